"""What `pl.hierarchy` and the report show of the tree of types: which splits, which tips, and where."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..engine.model.tree import Tree


class Outline(NamedTuple):
    tips: list[int]  # the nodes that are drawn closed, from the top down
    splits: list[int]  # the nodes that are drawn open, each before its children
    depth: dict[int, int]
    row: dict[int, float]


def outline(tree: Tree, held: np.ndarray, *, collapse: bool) -> Outline:
    """`held` is leaves x clusters, with the number of samples in each.

    A split stands on the line between its children's rows, where its p-value can never meet another.
    """
    is_open = _worth_opening(tree, held) if collapse else np.ones(len(tree.children), bool)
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
