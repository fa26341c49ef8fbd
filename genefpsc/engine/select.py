"""What is listed, and in what order: the clusters, then whatever else is news, then the nuisances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..kernels.threads import map_each
from .finding import Finding
from .measures import LARGER, correlations, separation_of
from .model.tree import Tree
from .result import TYPE, UNASSIGNED
from .sample.workset import Workset
from .search.evidence import naming_cost
from .search.redundancy import unlike
from .settings import Settings
from .tree.graph import normalised_cuts
from .tree.hierarchy import Hierarchy
from .tree.nodes import Nodes


class Searched(NamedTuple):
    """What the searches offer. The rules of all but the rare groups are in the genes of `wide`."""

    patterns: list[Finding]
    rare: list[Finding]
    programmes: list[Finding]
    nuisances: list[Finding]
    wide: Workset


class Selected(NamedTuple):
    findings: list[Finding]
    labels: list[Finding]  # a sample takes the first that holds it
    tree: Tree


def select(searched: Searched, hierarchy: Hierarchy, settings: Settings) -> Selected:
    nodes, limits = Nodes(hierarchy), settings.parameters.selection
    labels = _labels(nodes, settings)
    # In a continuum, a pattern with a blurred border is only the end of some programme.
    sharp = [
        found
        for found in searched.patterns
        if found.is_distinct
        or found.is_tight
        or not hierarchy.has_continuum
        or _sharpness(found, nodes.work) >= limits.sharp
    ]
    rare = [found._replace(role=TYPE) for found in searched.rare]
    others = [*hierarchy.space.states, *rare, *sharp, *nodes.worth_reporting(), *searched.programmes]
    others = [
        found for found in others if found.members.sum() >= settings.min_cluster_size or found.role == TYPE
    ]
    if not any(nodes.stands_out(found) for found in (*labels, *others, *searched.patterns)):
        labels, others = [], []
    others = unlike(others, labels, limits.same)  # never news, and so not worth a test
    labels, others = (map_each(nodes.test, own, nodes.work.n_jobs_for_sets) for own in (labels, others))
    room = settings.max_biclusters - len(labels)
    nuisances = searched.nuisances
    news = _news(others, labels, nuisances, searched.wide, hierarchy)
    news = _with_roles(news, [found for found in others if found.leaves is not None], limits.same)
    news = sorted(news, key=_worth, reverse=True)[: room - min(len(nuisances), room // 2)]
    clusters = sorted(_scored(labels, hierarchy), key=lambda label: -label.members.sum())
    news = _newest_first(_scored(news, hierarchy), clusters)
    listed = [*clusters, *news, *nuisances][: settings.max_biclusters]
    return Selected(listed, labels or news[:1], nodes.agreeing_tree(listed))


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
        anchor._replace(role=TYPE)
        for home, anchor in enumerate(grown.anchors, start=1)
        if sets.pop((homes == home).tobytes(), None) is not None
    ]
    return [*nodes.describe(list(sets.values())), *anchors]


def _with_roles(findings: Sequence[Finding], nodes: Sequence[Finding], limit: float) -> list[Finding]:
    """A distinct pattern that stands in for a node of the tree is a type too."""
    sets = np.array([node.members for node in nodes])

    def is_node(found: Finding) -> bool:
        return bool(((sets & found.members).sum(axis=1) >= limit * (sets | found.members).sum(axis=1)).any())

    return [
        own._replace(role=TYPE) if nodes and own.is_distinct and is_node(own) else own for own in findings
    ]


def _worth(found: Finding) -> float:
    """A sharp finding is worth more, and so is one that says something of many samples.

    Some genes set any handful apart, so without a gap the size counts twice.
    """
    n = len(found.members)
    size = np.sqrt(naming_cost(n, int(found.members.sum())) / naming_cost(n, n // 2))
    return float(found.separation * size * (1 if found.is_distinct else size))


def _scored(findings: Sequence[Finding], hierarchy: Hierarchy) -> list[Finding]:
    """What sets samples apart in the whole matrix comes before what does so only in its own genes."""
    floor = hierarchy.space.test.work.parameters.selection.cut_floor
    return [found._replace(score=_worth(found) / (_cut(found, hierarchy) + floor)) for found in findings]


def _newest_first(findings: Sequence[Finding], before: Sequence[Finding]) -> list[Finding]:
    """A score shrinks by the share of the finding's membership that a single earlier one explains."""
    if not findings:
        return []
    sets, scores = (
        np.array([found.members for found in findings]),
        np.array([found.score for found in findings]),
    )
    known = np.max([np.zeros(len(sets)), *(correlations(sets, found.members) for found in before)], axis=0)
    ordered, is_left = [], np.ones(len(sets), bool)
    while is_left.any():
        worth = scores * (1 - known**2)
        best = int(np.where(is_left, worth, -np.inf).argmax())
        ordered.append(findings[best]._replace(score=float(worth[best])))
        is_left[best], known = False, np.maximum(known, correlations(sets, sets[best]))
    return ordered


def _sharpness(found: Finding, work: Workset) -> float:
    """Its separation without its best gene. In counts, any one gene parts its zeros from the rest."""
    values, scope = work.filled[found.rule.genes], found.members | found.others
    gaps = (values[:, found.members].mean(axis=1) - values[:, found.others].mean(axis=1)) * found.rule.slope
    rest = np.argsort(-gaps, kind="stable")[1 : work.parameters.selection.leading_genes]
    return separation_of((found.rule.slope[rest] @ values[rest])[scope], found.members[scope])


def _cut(found: Finding, hierarchy: Hierarchy) -> float:
    return float(normalised_cuts(hierarchy.links, found.members[None])[0])


def _news(
    others: Sequence[Finding],
    labels: Sequence[Finding],
    nuisances: Sequence[Finding],
    wide: Workset,
    hierarchy: Hierarchy,
) -> list[Finding]:
    """Those that repeat nothing. Of two alike, a state stays, or a distinct group, or else a programme."""
    limits, known, states = wide.parameters.selection, [*labels, *nuisances], hierarchy.space.states
    listed = list(known)
    # A type and a state are both listed, so the type in that state is no news.
    implied = [
        own.members & side for own in labels for state in states for side in (state.members, ~state.members)
    ]
    votes = {found.number: _unit_votes(found, wide) for found in (*known, *others)}

    def is_state(found: Finding) -> bool:
        return any(found.number == state.number for state in states)

    def is_news(found: Finding) -> bool:
        sets = np.array([own.members for own in listed], bool).reshape(-1, wide.n_samples)
        if any(own.number == found.number for own in listed):
            return False
        # A lineage with a gap says more than its largest type, which has none.
        size = found.members.sum() * found.is_distinct
        bars = [
            limits.same if size > LARGER * own.members.sum() and not own.is_distinct else limits.likeness
            for own in listed
        ]
        bars += [np.inf if is_state(found) else limits.likeness] * len(implied)
        if (correlations(np.vstack([sets, *implied]), found.members) >= bars).any():
            return False
        if found.listed is not None:
            return (
                _explained(votes[found.number], sets[[own.is_distinct for own in listed]]) < limits.likeness
            )
        # A slice of something has its genes, and no border of its own.
        is_slice = any(abs(votes[own.number] @ votes[found.number]) > limits.same for own in listed)
        has_border = found.is_distinct or _cut(found, hierarchy) < wide.parameters.partition.max_cut
        return has_border or found.is_tight or not is_slice

    def precedence(found: Finding) -> tuple[bool, int, float]:
        is_raised = found.rule.slope.sum() > 0  # of two complements, the one that has the genes stays
        kind = 0 if found.is_distinct else 1 if found.listed is not None else 2
        return not is_state(found), kind, -_worth(found) * (1 + is_raised)

    for found in sorted(others, key=precedence):
        if is_news(found):
            listed.append(found)
    return listed[len(known) :]


def _unit_votes(found: Finding, wide: Workset) -> np.ndarray:
    """The members stand in for an anchor's, since a rare group's rule is in other genes."""
    if found.votes is not None:
        votes = found.votes
    elif found.leaves is None and found.role == TYPE:
        votes = found.members - found.members.mean()
    else:
        votes = found.rule.slope @ wide.filled[found.rule.genes]
    return np.asarray(votes / (np.linalg.norm(votes) + 1e-30))


def _explained(score: np.ndarray, sets: np.ndarray) -> float:
    """The share of a unit score's variance that lies between the sets: nearly all, for a contrast."""
    basis = orth(np.vstack([np.ones(len(score)), sets]).T)
    return float(np.square(score @ basis).sum())
