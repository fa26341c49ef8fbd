"""Phase 1: cluster the samples in each subspace, by our k-means or by the user's clusterer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..kernels.kmeans import MAX_K, BaseClusters, batched_kmeans
from ..kernels.threads import map_ranges
from ..matrix.protocol import Block

_DENSE_VALUES = 4_000_000  # of a block, made dense at a time


def base_clusters(
    columns: np.ndarray,
    subspaces: np.ndarray,
    k: int,
    base: Any,
    seed: int,
    n_jobs: int,
    points: int | None = None,
) -> BaseClusters:
    """As `batched_kmeans`, or by a clone of the scikit-learn clusterer `base` in each subspace.

    A clusterer sets its own number of clusters, and their centres are their members' means.
    """
    if base is None:
        return batched_kmeans(columns, subspaces, k, seed, n_jobs, points)
    from threadpoolctl import ThreadpoolController

    seeds = np.random.default_rng(seed).integers(2**31, size=len(subspaces))
    pools = ThreadpoolController()
    openmp = pools.select(user_api="openmp")  # its limit holds for one thread only

    def fit(s: int, _: int) -> BaseClusters:
        # One thread each: a clusterer's sums, and so its labels, can depend on its thread count.
        with openmp.limit(limits=1):
            return _fit_clusterer(base, columns[subspaces[s]].T, int(seeds[s]))

    with pools.limit(limits=1):
        return concatenate(map_ranges(fit, len(subspaces), 1, n_jobs))


def concatenate(parts: Sequence[BaseClusters]) -> BaseClusters:
    """The subspaces of all parts, padded to the largest number of clusters."""
    k = max(part.centers.shape[1] for part in parts)
    centers = [np.pad(c, ((0, 0), (0, k - c.shape[1]), (0, 0)), constant_values=np.nan) for _, c in parts]
    return BaseClusters(np.concatenate([part.labels for part in parts]), np.concatenate(centers))


def dense_batches(
    block: Block, subspaces: np.ndarray, most: int
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """Up to `most` subspaces at a time: which they are, their genes x samples, and their rows in that."""
    n_genes = max(subspaces.shape[1], _DENSE_VALUES // max(1, block.shape[0]))
    step = most if len(np.unique(subspaces)) <= n_genes else min(most, n_genes // subspaces.shape[1])
    by_gene = block.T if isinstance(block, np.ndarray) else block.T.tocsr()
    for start in range(0, len(subspaces), step):
        batch = slice(start, min(start + step, len(subspaces)))
        genes, rows = np.unique(subspaces[batch], return_inverse=True)
        columns = by_gene[genes]
        dense = np.ascontiguousarray(columns) if isinstance(columns, np.ndarray) else columns.toarray()
        yield batch, dense, rows.reshape(-1, subspaces.shape[1])


def _fit_clusterer(base: Any, points: np.ndarray, seed: int) -> BaseClusters:
    from sklearn.base import clone

    labels = np.full(len(points), -1, np.int16)
    whole = np.flatnonzero(~np.isnan(points).any(axis=1))
    model = clone(base, safe=False)
    for name, value in (model.get_params() if hasattr(model, "get_params") else {}).items():
        if name.split("__")[-1] == "random_state" and value is None:
            model.set_params(**{name: seed})
    try:
        found = _cluster(model, points[whole]) if len(whole) > 1 else np.full(len(whole), -1)
    except ValueError as error:
        raise ValueError(f"base={base!r} failed on a subspace of {len(whole):,} samples: {error}") from error
    members = whole[found >= 0]
    _, cluster, sizes = np.unique(found[found >= 0], return_inverse=True, return_counts=True)
    if len(sizes) > MAX_K:
        raise ValueError(f"base={base!r} made {len(sizes):,} clusters in a subspace; the most is {MAX_K:,}.")
    labels[members] = cluster
    centers = np.full((max(1, len(sizes)), points.shape[1]), np.nan, np.float32)
    for d, values in enumerate(points[members].T):
        centers[: len(sizes), d] = np.bincount(cluster, values) / sizes
    return BaseClusters(labels[None], centers[None])


def _cluster(model: Any, points: np.ndarray) -> np.ndarray:
    if hasattr(model, "fit_predict"):
        return np.asarray(model.fit_predict(points))
    model.fit(points)
    if not hasattr(model, "labels_"):
        raise TypeError(f"base={model!r} is not a clusterer: it has neither fit_predict nor labels_.")
    return np.asarray(model.labels_)
