"""Rank candidates, each by what it explains beyond those before it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .candidate import Candidate
from .evidence import LOG_ALPHA, Ledger, Verdict, diffuse_log_p
from .redundancy import LIKENESS, adds, is_slice, repeats, without_echoes, without_overlaps
from .refine import votes_of
from .workset import Workset

PART_LIKENESS = 0.9  # in place of LIKENESS, for a candidate that is sharper than the part it resembles
PART_BONUS = 2.5  # a part is backed by the whole matrix, and not only by its own genes
LEADING_GENES = 15
BULK = 0.15  # the power of evidence and size in a score; low, so that small groups stay in sight
NOVELTY = 0.5  # the power of the share of evidence that is new


class Ranked(NamedTuple):
    candidate: Candidate
    score: float
    log_p: float


def rank(work: Workset, candidates: Sequence[Candidate], limit: int) -> list[Ranked]:
    """Every part of a partition, and significant other candidates up to `limit` in all, best first."""
    ledger = Ledger(work, candidates)
    alone = [ledger.judge(index) for index in range(len(candidates))]
    log_p = [_log_p(work, *pair) for pair in zip(candidates, alone, strict=True)]
    parts = [index for index, candidate in enumerate(candidates) if candidate.part is not None]
    eligible = [index for index in range(len(candidates)) if index in parts or log_p[index] < LOG_ALPHA]
    sharp = _sharpness_of_each(work, candidates, alone, eligible)
    merit = {
        i: sharp[i]
        * (max(alone[i].net, alone[i].naming) * alone[i].naming) ** BULK
        * PART_BONUS ** (i in parts)
        for i in eligible
    }

    def is_repeat(index: int, taken: list[int]) -> bool:
        likeness = [PART_LIKENESS if i in parts and sharp[i] < sharp[index] else LIKENESS for i in taken]
        return repeats(candidates[index].members, [candidates[i].members for i in taken], np.array(likeness))

    tight = sorted((index for index in eligible if candidates[index].is_tight), key=log_p.__getitem__)
    queue = [(-score, index) for index, score in merit.items()]
    heapq.heapify(queue)
    scores: dict[int, float] = {}
    taken = list(parts)
    while queue:
        _, index = heapq.heappop(queue)
        optional = index not in parts
        if optional and len(taken) >= limit:
            continue
        beyond = ledger.judge(index)
        if optional and (not adds(beyond) or is_repeat(index, taken)):
            continue
        new = min(1.0, beyond.by_gene.sum() / max(alone[index].by_gene.sum(), 1e-9))
        score = merit[index] * new**NOVELTY
        # Scores fall as more is explained, so one that still leads the older scores is the best.
        if queue and score < -queue[0][0]:
            heapq.heappush(queue, (-score, index))
            continue
        if optional and is_slice(ledger, index, alone, tight):
            continue
        scores[index] = min([score, *scores.values()])
        ledger.explain(index)
        taken += [index] * optional
    kept = without_echoes(ledger, without_overlaps(ledger, list(scores), alone, sharp))
    return [Ranked(candidates[index], scores[index], log_p[index]) for index in kept]


def sharpness(work: Workset, candidate: Candidate, evidence: np.ndarray) -> float:
    """The gap between members and others, in pooled SDs, along its best few genes.

    A cut through a gradient scores about 3 however many genes follow it; a discrete group scores more.
    """
    votes = votes_of(work, candidate.rule, np.argsort(-evidence, kind="stable")[:LEADING_GENES])
    others = (candidate.within.members if candidate.within else True) & ~candidate.members
    inside, outside = votes[candidate.members], votes[others]
    gap = inside.mean() - outside.mean()
    variance = (inside.var() * len(inside) + outside.var() * len(outside)) / (len(inside) + len(outside))
    return float(max(gap, 0) / np.sqrt(variance + (gap / 100) ** 2 + 1e-30))


def _log_p(work: Workset, candidate: Candidate, verdict: Verdict) -> float:
    if candidate.part is None:
        return verdict.log_p
    return min(0.0, min(verdict.log_p, diffuse_log_p(work, candidate.members)) + np.log(2))


def _sharpness_of_each(
    work: Workset, candidates: Sequence[Candidate], alone: Sequence[Verdict], eligible: Sequence[int]
) -> dict[int, float]:
    """A nested candidate is no sharper than the border of its parent, which is part of its own."""
    own = {id(candidates[i]): sharpness(work, candidates[i], alone[i].by_gene) for i in eligible}
    return {i: min(own[id(candidates[i])], own.get(id(candidates[i].within), np.inf)) for i in eligible}
