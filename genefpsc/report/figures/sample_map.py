"""Where each sample lies on the map: in the user's own embedding, or in a quick t-SNE."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import eigh

from ...store import slots
from .._excerpt import Excerpt
from .histogram import log_odds

if TYPE_CHECKING:
    from anndata import AnnData

_FEWEST_SAMPLES = 4
_LANDMARKS = 500  # t-SNE takes time by their square. The other samples are placed beside them
_COMPONENTS, _PERPLEXITY, _NEIGHBOURS = 20, 30, 6
_GROUP_WEIGHT = 2
_LEAST_BLUR = 0.008  # of the map's width, so that a tight group is more than one dot
_STEPS, _EARLY_STEPS = 240, 80


class SampleMap(NamedTuple):
    places: np.ndarray  # samples x 2, NaN for those that are not drawn
    embedding: str  # its name in `obsm`, or "" for ours


def sample_map(excerpt: Excerpt, grades: np.ndarray) -> SampleMap | None:
    adata = excerpt.result.adata
    if given := _given(adata):
        return given
    if excerpt.result.n_samples < _FEWEST_SAMPLES or not (excerpt.has_values or grades.shape[1]):
        return None
    rng = np.random.default_rng(0)
    if excerpt.has_values:
        features = np.clip(np.nan_to_num(excerpt.z), -10, 10)
        # Gradients are many, and their genes would drown those of the few groups.
        of_groups = [gene.gene for each in excerpt.result.groups for gene in excerpt.genes_of(each)]
        features[:, excerpt.genes.isin(of_groups)] *= _GROUP_WEIGHT
    else:
        features = log_odds(grades[excerpt.rows])
        features += rng.normal(0, 0.5, features.shape)  # equal grades would make one dot
    landmarks = _landmarks(excerpt.result.members[excerpt.rows], rng)
    points = _components(features, landmarks)
    places = np.full((adata.n_obs, 2), np.nan)
    drawn = _beside(points, landmarks, _lying(_tsne(points[landmarks])), rng)
    places[excerpt.rows] = drawn + rng.normal(0, _LEAST_BLUR * np.ptp(drawn), drawn.shape)
    return SampleMap(places, "")


def _given(adata: AnnData) -> SampleMap | None:
    for method in ("umap", "tsne"):
        names = (name for name in adata.obsm if method in name.lower())
        for name in sorted(names, key=lambda name: (name != f"X_{method}", len(name))):
            stored = slots.loaded(adata.obsm[name])
            places = stored.toarray() if hasattr(stored, "toarray") else np.asarray(stored)
            if places.ndim == 2 and places.shape[1] >= 2 and places.dtype.kind in "iuf":
                places = places[:, :2].astype(float)
                places[~np.isfinite(places).all(axis=1)] = np.nan
                if not np.isnan(places).all():
                    return SampleMap(places, name)
    return None


def _landmarks(members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """At random, but more densely in small biclusters, which would else have none."""
    if len(members) <= _LANDMARKS:
        return np.arange(len(members))
    smallest = np.where(members, members.sum(axis=0), len(members)).min(axis=1, initial=len(members))
    weights = smallest**-0.5
    return rng.choice(len(members), _LANDMARKS, replace=False, p=weights / weights.sum())


def _components(features: np.ndarray, landmarks: np.ndarray) -> np.ndarray:
    """All samples on the landmarks' principal axes."""
    center = features[landmarks].mean(axis=0)
    centred, n = features[landmarks] - center, len(landmarks)
    count = min(_COMPONENTS, n - 1, features.shape[1])
    axes = centred.T @ eigh(centred @ centred.T, subset_by_index=[n - count, n - 1])[1][:, ::-1]
    axes /= np.maximum(np.linalg.norm(axes, axis=0), 1e-6)
    return (features @ axes - center @ axes).astype(np.float32)


def _squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.maximum((a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T, 0)


def _affinities(points: np.ndarray) -> np.ndarray:
    """Each point's Gaussian, as wide as gives it the perplexity, by bisection. Made symmetric, with sum 1."""
    n = len(points)
    distances = _squared_distances(points, points)[~np.eye(n, dtype=bool)].reshape(n, n - 1)
    distances -= distances.min(axis=1, keepdims=True)
    distances /= distances.mean() + 1e-20
    wanted, log_precision = np.log(min(_PERPLEXITY, max(n / 5, 2))), np.full((n, 1), 3, np.float32)
    for step in 0.5 ** np.arange(-2, 8, dtype=np.float32):
        energy = np.minimum(distances * np.exp(log_precision), 40)
        weights = np.exp(-energy)
        total = weights.sum(axis=1, keepdims=True)
        entropy = np.log(total) + (weights * energy).sum(axis=1, keepdims=True) / total
        log_precision += np.where(entropy > wanted, step, -step)
    affinities = np.zeros((n, n), np.float32)
    affinities[~np.eye(n, dtype=bool)] = (weights / total).ravel()
    return (affinities + affinities.T) / (2 * n)


def _tsne(points: np.ndarray) -> np.ndarray:
    """Exact t-SNE (van der Maaten and Hinton 2008), from the first two principal components.

    Some exaggeration stays to the end, as in UMAP, so that a continuum is not broken into clumps.
    """
    n, affinities = len(points), _affinities(points)
    places = np.column_stack([points, np.zeros(n, np.float32)])[:, :2]
    places *= 0.1 / (places[:, 0].std() + 1e-20)
    velocity, ones = np.zeros_like(places), np.ones((n, 1), np.float32)
    for step in range(_STEPS):
        exaggeration = 4 if step < _EARLY_STEPS and n > 100 else 1.2
        norms = (places**2).sum(axis=1, keepdims=True)
        closeness = np.hstack([places, norms + 1, ones]) @ np.hstack([-2 * places, ones, norms]).T
        np.reciprocal(closeness, out=closeness)
        forces = closeness * np.float32(-1 / (exaggeration * (closeness.sum() - n)))
        forces += affinities
        forces *= closeness
        pulls = forces @ np.hstack([places, ones])
        velocity = 0.85 * velocity + n / 2 * (pulls[:, :2] - pulls[:, 2:] * places)
        places += velocity
    return places


def _lying(places: np.ndarray) -> np.ndarray:
    """Turned so that the long side is the width."""
    centred = places - places.mean(axis=0)
    return centred @ np.linalg.eigh(centred.T @ centred)[1][:, ::-1]


def _beside(
    points: np.ndarray, landmarks: np.ndarray, places: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each point among its nearest landmarks, but for those that lie far from the nearest on the map."""
    if len(points) == len(landmarks):
        return places
    distances, everyone = _squared_distances(points, points[landmarks]), np.arange(len(points))
    nearest = np.empty((len(points), _NEIGHBOURS), int)
    for column in nearest.T:
        column[:] = distances.argmin(axis=1)
        distances[everyone, column] = np.inf
    spacing = np.sqrt(np.partition(_squared_distances(places, places), _NEIGHBOURS)[:, _NEIGHBOURS])
    # In a group with few landmarks, the spacing is the way to another group.
    reach = np.minimum(spacing, 2 * np.median(spacing))[nearest[:, :1]]
    apart = np.linalg.norm(places[nearest] - places[nearest[:, :1]], axis=2)
    weights = (apart <= 4 * reach) / np.arange(1, _NEIGHBOURS + 1)
    placed = np.einsum("ij,ijk->ik", weights / weights.sum(axis=1, keepdims=True), places[nearest])
    return placed + rng.normal(size=placed.shape) * reach / 3
