"""Split samples where their neighbour graph is thin."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.cluster.hierarchy import fcluster, linkage

from ...kernels.neighbors import nearest

VIEWS = (4, 8, 16, 32)  # numbers of components; no one of them is right for all data
NEIGHBORS = 0.6  # times the root of the number of samples
MAX_NEIGHBORS = 25
MIN_SHARED = 1 / 15  # the Jaccard index of two neighbourhoods below which there is no edge
MAX_PIECES = 60
PIECE_VIEW = 16
MAX_TREE = 1500  # samples for Ward's method, which takes quadratic time
MAX_CUT = 0.2  # the normalised cut above which two clusters are one


def split_graph(embedding: np.ndarray, n_clusters: int | None, min_size: int, n_jobs: int) -> np.ndarray:
    """Cut the samples into many pieces, then join those that are well connected. Gives two or more."""
    n = len(embedding)
    wanted = round(NEIGHBORS * np.sqrt(n))
    k = int(np.clip(wanted, min(3, n - 1), MAX_NEIGHBORS))
    # Many samples resolve fine types, which the coarsest view would blur. Their neighbourhoods are
    # also narrower, which makes every cut look thinner.
    views, max_cut = (VIEWS[1:], MAX_CUT * np.sqrt(k / wanted)) if k < wanted else (VIEWS, MAX_CUT)
    graph = _shared_neighbors(embedding, views, k, n_jobs)
    n_pieces = max(min(MAX_PIECES, round(n / k)), 2 * (n_clusters or 1))
    pieces = _pieces(_unit(embedding[:, :PIECE_VIEW]), n_pieces)
    labels = _join(graph, _settle(graph, pieces, n_clusters or 2), n_clusters, min_size, max_cut)
    return _settle(graph, labels, n_clusters or 2)


def one_hot(labels: np.ndarray) -> np.ndarray:
    """Samples x the labels that occur, float32."""
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


def _unit(points: np.ndarray) -> np.ndarray:
    return points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-30)


def _pieces(points: np.ndarray, count: int) -> np.ndarray:
    """Ward's clusters of the points, or of an even choice of them, to which the others are attached."""
    step = -(-len(points) // max(MAX_TREE, 4 * count))
    chosen = points[np.argsort(points[:, 0], kind="stable")[::step]] if step > 1 else points
    pieces = fcluster(linkage(chosen, "ward"), count, "maxclust")
    if step == 1:
        return pieces
    held = one_hot(pieces)
    centers = held.T @ chosen / held.sum(axis=0)[:, None]
    return (points @ centers.T - (centers**2).sum(axis=1) / 2).argmax(axis=1)


def _shared_neighbors(embedding: np.ndarray, views: tuple[int, ...], k: int, n_jobs: int) -> sp.csr_matrix:
    """The sum of Jaccard graphs by distance and by angle, in few and in many components."""
    n = len(embedding)
    graph = sp.csr_matrix((n, n), dtype=np.float32)
    for width in sorted({min(width, embedding.shape[1]) for width in views}):
        view = np.ascontiguousarray(embedding[:, :width])
        for points in (view, _unit(view)):
            near = np.column_stack([np.arange(n), nearest(points, k - 1, n_jobs, by="distance")])
            lists = sp.csr_matrix((np.ones(n * k, np.float32), near.ravel(), np.arange(n + 1) * k), (n, n))
            shared = lists @ lists.T
            shared.data /= 2 * k - shared.data
            shared.data[shared.data < MIN_SHARED] = 0
            shared.eliminate_zeros()
            graph += shared
    graph.setdiag(0)
    return graph


def _settle(graph: sp.csr_matrix, labels: np.ndarray, at_least: int) -> np.ndarray:
    """Move each sample to the cluster that it has the most links to, beyond chance."""
    for _ in range(5):
        held = one_hot(labels)
        links = graph @ held
        degree, volume = links.sum(axis=1, keepdims=True), links.sum(axis=0)
        moved = (links - degree * (volume - degree * held) / max(volume.sum(), 1e-30)).argmax(axis=1)
        if len(np.unique(moved)) < at_least:
            break
        labels = moved
    return labels


def _join(
    graph: sp.csr_matrix, labels: np.ndarray, n_clusters: int | None, min_size: int, max_cut: float
) -> np.ndarray:
    """Join the pair with the largest normalised cut, again and again.

    Unlike modularity, this keeps a small island apart and a large continuum whole.
    """
    held = one_hot(labels)
    labels, links, sizes = held.argmax(axis=1), (held.T @ (graph @ held)).astype(float), held.sum(axis=0)
    while np.count_nonzero(sizes) > (n_clusters or 2):
        share = links / np.maximum(links.sum(axis=1), 1e-30)
        alive, small = sizes > 0, (sizes > 0) & (sizes < min_size)
        # Among islands, which have no links at all, the smallest are joined first.
        cut = share + share.T - 1e-9 * np.add.outer(sizes, sizes) / len(labels)
        cut[~np.outer(alive, alive) | np.eye(len(cut), dtype=bool)] = -np.inf
        if small.any() and (n_clusters or cut.max() < max_cut):
            cut[~small] = -np.inf
        elif not n_clusters and cut.max() < max_cut:
            break
        gone, kept = np.unravel_index(cut.argmax(), cut.shape)
        links[kept] += links[gone]
        links[:, kept] += links[:, gone]
        sizes[kept] += sizes[gone]
        links[gone], links[:, gone], sizes[gone], labels[labels == gone] = 0, 0, 0, kept
    return labels
