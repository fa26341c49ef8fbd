"""Principal components of the weighted genes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.products import product
from .layers import Components, layer_weights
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
    if work.layers is None or len(layers := np.unique(work.layers)) == 1:
        return _in_units(*_components(work, slice(None), seed, products_times)[:2])
    genes = [np.flatnonzero(work.layers == layer) for layer in layers]
    parts = [_components(work, own, seed) for own in genes]
    weights = layer_weights(parts, work.parameters.partition)
    points = np.hstack([part.points * weight for part, weight in zip(parts, weights, strict=True)])
    turn = _exact_axes(points, _count(work, int(points.any(axis=0).sum()) or 1)).astype(np.float32)
    loadings = np.empty((work.n_genes, turn.shape[1]), np.float32)
    turns = np.split(turn, np.cumsum([part.points.shape[1] for part in parts[:-1]]))
    for own, part, weight, own_turn in zip(genes, parts, weights, turns, strict=True):
        loadings[own] = part.loadings * weight @ own_turn
    return _in_units(loadings, points @ turn)


def _in_units(loadings: np.ndarray, points: np.ndarray) -> Embedding:
    unit = np.float32(points[:, 0].std() + 1e-30)
    return Embedding(loadings / unit, points / unit)


def _count(work: Workset, n_genes: int) -> int:
    limits = work.parameters.partition
    wanted = int(np.clip(work.n_samples // limits.samples_a_component, *limits.components))
    return min(wanted, work.n_samples - 1, n_genes)


def _components(
    work: Workset, genes: np.ndarray | slice, seed: int, products_times: Times | None = None
) -> Components:
    limits, standard = work.parameters.partition, work.filled[genes]
    sd = (work.scaling.sd[genes] / work.scaling.sd[genes].max()).astype(np.float32)
    # With few samples, widely spread genes count for more, but no handful of them decides.
    capped = np.minimum(sd**2, np.quantile(sd**2, limits.weight_cap))
    few = min(1, limits.weighted_up_to / work.n_samples)
    weights = (capped / capped.max()) ** few * np.maximum(sd, 1e-6) ** ((limits.sd_power - 1) * (1 - few))
    centering = len(sd) >= limits.center_from

    def loadings_of(axes: np.ndarray) -> np.ndarray:
        axes = axes * weights[:, None]
        return np.asarray((axes - centering * axes.mean(axis=0)) * sd[:, None], np.float32)

    def weighted(columns: np.ndarray) -> np.ndarray:
        columns = columns * sd[:, None]
        return np.asarray((columns - centering * columns.mean(axis=0)) * weights[:, None])

    count = _count(work, len(sd))
    if min(standard.shape) <= EXACT_UP_TO:
        axes = _exact_axes(weighted(standard).T, count)
    else:
        times = products_times or (lambda axes: standard @ (standard.T @ axes))
        axes = _iterated_axes(lambda axes: weighted(times(loadings_of(axes))), len(sd), count, seed)
    loadings = loadings_of(axes)
    points = product(standard.T, loadings, work.n_jobs)
    return Components(loadings, points, float(np.square(sd * weights).sum()))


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
