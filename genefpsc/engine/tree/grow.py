"""From the neighbour graph to a tree whose splits are tested."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..finding import Finding
from ..labels import one_hot, renumbered
from ..model.leaves import first_holder
from ..model.tree import Tree
from ..sample.pieces import ward_pieces
from ..settings import Settings
from .classify import Classified, classify
from .graph import Graph, settle
from .join import join_leaves, polish
from .space import Space
from .splits import SplitTester


class Grown(NamedTuple):
    tree: Tree  # its default cut sets just the anchors apart
    classified: Classified
    anchors: list[Finding]  # the patterns that it was made to hold
    anchor_nodes: np.ndarray

    def members(self) -> np.ndarray:
        """Nodes x samples."""
        return self.tree.leaves()[:, self.classified.placed]

    def distinct_clusters(self) -> np.ndarray:
        """The clusters that the backed splits give x samples."""
        return one_hot(self.tree.cut(self.tree.backed)[self.classified.placed]).T > 0

    def distinct_sets(self) -> np.ndarray:
        """Those clusters, and the nodes that the backed splits set apart."""
        return np.vstack([self.distinct_clusters(), self.members()[self.tree.children[self.tree.backed, 1]]])


class Grower:
    """Grows trees from one graph."""

    def __init__(self, space: Space, graph: Graph, settings: Settings) -> None:
        limits, points = settings.parameters.partition, space.points
        self.space, self.settings = space, settings
        (self.links, k), self._tester = graph, SplitTester(space)
        pieces = ward_pieces(
            points, max(2, min(limits.max_leaves, round(limits.leaves * len(points) / k))), limits
        )
        pieces = settle(self.links, pieces, limits.settle_rounds)
        rough = join_leaves(self.links, points, pieces, np.zeros(pieces.max() + 1, int))
        self.pieces = renumbered(polish(self.links, pieces, rough.children, limits))
        self.plain = self.grow()  # the tree that no pattern has shaped

    def grow(self, anchors: Sequence[Finding] = (), has_background: bool = False) -> Grown:
        grown = self._grow(self.pieces, anchors, has_background, self.settings.min_cluster_size)
        if (wanted := self.settings.options.n_clusters or 0) > grown.tree.usable.sum() + 1:
            pieces = ward_pieces(self.space.points, 2 * wanted, self.settings.parameters.partition)
            grown = self._grow(pieces, anchors, has_background, 1)
        return grown

    def _grow(
        self, pieces: np.ndarray, anchors: Sequence[Finding], has_background: bool, min_size: int
    ) -> Grown:
        space, sets = self.space, [anchor.members for anchor in anchors]
        homes = first_holder(np.array(sets, bool).reshape(-1, len(pieces)).T)
        classified = classify(space, pieces, homes, len(sets) + 1, min(min_size, 2))
        leaves = classified.pieces, classified.leaves.homes
        joins = join_leaves(self.links, space.points, *leaves, sets, has_background)
        tree = self._tester.tree(joins, classified.placed, anchors, min_size)
        return Grown(tree, classified, list(anchors), joins.anchor_nodes)
