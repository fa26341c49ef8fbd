"""Phase 2 of the published method: from a tree to a few maximal patterns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import count_bits
from ..knee import knee
from ..transactions import holders
from .fptree import FPTree, branches


class Pattern(NamedTuple):
    items: np.ndarray  # ascending, which is from the root down
    curve: np.ndarray  # the support at each depth, running on past the knee where one was cut

    @property
    def area(self) -> int:
        """The cells of the transaction table that it covers."""
        return len(self.items) * int(self.curve[len(self.items) - 1])


def pruned_branches(tree: FPTree) -> list[Pattern]:
    """Each branch, cut at its knee. Branches that are cut at the same node give one pattern."""
    patterns: dict[int, Pattern] = {}
    for branch in branches(tree):
        curve = tree.support[branch]
        kept = branch[: knee(curve)]
        if kept[-1] not in patterns:
            patterns[kept[-1]] = Pattern(tree.item[kept], curve)
    return list(patterns.values())


def by_area(patterns: list[Pattern]) -> list[Pattern]:
    return sorted(patterns, key=lambda pattern: (-pattern.area, len(pattern.items)))


def choose_clusters(patterns: list[Pattern], bits: np.ndarray, min_count: int, most: int) -> list[int]:
    """The positions of up to `most` patterns, taken in order, that each justify a cluster.

    One does if it brings half a cluster's worth of new samples. That rules out an extension of a
    chosen pattern, and a part of one is ruled out as not maximal.
    """
    needed = max(min(2, min_count), min_count // 2)
    free = np.bitwise_or.reduce(bits, axis=0)
    chosen: dict[int, set[int]] = {}
    for number, pattern in enumerate(patterns):
        new = holders(bits, pattern.items) & free
        if count_bits(new) < needed:
            continue
        items = set(pattern.items.tolist())
        if any(items <= other for other in chosen.values()):
            continue
        chosen[number] = items
        free ^= new
        if len(chosen) == most or count_bits(free) < needed:
            break
    return list(chosen)
