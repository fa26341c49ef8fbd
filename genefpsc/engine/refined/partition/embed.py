"""Principal components of the weighted genes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..workset import Workset

EXACT_UP_TO = 500  # samples or genes, for which the whole eigendecomposition is the quicker way


class Embedding(NamedTuple):
    loadings: np.ndarray  # genes x components, for standardised values
    points: np.ndarray  # samples x components


def embed(work: Workset, seed: int) -> Embedding:
    limits = work.parameters.partition
    sd = (work.scaling.sd / work.scaling.sd.max()).astype(np.float32)
    # With few samples, widely spread genes count for more, but no handful of them decides.
    capped = np.minimum(sd**2, np.quantile(sd**2, limits.weight_cap))
    few = min(1, limits.weighted_up_to / work.n_samples)
    weights = (capped / capped.max()) ** few * np.maximum(sd, 1e-6) ** ((limits.sd_power - 1) * (1 - few))
    centering = work.n_genes >= limits.center_from
    standard = work.filled()
    values = standard * sd
    if centering:
        values -= values.mean(axis=1, keepdims=True)
    values *= weights
    count = min(
        int(np.clip(work.n_samples // limits.samples_a_component, *limits.components)),
        work.n_samples - 1,
        work.n_genes,
    )
    axes = _principal_axes(values, count, seed) * weights[:, None]
    loadings = ((axes - centering * axes.mean(axis=0)) * sd[:, None]).astype(np.float32)
    points = standard @ loadings
    unit = np.float32(points[:, 0].std() + 1e-30)
    return Embedding(loadings / unit, points / unit)


def unit_length(points: np.ndarray) -> np.ndarray:
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-30))


def _principal_axes(values: np.ndarray, count: int, seed: int) -> np.ndarray:
    if min(values.shape) > EXACT_UP_TO:
        from sklearn.utils.extmath import randomized_svd

        return randomized_svd(values, count, n_oversamples=20, n_iter=5, random_state=seed % 2**32)[2].T
    if values.shape[1] <= len(values):
        return np.linalg.eigh((values.T @ values).astype(float))[1][:, : -count - 1 : -1]
    strength, scores = np.linalg.eigh((values @ values.T).astype(float))
    strength = np.maximum(strength[: -count - 1 : -1], 1e-6 * strength[-1] + 1e-30)
    return values.T @ scores[:, : -count - 1 : -1] / np.sqrt(strength)
