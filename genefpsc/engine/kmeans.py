"""k-means in many small subspaces at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .kernels import kernel, map_ranges


class BaseClusters(NamedTuple):
    labels: np.ndarray  # subspaces x samples, int16; -1 is "in no base cluster"
    centers: np.ndarray  # subspaces x k x subspace_dim, float32; NaN for an unused cluster


def batched_kmeans(columns: np.ndarray, subspaces: np.ndarray, k: int, seed: int, n_jobs: int) -> BaseClusters:
    """Cluster the samples in each subspace: a row of indices into `columns` (genes x samples, float32)."""
    labels = np.full((len(subspaces), columns.shape[1]), -1, np.int16)
    centers = np.full((len(subspaces), k, subspaces.shape[1]), np.nan, np.float32)
    draws = np.random.default_rng([seed, k]).random((len(subspaces), k))

    def fit(a: int, b: int) -> None:
        _fit(columns, subspaces[a:b], draws[a:b], labels[a:b], centers[a:b])

    map_ranges(fit, len(subspaces), 64, n_jobs)
    return BaseClusters(labels, centers)


@kernel
def _fit(columns: np.ndarray, subspaces: np.ndarray, draws: np.ndarray, labels: np.ndarray, centers: np.ndarray) -> None:
    n, k = columns.shape[1], centers.shape[1]
    best, near = np.empty(n, np.float32), np.empty(n, np.int32)
    for s in range(len(subspaces)):
        x, y, c = columns[subspaces[s, 0]], columns[subspaces[s, 1]], centers[s]
        best[:] = np.inf
        pick = int(draws[s, 0] * n)
        for j in range(k):
            c[j, 0], c[j, 1] = x[pick], y[pick]
            total = 0.0
            for i in range(n):
                best[i] = min(best[i], (x[i] - c[j, 0]) ** 2 + (y[i] - c[j, 1]) ** 2)
                total += best[i]
            left, pick = draws[s, (j + 1) % k] * total, 0
            while pick < n - 1 and left > best[pick]:
                left -= best[pick]
                pick += 1
        for _ in range(12):
            best[:] = np.inf
            for j in range(k):
                cx, cy = c[j, 0], c[j, 1]
                for i in range(n):
                    d = (x[i] - cx) * (x[i] - cx) + (y[i] - cy) * (y[i] - cy)
                    near[i] = j if d < best[i] else near[i]
                    best[i] = d if d < best[i] else best[i]
            sums, moved = np.zeros((k, 3)), 0
            for i in range(n):
                j = near[i]
                moved += labels[s, i] != j
                labels[s, i] = j
                sums[j, 0] += x[i]
                sums[j, 1] += y[i]
                sums[j, 2] += 1
            if moved <= n // 100:
                break
            for j in range(k):
                if sums[j, 2]:
                    c[j, 0], c[j, 1] = sums[j, 0] / sums[j, 2], sums[j, 1] / sums[j, 2]
