"""The FP-tree: the prefix tree of the transactions, with a count at each node."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .transactions import END

ROOT = 0


class FPTree(NamedTuple):
    """One entry a node, level by level, so that a parent comes before its children."""

    parent: np.ndarray  # -1 for the root
    item: np.ndarray  # -1 for the root
    support: np.ndarray  # the transactions that start with the path to this node


def build_tree(transactions: np.ndarray, min_count: int = 1) -> FPTree:
    """Grow the tree a level at a time.

    A node below `min_count` is kept as a leaf, since all that lies under it would be pruned.
    """
    n = len(transactions)
    levels = [(np.array([-1]), np.array([-1]), np.array([n]))]
    rows, node, size = np.arange(n), np.full(n, ROOT, np.int64), 1
    for depth in range(transactions.shape[1]):
        item = transactions[rows, depth]
        going = item != END
        if not going.any():
            break
        keys = node[going] << 32 | item[going]
        keys, child, support = np.unique(keys, return_inverse=True, return_counts=True)
        levels.append((keys >> 32, keys & END, support))
        frequent = support[child] >= min_count
        rows, node = rows[going][frequent], size + child[frequent]
        size += len(keys)
    return FPTree(*map(np.concatenate, zip(*levels, strict=True)))


def branches(tree: FPTree, min_count: int) -> list[np.ndarray]:
    """The nodes, from below the root, of each longest path that keeps `min_count` transactions."""
    frequent = tree.support >= min_count
    frequent[ROOT] = False
    ends = np.setdiff1d(np.flatnonzero(frequent), tree.parent[frequent])
    parents, paths = tree.parent.tolist(), []
    for node in ends.tolist():
        path = []
        while node != ROOT:
            path.append(node)
            node = parents[node]
        paths.append(np.array(path[::-1]))
    return paths
