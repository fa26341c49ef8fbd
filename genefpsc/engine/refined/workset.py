"""The dense, standardised part of the matrix that the search works on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import LogTables, log_tables
from ...matrix.protocol import Block, dense_columns

OUTLIERS = 2  # a gene's most extreme values at each end, which are pulled in to the next one
QUANTILES = 256


class Scaling(NamedTuple):
    """A standardised value is `(clip(value, low, high) - mean) / sd`."""

    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    sd: np.ndarray


class Workset(NamedTuple):
    genes: np.ndarray  # columns of the matrix
    scaling: Scaling
    rows: np.ndarray  # samples x genes, standardised, NaN where missing
    columns: np.ndarray  # the same, genes x samples
    observed: np.ndarray  # samples that have each gene
    quantiles: np.ndarray  # genes x evenly spaced order statistics
    tables: LogTables

    @property
    def n_samples(self) -> int:
        return len(self.rows)

    @property
    def n_genes(self) -> int:
        return len(self.genes)

    def filled(self) -> np.ndarray:
        """`rows`, with a gene's mean for its missing values."""
        return self.rows if (self.observed == self.n_samples).all() else np.nan_to_num(self.rows)


def most_variable(variance: np.ndarray, count: int) -> np.ndarray:
    """The sorted numbers of up to `count` genes that vary."""
    order = np.argsort(-variance, kind="stable")[:count]
    return np.sort(order[variance[order] > 0])


def make_workset(block: Block, genes: np.ndarray, outliers: int = OUTLIERS) -> Workset:
    """Genes that only a stray value or two keep from being constant are left out."""
    columns = np.ascontiguousarray(dense_columns(block, genes).T)
    ordered = np.sort(columns, axis=1)
    observed = (~np.isnan(columns)).sum(axis=1)
    last, each = np.maximum(observed - 1, 0), np.arange(len(genes))
    strays = np.minimum(outliers, last // 4)
    low, high = ordered[each, strays], ordered[each, last - strays]
    varies = high > low
    if not varies.all():
        parts = genes, columns, ordered, observed, low, high
        genes, columns, ordered, observed, low, high = (part[varies] for part in parts)

    np.clip(columns, low[:, None], high[:, None], out=columns)
    has_gaps = (observed < columns.shape[1]).any()
    average: Callable[..., np.ndarray] = np.nanmean if has_gaps else np.mean
    mean = average(columns, axis=1, dtype=np.float64)
    # Dividing by the range first keeps the squares of huge and of tiny values finite.
    span = high.astype(np.float64) - low
    columns -= mean[:, None]
    columns /= span[:, None]
    spread = np.sqrt(average(np.square(columns), axis=1))
    columns /= spread[:, None]
    sd = spread * span

    steps = min(QUANTILES, columns.shape[1])
    ranks = ((np.arange(steps) + 0.5) / steps * observed[:, None]).astype(int)
    quantiles = np.clip(np.take_along_axis(ordered, ranks, axis=1), low[:, None], high[:, None])
    quantiles = ((quantiles - mean[:, None]) / sd[:, None]).astype(np.float32)
    rows = np.ascontiguousarray(columns.T)
    return Workset(
        genes, Scaling(low, high, mean, sd), rows, columns, observed, quantiles, log_tables(len(rows))
    )
