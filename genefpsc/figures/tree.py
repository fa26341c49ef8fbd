"""The tree of types: which splits and tips are drawn, where they stand, and what each holds."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..engine.model.tree import Tree
from ..get._findings import p_text
from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData

_MATCH = 0.7  # the Jaccard index from which a branch is given a bicluster's name


class Outline(NamedTuple):
    tips: list[int]  # the nodes that are drawn closed, from the top down
    splits: list[int]  # the nodes that are drawn open, each before its children
    depth: dict[int, int]
    row: dict[int, float]


class Branches:
    """The samples under each node."""

    def __init__(self, adata: AnnData, key: str) -> None:
        self.tree, self.leaves = Tree.from_record(slots.tree(adata, key)), slots.leaves(adata, key)
        self.under, members = self.tree.leaves(), slots.members(adata, key)
        self.sizes = self.counts(np.zeros(len(self.leaves), int), 1)[:, 0]
        shared = np.hstack([self.counts(own - 1, 1) for own in members.T])
        self.likeness = shared / np.maximum(members.sum(axis=0) + self.sizes[:, None] - shared, 1)

    def counts(self, codes: np.ndarray, n_codes: int) -> np.ndarray:
        """Nodes x codes. A sample with -1 for its leaf or code is left out."""
        cells = (self.leaves.astype(int) + 1) * (n_codes + 1) + codes + 1
        counts = np.bincount(cells, minlength=(self.tree.n_leaves + 1) * (n_codes + 1))
        return self.under @ counts.reshape(-1, n_codes + 1)[1:, 1:]

    def match(self, node: int, ranks: Iterable[int], preferred: int | None = None) -> int | None:
        """Which of these biclusters has much the same samples as the node."""
        fits = [rank for rank in ranks if self.likeness[node, rank] >= _MATCH]
        return max(fits, key=lambda rank: (rank == preferred, self.likeness[node, rank]), default=None)

    def p_text(self, node: int) -> str:
        """Empty where a side of the split was too small to test."""
        split = node - self.tree.n_leaves
        return p_text(self.tree.log_p[split] / np.log(10)) if self.tree.usable[split] else ""


def outline(tree: Tree, held: np.ndarray, *, collapse: bool) -> Outline:
    """`held` is nodes x clusters, with the number of samples in each. Only the leaves' rows are read.

    A split stands on the line between its children's rows, where its p-value can never meet another.
    """
    is_open = _worth_opening(tree, held[: tree.n_leaves]) if collapse else np.ones(len(tree.children), bool)
    root = 2 * tree.n_leaves - 2
    drawn, waiting = Outline([], [], {root: 0}, {}), [root]
    first_row: dict[int, int] = {}
    while waiting:
        node = waiting.pop()
        first_row[node] = len(drawn.tips)
        if node < tree.n_leaves or not is_open[node - tree.n_leaves]:
            drawn.row[node] = len(drawn.tips)
            drawn.tips.append(node)
            continue
        pair = tree.children[node - tree.n_leaves].tolist()
        drawn.splits.append(node)
        drawn.depth.update(dict.fromkeys(pair, drawn.depth[node] + 1))
        waiting += pair[::-1]
    drawn.row.update({node: first_row[tree.children[node - tree.n_leaves, 1]] - 0.5 for node in drawn.splits})
    return drawn


def _worth_opening(tree: Tree, held: np.ndarray) -> np.ndarray:
    """The splits that have a gap or more than one cluster at or below them."""
    is_main = (np.arange(held.shape[1]) == held.argmax(axis=1)[:, None]) & (held > 0)
    is_mixed = (tree.leaves()[tree.n_leaves :] @ is_main).sum(axis=1) > 1
    is_open = np.append(np.zeros(tree.n_leaves, bool), tree.backed | is_mixed)
    for node, pair in enumerate(tree.children, tree.n_leaves):
        is_open[node] |= is_open[pair].any()
    return is_open[tree.n_leaves :]
