"""Which genes are searched."""

from __future__ import annotations

import numpy as np

from ..parameters import Sampling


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
    count_of_bins = max(1, len(varying) // sampling.trend_bin)
    # Of one length, so a few genes between them are in none.
    starts = np.arange(count_of_bins) * len(varying) // count_of_bins
    bins = by_mean[starts[:, None] + np.arange(len(varying) // count_of_bins)]
    means, trends = (np.median(moment[bins], axis=1).tolist() for moment in (mean, variance))
    if mean[varying].min() > 0:  # a count's variance vanishes with its mean
        means, trends = [0.0, *means], [0.0, *trends]
    trend = np.interp(mean[varying], means, trends)
    plain = most_variable(variance, round(count * (1 - sampling.by_excess)))
    excess = np.where(np.isin(varying, plain), np.inf, (variance[varying] - trend) / np.sqrt(trend))
    return np.sort(varying[np.argsort(-excess, kind="stable")[:count]])
