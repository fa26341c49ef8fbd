"""The hierarchy of a result, and its cuts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any, Self

import numpy as np

from ..labels import indicator
from ..result import UNASSIGNED


def leaves_under(children: np.ndarray) -> np.ndarray:
    """Nodes x leaves, bool."""
    n_leaves = len(children) + 1
    held = np.eye(2 * n_leaves - 1, n_leaves, dtype=bool)
    for node, (main, apart) in enumerate(children.tolist(), n_leaves):
        held[node] = held[main] | held[apart]
    return held


THINNEST = 0.1  # is added to a linkage. Stored trees are cut with it, so it belongs to the format.


@dataclass(frozen=True)
class Tree:
    """Nodes are numbered as in scipy: the leaves, then one for each split, with the root last.

    A cut keeps some of the splits. Each that is kept sets its second child apart as a cluster, so a
    rare type can be told from the common one around it, and that one still be whole.
    """

    children: np.ndarray  # splits x (the main child, the one that is set apart)
    linkage: np.ndarray  # the normalised cut between the children
    log_p: np.ndarray  # the log of `p_group`, for a gap between the children
    usable: np.ndarray  # whether both children have enough samples for a cluster
    backed: np.ndarray  # whether the test finds that gap
    default: np.ndarray  # whether the default labels keep the split
    has_background: bool  # whether the root's main child is the samples that are in no group
    # Leaves x (samples, their sum in each component), in units of the total scatter. Empty in format 2.
    totals: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))

    @property
    def n_leaves(self) -> int:
        return len(self.children) + 1

    def leaves(self) -> np.ndarray:
        """Nodes x leaves, bool."""
        return leaves_under(self.children)

    def thickness(self) -> np.ndarray:
        """For each split, the largest linkage on the way to the root: none comes before its parent."""
        thickness = np.append(np.zeros(self.n_leaves), self.linkage)
        for node in range(len(thickness) - 1, self.n_leaves - 1, -1):
            pair = self.children[node - self.n_leaves]
            thickness[pair] = np.maximum(thickness[pair], thickness[node])
        return thickness[self.n_leaves :]

    def cut(self, kept: np.ndarray) -> np.ndarray:
        """Each leaf's cluster, from 0. Cluster 0 is what no split has set apart."""
        cluster, count = np.zeros(2 * self.n_leaves - 1, np.int64), 0
        for split in reversed(range(len(self.children))):
            cluster[self.children[split]] = cluster[self.n_leaves + split]
            if kept[split]:
                count += 1
                cluster[self.children[split, 1]] = count
        return cluster[: self.n_leaves]

    def clusters(self, kept: np.ndarray) -> np.ndarray:
        """The cut, with the background UNASSIGNED."""
        return self.cut(kept) + (UNASSIGNED if self.has_background and kept[-1] else 0)

    def by_gain(self) -> Iterator[tuple[int, float]]:
        """The usable splits, each with the share of the variance that it explains beyond those before it.

        The background's comes first and the default ones next. Any cut through a continuum explains
        something, so a split counts for less the more links cross it, and a distinct rare type is not lost.
        """
        splits, totals = np.arange(len(self.children)), self.totals
        apart, is_left = self.leaves()[self.children[:, 1]], self.usable.copy()
        urgency = self.default + 2 * (self.has_background & (splits == len(splits) - 1))
        owners = np.full(self.n_leaves, len(splits))  # the lowest kept split that sets each leaf apart
        while is_left.any():
            due = np.flatnonzero(is_left & (urgency == urgency[is_left].max()))
            taken = apart[due] & (owners > due[:, None])
            parts, wholes = taken @ totals, (owners == owners[taken.argmax(axis=1), None]) @ totals
            gains = _between(parts) + _between(wholes - parts) - _between(wholes)
            best = (gains / (self.linkage[due] + THINNEST)).argmax()
            owners[taken[best]], is_left[due[best]] = due[best], False
            yield int(due[best]), float(gains[best])

    def splits_for(self, n_clusters: int) -> tuple[np.ndarray, bool]:
        """The splits that give so many clusters, and whether the background is left out of them.

        The background becomes a cluster only when more are asked for than there are groups.
        """
        left_out = bool(self.has_background and n_clusters <= self.default.sum())
        order = (split for split, _ in self.by_gain()) if self.totals.size else self._by_thickness()
        return np.isin(
            np.arange(len(self.children)), list(islice(order, n_clusters - 1 + left_out))
        ), left_out

    def _by_thickness(self) -> list[int]:
        """As format 2 cuts: gaps before arbitrary cuts, and thin before thick."""
        splits = np.arange(len(self.children))
        is_background = self.has_background & (splits == len(splits) - 1)
        order = np.lexsort((-splits, self.thickness(), ~self.default, ~self.backed, ~is_background))
        return list(order[self.usable[order]])

    def labels(self, n_clusters: int | None) -> np.ndarray:
        """Each leaf's cluster or UNASSIGNED, with so many clusters or by default."""
        if n_clusters is None:
            return self.clusters(self.default)
        kept, left_out = self.splits_for(n_clusters)
        return self.clusters(kept) if left_out else self.cut(kept)

    def to_record(self) -> dict[str, Any]:
        return {own.name: getattr(self, own.name) for own in fields(self)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        linkage, log_p = (np.asarray(record[name], float) for name in ("linkage", "log_p"))
        usable, backed, default = (np.asarray(record[name], bool) for name in ("usable", "backed", "default"))
        children = np.asarray(record["children"], np.int64).reshape(-1, 2)
        totals = np.asarray(record.get("totals", np.zeros((0, 0))), float)
        return cls(children, linkage, log_p, usable, backed, default, bool(record["has_background"]), totals)


def leaf_totals(points: np.ndarray, leaves: np.ndarray, n_leaves: int) -> np.ndarray:
    """What `Tree.totals` holds, from samples x components and each sample's leaf."""
    centered = points - points.mean(axis=0, dtype=float)
    scaled = centered / (np.linalg.norm(centered) + 1e-30)
    return np.asarray(indicator(leaves, n_leaves) @ np.column_stack([np.ones(len(points)), scaled]))


def _between(totals: np.ndarray) -> np.ndarray:
    """The scatter that each set's mean accounts for."""
    return np.asarray(np.square(totals[:, 1:]).sum(axis=1) / np.maximum(totals[:, 0], 1))
