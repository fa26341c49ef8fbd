"""The first pass: each gene's mean and variance, and what kind of values the matrix holds.

Sums run down each column in row order, and a zero adds nothing to them, so dense and sparse input
give the same bits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.threads import kernel
from .protocol import Block, Matrix

# The columns of a tally, which has a row for each gene.
MISSING, SUM, SQUARES, NONZERO, LOW, HIGH = range(6)


class GeneMoments(NamedTuple):
    """For each gene, over all samples in which it is not missing."""

    observed: np.ndarray
    mean: np.ndarray
    variance: np.ndarray  # exactly 0 for a constant or wholly missing gene


class Summary(NamedTuple):
    moments: GeneMoments
    sums: np.ndarray  # genes x (observed, sum, sum of squares)
    infinite: np.ndarray  # the genes that hold an infinity
    n_missing: int
    looks_like_counts: bool


def summarize(matrix: Matrix) -> Summary:
    n_samples, n_genes = matrix.shape
    tally, whole = _empty_tally(n_genes), True
    with np.errstate(invalid="ignore"):  # infinities of both signs
        for part, part_is_whole in matrix.map_blocks(_tally_block, "Measuring genes"):
            tally[:, :LOW] += part[:, :LOW]
            np.minimum(tally[:, LOW], part[:, LOW], out=tally[:, LOW])
            np.maximum(tally[:, HIGH], part[:, HIGH], out=tally[:, HIGH])
            whole &= part_is_whole
        observed = n_samples - tally[:, MISSING]
        sums = np.column_stack([observed, tally[:, SUM], tally[:, SQUARES]])
        mean, variance = (np.nan_to_num(moment) for moment in mean_and_variance(sums))
    has_zero = tally[:, NONZERO] < observed
    low = np.where(has_zero, np.minimum(tally[:, LOW], 0), tally[:, LOW])
    high = np.where(has_zero, np.maximum(tally[:, HIGH], 0), tally[:, HIGH])
    variance[low >= high] = 0
    return Summary(
        moments=GeneMoments(observed.astype(np.int64), mean, variance),
        sums=sums,
        infinite=np.flatnonzero(np.isinf(tally[:, SQUARES])),
        n_missing=int(tally[:, MISSING].sum()),
        # Whole numbers up to 2 are more likely genotypes, and a few columns are no transcriptome.
        looks_like_counts=bool(whole and low.min() >= 0 and high.max() > 2 and n_genes > 10),
    )


def mean_and_variance(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From rows of (count, sum, sum of squares). NaN where the count is 0."""
    count = np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
    mean = sums[:, 1] / count
    return mean, np.maximum(sums[:, 2] / count - mean**2, 0)


def _empty_tally(n_genes: int) -> np.ndarray:
    tally = np.zeros((n_genes, 6))
    tally[:, LOW], tally[:, HIGH] = np.inf, -np.inf
    return tally


def _tally_block(block: Block, first_row: int) -> tuple[np.ndarray, bool]:
    tally = _empty_tally(block.shape[1])
    if isinstance(block, np.ndarray):
        values, genes = block.reshape(-1), np.arange(block.shape[1], dtype=np.int32)
    else:
        values, genes = block.data[: block.nnz], block.indices[: block.nnz]
    return tally, _tally(values, genes, tally)


@kernel
def _tally(values: np.ndarray, genes: np.ndarray, tally: np.ndarray) -> bool:
    """Add each value to its gene's row, going round `genes` as often as needed. Are all whole?"""
    whole = True
    for start in range(0, len(values), max(1, len(genes))):
        for i in range(len(genes)):
            value, gene = np.float64(values[start + i]), np.uint32(genes[i])
            if np.isnan(value):
                tally[gene, MISSING] += 1
            elif value != 0:
                tally[gene, SUM] += value
                tally[gene, SQUARES] += value * value
                tally[gene, NONZERO] += 1
                tally[gene, LOW] = min(tally[gene, LOW], value)
                tally[gene, HIGH] = max(tally[gene, HIGH], value)
                whole = whole and value == np.floor(value)
    return whole
