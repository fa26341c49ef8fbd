"""How high some genes are in each bicluster, against the clusters that lack them.

A comparison with all other samples would hide what a type shares with its relatives.
"""

from __future__ import annotations

import numpy as np

from .excerpt import Excerpt

_FLOOR = 0.25  # the share of the samples whose clusters lie at or below a gene's floor
_RISE, _STANDARD_ERRORS = 0.5, 3  # above the floor: in the gene's SDs, and beyond chance


def levels(values: np.ndarray, excerpt: Excerpt, is_cluster: np.ndarray) -> np.ndarray:
    """Biclusters x genes, from 0 for a gene that is not clearly raised to 1 in its highest cluster."""
    counts, means, variances = _moments(values, excerpt.members)
    _, floor, variances_outside = _moments(values[excerpt.even], ~excerpt.members[excerpt.even])
    top = means
    if is_cluster.any():
        order = np.argsort(means[is_cluster], axis=0)
        reached = excerpt.sizes[is_cluster][order].cumsum(axis=0)
        low = (reached < _FLOOR * reached[-1]).sum(axis=0)
        floor = np.fmin(floor, np.sort(means[is_cluster], axis=0)[low, np.arange(len(low))])
        top = np.fmax(means, np.fmax.reduce(means[is_cluster]))
    rise = means - floor
    is_raised = rise > _RISE * np.sqrt((variances + variances_outside) / 2)
    is_raised &= rise * np.sqrt(counts) > _STANDARD_ERRORS * np.sqrt(variances)
    return np.divide(rise, top - floor, out=np.zeros(rise.shape), where=is_raised)


def _moments(values: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Groups x genes: the number observed, the mean and the variance."""
    known, weights = np.isfinite(values), groups.T.astype(np.float64)
    values, counts = np.where(known, values, 0).astype(np.float64), weights @ known
    means, squares = (weights @ power / np.where(counts, counts, np.nan) for power in (values, values**2))
    return counts, means, np.maximum(squares - means**2, 0)
