"""Which patterns and which nodes of the tree are reported, and in what order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.bitsets import pack
from ..kernels.threads import map_each
from .finding import Finding
from .parameters import Selection
from .result import UNASSIGNED
from .search.evidence import naming_cost
from .search.redundancy import likeness
from .settings import Settings
from .tree.hierarchy import Hierarchy
from .tree.nodes import Nodes


class Selected(NamedTuple):
    findings: list[Finding]  # distinct groups first, then by score
    labels: list[Finding]  # a sample takes the first that holds it


def select(
    patterns: Sequence[Finding], rare: Sequence[Finding], hierarchy: Hierarchy, settings: Settings
) -> Selected:
    nodes, limits = Nodes(hierarchy), settings.parameters.selection
    labels = _labels(nodes, settings)
    others = [*rare, *patterns, *nodes.worth_reporting()]
    if not any(nodes.stands_out(found) for found in (*labels, *others)):
        return Selected([], [])
    others = [found for found in others if found.number not in {label.number for label in labels}]
    typical = float(np.median([found.score for found in (*labels, *others)]))
    worth = np.array([_worth(found, typical, nodes, limits) for found in others])
    kept = [label._replace(score=label.score * limits.label_bonus) for label in labels]
    kept = map_each(nodes.test, _most_telling(kept, others, worth, settings), nodes.work.n_jobs_for_sets)
    findings = _distinct_first(kept, hierarchy.space.test.log_alpha, limits)
    by_number = {found.number: found for found in findings}
    return Selected(findings, [by_number[label.number] for label in labels] or findings[:1])


def _labels(nodes: Nodes, settings: Settings) -> list[Finding]:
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


def _worth(found: Finding, typical: float, nodes: Nodes, limits: Selection) -> float:
    """A node's score says less than a pattern's, as any slice of a type has the type's genes.

    Its place in the tree counts too: a thin split within it makes it a lineage, and no mere slice.
    """
    worth = found.score * (limits.group_bonus if found.log_p_group < nodes.group_test.log_alpha else 1)
    if found.leaves is None:
        return worth
    worth *= (typical / max(found.score, 1e-9)) ** limits.node_damping
    worth *= (nodes.inner_linkage(found) + limits.linkage_floor) ** -limits.linkage_power
    return float(
        worth * (limits.node_weight if found.log_p < nodes.ledger.log_alpha else limits.weak_node_weight)
    )


def _most_telling(
    labels: list[Finding], others: list[Finding], worth: np.ndarray, settings: Settings
) -> list[Finding]:
    """The labels, and then one by one the best of the others, marked down for what they repeat."""
    limits, kept = settings.parameters.selection, list(labels)
    if not others:
        return kept
    sets = pack(np.array([found.members for found in (*others, *labels)]))
    n = len(others[0].members)
    # A lineage is more than the rest of its sibling, and a tight group has genes of its own.
    mirrors = [
        np.count_nonzero(found.members) > limits.lineage_share * n
        if found.leaves is not None
        else not found.is_tight
        for found in others
    ]
    mirror = np.array(mirrors)[:, None]
    repeated = likeness(sets[: len(others)], sets[len(others) :], n, mirror).max(axis=1, initial=0)
    while len(kept) < settings.max_biclusters and (repeated < limits.same).any():
        scores = np.where(repeated < limits.same, worth * (1 - repeated) ** limits.novelty_power, -1)
        best = int(scores.argmax())
        kept.append(others[best]._replace(score=scores[best]))
        repeated = np.maximum(repeated, likeness(sets[: len(others)], sets[best, None], n, mirror)[:, 0])
        repeated[best] = 1
    return kept


def _distinct_first(findings: list[Finding], log_alpha: float, limits: Selection) -> list[Finding]:
    """Large findings come earlier. The gradients' scores are scaled down, so that scores fall with rank."""
    bulk = (naming_cost(len(found.members), int(found.members.sum())) for found in findings)
    findings = [
        f._replace(score=f.score * size**limits.order_power) for f, size in zip(findings, bulk, strict=True)
    ]
    findings.sort(key=lambda found: -found.score)
    groups = [found for found in findings if found.log_p_group < log_alpha]
    gradients = [found for found in findings if found.log_p_group >= log_alpha]
    scale = min(1.0, groups[-1].score / max(gradients[0].score, 1e-30)) if groups and gradients else 1.0
    return [*groups, *(found._replace(score=found.score * scale * (1 - 1e-9)) for found in gradients)]
