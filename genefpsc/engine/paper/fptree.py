"""The FP-tree: the prefix tree of the transactions, as flat arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import popcount
from ...kernels.compiling import kernel
from ..transactions import END


class FPTree(NamedTuple):
    """One entry a node, in depth-first order, without the root. A node's pattern is the path to it."""

    depth: np.ndarray  # 1 for a child of the root
    item: np.ndarray
    through: np.ndarray  # the textbook count: transactions that start with the pattern
    support: np.ndarray  # transactions that hold the pattern, here or on other branches


def build_tree(transactions: np.ndarray, bits: np.ndarray, min_count: int) -> FPTree:
    """The nodes whose pattern has `min_count` transactions. `bits` holds each item's samples."""
    # Items are not negative, so big-endian rows compare as bytes just as they do as numbers.
    as_bytes = transactions.astype(">i4").view(f"V{4 * transactions.shape[1]}")
    order = np.argsort(as_bytes[:, 0])
    del as_bytes
    nodes = np.empty((np.count_nonzero(transactions != END), 4), np.int32)
    path = np.empty(transactions.shape[1], np.int64)
    holders = np.full((len(path) + 1, bits.shape[1]), np.iinfo(np.uint64).max, np.uint64)
    size = _insert(transactions, order, bits, min_count, path, holders, nodes)
    return FPTree(*nodes[:size].T.copy())


def branches(tree: FPTree) -> Iterator[np.ndarray]:
    """The nodes from the root to each leaf."""
    path, start = np.empty(tree.depth.max(initial=0), np.int64), 0
    for leaf in np.flatnonzero(np.diff(tree.depth, append=0) < 1).tolist():
        path[tree.depth[start] - 1 : tree.depth[leaf]] = np.arange(start, leaf + 1)
        yield path[: tree.depth[leaf]].copy()
        start = leaf + 1


@kernel
def _insert(
    transactions: np.ndarray,
    order: np.ndarray,
    bits: np.ndarray,
    min_count: int,
    path: np.ndarray,
    holders: np.ndarray,
    nodes: np.ndarray,
) -> int:
    """Add the transactions in sorted order, so that each can only share the last one's `path`.

    `holders[d]` is the set of samples that hold the first `d` items of that path.
    """
    size, known = 0, 0
    for row in order:
        for d in range(transactions.shape[1]):
            item = transactions[row, d]
            if item == END:
                break
            if d < known and nodes[path[d], 1] == item:
                nodes[path[d], 2] += 1
                continue
            known, support = d, 0
            for w in range(bits.shape[1]):
                word = holders[d, w] & bits[item, w]
                holders[d + 1, w] = word
                support += popcount(word)
            if support < min_count:
                break
            nodes[size, 0], nodes[size, 1], nodes[size, 2], nodes[size, 3] = d + 1, item, 1, support
            path[d], known = size, d + 1
            size += 1
    return size
