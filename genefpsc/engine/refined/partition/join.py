"""Join the leaves into a tree.

The pair with the largest normalised cut is joined first. Unlike modularity, that keeps a small island
apart and a large continuum whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...measures import holds
from ...tree import leaves_under
from ..parameters import Partition

NO_HOME = 0  # anchors are the homes 1, 2, ...


class Joins(NamedTuple):
    children: np.ndarray  # as in `Tree`
    linkage: np.ndarray
    anchor_nodes: np.ndarray
    has_background: bool


class _Forest:
    """The nodes so far, with the links between them."""

    def __init__(self, links: sp.csr_matrix, points: np.ndarray, leaves: np.ndarray, n_leaves: int) -> None:
        held = (leaves[:, None] == np.arange(2 * n_leaves - 1)).astype(np.float32)
        self.links = (held.T @ (links @ held)).astype(float)
        self.volume, self.sizes = self.links.sum(axis=1), held.sum(axis=0, dtype=float)
        self.sums, self.n_leaves = (held.T @ points).astype(float), n_leaves
        self.children: list[tuple[int, int]] = []
        self.linkage: list[float] = []
        self.anchored = np.zeros(len(self.sizes), bool)  # the nodes that are an anchor, or several

    def gather(self, nodes: list[int]) -> int:
        while len(nodes) > 1:
            pair = self._closest(nodes)
            nodes = [*(node for node in nodes if node not in pair), self.join(*pair)]
        return nodes[0]

    def join(self, main: int, apart: int) -> int:
        node = self.n_leaves + len(self.children)
        self.children.append((main, apart))
        self.linkage.append(self._cuts([main, apart])[0, 1])
        for totals in (self.links, self.links.T, self.volume, self.sizes, self.sums):
            totals[node] = totals[main] + totals[apart]
        self.anchored[node] = self.anchored[main]
        return node

    def _cuts(self, nodes: list[int]) -> np.ndarray:
        share = self.links[np.ix_(nodes, nodes)] / np.maximum(self.volume[nodes], 1e-30)
        return np.asarray(share + share.T)

    def _closest(self, nodes: list[int]) -> tuple[int, int]:
        """The main child and the one set apart. Among islands, which have no links, Ward's rule decides."""
        sizes, anchored = self.sizes[nodes] + 1e-9, self.anchored[nodes]
        centers = self.sums[nodes] / sizes[:, None]
        norms = np.square(centers).sum(axis=1)
        ward = (np.add.outer(norms, norms) - 2 * centers @ centers.T) / np.add.outer(1 / sizes, 1 / sizes)
        closeness = self._cuts(nodes) - 1e-9 * ward / (ward.max() + 1e-30)
        # The graph may be blind to an anchor, so it waits for a partner that it can be set apart from.
        waits = anchored[:, None] & ~anchored & (sizes[:, None] > sizes)
        closeness[waits | waits.T] -= 4
        np.fill_diagonal(closeness, -np.inf)
        pair = (nodes[int(place)] for place in np.unravel_index(closeness.argmax(), closeness.shape))
        apart, main = sorted(pair, key=lambda n: (not self.anchored[n], self.sizes[n], self.sums[n, 0]))
        return main, apart


def join_leaves(
    links: sp.csr_matrix,
    points: np.ndarray,
    leaves: np.ndarray,
    homes: np.ndarray,
    anchors: Sequence[np.ndarray] = (),
    has_background: bool = False,
) -> Joins:
    """`leaves` has each sample's leaf, and `homes` each leaf's home.

    Each of the `anchors`, sets of samples with the smallest first, becomes a node. With a background,
    the samples in none of them are the root's main child.
    """
    forest = _Forest(links, points, leaves, len(homes))
    inner: dict[int, list[int]] = {home: [] for home in range(len(anchors) + 1)}
    nodes = []
    for home in range(1, len(anchors) + 1):
        nodes.append(forest.gather([*np.flatnonzero(homes == home).tolist(), *inner[home]]))
        forest.anchored[nodes[-1]] = True
        inner[_outer_home(anchors, home)].append(nodes[-1])
    rest = np.flatnonzero(homes == NO_HOME).tolist()
    if has_background := bool(has_background and rest and nodes):
        forest.join(forest.gather(rest), forest.gather(inner[NO_HOME]))
    else:
        forest.gather([*rest, *inner[NO_HOME]])
    children = np.array(forest.children, np.int64).reshape(-1, 2)
    return Joins(children, np.array(forest.linkage, float), np.array(nodes, np.int64), has_background)


def polish(links: sp.csr_matrix, pieces: np.ndarray, children: np.ndarray, limits: Partition) -> np.ndarray:
    """From the root down, move samples to the side of each large split that they have more links to.

    The pieces' borders were settled among many small pieces, and the large splits can do better.
    """
    n_leaves, pieces = len(children) + 1, pieces.copy()
    held, degree = leaves_under(children), np.asarray(links.sum(axis=1)).ravel()
    for pair in children[::-1]:
        if held[pair][:, pieces].mean(axis=1).min() < limits.polish_share:
            continue
        rows = np.flatnonzero(held[pair].any(axis=0)[pieces])
        own, sides = links[rows], held[pair].T.astype(np.float32)
        for _ in range(limits.polish_rounds):
            side = sides[pieces]
            pull, volume = own @ side, degree @ side
            chance = degree[rows, None] * (volume - degree[rows, None] * side[rows])
            gain = ((pull - chance / max(degree.sum(), 1e-30)) * (1 - 2 * side[rows])).sum(axis=1)
            movers = rows[(gain > 0) & ((pull * (1 - side[rows])).sum(axis=1) > 0)]
            if not len(movers) or (side[movers].sum(axis=0) >= side.sum(axis=0)).any():
                break
            to_piece = links[movers] @ (pieces[:, None] == np.arange(n_leaves)).astype(np.float32)
            pieces[movers] = ((to_piece + 1e-6) * ((1 - side[movers]) @ sides.T)).argmax(axis=1)
    return pieces


def _outer_home(anchors: Sequence[np.ndarray], home: int) -> int:
    own = anchors[home - 1]
    for number, outer in enumerate(anchors[home:], start=home + 1):
        if own.any() and holds((outer & own).sum(), outer.sum(), own.sum()):
            return number
    return NO_HOME
