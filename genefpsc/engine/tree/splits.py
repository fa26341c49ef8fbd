"""Test each split of a tree for a gap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...kernels.bitsets import pack
from ...kernels.threads import map_each
from ..finding import Finding
from ..model.tree import Tree, leaf_totals, leaves_under
from .join import Joins
from .space import Space


class SplitTester:
    """Tests the trees of one space. A later tree repeats most splits of an earlier one, and their results."""

    def __init__(self, space: Space) -> None:
        self.test, self.levels, self.limits = space.test, space.levels, space.test.limits
        self.points = space.points
        self._known: dict[bytes, float] = {}  # by the samples on a split's two sides

    def tree(self, joins: Joins, leaves: np.ndarray, anchors: Sequence[Finding], min_size: int) -> Tree:
        """A node is tested without the distinct groups in it, which would blur the test."""
        children, n_leaves, log_alpha = joins.children, len(joins.children) + 1, self.test.log_alpha
        cores = leaves_under(children)
        usable = (cores @ np.bincount(leaves, minlength=n_leaves))[children].min(
            axis=1, initial=len(leaves)
        ) >= min_size
        log_p, by_anchor = np.zeros(len(children)), _anchored(joins, anchors)
        is_anchor = np.isin(children[:, 1], list(by_anchor))
        log_p[is_anchor] = [by_anchor[node] for node in children[is_anchor, 1].tolist()]
        is_open = usable & ~is_anchor
        if len(leaves) > self.limits.trust_graph_from:
            is_open &= joins.linkage < self.limits.thickest
        # Each wave has the splits whose children are settled. Only a test makes its parent wait.
        ready = np.zeros(len(cores), int)
        for node, pair in enumerate(children.tolist(), n_leaves):
            ready[node] = max(ready[pair[0]], ready[pair[1]]) + is_open[node - n_leaves]
        for wave in range(ready.max() + 1):
            splits = np.flatnonzero(ready[n_leaves:] == wave)
            tested = splits[is_open[splits]]
            log_p[tested] = self._of_splits(cores[children[tested]].take(leaves, axis=2))
            for split in splits.tolist():
                main, apart = children[split]
                cores[n_leaves + split] = cores[main] | (cores[apart] & (log_p[split] >= log_alpha))
        return Tree(
            children,
            joins.linkage,
            log_p,
            usable | is_anchor,
            log_p < log_alpha,
            is_anchor,
            joins.has_background,
            leaf_totals(self.points, leaves, n_leaves),
        )

    def _of_splits(self, sides: np.ndarray) -> list[float]:
        """From splits x (main, apart) x samples."""

        def log_p(own: np.ndarray) -> float:
            if (key := pack(own).tobytes()) not in self._known:
                self._known[key] = self.test.of_split(own[1], own[0], self.levels)
            return self._known[key]

        return map_each(log_p, list(sides), self.test.work.n_jobs_for_sets)


def _anchored(joins: Joins, anchors: Sequence[Finding]) -> dict[int, float]:
    """The log p of each node that is an anchor, or has one as its main child."""
    log_p = dict(zip(joins.anchor_nodes.tolist(), (anchor.log_p_group for anchor in anchors), strict=True))
    for node, main in enumerate(joins.children[:, 0].tolist(), len(joins.children) + 1):
        if main in log_p:
            log_p.setdefault(node, log_p[main])
    return log_p
