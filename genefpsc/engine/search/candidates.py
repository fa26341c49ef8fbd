"""From base clusters to candidates: patterns, refinement, and the same again inside the best."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ...kernels.bitsets import unpack
from ...kernels.threads import map_each
from ..design import Design
from ..finding import Finding
from ..sample.batches import covariate_axes
from ..sample.genes import most_variable
from ..sample.workset import Workset, make_workset
from ..settings import Settings
from .patterns import Database, can_be_searched, find_base_clusters, mine_seeds
from .rank import Ranking
from .refine import refine, refine_all


def search(database: Database, settings: Settings, design: Design) -> list[Finding]:
    """The significant patterns that each add something, best first."""

    def beyond_design(candidates: Iterable[Finding]) -> list[Finding]:
        limit = settings.parameters.integration.coinciding
        return [
            found for found in candidates if not design.takes_out or _share_of_design(found, design) < limit
        ]

    work, limit = database.work, settings.max_biclusters
    ranking = Ranking(work, beyond_design(find_candidates(database, settings)))
    best = ranking.best(limit)
    if nested := beyond_design(find_nested(work, best, settings)):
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


def _share_of_design(candidate: Finding, design: Design) -> float:
    """The share of its membership's variance that batches and covariates explain. They leave some trace."""
    scope = candidate.members | candidate.others
    members, design = candidate.members[scope], design.of(scope)
    batches = design.batch_numbers(len(members))
    inside, sizes, axes = (
        np.bincount(batches, members),
        np.bincount(batches),
        covariate_axes(design, len(members)),
    )
    within = (inside - inside**2 / np.maximum(sizes, 1)).sum() - np.square(members @ axes).sum()
    freedom = len(members) - np.count_nonzero(sizes) - axes.shape[1]
    return float(1 - within / freedom / members.var(ddof=1)) if freedom > 0 else 0.0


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
