"""Which patterns and which nodes of the tree are reported, and in what order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...result import UNASSIGNED
from ...tree import Tree
from ..candidate import Finding
from ..partition.hierarchy import Hierarchy
from ..search.refine import describe
from ..settings import Settings
from .evidence import Ledger, diffuse_log_p
from .rank import leading_separation, merit
from .redundancy import likeness


class Selected(NamedTuple):
    findings: list[Finding]  # distinct groups first, then by score
    labels: list[Finding]  # a sample takes the first that holds it


def select(
    patterns: Sequence[Finding], rare: Sequence[Finding], hierarchy: Hierarchy, settings: Settings
) -> Selected:
    nodes, tree = _Nodes(hierarchy), hierarchy.grown.tree
    labels = _labels(nodes, settings)
    distinct = tree.clusters(tree.backed)
    homes = hierarchy.grown.classified.leaves.homes
    # An anchor's samples are told by its pattern.
    sets = [own for own in distinct == np.arange(distinct.max() + 1)[:, None] if not homes[own].all()]
    if hierarchy.has_continuum:  # or else the other splits only halve noise
        sets += list(tree.leaves()[tree.children[tree.usable].ravel()])
    others = [
        *rare,
        *patterns,
        *(node for node in nodes.describe(sets) if nodes.is_significant(node)),
    ]
    if not (others or any(nodes.is_significant(label) for label in labels)):
        return Selected([], [])
    if HOOK:
        HOOK(labels, others, nodes)
    kept = _most_telling(labels, others, settings)
    tested = {id(found): found if found.leaves is None else nodes.test(found) for found in kept}
    findings = _distinct_first(list(tested.values()), hierarchy.space.test.log_alpha)
    by_candidate = {id(found.candidate): found for found in findings}
    return Selected(findings, [by_candidate[id(label.candidate)] for label in labels] or findings[:1])


HOOK = None


class _Nodes:
    """Turns sets of the tree's leaves into findings."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self.grown, self.group_test = hierarchy.grown, hierarchy.space.test
        self.ledger = Ledger(self.group_test.work)
        self.seen: set[bytes] = set()

    def describe(self, sets: Sequence[np.ndarray]) -> list[Finding]:
        """Those that were not described before, and have genes."""
        work, findings = self.ledger.work, []
        for leaves in sets:
            members = leaves[self.grown.classified.placed]
            candidate = None if leaves.tobytes() in self.seen else describe(work, members)
            self.seen.add(leaves.tobytes())
            if candidate:
                verdict = self.ledger.judge(self.ledger.enter(candidate))
                # A node can also be a slight shift in very many genes, and pays for the second test.
                log_p = min(0.0, min(verdict.log_p, diffuse_log_p(work, members)) + np.log(2))
                score = merit(work, leading_separation(work, candidate, verdict), verdict)
                findings.append(
                    Finding(candidate, score, log_p, _weakest_border(self.grown.tree, leaves), leaves)
                )
        return findings

    def is_significant(self, node: Finding) -> bool:
        """A clear gap will do, where the samples are too few or the genes too weak for `p_adjusted`."""
        clear = np.log(self.ledger.work.parameters.partition.clear_p)
        return bool(node.log_p < self.ledger.log_alpha or node.log_p_group < clear)

    def test(self, node: Finding) -> Finding:
        """A node is distinct if every split on its border is, or if it is so against all the rest."""
        if node.log_p_group < self.group_test.log_alpha:
            return node
        return node._replace(log_p_group=min(node.log_p_group, self.group_test.of_candidate(node.candidate)))


def _weakest_border(tree: Tree, leaves: np.ndarray) -> float:
    """The largest log p among the splits that part these leaves from the others."""
    inside = np.append(leaves, np.zeros(len(tree.children), bool))
    for node, (main, _) in enumerate(tree.children, tree.n_leaves):
        inside[node] = inside[main]
    parts = inside[tree.children[:, 0]] != inside[tree.children[:, 1]]
    return float(tree.log_p[parts].max()) if parts.any() else 0.0


def _labels(nodes: _Nodes, settings: Settings) -> list[Finding]:
    """A cluster that is just the samples at home in an anchor is labelled by that pattern."""
    grown, count = nodes.grown, settings.options.n_clusters
    if 1 in (count, settings.max_biclusters):  # no genes tell all samples from none
        return []
    clusters = grown.tree.labels(count)
    if clusters.max() >= settings.max_biclusters:
        clusters = grown.tree.labels(settings.max_biclusters)
    sets = {(clusters == cluster).tobytes(): clusters == cluster for cluster in set(clusters) - {UNASSIGNED}}
    homes = grown.classified.leaves.homes
    anchors = [
        anchor
        for home, anchor in enumerate(grown.anchors, start=1)
        if sets.pop((homes == home).tobytes(), None) is not None
    ]
    return [*nodes.describe(list(sets.values())), *anchors]


def _most_telling(labels: list[Finding], others: list[Finding], settings: Settings) -> list[Finding]:
    """The labels, and then one by one the best of the others, marked down for what they repeat."""
    limits = settings.parameters.selection
    others = [found for found in others if not any(found is label for label in labels)]
    every = [*labels, *others]
    sets = np.array([found.members for found in every])
    alike = likeness(sets, sets, np.array([[not found.candidate.is_tight] for found in every]))
    np.fill_diagonal(alike, 1)
    worth = np.array([found.score * (1 if found.leaves is None else limits.node_bonus) for found in every])
    kept = [label._replace(score=label.score * limits.label_bonus) for label in labels]
    repeated = alike[:, : len(labels)].max(axis=1, initial=0)
    while len(kept) < settings.max_biclusters:
        scores = np.where(repeated < limits.same, worth * (1 - repeated) ** limits.novelty_power, -1)
        best = int(scores.argmax())
        if scores[best] < 0:
            break
        kept.append(every[best]._replace(score=scores[best]))
        repeated = np.maximum(repeated, alike[:, best])
    return kept


def _distinct_first(findings: list[Finding], log_alpha: float) -> list[Finding]:
    """The gradients' scores are scaled down, so that scores still fall with rank."""
    findings = sorted(findings, key=lambda found: -found.score)
    groups = [found for found in findings if found.log_p_group < log_alpha]
    gradients = [found for found in findings if found.log_p_group >= log_alpha]
    scale = min(1.0, groups[-1].score / max(gradients[0].score, 1e-30)) if groups and gradients else 1.0
    return [*groups, *(found._replace(score=found.score * scale * (1 - 1e-9)) for found in gradients)]
