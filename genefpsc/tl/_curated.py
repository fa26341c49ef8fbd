"""Carries a user's own labels from a reference to new samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..cohorts.classifier import Classifier, Components, learnt_rows
from ..cohorts.sketch import Scaler
from ..common.log import logger
from ..common.text import counted, some
from ..kernels.threads import one_blas_thread
from ..matrix.gate import match_genes
from ..matrix.protocol import dense_columns
from ..store import slots
from ..store.sample_traits import looks_like_names
from ..store.screening import empty_droplets
from ..store.slots import Result
from ._cohort import Cohort
from ._reference import model_genes, unchanged_values

if TYPE_CHECKING:
    from anndata import AnnData

_YES = 2.0  # what a leaf or a full grade counts, beside scores in SDs: as far apart as a score's two sides
_ROWS_AT_ONCE = 20_000


class Carried(NamedTuple):
    name: str
    labels: pd.Categorical
    confidence: np.ndarray


class _Placed(NamedTuple):
    """What a result says of some samples."""

    clusters: np.ndarray
    leaves: np.ndarray
    grades: np.ndarray
    scores: np.ndarray
    components: np.ndarray


def read_curated(reference: AnnData, name: str, key: str, key_added: str) -> pd.Series:
    """As a categorical, with every category that the reference has."""
    if not isinstance(name, str):
        raise TypeError(f"labels is the name of one column of reference.obs, not a {type(name).__name__}.")
    if name not in reference.obs.columns:
        raise KeyError(f"reference.obs has no column {name!r}. It has: {some(reference.obs.columns, 12)}.")
    if name in (key_added, slots.cut_key(key_added)):
        raise ValueError(f"obs[{name!r}] is predicted in any case. labels= is for a column of your own.")
    if slots.table(reference, key, "biclusters").empty:
        raise ValueError(f"The result {key!r} has no biclusters, so it has nothing to carry labels by.")
    curated = slots.column(reference, name).astype("category").mask(empty_droplets(reference))
    if curated.nunique() < 2 or looks_like_names(curated.cat.remove_unused_categories()):
        raise ValueError(
            f"reference.obs[{name!r}] has {counted(curated.nunique(), 'distinct value')} in "
            f"{counted(curated.count(), 'sample')}. labels= takes two or more classes, such as cell types."
        )
    return curated


def carry_labels(curated: pd.Series, cohort: Cohort, result: Result, reference: AnnData, key: str) -> Carried:
    codes, used = pd.factorize(curated.cat.codes.mask(curated.isna()), sort=True)
    rows, clusters = learnt_rows(codes), slots.labels(reference, key).astype(str).to_numpy()
    has_tree = "tree" in slots.entry(reference, key, "model")
    leaves = slots.leaves(reference, key) if has_tree else np.full(len(codes), -1)
    with one_blas_thread():
        components, new_components = _components(cohort, reference, key, rows)
        grades, scores = slots.grades(reference, key)[rows], slots.scores(reference, key)[rows]
        known = _Placed(clusters[rows], leaves[rows], grades, scores, components)
        new_scores = result.grades if slots.is_older(reference, key) else result.scores
        new = _Placed(result.labels, result.leaves, result.grades, new_scores, new_components)
        scaler, leaf_numbers = Scaler.fit(scores), np.unique(leaves[leaves >= 0])

        def features(own: _Placed, part: slice) -> np.ndarray:
            marks = np.hstack([own.leaves[part, None] == leaf_numbers, own.grades[part]])
            return np.hstack([_YES * marks, scaler(own.scores[part]), own.components[part]])

        classifier = Classifier.fit(features(known, slice(None)), codes[rows], np.bincount(codes[codes >= 0]))
        chosen = _implied(codes, clusters, np.asarray(result.labels, object))
        chosen = np.where(chosen < 0, _implied(codes, leaves, result.leaves), chosen)
        confidence = np.empty(len(chosen))
        for start in range(0, len(chosen), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            chances = softmax(classifier.log_odds(features(new, part)), axis=1)
            chosen[part] = np.where(chosen[part] < 0, chances.argmax(axis=1), chosen[part])
            confidence[part] = chances[np.arange(len(chances)), chosen[part]]
    is_blank = cohort.empty | np.isnan(result.scores).all(axis=1)
    labels = pd.Categorical.from_codes(np.where(is_blank, -1, used.astype(int)[chosen]), dtype=curated.dtype)
    return Carried(str(curated.name), labels, np.where(is_blank, np.nan, confidence))


def _implied(codes: np.ndarray, groups: np.ndarray, new_groups: np.ndarray) -> np.ndarray:
    """Labels that only name or join whole groups follow those groups exactly. Otherwise -1."""
    pairs = pd.DataFrame({"group": groups, "code": codes})[codes >= 0].drop_duplicates()
    if pairs["group"].duplicated().any():
        return np.full(len(new_groups), -1)
    return np.append(pairs["code"], -1)[pd.Index(pairs["group"]).get_indexer(new_groups)]


def _components(
    cohort: Cohort, reference: AnnData, key: str, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of the reference's `rows` and of all new samples. There are none if its matrix is gone or changed."""
    source, stored = (
        unchanged_values(reference, key, cohort.sketch, cohort.source.matrix.n_jobs),
        cohort.sketch,
    )
    none = np.empty((len(rows), 0), np.float32), np.empty((len(cohort.empty), 0), np.float32)
    if source is None:
        return none
    columns = match_genes(stored["genes"], source.genes, stored["repeats"])
    shared = np.flatnonzero((columns >= 0) & (cohort.columns[: len(columns)] >= 0))
    if not len(shared):
        return none
    values = dense_columns(source.matrix.with_columns(columns[shared]).take(rows), np.arange(len(shared)))
    values[np.isinf(values)] = np.nan
    components, genes = Components.fit(values), model_genes(stored)
    matrix = cohort.matrix([genes[place] for place in shared])
    return components(values), np.concatenate(list(matrix.map_blocks(components.__call__, "Carrying labels")))


def store_carried(new: AnnData, key: str, carried: Carried, reference: AnnData) -> None:
    """A column that an earlier call wrote is replaced, and one of the user's own is kept."""
    column = carried.name
    if column in new.obs.columns and slots.confidence(new, f"{key}_{column}") is None:
        column = f"{column}_predicted"
        logger.warning(f"obs[{carried.name!r}] was there already, and stays as it is.")
    slots.set_column(new, column, carried.labels)
    slots.store_confidence(new, f"{key}_{column}", carried.confidence)
    new.uns.pop(f"{column}_colors", None)
    if (colors := reference.uns.get(f"{carried.name}_colors")) is not None:
        new.uns[f"{column}_colors"] = np.array(slots.loaded(colors))
    logger.info(f"obs[{column!r}] has the labels of the reference's obs[{carried.name!r}].")
