"""Sets of the tree's leaves as findings, with genes and evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..finding import Finding
from ..labels import indicator
from ..model.tree import Tree
from ..result import TYPE
from ..search.evidence import Ledger, diffuse_log_p
from ..search.rank import leading_separation
from ..search.refine import describe
from .graph import links_to, normalised_cuts
from .hierarchy import Hierarchy, thin_cut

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
        self._links = hierarchy.links
        # For each split, the leaf that each child leads to through its main children.
        ends = list(range(tree.n_leaves))
        for main in tree.children[:, 0].tolist():
            ends.append(ends[main])
        self._ends = np.array(ends)[tree.children]
        self.described: set[bytes] = set()

    def worth_reporting(self) -> list[Finding]:
        """Those with a gap or a thin border. Where no structure is left, a node only halves noise."""
        if not self.has_continuum:
            return []
        tree, homes, limits = (
            self.grown.tree,
            self.grown.classified.leaves.homes,
            self.work.parameters.selection,
        )
        distinct = tree.cut(tree.backed)
        # An anchor's samples are told by its pattern.
        cores = [own for own in distinct == np.unique(distinct)[:, None] if not homes[own].all()]
        sets = np.array([*cores, *self._leaves[tree.children[tree.usable].ravel()]], bool).reshape(
            -1, tree.n_leaves
        )
        sets = sets[sets[:, self.placed].mean(axis=1) <= limits.lineage_share]
        links = indicator(self.placed, tree.n_leaves) @ links_to(self._links, self.placed, tree.n_leaves)
        is_thin = normalised_cuts(links, sets) < limits.lineage_cut * thin_cut(len(self.placed), self.limits)
        has_gap = [self._weakest_border(own) < self.group_test.log_alpha for own in sets]
        return self.describe(list(sets[is_thin | np.array(has_gap, bool)]))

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
                separation = leading_separation(work, candidate, verdict)
                findings.append(
                    candidate._replace(
                        separation=separation,
                        role=TYPE,
                        log_p=log_p,
                        log_p_group=self._weakest_border(leaves),
                        leaves=leaves,
                    )
                )
        return findings

    def test(self, found: Finding) -> Finding:
        """A node is distinct if every split on its border is, or if it is so against all the rest."""
        if found.leaves is None or found.log_p_group < self.group_test.log_alpha:
            return found
        # A valley against all the rest may be owed to far types, so a near one must not bridge it.
        limits = self.group_test.limits._replace(bridge_cost=np.inf)
        log_p = self.group_test.log_p(found.members, ~found.members, limits=limits)
        return found._replace(log_p_group=min(found.log_p_group, log_p))

    def agreeing_tree(self, findings: Sequence[Finding]) -> Tree:
        """A node that stands apart from all the rest does so at each split on its border."""
        tree, log_p = self.grown.tree, self.grown.tree.log_p.copy()
        for found in findings:
            if found.leaves is not None and found.is_distinct:
                parts = self._border(found.leaves)
                log_p[parts] = np.minimum(log_p[parts], found.log_p_group)
        return replace(tree, log_p=log_p, backed=tree.backed | (log_p < tree.log_p))

    def _border(self, leaves: np.ndarray) -> np.ndarray:
        """A mask of the splits that part these leaves from the others."""
        return np.asarray(leaves[self._ends[:, 0]] != leaves[self._ends[:, 1]])

    def _weakest_border(self, leaves: np.ndarray) -> float:
        parts = self._border(leaves)
        return float(self.grown.tree.log_p[parts].max()) if parts.any() else 0.0
