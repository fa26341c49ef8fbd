"""Compares each cut of a result's tree with the same cut of each repeat's tree."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.log import logger
from ..common.overlap import jaccard
from ..engine.model.tree import Tree
from ..engine.result import UNASSIGNED
from ..engine.run import Findings
from ..get._consensus import (
    CURVE,
    DISSOLVED,
    FEWEST_CLUSTERS,
    MOST_CLUSTERS,
    NOT_DRAWN,
    RESAMPLED,
    STABLE,
    consensus_matrix,
    recommendation,
)
from ..store import slots
from ._cut import clusters_of_leaves
from ._reference import sketched_rows

if TYPE_CHECKING:
    from anndata import AnnData

MOST_SAMPLES = 2000  # a consensus matrix grows with their square
RECURRING = 1 / 3  # of the repeats must find a gap again. With fewer samples, they miss many a true one
AMBIGUOUS = (0.1, 0.9)  # as in Senbabaoglu et al. (2014)


class ResampledCuts:
    """The labels of some samples in every cut: the result's own, and those of each repeat."""

    def __init__(self, adata: AnnData, key: str, searched: np.ndarray) -> None:
        record, leaves = slots.tree(adata, key), slots.leaves(adata, key)[searched]
        self.tree = Tree.from_record(record)
        self.counts = range(FEWEST_CLUSTERS, min(MOST_CLUSTERS, self.tree.usable.sum() + 1) + 1)
        by_leaf = np.array(
            [[*clusters_of_leaves(record, count), UNASSIGNED] for count in self.counts], np.int8
        )
        self.kept = sketched_rows(by_leaf[-1, leaves], MOST_SAMPLES)
        self.names, self.labels = adata.obs_names[searched][self.kept], by_leaf[:, leaves[self.kept]]
        self.splits = [_added_split(self.tree, count) for count in self.counts]
        sides = [_members(self.tree, side, leaves[self.kept]) for side in self.tree.children[self.splits].T]
        self.smaller_sides = np.where(sides[0].sum(axis=0) < sides[1].sum(axis=0), *sides)
        self.repeats: list[np.ndarray] = []
        self.n_gaps = np.zeros(len(self.splits))  # the repeats that set that side apart with a gap

    def add(self, rows: np.ndarray, found: Findings) -> None:
        """A tree with too little room gives its finest cut, and no tree gives one cluster."""
        tree, is_drawn = found.discovery.tree, np.isin(self.kept, rows)
        leaves = found.assignment.leaves[np.searchsorted(rows, self.kept[is_drawn])]
        labels = np.full(self.labels.shape, NOT_DRAWN, np.int8)
        for own, count in zip(labels, self.counts, strict=True):
            own[is_drawn] = np.append(tree.labels(count), UNASSIGNED)[leaves] if tree else 0
        self.repeats.append(labels)
        if tree and tree.backed.any():
            distinct = _members(tree, tree.children[tree.backed].ravel(), leaves)
            self.n_gaps += jaccard(self.smaller_sides[is_drawn], distinct).max(axis=1) > DISSOLVED

    def store(self, adata: AnnData, key: str) -> None:
        repeats = np.stack(self.repeats, axis=1)
        table = pd.DataFrame(
            [
                _agreement(labels, own) | _ambiguity(own)
                for labels, own in zip(self.labels, repeats, strict=True)
            ],
            pd.Index(list(self.counts), name="n_clusters"),
        )
        table["gap"], table["p_group"] = self.tree.backed[self.splits], np.exp(self.tree.log_p[self.splits])
        table["gap_recurs"] = self.n_gaps / len(self.repeats)
        table["recommended"] = table.index == _recommended(table)
        slots.store_table(adata, key, CURVE, table)
        adata.uns[key][RESAMPLED] = slots.storable(
            {"samples": self.names.to_numpy(object), "labels": self.labels, "repeats": repeats}
        )
        logger.info(recommendation(table))


def _added_split(tree: Tree, count: int) -> int:
    """By the cut into so many. Where that only makes the background a cluster, the background's."""
    kept, before = tree.splits_for(count)[0], tree.splits_for(count - 1)[0]
    return int(np.flatnonzero(kept & ~before if (kept != before).any() else kept)[-1])


def _members(tree: Tree, nodes: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """Samples x nodes."""
    return np.asarray(np.pad(tree.leaves()[nodes], ((0, 0), (0, 1))).T[leaves])


def _recommended(table: pd.DataFrame) -> int:
    """Of the cuts that add a recurring gap, the finest stable one, or else the most stable. 1 for none.

    Stability alone will not do: the halves of a continuum come back as surely as distinct groups.
    """
    weakest = table["weakest"][
        table["gap"] & (table["gap_recurs"] > RECURRING) & (table["weakest"] > DISSOLVED)
    ]
    return int(weakest.clip(upper=STABLE).iloc[::-1].idxmax()) if len(weakest) else 1


def _agreement(labels: np.ndarray, repeats: np.ndarray) -> dict[str, float]:
    from sklearn.metrics import adjusted_rand_score

    clusters, indices, matches = np.unique(labels), [], []
    for repeat, is_drawn in zip(repeats, repeats != NOT_DRAWN, strict=True):
        old, new = labels[is_drawn], repeat[is_drawn]
        indices.append(adjusted_rand_score(old, new))
        best = jaccard(old[:, None] == clusters, new[:, None] == np.unique(new)).max(axis=1, initial=0)
        matches.append(np.where(np.isin(clusters, old), best, np.nan))
    return {
        "agreement": pd.Series(indices).mean(),
        "agreement_sd": pd.Series(indices).std(),
        "weakest": pd.DataFrame(matches).mean().min(),
    }


def _ambiguity(repeats: np.ndarray) -> dict[str, float]:
    matrix = consensus_matrix(repeats)
    pairs = pd.Series(matrix[np.tri(len(matrix), k=-1, dtype=bool)]).dropna()
    return {"pac": pairs.between(*AMBIGUOUS, inclusive="neither").mean(), "area": 1 - pairs.mean()}
