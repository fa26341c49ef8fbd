"""Take the differences between batches, or between states, out of an embedding.

This is Harmony (Korsunsky et al. 2019) with all samples updated at once, so that the result does not
depend on their order: soft clusters that are rewarded for mixing the batches, then in each cluster a
ridge regression on the batch.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..labels import one_hot
from ..parameters import Parameters
from .embed import unit_length
from .pieces import ward_pieces


class Integrated(NamedTuple):
    points: np.ndarray
    clusters: np.ndarray  # samples x soft clusters


def integrate(points: np.ndarray, batches: np.ndarray, parameters: Parameters) -> Integrated:
    limits, held = parameters.integration, one_hot(batches)
    batch, share = held.argmax(axis=1), held.mean(axis=0)[:, None]
    rows = [np.flatnonzero(column) for column in held.T]
    wanted = max(len(points) // limits.samples_a_cluster, round(limits.least_clusters * np.sqrt(len(points))))
    count = int(np.clip(wanted, 2, limits.max_clusters))
    clusters = one_hot(ward_pieces(points, count, parameters.partition))
    bonus, corrected = np.zeros((len(rows), clusters.shape[1]), np.float32), points
    for _ in range(limits.rounds):
        directions = unit_length(corrected)
        for _ in range(3):
            likeness = 2 * directions @ unit_length(clusters.T @ directions).T / limits.softness
            for _ in range(2):
                clusters = softmax(likeness + bonus[batch], axis=1)
                seen = held.T @ clusters
                expected = share * seen.sum(axis=0)
                # Damped, since every sample reacts to the bonus at once.
                bonus += np.log((2 * expected + 1) / (seen + expected + 1))
                bonus *= limits.diversity / (1 + limits.diversity)
        sums = np.stack([clusters[own].T @ points[own] for own in rows])
        ridge = limits.ridge * expected + 1e-3
        weight = ridge / (seen + ridge)
        centers = (sums * weight[..., None]).sum(axis=0) / ((seen * weight).sum(axis=0)[:, None] + 1e-12)
        shifts = (sums - seen[..., None] * centers) / (seen + ridge)[..., None]
        corrected = points.copy()
        for own, shift in zip(rows, shifts, strict=True):
            corrected[own] -= clusters[own] @ shift
    return Integrated(corrected, clusters)


def large_levels(batches: np.ndarray, parameters: Parameters) -> np.ndarray:
    """The batches with enough samples to shift each type in their own way."""
    limits = parameters.integration
    return np.flatnonzero(
        np.bincount(batches) >= max(limits.own_shifts_from, len(batches) / limits.max_levels)
    )
