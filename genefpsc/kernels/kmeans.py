"""k-means in many small subspaces at once: greedy k-means++, then Lloyd's rounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .kmeans_loops import BLOCK, TILE, fit_centers, label_samples
from .threads import map_ranges

MAX_K = np.iinfo(np.int16).max


class BaseClusters(NamedTuple):
    labels: np.ndarray  # subspaces x samples, int16; -1 is "in no base cluster"
    centers: np.ndarray  # subspaces x k x subspace_dim, float32; NaN for an unused cluster


def batched_kmeans(
    columns: np.ndarray, subspaces: np.ndarray, k: int, seed: int, n_jobs: int, points: int | None = None
) -> BaseClusters:
    """Cluster the samples in each subspace: a row of indices into `columns` (genes x samples, float32).

    The centres are fitted on about so many weighted `points`.
    """
    if not 1 <= k <= MAX_K:
        raise ValueError(f"k must be between 1 and {MAX_K:,}, not {k:,}.")
    columns, subspaces = _plain(columns, np.float32), _plain(subspaces, np.int64)
    n, (count, dim) = columns.shape[1], subspaces.shape
    centers = np.full((count, k, dim), np.nan, np.float32)
    seeds = np.random.SeedSequence([seed, k]).generate_state(count, np.uint64)
    size = min(n, points or coreset_size(n, k))
    width, trials = n + BLOCK, 2 + int(np.log(k))

    def fit(a: int, b: int) -> None:
        points, floats = np.empty((dim, width), np.float32), np.empty((3, width), np.float32)
        scratch = points, floats, np.empty((3, width), np.int32), np.empty((k + 1, dim + 1))
        fit_centers(columns, subspaces[a:b], seeds[a:b], centers[a:b], size, trials, *scratch, (0,) * dim)

    map_ranges(fit, count, _batch(n, k, count, n_jobs), n_jobs)
    return BaseClusters(nearest_centers(columns, subspaces, centers, n_jobs), centers)


def nearest_centers(
    columns: np.ndarray, subspaces: np.ndarray, centers: np.ndarray, n_jobs: int = 1
) -> np.ndarray:
    """Subspaces x samples, int16: each sample's nearest centre, or -1 where it lacks a value."""
    columns, subspaces = _plain(columns, np.float32), _plain(subspaces, np.int64)
    centers = _plain(centers, np.float32)
    n, (count, k, dim) = columns.shape[1], centers.shape
    labels = np.empty((count, n), np.int16)

    def label(a: int, b: int) -> None:
        tile, near = np.zeros((dim + 1, TILE), np.float32), np.zeros(TILE, np.int32)
        label_samples(columns, subspaces[a:b], centers[a:b], labels[a:b], tile, near, (0,) * dim)

    map_ranges(label, count, _batch(n, k, count, n_jobs), n_jobs)
    return labels


def coreset_size(n: int, k: int) -> int:
    """About how many weighted points stand for `n` samples while the centres are fitted."""
    return min(n, 512 + 64 * k + n // 20)


def _batch(n: int, k: int, count: int, n_jobs: int) -> int:
    return max(1, min(20_000_000 // max(1, n * k), -(-count // n_jobs)))


def _plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """One array type for the kernels, since each other type would be compiled anew."""
    return np.require(array, dtype, ["C", "W"])
