"""The design of new samples, as a stored model needs it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.text import some
from ..engine.design import Design
from ..engine.model.model import RefinedModel
from ..engine.model.new_batches import refit_batches
from ..matrix.protocol import Matrix
from ..store.covariates import covariate_design
from ._batches import read_batches
from ._cohort import Cohort
from ._design import missing_note, read_embedding, scaled_terms

if TYPE_CHECKING:
    from anndata import AnnData

COMPARED_ROWS = 1000
# The correlation between an embedding and what the genes predict of it. Another fit's is near 0.
SAME_SPACE = 0.5


def fit_design(
    model: RefinedModel,
    stored: Mapping[str, Any],
    matrix: Matrix,
    cohort: Cohort,
    new: AnnData,
    rows: np.ndarray,
) -> tuple[RefinedModel, Design]:
    """`matrix` has the `rows` of `new` in the model's genes. The model gets their batches' offsets."""
    design = Design()
    if "covariates" in stored:
        design = design._replace(covariates=_covariates(stored["covariates"], cohort, new, rows))
    if "use_rep" in stored:
        design = design._replace(
            embedding=_embedding(model, str(stored["use_rep"]), matrix, cohort, new, rows)
        )
    if "batch_names" in stored:
        batches, known = _batches(stored, cohort, new, rows)
        design = design._replace(batches=batches)
        model = refit_batches(model, matrix, np.arange(len(model.genes)), design, known)
    return model, design


def _covariates(record: Mapping[str, Any], cohort: Cohort, new: AnnData, rows: np.ndarray) -> np.ndarray:
    if absent := [name for name in dict.fromkeys(record["columns"]) if name not in new.obs.columns]:
        raise KeyError(
            f"The reference was made with the covariates {some(absent)}, which the new samples lack. Add "
            "them to obs. Where one is not known, give NaN, and the reference's mean stands in."
        )
    terms = covariate_design(new, record, rows)
    cohort.notes.append(f"The covariates were taken out as in the reference.{missing_note(terms)}")
    scaled = scaled_terms(terms, record)
    # Alignment has moved each gene's mean already.
    return scaled if cohort.gene_map is None else scaled - scaled.mean(axis=0)


def _embedding(
    model: RefinedModel, name: str, matrix: Matrix, cohort: Cohort, new: AnnData, rows: np.ndarray
) -> np.ndarray | None:
    """None where the genes must stand in, since the new samples are not in the reference's embedding."""
    fault = f"The new samples have no obsm[{name!r}], in which the reference's tree was grown"
    if name in new.obsm:
        embedding, some_rows = (
            read_embedding(new, name, rows),
            np.arange(0, len(rows), -(-len(rows) // COMPARED_ROWS)),
        )
        if embedding.shape[1] == len(model.embedding_axes) - 1:
            given = model.points_of(embedding[some_rows])
            expected = model.rules.scores(matrix.take(some_rows)).take(model.axes, axis=1)
            if np.vdot(given, expected) >= SAME_SPACE * np.linalg.norm(given) * np.linalg.norm(expected):
                return embedding
        fault = (
            f"obsm[{name!r}] of the new samples is not the reference's embedding, but another of that name"
        )
    doubt = f"{fault}. Their places in it were estimated from their genes, so the labels are less sure."
    warnings.warn(doubt, UserWarning, stacklevel=7)
    cohort.doubts.append(doubt)
    cohort.notes.append(doubt)
    return None


def _batches(
    stored: Mapping[str, Any], cohort: Cohort, new: AnnData, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's batch, and each batch's number in the model, or -1. Another cohort's are all new."""
    columns = [str(name) for name in stored["batch_key"]]
    if not all(name in new.obs.columns for name in columns):
        cohort.notes.append(
            f"The new data lacks the batch column {some(columns)}, and counts as one new batch."
        )
        return np.zeros(len(rows), np.int64), np.array([-1])
    batches = read_batches(new, columns, rows)
    names = np.reshape(stored["batch_names"], (-1, len(columns)))
    numbers = {tuple(name): number for number, name in enumerate(names) if cohort.gene_map is None}
    known = np.array([numbers.get(tuple(name), -1) for name in batches.names])
    if n_new := int((known < 0).sum()):
        cohort.notes.append(f"New batches, whose offsets were estimated from their own samples: {n_new:,}.")
    return batches.codes, known
