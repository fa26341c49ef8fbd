"""The dense, standardised part of the matrix that the search works on."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import LogTables, log_tables
from .parameters import Parameters, Sampling

QUANTILES = 256  # the resolution at which a gene's distribution is kept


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
    parameters: Parameters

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


def informative_genes(mean: np.ndarray, variance: np.ndarray, count: int, sampling: Sampling) -> np.ndarray:
    """The most variable genes, and those that vary most beyond the genes of a like mean.

    The variance of log values favours abundant genes. A rare type's marker has little, but far more
    than its low mean predicts.
    """
    varying = np.flatnonzero(variance > 0)
    if len(varying) <= count:
        return varying
    by_mean = varying[np.argsort(mean[varying], kind="stable")]
    bins = np.array_split(by_mean, max(1, len(varying) // sampling.trend_bin))
    means, trends = ([np.median(moment[b]) for b in bins] for moment in (mean, variance))
    if mean[varying].min() > 0:  # a count's variance vanishes with its mean
        means, trends = [0.0, *means], [0.0, *trends]
    trend = np.interp(mean[varying], means, trends)
    plain = most_variable(variance, round(count * (1 - sampling.by_excess)))
    excess = np.where(np.isin(varying, plain), np.inf, (variance[varying] - trend) / np.sqrt(trend))
    return np.sort(varying[np.argsort(-excess, kind="stable")[:count]])


def make_workset(values: np.ndarray, genes: np.ndarray, parameters: Parameters, outliers: int) -> Workset:
    """`values` is samples x `genes`. Genes that only `outliers` keep from being constant are left out."""
    columns = np.array(values.T, np.float32, order="C")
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
    scaling = Scaling(low, high, mean, sd)
    return Workset(genes, scaling, rows, columns, observed, quantiles, log_tables(len(rows)), parameters)
