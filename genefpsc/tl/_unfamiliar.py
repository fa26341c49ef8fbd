"""Which new samples the reference has nothing like."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..cohorts.sketch import Sketch, draw_sketch
from ..cohorts.unfamiliar import find_unfamiliar
from ..common.text import some
from ..kernels.threads import one_blas_thread
from ..matrix.blocks import ArrayMatrix
from ..matrix.sums import mean_and_variance, sum_rows
from ..store import slots
from ..store.screening import empty_droplets
from ..store.symbols import display_names
from ._batches import read_batches
from ._cohort import Cohort
from ._reference import as_sketch, model_genes, sketched_rows, unchanged_values

if TYPE_CHECKING:
    from anndata import AnnData

_REFERENCE_SAMPLES, _REFERENCE_GROUPS = 3000, 64


def unfamiliar_samples(cohort: Cohort, new: AnnData, reference: AnnData, key: str) -> tuple[np.ndarray, str]:
    """A mask of the new samples, and a sentence about them if there are any."""
    mask, cells = np.zeros(new.n_obs, bool), np.flatnonzero(~cohort.empty)
    with one_blas_thread():
        matrix, sketch, columns = _in_all_genes(cohort, reference, key) or _in_stored_genes(cohort)
        if not (len(columns) and len(cells)):
            return mask, ""
        telling: list[int] = []
        for rows in _by_batch(new, cells, names := slots.entry(reference, key, "model").get("batch_key", ())):
            found = find_unfamiliar(
                replace(matrix, rows=rows), sketch, is_shifted=len(names) > 0 or cohort.gene_map is not None
            )
            mask[rows], telling = found.samples, [*telling, *found.genes]
    if not mask.any():
        return mask, ""
    genes = display_names(new, list(cohort.source.genes[columns[list(dict.fromkeys(telling))]]), None)
    return mask, (
        f"{mask.sum():,} of {len(cells):,} samples are unlike anything in the reference, with more of "
        f"{some(genes[:5])}. They still get the nearest label, so do not trust it."
    )


def _by_batch(new: AnnData, cells: np.ndarray, names: Sequence[str]) -> list[np.ndarray]:
    if not len(names) or not all(name in new.obs.columns for name in names):
        return [cells]
    codes = read_batches(new, [str(name) for name in names], cells).codes
    return [cells[codes == code] for code in np.unique(codes)]


def _in_all_genes(
    cohort: Cohort, reference: AnnData, key: str
) -> tuple[ArrayMatrix, Sketch, np.ndarray] | None:
    """Where the reference still has its matrix, and the new samples are on its scale as they are."""
    if cohort.gene_map is not None:
        return None
    if (source := unchanged_values(reference, key, cohort.sketch)) is None or key not in reference.obs:
        return None
    names = cohort.spelled
    columns = np.append(np.flatnonzero(~names.duplicated()), -1)[names.unique().get_indexer(source.genes)]
    shared = np.flatnonzero((columns >= 0) & ~source.genes.duplicated())
    if len(shared) < np.count_nonzero(cohort.columns[: len(cohort.sketch["genes"])] >= 0):
        return None  # they were matched by other names
    labels = slots.labels(reference, key).cat.codes.to_numpy()
    cells = np.flatnonzero(~empty_droplets(reference))
    block = source.matrix.take(cells[sketched_rows(labels[cells], _REFERENCE_SAMPLES)])
    variance = np.nan_to_num(mean_and_variance(sum_rows(block, np.arange(block.shape[0])))[1])
    shared = shared[np.argsort(-variance[shared], kind="stable")]
    sketch = draw_sketch(block, shared, _REFERENCE_GROUPS)
    return cohort.source.matrix.with_columns(columns[shared]), sketch, columns[shared]


def _in_stored_genes(cohort: Cohort) -> tuple[ArrayMatrix, Sketch, np.ndarray]:
    genes = model_genes(cohort.sketch)
    present = np.flatnonzero(cohort.columns[: len(genes)] >= 0)
    matrix = cohort.matrix([genes[place] for place in present])
    return matrix, as_sketch(cohort.sketch).of_genes(present), cohort.columns[present]
