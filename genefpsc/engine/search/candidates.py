"""From base clusters to candidates: patterns, refinement, and the same again inside the best."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...kernels.bitsets import unpack
from ...kernels.threads import map_each
from ..finding import Finding
from ..sample.genes import most_variable
from ..sample.workset import Workset, make_workset
from ..settings import Settings
from .patterns import Database, can_be_searched, find_base_clusters, mine_seeds
from .rank import Ranking
from .refine import refine, refine_all


def search(database: Database, settings: Settings, batches: np.ndarray | None = None) -> list[Finding]:
    """The significant patterns that each add something, best first."""

    def beyond_batches(candidates: Iterable[Finding]) -> list[Finding]:
        limit = settings.parameters.integration.coinciding
        return [found for found in candidates if batches is None or _share_of_batch(found, batches) < limit]

    work, limit = database.work, settings.max_biclusters
    ranking = Ranking(work, beyond_batches(find_candidates(database, settings)))
    best = ranking.best(limit)
    if nested := beyond_batches(find_nested(work, best, settings)):
        ranking.add(nested)
        best = ranking.best(limit)
    # A handful of samples can hardly reach significance. The test of groups decides on their sharpest split.
    return best or (ranking.sharpest() if work.n_samples < settings.parameters.partition.handful else [])


def find_candidates(database: Database, settings: Settings) -> list[Finding]:
    """Distinct refined patterns."""
    work, min_size = database.work, settings.min_cluster_size
    seeds = unpack(mine_seeds(database, settings), work.n_samples)
    refined = refine_all(work, seeds[~seeds.all(axis=1)], min_size)
    oriented = (_orient(work, candidate, min_size) for candidate in refined)
    return _distinct([candidate for candidate in oriented if candidate])


def find_nested(work: Workset, parents: Sequence[Finding], settings: Settings) -> list[Finding]:
    """Candidates within the parents, best parent first. Coarse genes drown fine ones in a search of all."""
    search, chosen = settings.parameters.search, []
    budget = search.nested_budget * work.n_samples
    budget = min(budget, search.nested_values // min(work.n_genes, settings.lesser(0).max_genes))
    smallest = max(np.clip(5 * np.sqrt(work.n_samples), *search.nested_from), 2 * settings.min_cluster_size)
    for parent in parents:
        if smallest <= (size := int(parent.members.sum())) <= budget:
            budget -= size
            chosen.append(parent)
    found = map_each(lambda parent: _find_within(work, parent, settings), chosen, work.n_jobs, step=1)
    return [child for children in found for child in children]


def _find_within(work: Workset, parent: Finding, settings: Settings) -> list[Finding]:
    inner, children = settings.lesser(int(parent.members.sum())), []
    genes = most_variable(work.variance_in(parent.members) * work.spread**2, inner.max_genes)
    columns = work.columns[genes].compress(parent.members, axis=1)
    if can_be_searched(own := make_workset(columns, genes, work.parameters, outliers=0), inner):
        for child in find_candidates(find_base_clusters(own, inner), inner):
            members = parent.members.copy()
            members[members] = child.members
            children.append(child._replace(members=members, rule=own.unscaled(child.rule), within=parent))
    return children


def _share_of_batch(candidate: Finding, batches: np.ndarray) -> float:
    """The share of its membership's variance that lies between batches. Offsets leave some trace of them."""
    scope = candidate.members | candidate.others
    inside, sizes = np.bincount(batches[scope], candidate.members[scope]), np.bincount(batches[scope])
    within = (inside - inside**2 / np.maximum(sizes, 1)).sum()
    freedom = scope.sum() - np.count_nonzero(sizes)
    return float(1 - within / freedom / candidate.members[scope].var(ddof=1)) if freedom else 0.0


def _distinct(candidates: list[Finding]) -> list[Finding]:
    return list({candidate.members.tobytes(): candidate for candidate in candidates}.values())


def _orient(work: Workset, candidate: Finding, min_size: int) -> Finding | None:
    """A shift splits the samples in two. The bicluster is the smaller side, or else the raised one."""
    excess = np.count_nonzero(candidate.members) / work.n_samples - 0.5
    lowered = 2 * np.count_nonzero(candidate.rule.slope > 0) < len(candidate.rule.slope)
    if candidate.is_tight or not (
        lowered if abs(excess) <= work.parameters.search.even_split else excess > 0
    ):
        return candidate
    return refine(work, ~candidate.members, min_size, rounds=1)
