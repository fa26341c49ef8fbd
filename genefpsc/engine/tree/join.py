"""Join the leaves into a tree.

The pair with the largest normalised cut is joined first. Unlike modularity, that keeps a small island
apart and a large continuum whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..labels import indicator
from ..measures import holds
from ..model.tree import leaves_under
from ..parameters import Partition
from .graph import links_to

NO_HOME = 0  # anchors are the homes 1, 2, ...


class Joins(NamedTuple):
    children: np.ndarray  # as in `Tree`
    linkage: np.ndarray
    anchor_nodes: np.ndarray
    has_background: bool


class _Forest:
    """The nodes so far, with the links between them."""

    def __init__(self, links: sp.csr_matrix, points: np.ndarray, leaves: np.ndarray, n_leaves: int) -> None:
        held = indicator(leaves, 2 * n_leaves - 1)
        self.links = np.zeros((2 * n_leaves - 1,) * 2)
        self.links[:, :n_leaves] = held @ links_to(links, leaves, n_leaves)
        self.volume, self.sizes = self.links.sum(axis=1), np.diff(held.indptr).astype(float)
        self.sums, self.n_leaves = (held @ points).astype(float), n_leaves
        self.children: list[tuple[int, int]] = []
        self.linkage: list[float] = []
        self.anchored = np.zeros(len(self.sizes), bool)  # the nodes that are an anchor, or several

    def gather(self, nodes: list[int]) -> int:
        """Join them into one, the closest pair first. A new node takes the place of one of its children."""
        if len(nodes) == 1:
            return nodes[0]
        places, gone = np.array(nodes), np.zeros(len(nodes))
        # Among islands, which have no links, Ward's rule decides.
        slight = 1e-9 / (np.square(self.sums[places]).sum(axis=1) @ (1 / (self.sizes[places] + 1e-9)) + 1e-30)
        roots = _Roots(self, places, slight)
        closeness = roots.closeness(np.arange(len(nodes))[:, None], self.links[places][:, places])
        np.fill_diagonal(closeness, -np.inf)
        for _ in range(len(nodes) - 1):
            kept, freed = divmod(int(closeness.argmax()), len(nodes))
            pair = int(places[kept]), int(places[freed])
            apart, main = sorted(pair, key=lambda n: (not self.anchored[n], self.sizes[n], self.sums[n, 0]))
            places[kept], gone[freed] = self.join(main, apart), -np.inf
            roots.put(kept, places[kept])
            closeness[kept] = closeness[:, kept] = (
                roots.closeness(kept, self.links[places[kept]][places]) + gone
            )
            closeness[freed] = closeness[:, freed] = closeness[kept, kept] = -np.inf
        return int(places[kept])

    def join(self, main: int, apart: int) -> int:
        node = self.n_leaves + len(self.children)
        self.children.append((main, apart))
        self.linkage.append(
            self.links[main, apart] * sum(1 / max(self.volume[n], 1e-30) for n in (main, apart))
        )
        for totals in (self.links, self.links.T, self.volume, self.sizes, self.sums):
            totals[node] = totals[main] + totals[apart]
        self.anchored[node] = self.anchored[main]
        return node


class _Roots:
    """What the closeness of some nodes of a forest is made from, side by side."""

    def __init__(self, forest: _Forest, nodes: np.ndarray, slight: float) -> None:
        self.forest, self.slight, self.has_anchors = forest, slight, forest.anchored[nodes].any()
        self.centers, self.anchored = forest.sums[nodes], forest.anchored[nodes]
        self.per_sample, self.per_link, self.squares = np.empty((3, len(nodes)))
        self.put(slice(None), nodes)

    def put(self, places: int | slice, nodes: np.ndarray) -> None:
        forest = self.forest
        self.per_sample[places] = 1 / (forest.sizes[nodes] + 1e-9)
        self.per_link[places] = 1 / np.maximum(forest.volume[nodes], 1e-30)
        self.centers[places] = centers = forest.sums[nodes] * self.per_sample[places, None]
        self.squares[places], self.anchored[places] = np.vecdot(centers, centers), forest.anchored[nodes]

    def closeness(self, own: int | np.ndarray, links: np.ndarray) -> np.ndarray:
        """From a place, or a column of them, to each: the normalised cut, less a little of Ward's cost."""
        products = (self.centers[own] @ self.centers.T).reshape(links.shape)
        cost = (self.squares[own] + self.squares - 2 * products) / (self.per_sample[own] + self.per_sample)
        closeness = links * (self.per_link[own] + self.per_link) - self.slight * cost
        if self.has_anchors:
            # The graph may be blind to an anchor, so it waits for a partner that it can be set apart from.
            is_anchor, size, sizes = self.anchored[own], 1 / self.per_sample[own], 1 / self.per_sample
            closeness -= 4 * ((is_anchor != self.anchored) & np.where(is_anchor, size > sizes, sizes > size))
        return np.asarray(closeness)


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
    sizes = np.bincount(pieces, minlength=n_leaves)
    smallest = np.clip(limits.polish_size, *(limits.polish_share * len(pieces) * np.array([1, 2])))
    for pair in children[::-1]:
        if (held[pair] @ sizes).min() < smallest:
            continue
        rows = np.flatnonzero(held[pair].any(axis=0)[pieces])
        sides, own_links = held[pair].T.astype(np.float32), links[rows]
        for _ in range(limits.polish_rounds):
            side = sides[pieces]
            pull, volume = np.column_stack([own_links @ own for own in side.T]), degree @ side
            chance = degree[rows, None] * (volume - degree[rows, None] * side[rows])
            gain = ((pull - chance / max(degree.sum(), 1e-30)) * (1 - 2 * side[rows])).sum(axis=1)
            movers = rows[(gain > 0) & ((pull * (1 - side[rows])).sum(axis=1) > 0)]
            if not len(movers) or (side[movers].sum(axis=0) >= side.sum(axis=0)).any():
                break
            to_piece = links_to(links[movers], pieces, n_leaves)
            pieces[movers] = ((to_piece + 1e-6) * ((1 - side[movers]) @ sides.T)).argmax(axis=1)
        sizes = np.bincount(pieces, minlength=n_leaves)
    return pieces


def _outer_home(anchors: Sequence[np.ndarray], home: int) -> int:
    own = anchors[home - 1]
    for number, outer in enumerate(anchors[home:], start=home + 1):
        if own.any() and holds((outer & own).sum(), outer.sum(), own.sum()):
            return number
    return NO_HOME
