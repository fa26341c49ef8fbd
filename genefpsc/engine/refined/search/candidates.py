"""From base clusters to candidates: patterns, refinement, and the same again inside the best."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ....kernels.bitsets import unpack
from ..candidate import Candidate, Finding
from ..judge.rank import Ranking
from ..settings import Settings
from ..workset import Workset, make_workset, most_variable
from .patterns import Database, find_base_clusters, mine_seeds
from .refine import refine, refine_all


def search(database: Database, settings: Settings, batches: np.ndarray | None = None) -> list[Finding]:
    """The significant patterns that each add something, best first."""

    def beyond_batches(candidates: Iterable[Candidate]) -> list[Candidate]:
        limit = settings.parameters.integration.coinciding
        return [found for found in candidates if batches is None or _share_of_batch(found, batches) < limit]

    work, limit = database.work, settings.max_biclusters
    ranking = Ranking(work, beyond_batches(find_candidates(database, settings)))
    best = ranking.best(limit)
    if nested := beyond_batches(find_nested(work, [found.candidate for found in best], settings)):
        ranking.add(nested)
        best = ranking.best(limit)
    # A handful of samples can hardly reach significance. The test of groups decides on their sharpest split.
    return best or (ranking.sharpest() if work.n_samples < settings.parameters.partition.handful else [])


def find_candidates(database: Database, settings: Settings) -> list[Candidate]:
    """Distinct refined patterns."""
    work, min_size = database.work, settings.min_cluster_size
    seeds = unpack(mine_seeds(database, settings), work.n_samples)
    refined = refine_all(work, seeds[~seeds.all(axis=1)], min_size, settings.options.n_jobs)
    oriented = (_orient(work, candidate, min_size) for candidate in _distinct(refined))
    return _distinct([candidate for candidate in oriented if candidate])


def find_nested(work: Workset, parents: Sequence[Candidate], settings: Settings) -> Iterator[Candidate]:
    """Candidates within the parents, best parent first. Coarse genes drown fine ones in a search of all."""
    search = settings.parameters.search
    budget = search.nested_budget * work.n_samples
    smallest = np.clip(5 * np.sqrt(work.n_samples), *search.nested_from)
    for parent in parents:
        size = int(parent.members.sum())
        if not max(smallest, 2 * settings.min_cluster_size) <= size <= budget:
            continue
        budget -= size
        inner = settings.lesser(size)
        variance = work.filled()[parent.members].var(axis=0) * work.scaling.sd**2
        genes = most_variable(variance, inner.max_genes)
        values = work.columns[genes][:, parent.members].T
        database = find_base_clusters(make_workset(values, genes, work.parameters, outliers=0), inner)
        if not database:
            continue
        for child in find_candidates(database, inner):
            members = parent.members.copy()
            members[members] = child.members
            yield Candidate(members, child.rule.unscaled(database.work), within=parent)


def _share_of_batch(candidate: Candidate, batches: np.ndarray) -> float:
    """The share of its membership's variance that lies between batches. Offsets leave some trace of them."""
    scope = candidate.members | candidate.others
    inside, sizes = np.bincount(batches[scope], candidate.members[scope]), np.bincount(batches[scope])
    within = (inside - inside**2 / np.maximum(sizes, 1)).sum()
    freedom = scope.sum() - np.count_nonzero(sizes)
    return float(1 - within / freedom / candidate.members[scope].var(ddof=1)) if freedom else 0.0


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    return list({candidate.members.tobytes(): candidate for candidate in candidates}.values())


def _orient(work: Workset, candidate: Candidate, min_size: int) -> Candidate | None:
    """A shift splits the samples in two. The bicluster is the smaller side, or else the raised one."""
    excess = candidate.members.mean() - 0.5
    lowered = np.mean(candidate.rule.slope > 0) < 0.5
    if candidate.is_tight or not (
        lowered if abs(excess) <= work.parameters.search.even_split else excess > 0
    ):
        return candidate
    return refine(work, ~candidate.members, min_size, rounds=1)
