"""The hierarchy of a result, and its cuts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ..result import UNASSIGNED


def leaves_under(children: np.ndarray) -> np.ndarray:
    """Nodes x leaves, bool."""
    n_leaves = len(children) + 1
    held = np.eye(2 * n_leaves - 1, n_leaves, dtype=bool)
    for node, (main, apart) in enumerate(children.tolist(), n_leaves):
        held[node] = held[main] | held[apart]
    return held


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

    def splits_for(self, n_clusters: int) -> tuple[np.ndarray, bool]:
        """The splits that give so many clusters, and whether the background is left out of them.

        Gaps come before arbitrary cuts, and thin before thick. The background becomes a cluster only
        when more are asked for than there are groups.
        """
        splits = np.arange(len(self.children))
        left_out = self.has_background and n_clusters <= self.default.sum()
        is_background = self.has_background & (splits == len(splits) - 1)
        order = np.lexsort((-splits, self.thickness(), ~self.default, ~self.backed, ~is_background))
        return np.isin(splits, order[self.usable[order]][: n_clusters - 1 + left_out]), bool(left_out)

    def labels(self, n_clusters: int | None) -> np.ndarray:
        """Each leaf's cluster or UNASSIGNED, with so many clusters or by default."""
        if n_clusters is None:
            return self.clusters(self.default)
        kept, left_out = self.splits_for(n_clusters)
        return self.clusters(kept) if left_out else self.cut(kept)

    def to_record(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        linkage, log_p = (np.asarray(record[name], float) for name in ("linkage", "log_p"))
        usable, backed, default = (np.asarray(record[name], bool) for name in ("usable", "backed", "default"))
        children = np.asarray(record["children"], np.int64).reshape(-1, 2)
        return cls(children, linkage, log_p, usable, backed, default, bool(record["has_background"]))
