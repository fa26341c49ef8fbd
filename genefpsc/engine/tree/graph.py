"""The samples' neighbour graph, and its small, well-knit pieces."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...kernels.neighbors import nearest
from ...kernels.shared_neighbors import shared_neighbors
from ..labels import renumbered
from ..parameters import Partition
from ..sample.pieces import view_widths


class Graph(NamedTuple):
    links: sp.csr_matrix
    k: int  # samples in a neighbourhood


def link_neighbors(points: np.ndarray, limits: Partition, n_jobs: int) -> Graph:
    """The sum of shared-neighbour graphs by distance and by angle, in few and in many components."""
    n = len(points)
    k = int(np.clip(round(limits.neighbors * np.sqrt(n)), min(3, n - 1), limits.max_neighbors))
    views = (np.ascontiguousarray(points[:, :width]) for width in view_widths(points, limits))
    near = np.concatenate([nearest(view, k - 1, n_jobs) for view in views])
    own = np.broadcast_to(np.arange(n)[:, None], (len(near), n, 1))
    return Graph(shared_neighbors(np.concatenate([own, near], axis=2), limits.min_shared, n_jobs), k)


def links_to(links: sp.csr_matrix, pieces: np.ndarray, count: int) -> np.ndarray:
    """Rows of `links` x pieces: the sum of the links to each piece's samples."""
    by_piece = sp.csr_matrix((links.shape[0], count), dtype=np.float32)
    by_piece.data, by_piece.indptr = links.data, links.indptr
    by_piece.indices = pieces.astype(links.indices.dtype).take(links.indices)
    return np.asarray(by_piece.toarray())


def settle(links: sp.csr_matrix, pieces: np.ndarray, rounds: int) -> np.ndarray:
    """Move each sample to the piece that it has the most links to, beyond chance."""
    each, degree = np.arange(len(pieces)), np.asarray(links.sum(axis=1)).ravel()
    for _ in range(rounds):
        pieces = renumbered(pieces)
        gain, share = links_to(links, pieces, pieces.max() + 1), degree / max(degree.sum(), 1e-30)
        gain -= np.outer(share, np.bincount(pieces, degree).astype(np.float32))
        gain[each, pieces] += share * degree
        moved = np.where(degree > 0, gain.argmax(axis=1), pieces)
        if len(np.unique(moved)) < 2:
            break
        pieces = moved
    return renumbered(pieces)


def normalised_cuts(links: sp.csr_matrix | np.ndarray, sets: np.ndarray) -> np.ndarray:
    """For sets x the rows of `links`: the links that leave each, as a share of its own plus of the rest's."""
    degree = np.asarray(links.sum(axis=1)).ravel()
    inside, outside = (np.maximum(side @ degree, 1e-30) for side in (sets, ~sets))
    leaving = ((links @ sets.T.astype(np.float32)).T * ~sets).sum(axis=1)
    return np.asarray(leaving * (1 / inside + 1 / outside))
