"""What a result keeps of its cohort, so that another can be compared with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..cohorts.scale import PROBE_SAMPLES, scale_doubt
from ..cohorts.sketch import Sketch, compact, draw_sketch, spread_rows
from ..kernels.threads import together
from ..matrix.columns import select_columns
from ..matrix.gate import Source, match_genes, open_matrix
from ..matrix.protocol import Block, dense_columns
from ..matrix.sums import mean_and_variance, sum_rows
from ..store import slots
from ..store.screening import empty_droplets
from ..store.slots import Result

if TYPE_CHECKING:
    from anndata import AnnData

SKETCHED_SAMPLES = 768
SAMPLES_OF_A_LABEL = 8  # at least, since a rare type here may be common in the next cohort
FEWEST_SIBLINGS = 5
_CHANGED_SDS = 0.25

Gene = tuple[str, int]  # a name, and how often it has come before


def model_genes(stored: Mapping[str, Any]) -> list[Gene]:
    """Those of a model, or of a sketch."""
    names, repeats = np.asarray(stored.get("genes", ()), object), np.asarray(stored.get("repeats", ()), int)
    return list(zip(names.tolist(), repeats.tolist(), strict=True))


def models(stored: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A model, and those of the results that it split."""
    outer = stored.get("restriction", {}).get("model")
    return [stored, *(models(outer) if outer else ())]


def with_sketch(adata: AnnData, result: Result, n_jobs: int) -> Result:
    stored, params = result.record["model"], result.record["params"]
    if not any("arrays" in model for model in models(stored)):
        return result
    source = open_matrix(adata, layer=params["layer"] or None, use_raw=params["use_raw"], n_jobs=n_jobs)
    labels, members = result.labels.codes, result.members
    if (empty := empty_droplets(adata)).any():
        source = replace(source, matrix=replace(source.matrix, rows=np.flatnonzero(~empty)))
        labels, members = labels[~empty], members[~empty]
    sketch = _sketch(source, stored, result.tables, labels, members)
    return replace(result, record=result.record | {"model": stored | {"sketch": sketch}})


def own_values(adata: AnnData, key: str, n_jobs: int = 1) -> Source | None:
    """All genes of the matrix that a result came from. None if it was stored without."""
    params = slots.entry(adata, key, "params")
    try:
        return open_matrix(
            adata, layer=params["layer"] or None, use_raw=bool(params["use_raw"]), n_jobs=n_jobs
        )
    except (KeyError, ValueError):
        return None


def unchanged_values(
    reference: AnnData, key: str, sketch: Mapping[str, Any], n_jobs: int = 1
) -> Source | None:
    """The same, but None also where the values have left the sketch's scale, as after `sc.pp.scale`."""
    if not reference.n_obs or (source := own_values(reference, key, n_jobs)) is None:
        return None
    columns = match_genes(sketch["genes"], source.genes, sketch["repeats"])
    present, cells = np.flatnonzero(columns >= 0), np.flatnonzero(~empty_droplets(reference))
    if not len(present):
        return None
    values = dense_columns(
        source.matrix.take(cells[spread_rows(len(cells), PROBE_SAMPLES)]), columns[present]
    )
    return (
        None if np.isinf(values).any() or scale_doubt(values, as_sketch(sketch).of_genes(present)) else source
    )


def stored_sketch(reference: AnnData, key: str, n_jobs: int) -> dict[str, Any]:
    """A result from before there were sketches gets one from its matrix, or else from its genes' moments."""
    stored = slots.entry(reference, key, "model")
    if "sketch" in stored:
        return dict(stored["sketch"])
    moments = {
        gene: (mean, sd**2)
        for model in reversed(models(stored))
        for gene, mean, sd in zip(model_genes(model), model.get("mean", ()), model.get("sd", ()), strict=True)
    }
    means, variances = np.reshape(list(moments.values()), (-1, 2)).T
    plain = _names(list(moments)) | asdict(
        Sketch(np.array([reference.n_obs or 1]), means[None], variances[None])
    )
    if not moments or not reference.n_obs or slots.is_predicted(reference, key):
        return plain
    if (source := own_values(reference, key, n_jobs)) is None:
        return plain
    try:
        labels, members = slots.labels(reference, key).cat.codes.to_numpy(), slots.members(reference, key)
    except (KeyError, ValueError):  # it was stripped to its model
        return plain
    tables = {name: slots.table(reference, key, name) for name in ("biclusters", "genes")}
    drawn = _sketch(source, stored, tables, labels, members)
    outermost = next(model for model in reversed(models(stored)) if "genes" in model)
    return drawn if _has_moments(drawn, outermost) else plain


def as_sketch(record: Mapping[str, Any]) -> Sketch:
    return Sketch(*(np.asarray(record[name], float) for name in ("sizes", "means", "variances")))


def _has_moments(drawn: Mapping[str, Any], model: Mapping[str, Any]) -> bool:
    """Whether the matrix is still the one that the model came from."""
    sketch, places = as_sketch(drawn), {gene: i for i, gene in enumerate(model_genes(drawn))}
    mean, variance = sketch.of_genes(np.array([places[g] for g in model_genes(model)])).moments(sketch.mix)
    change = np.abs(mean - model["mean"]) + np.abs(np.sqrt(variance) - model["sd"])
    return bool(np.mean(change <= _CHANGED_SDS * model["sd"]) > 0.75)


def _names(genes: list[Gene]) -> dict[str, Any]:
    return {
        "genes": np.array([name for name, _ in genes], dtype=object),
        "repeats": np.array([repeat for _, repeat in genes], np.int32),
    }


def _sketch(
    source: Source,
    stored: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    labels: np.ndarray,
    members: np.ndarray,
) -> dict[str, Any]:
    genes = list(dict.fromkeys(gene for model in models(stored) for gene in model_genes(model)))
    read = {name for name, _ in genes}
    codes, listed = pd.factorize(tables["genes"]["gene"].to_numpy(object))
    genes += [(name, 0) for name in listed if name not in read]
    named, rows = _names(genes), sketched_rows(labels, SKETCHED_SAMPLES)
    found = match_genes(named["genes"], source.genes, named["repeats"])
    block = source.matrix.take(rows)
    # Outside the samples that were searched, nothing has checked for infinities.
    if (found < 0).any() or np.isinf(block if isinstance(block, np.ndarray) else block.data).any():
        block, found = (
            dense_columns(select_columns(block, found), np.arange(len(found))),
            np.arange(len(found)),
        )
        block[np.isinf(block)] = np.nan
    places = {name: place for place, (name, _) in reversed(list(enumerate(genes)))}
    columns = found[[places[name] for name in listed]][codes]
    sketch, siblings = together(
        source.matrix.n_jobs,
        lambda: draw_sketch(block, found),
        lambda: _siblings(block, members[rows], columns, tables),
    )
    return named | asdict(sketch) | siblings


def sketched_rows(labels: np.ndarray, most: int) -> np.ndarray:
    rows = spread_rows(len(labels), most)
    drawn = np.bincount(labels[rows] + 1, minlength=labels.max() + 2)[1:]
    rare = (np.flatnonzero(labels == label) for label in np.flatnonzero(drawn < SAMPLES_OF_A_LABEL))
    return np.unique(np.concatenate([rows, *(own[:SAMPLES_OF_A_LABEL] for own in rare)]))


def _siblings(
    block: Block, members: np.ndarray, columns: np.ndarray, tables: Mapping[str, pd.DataFrame]
) -> dict[str, np.ndarray]:
    """For each row of the table of genes, the gene in the rest of its bicluster's parent. NaN without one."""
    parents = tables["biclusters"]["parent"]
    owners = parents.index.get_indexer(tables["genes"]["bicluster"])
    moments = np.full((2, len(owners)), np.nan)
    for child, parent in enumerate(parents.index.get_indexer(parents)):
        siblings = members[:, parent] & ~members[:, child]
        if parent >= 0 and siblings.sum() >= FEWEST_SIBLINGS:
            own = owners == child
            moments[:, own] = mean_and_variance(sum_rows(block, np.flatnonzero(siblings))[:, columns[own]])
    return {"sibling_means": compact(moments[0]), "sibling_variances": compact(moments[1])}
