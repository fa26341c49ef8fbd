"""The samples' neighbour graph, and its small, well-knit pieces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import fcluster, linkage

from ....kernels.neighbors import nearest
from ..parameters import Partition
from .embed import unit_length


class Graph(NamedTuple):
    links: sp.csr_matrix
    k: int  # samples in a neighbourhood


def link_neighbors(points: np.ndarray, limits: Partition, n_jobs: int) -> Graph:
    """The sum of shared-neighbour graphs by distance and by angle, in few and in many components."""
    n = len(points)
    k = int(np.clip(round(limits.neighbors * np.sqrt(n)), min(3, n - 1), limits.max_neighbors))
    links = sp.csr_matrix((n, n), dtype=np.float32)
    for width in _views(points, limits):
        view = np.ascontiguousarray(points[:, :width])
        for places in (view, unit_length(view)):
            near = np.column_stack([np.arange(n), nearest(places, k - 1, n_jobs, by="distance")])
            lists = sp.csr_matrix((np.ones(n * k, np.float32), near.ravel(), np.arange(n + 1) * k), (n, n))
            shared = lists @ lists.T
            shared.data /= 2 * k - shared.data
            shared.data[shared.data < limits.min_shared] = 0
            shared.eliminate_zeros()
            links += shared
    links.setdiag(0)
    return Graph(links, k)


def _views(points: np.ndarray, limits: Partition) -> list[int]:
    views = [width for width in limits.views if width * limits.view_samples >= len(points)] or limits.views[
        -1:
    ]
    return sorted({min(width, points.shape[1]) for width in views})


def one_hot(labels: np.ndarray) -> np.ndarray:
    """Samples x the labels that occur, float32."""
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


def renumbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]


def ward_pieces(points: np.ndarray, count: int, limits: Partition) -> np.ndarray:
    """Ward's clusters of the points' directions, or of an even choice of them, which the others join."""
    views = _views(points, limits)
    points = unit_length(points[:, : views[len(views) // 2]])
    step = -(-len(points) // max(limits.ward_samples, 4 * count))
    chosen = points[np.argsort(points[:, 0], kind="stable")[::step]] if step > 1 else points
    pieces = fcluster(linkage(chosen, "ward"), count, "maxclust")
    if step == 1:
        return renumbered(pieces)
    held = one_hot(pieces)
    centers = held.T @ chosen / held.sum(axis=0)[:, None]
    return renumbered((points @ centers.T - (centers**2).sum(axis=1) / 2).argmax(axis=1))


def settle(links: sp.csr_matrix, pieces: np.ndarray, rounds: int) -> np.ndarray:
    """Move each sample to the piece that it has the most links to, beyond chance."""
    for _ in range(rounds):
        held = one_hot(pieces)
        pull = links @ held
        degree, volume = pull.sum(axis=1, keepdims=True), pull.sum(axis=0)
        moved = (pull - degree * (volume - degree * held) / max(volume.sum(), 1e-30)).argmax(axis=1)
        moved = np.where(degree[:, 0] > 0, moved, held.argmax(axis=1))
        if len(np.unique(moved)) < 2:
            break
        pieces = moved
    return renumbered(pieces)
