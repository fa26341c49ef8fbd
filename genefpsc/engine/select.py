"""What is listed, and in what order: the clusters, then whatever else is news, then the nuisances."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..kernels.threads import map_each
from .finding import Finding
from .measures import correlations
from .result import TYPE, UNASSIGNED
from .sample.workset import Workset
from .search.evidence import naming_cost
from .settings import Settings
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


def select(searched: Searched, hierarchy: Hierarchy, settings: Settings) -> Selected:
    nodes, limits = Nodes(hierarchy), settings.parameters.selection
    labels = _labels(nodes, settings)
    # In a continuum, a pattern with a blurred border is only the end of some programme.
    sharp = [
        found
        for found in searched.patterns
        if found.separation >= limits.sharp
        or found.is_distinct
        or found.is_tight
        or not hierarchy.has_continuum
    ]
    rare = [found._replace(role=TYPE) for found in searched.rare]
    others = [*rare, *sharp, *nodes.worth_reporting(), *searched.programmes]
    if not any(nodes.stands_out(found) for found in (*labels, *others, *searched.patterns)):
        labels, others = [], []
    labels, others, nuisances = (
        [_with_score(found) for found in map_each(nodes.test, own, nodes.work.n_jobs_for_sets)]
        for own in (labels, others, searched.nuisances)
    )
    news = _news(others, [*labels, *nuisances], searched.wide)
    room = settings.max_biclusters - len(labels)
    news = news[: room - min(len(nuisances), room // 2)]
    clusters = sorted(labels, key=lambda label: -label.members.sum())
    return Selected([*clusters, *news, *nuisances][: settings.max_biclusters], labels or news[:1])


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


def _with_score(found: Finding) -> Finding:
    """Sharp findings are worth more, and so are those that say something of many samples."""
    bulk = naming_cost(len(found.members), int(found.members.sum()))
    return found._replace(score=found.separation * float(np.sqrt(bulk)))


def _news(others: Sequence[Finding], known: Sequence[Finding], wide: Workset) -> list[Finding]:
    """Best first, and distinct groups before the rest: those that repeat nothing that is listed already."""
    limit, listed = wide.parameters.selection.likeness, list(known)
    for found in sorted(
        others,
        key=lambda found: (
            not found.is_distinct,
            found.leaves is not None and not found.is_distinct,
            -found.score,
        ),
    ):
        sets = np.array([own.members for own in listed], bool).reshape(-1, len(found.members))
        if (
            found.number in {own.number for own in listed}
            or (correlations(sets, found.members) >= limit).any()
        ):
            continue
        groups = sets[[own.is_distinct for own in listed]]
        if (
            found.listed is None
            or _explained(found.rule.slope @ wide.filled[found.rule.genes], groups) < limit
        ):
            listed.append(found)
    return sorted(listed[len(known) :], key=lambda found: -found.score)


def _explained(score: np.ndarray, sets: np.ndarray) -> float:
    """The share of a score's variance that lies between the sets. A contrast between types has nearly all."""
    basis = orth(np.vstack([np.ones(len(score)), sets]).T)
    return float(np.square(score @ basis).sum() / (score @ score))
