"""From a workset to candidates: base clusters, patterns, refinement, and the same again inside the best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import unpack
from .candidate import Candidate
from .pairs import Subspaces, correlated_subspaces
from .patterns import ItemBase, make_items, mine_seeds
from .refine import refine, refine_all
from .settings import Settings
from .workset import Workset, make_workset, most_variable

EVEN_SPLIT = 0.05  # within this of half the samples, a split has no smaller side
NESTED_EFFORT = 4  # a second search uses this many times fewer genes, subspaces and seeds
NESTED_FROM = 10  # times the minimum size; a smaller bicluster has no room for groups of its own
NESTED_SAMPLES = 4  # times the samples may be searched again in all


class Phase1(NamedTuple):
    work: Workset
    subspaces: Subspaces
    items: ItemBase


def find_base_clusters(work: Workset, settings: Settings) -> Phase1 | None:
    if work.n_genes < settings.subspace_dim:
        return None
    subspaces = correlated_subspaces(work, settings)
    return Phase1(work, subspaces, make_items(work, subspaces.genes, settings))


def find_candidates(phase1: Phase1, settings: Settings) -> list[Candidate]:
    """Distinct refined patterns."""
    work, min_size = phase1.work, settings.min_cluster_size
    seeds = unpack(mine_seeds(*phase1, settings), work.n_samples)
    refined = refine_all(work, seeds[~seeds.all(axis=1)], min_size, settings.n_jobs)
    oriented = (_orient(work, candidate, min_size) for candidate in _distinct(refined))
    return _distinct([candidate for candidate in oriented if candidate])


def find_nested(work: Workset, parents: Sequence[Candidate], settings: Settings) -> Iterator[Candidate]:
    """Candidates within the parents, best parent first. Coarse genes drown fine ones in a search of all."""
    budget = NESTED_SAMPLES * work.n_samples
    for parent in parents:
        size = int(parent.members.sum())
        if not NESTED_FROM * settings.min_cluster_size <= size <= budget:
            continue
        budget -= size
        inner = with_less_effort(settings, size)
        rows = work.rows[parent.members]
        variance = work.filled()[parent.members].var(axis=0) * work.scaling.sd**2
        genes = most_variable(variance, max(settings.max_genes // NESTED_EFFORT, settings.subspace_dim))
        phase1 = find_base_clusters(make_workset(rows, genes, outliers=0), inner)
        if not phase1:
            continue
        for child in find_candidates(phase1, inner):
            members = parent.members.copy()
            members[members] = child.members
            yield child._replace(members=members, rule=child.rule.unscaled(phase1.work), within=parent)


def with_less_effort(settings: Settings, n_samples: int) -> Settings:
    """The settings of a second search, among `n_samples` chosen samples."""
    smallest = min(settings.k)
    return replace(
        settings,
        n_subspaces=-(-settings.n_subspaces // NESTED_EFFORT),
        max_seeds=-(-settings.max_seeds // NESTED_EFFORT),
        k=tuple(k for k in settings.k if k == smallest or k * settings.min_cluster_size <= n_samples),
    )


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    return list({candidate.members.tobytes(): candidate for candidate in candidates}.values())


def _orient(work: Workset, candidate: Candidate, min_size: int) -> Candidate | None:
    """A shift splits the samples in two. The bicluster is the smaller side, or else the raised one."""
    excess = candidate.members.mean() - 0.5
    lowered = np.mean(candidate.rule.slope > 0) < 0.5
    if candidate.is_tight or not (lowered if abs(excess) <= EVEN_SPLIT else excess > 0):
        return candidate
    return refine(work, ~candidate.members, min_size, rounds=1)
