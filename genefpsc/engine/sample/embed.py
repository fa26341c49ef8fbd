"""Principal components of the weighted genes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.products import product
from .workset import Workset

EXACT_UP_TO = 300  # samples or genes, for which the whole eigendecomposition is the quicker way
SPARE_AXES, ROUNDS = 14, 6  # of the iteration, which finds the last few axes poorly

Times = Callable[[np.ndarray], np.ndarray]


class Embedding(NamedTuple):
    loadings: np.ndarray  # genes x components, for standardised values
    points: np.ndarray  # samples x components
    # Where the points are the user's, `loadings` only estimate them: (the user's columns + 1) x components.
    from_users: np.ndarray | None = None


def embed(work: Workset, seed: int, products_times: Times | None = None) -> Embedding:
    """`products_times` multiplies by the products of all pairs of genes, where they are at hand."""
    limits = work.parameters.partition
    sd = (work.scaling.sd / work.scaling.sd.max()).astype(np.float32)
    # With few samples, widely spread genes count for more, but no handful of them decides.
    capped = np.minimum(sd**2, np.quantile(sd**2, limits.weight_cap))
    few = min(1, limits.weighted_up_to / work.n_samples)
    weights = (capped / capped.max()) ** few * np.maximum(sd, 1e-6) ** ((limits.sd_power - 1) * (1 - few))
    centering = work.n_genes >= limits.center_from
    standard = work.filled

    def loadings_of(axes: np.ndarray) -> np.ndarray:
        axes = axes * weights[:, None]
        return np.asarray((axes - centering * axes.mean(axis=0)) * sd[:, None], np.float32)

    def weighted(columns: np.ndarray) -> np.ndarray:
        columns = columns * sd[:, None]
        return np.asarray((columns - centering * columns.mean(axis=0)) * weights[:, None])

    count = min(
        int(np.clip(work.n_samples // limits.samples_a_component, *limits.components)),
        work.n_samples - 1,
        work.n_genes,
    )
    if min(standard.shape) <= EXACT_UP_TO:
        axes = _exact_axes(weighted(standard).T, count)
    else:
        times = products_times or (lambda axes: standard @ (standard.T @ axes))
        axes = _iterated_axes(lambda axes: weighted(times(loadings_of(axes))), work.n_genes, count, seed)
    loadings = loadings_of(axes)
    points = product(standard.T, loadings, work.n_jobs)
    unit = np.float32(points[:, 0].std() + 1e-30)
    return Embedding(loadings / unit, points / unit)


def users_embedding(coordinates: np.ndarray, own: Embedding, count: int) -> Embedding:
    """Up to `count` principal axes of the user's coordinates, and their regression on our `own`."""
    center = coordinates.mean(axis=0, dtype=float)
    axes = _exact_axes(coordinates - center, min(count, coordinates.shape[1], len(coordinates) - 1))
    axes = axes / (((coordinates - center) @ axes[:, 0]).std() + 1e-30)
    points = ((coordinates - center) @ axes).astype(np.float32)
    loadings = own.loadings @ np.linalg.lstsq(own.points, points, rcond=1e-4)[0]
    return Embedding(loadings, points, np.vstack([axes, -center @ axes]))


def unit_length(points: np.ndarray) -> np.ndarray:
    return np.asarray(points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-30))


def _iterated_axes(covariance_times: Times, n_genes: int, count: int, seed: int) -> np.ndarray:
    """Subspace iteration (Halko et al. 2011)."""
    axes = np.random.default_rng(seed).standard_normal((n_genes, count + SPARE_AXES), np.float32)
    for _ in range(ROUNDS):
        grown = covariance_times(axes).astype(float)
        strength, turn = np.linalg.eigh(grown.T @ grown)
        axes = (grown @ (turn / np.sqrt(np.maximum(strength, 1e-13 * strength[-1] + 1e-300)))).astype(
            np.float32
        )
    return axes[:, : -count - 1 : -1]


def _exact_axes(values: np.ndarray, count: int) -> np.ndarray:
    if values.shape[1] <= len(values):
        return np.linalg.eigh((values.T @ values).astype(float))[1][:, : -count - 1 : -1]
    strength, scores = np.linalg.eigh((values @ values.T).astype(float))
    strength = np.maximum(strength[: -count - 1 : -1], 1e-6 * strength[-1] + 1e-30)
    return values.T @ scores[:, : -count - 1 : -1] / np.sqrt(strength)
