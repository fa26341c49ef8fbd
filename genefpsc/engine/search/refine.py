"""From a rough set of samples to a bicluster: choose its genes, then its samples, in turns."""

from __future__ import annotations

import math

import numpy as np

from ...kernels.threads import map_ranges
from ..finding import Finding, new_number
from ..model.rules import Rule
from ..sample.workset import Workset
from .refine_loops import cast_votes, refine_in_place

_SEEDS_AT_ONCE = 12  # in one call, so that threads seldom wait for the interpreter


def gene_cost(work: Workset) -> float:
    return work.parameters.refinement.gene_cost * math.log(work.n_samples * work.n_genes)


def describe(work: Workset, sets: np.ndarray) -> list[Finding | None]:
    """The genes of given sets of samples: those that pay their cost, or else the best there are."""
    paying = refine_each(work, sets, 1, 0)
    return [
        found or refine(work, members, 1, 0, cost=0.0) for found, members in zip(paying, sets, strict=True)
    ]


def votes_of(work: Workset, rule: Rule, chosen: np.ndarray) -> np.ndarray:
    """Each sample's votes from the `chosen` of a rule's genes."""
    weights = (part[chosen].astype(np.float32) for part in rule[1:6])
    terms, votes = (
        Rule._make((rule.genes[chosen], *weights, 0.0, 0.0, 0.0)),
        np.empty(work.n_samples, np.float32),
    )
    cast_votes(work.codes, terms, len(chosen), votes)
    return votes


def refine_all(work: Workset, seeds: np.ndarray, min_size: int) -> list[Finding]:
    """Refine each seed (a row of booleans). Seeds that fall apart are left out, and so are repeats."""
    limits, few = work.parameters.refinement, work.n_samples < work.parameters.search.few_samples
    share = limits.share_with_few if few else limits.share_of_best
    refined = refine_each(work, seeds, min_size, limits.rounds, share=share)
    return list({found.members.tobytes(): found for found in refined if found}.values())


def refine(
    work: Workset,
    seed: np.ndarray,
    min_size: int,
    rounds: int,
    cost: float | None = None,
    share: float | None = None,
) -> Finding | None:
    return refine_each(work, seed[None], min_size, rounds, cost, share)[0]


def refine_each(
    work: Workset,
    seeds: np.ndarray,
    min_size: int,
    rounds: int,
    cost: float | None = None,
    share: float | None = None,
) -> list[Finding | None]:
    """With no `rounds`, the samples stay as they are and only the genes are chosen."""
    limits, n, d = work.parameters.refinement, work.n_samples, work.n_genes
    demands = (
        min_size,
        rounds,
        gene_cost(work) if cost is None else cost,
        limits.share_of_best if share is None else share,
    )

    def refine_some(start: int, stop: int) -> list[Finding | None]:
        members, count = np.array(seeds[start:stop], order="C"), stop - start
        genes, weights = np.empty((count, d), np.int64), np.empty((count, 5, d), np.float32)
        counts, figures = np.empty(count, np.int64), np.empty((count, 3))
        by_gene = work.codes.no_sums(), np.empty(d), np.empty(d, bool)
        by_sample = np.empty(n, bool), np.empty(n, np.float32), np.empty(n + 1, np.int64)
        results = genes, weights, counts, figures
        refine_in_place(
            work.codes, work.tables.x_log_x, limits, *demands, members, *results, *by_gene, *by_sample
        )
        return [
            Finding(
                new_number(),
                members[j],
                Rule._make((genes[j, :used].copy(), *weights[j, :, :used].copy(), *own)),
            )
            if used
            else None
            for j, (used, own) in enumerate(zip(counts.tolist(), figures.tolist(), strict=True))
        ]

    return [
        found for part in map_ranges(refine_some, len(seeds), _SEEDS_AT_ONCE, work.n_jobs) for found in part
    ]
