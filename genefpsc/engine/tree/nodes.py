"""Sets of the tree's leaves as findings, with genes and evidence."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..finding import Finding
from ..search.evidence import Ledger, diffuse_log_p
from ..search.rank import leading_separation, merit
from ..search.refine import describe
from .hierarchy import Hierarchy

LN_2 = float(np.log(2))


class Nodes:
    def __init__(self, hierarchy: Hierarchy) -> None:
        self.grown, self.group_test, self.has_continuum = (
            hierarchy.grown,
            hierarchy.space.test,
            hierarchy.has_continuum,
        )
        self.placed, self.work = self.grown.classified.placed, self.group_test.work
        self.ledger, self.limits = Ledger(self.work), self.work.parameters.partition
        self._leaves = self.grown.tree.leaves()
        tree = self.grown.tree
        self._linkages = dict(
            zip(map(bytes, self._leaves[tree.n_leaves :]), tree.linkage.tolist(), strict=True)
        )
        # For each split, the leaf that each child leads to through its main children.
        ends = list(range(tree.n_leaves))
        for main in tree.children[:, 0].tolist():
            ends.append(ends[main])
        self._ends = np.array(ends)[tree.children]
        self.described: set[bytes] = set()

    def worth_reporting(self) -> list[Finding]:
        """Where the patterns and the labels leave no structure, any other node only halves noise."""
        if not self.has_continuum:
            return []
        tree, homes = self.grown.tree, self.grown.classified.leaves.homes
        distinct = tree.cut(tree.backed)
        # An anchor's samples are told by its pattern.
        sets = [own for own in distinct == np.unique(distinct)[:, None] if not homes[own].all()]
        return self.describe([*sets, *self._leaves[tree.children[tree.usable].ravel()]])

    def inner_linkage(self, node: Finding) -> float:
        """Between its two children, which is low for a lineage."""
        assert node.leaves is not None
        return self._linkages.get(bytes(node.leaves), self.work.parameters.selection.leaf_linkage)

    def stands_out(self, found: Finding) -> bool:
        """From noise. One gene can make a gap, so that counts only if `p_adjusted` has too few samples."""
        has_gap = self.work.n_samples < self.limits.handful and found.log_p_group < np.log(
            self.limits.clear_p
        )
        return bool(found.log_p < self.ledger.log_alpha or has_gap)

    def describe(self, sets: Sequence[np.ndarray]) -> list[Finding]:
        """Those that were not described before, and have genes."""
        work, findings = self.work, []
        new = {key: leaves for leaves in sets if (key := leaves.tobytes()) not in self.described}
        self.described |= new.keys()
        candidates = describe(
            work,
            np.array(list(new.values()), bool).reshape(-1, self._leaves.shape[1]).take(self.placed, axis=1),
        )
        for leaves, candidate in zip(new.values(), candidates, strict=True):
            if candidate:
                verdict = self.ledger.judge(self.ledger.enter(candidate))
                # A node can also be a slight shift in very many genes, and pays for the second test.
                log_p = min(0.0, verdict.log_p + LN_2)
                if log_p >= self.ledger.log_alpha:
                    log_p = min(log_p, diffuse_log_p(work, candidate.members) + LN_2)
                score = merit(work, leading_separation(work, candidate, verdict), verdict)
                findings.append(
                    candidate._replace(
                        score=score, log_p=log_p, log_p_group=self._weakest_border(leaves), leaves=leaves
                    )
                )
        return findings

    def test(self, found: Finding) -> Finding:
        """A node is distinct if every split on its border is, or if it is so against all the rest."""
        if found.leaves is None or found.log_p_group < self.group_test.log_alpha:
            return found
        return found._replace(log_p_group=min(found.log_p_group, self.group_test.of_candidate(found)))

    def _weakest_border(self, leaves: np.ndarray) -> float:
        """The largest log p among the splits that part these leaves from the others."""
        parts = leaves[self._ends[:, 0]] != leaves[self._ends[:, 1]]
        return float(self.grown.tree.log_p[parts].max()) if parts.any() else 0.0
