"""The first pass: each gene's mean and variance, and what kind of values the matrix holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .columns import by_gene
from .protocol import Block, Matrix
from .sums import mean_and_variance, sum_rows

ROUNDING = 1e-9  # of a squared mean: a variance below it may be an error of the sums


class GeneMoments(NamedTuple):
    """For each gene, over all samples in which it is not missing."""

    observed: np.ndarray
    mean: np.ndarray
    variance: np.ndarray  # exactly 0 for a constant or wholly missing gene


class Summary(NamedTuple):
    moments: GeneMoments
    sums: np.ndarray  # (observed, sum, sum of squares) x genes
    infinite: np.ndarray  # the genes that hold an infinity
    n_missing: int
    looks_like_counts: bool


class _Tally(NamedTuple):
    sums: np.ndarray
    # Equal for a constant gene, and NaN for a missing one. Infinite where the variance leaves no doubt.
    low: np.ndarray
    high: np.ndarray
    top_count: float  # the largest value, or NaN unless all are whole and none is negative


def summarize(matrix: Matrix) -> Summary:
    n_samples, n_genes = matrix.shape
    sums, (low, high), top_count = np.zeros((3, n_genes)), np.full((2, n_genes), np.nan), 0.0
    with np.errstate(invalid="ignore"):  # infinities of both signs
        for part in matrix.map_blocks(_tally, "Measuring genes"):
            sums += part.sums
            low, high = np.fmin(low, part.low), np.fmax(high, part.high)
            top_count = np.maximum(top_count, part.top_count)
        mean, variance = (np.nan_to_num(moment) for moment in mean_and_variance(sums))
    variance[low >= high] = 0
    return Summary(
        moments=GeneMoments(sums[0].astype(np.int64), mean, variance),
        sums=sums,
        infinite=np.flatnonzero(np.isinf(sums[2])),
        n_missing=int(n_samples * n_genes - sums[0].sum()),
        # Whole numbers up to 2 are more likely genotypes, and a few columns are no transcriptome.
        looks_like_counts=bool(top_count > 2 and n_genes > 10),
    )


def _tally(block: Block, first_row: int) -> _Tally:
    sums = sum_rows(block)
    with np.errstate(invalid="ignore"):
        mean, variance = mean_and_variance(sums)
    high = np.where(sums[2] > 0, np.inf, mean)
    low = -high
    if len(doubtful := np.flatnonzero(variance < ROUNDING * mean**2)):
        values = by_gene(block, doubtful)
        low[doubtful], high[doubtful] = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
    return _Tally(sums, low, high, _top_count(block))


def _top_count(block: Block) -> float:
    values = block.reshape(-1) if isinstance(block, np.ndarray) else block.data[: block.nnz]
    for part in (values[:4096], values):  # the first few nearly always settle it
        if (np.floor(np.abs(part)) < np.abs(part)).any() or (part < 0).any():
            return np.nan
    return float(np.fmax.reduce(values, initial=0))
