"""Rank candidates, each by what it explains beyond those before it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .candidate import Candidate
from .evidence import LOG_ALPHA, Ledger, Verdict, diffuse_log_p
from .refine import votes_of
from .workset import Workset

LIKENESS = 0.75  # the Jaccard index from which two sets of samples are the same finding
LEADING_GENES = 15
NOVELTY = 0.5
BEYOND = 1.0
NESTP = 0.25


class Ranked(NamedTuple):
    candidate: Candidate
    score: float
    log_p: float


def rank(
    work: Workset, candidates: Sequence[Candidate], limit: int, given: Sequence[Candidate] = ()
) -> list[Ranked]:
    """All that are `given`, and significant candidates up to `limit` in all, best first.

    The score is a candidate's sharpness times the share of its evidence that is new.
    """
    candidates = [*given, *candidates]
    ledger = Ledger(work, candidates)
    alone = [ledger.judge(index) for index in range(len(candidates))]
    log_p = [verdict.log_p for verdict in alone]
    for index, candidate in enumerate(given):
        log_p[index] = min(0.0, min(log_p[index], diffuse_log_p(work, candidate.members)) + np.log(2))
    eligible = [i for i in range(len(candidates)) if i < len(given) or log_p[i] < LOG_ALPHA]
    sharp = {index: sharpness(work, candidates[index], alone[index].by_gene) for index in eligible}
    queue = [(-score, index) for index, score in sharp.items()]
    heapq.heapify(queue)

    scores: dict[int, float] = {}
    taken = [candidate.members for candidate in given]
    while queue:
        _, index = heapq.heappop(queue)
        optional, members = index >= len(given), candidates[index].members
        if optional and len(taken) >= limit:
            continue
        beyond = ledger.judge(index)
        if optional and (not _adds(beyond) or repeats(members, taken)):
            continue
        score = sharp[index] * min(1.0, beyond.by_gene.sum() / max(alone[index].by_gene.sum(), 1e-9)) ** NOVELTY
        # Scores fall as more is explained, so one that still leads the older scores is the best.
        if queue and score < -queue[0][0]:
            heapq.heappush(queue, (-score, index))
            continue
        scores[index] = min(score, *list(scores.values())[-1:], np.inf)
        ledger.explain(index)
        taken += [members] * optional
    # A union of groups can come before its parts, which then leave nothing for it to explain.
    for index in [index for index in scores if index >= len(given)]:
        ledger.reset([other for other in scores if other != index])
        if not _adds(ledger.judge(index)):
            del scores[index]
    return [Ranked(candidates[index], score, log_p[index]) for index, score in scores.items()]


def sharpness(work: Workset, candidate: Candidate, evidence: np.ndarray) -> float:
    """The gap between members and others, in pooled SDs, along its best few genes.

    A cut through a gradient scores about 3 however many genes follow it; a discrete group scores more.
    """
    votes = votes_of(work, candidate.rule, np.argsort(-evidence, kind="stable")[:LEADING_GENES])
    others = (candidate.within.members if candidate.within else True) & ~candidate.members
    inside, outside = votes[candidate.members], votes[others]
    gap = inside.mean() - outside.mean()
    variance = (inside.var() * len(inside) + outside.var() * len(outside)) / (len(inside) + len(outside))
    if candidate.within:
        gap = gap * (1 - others.mean() - candidate.members.mean() > -1) * (len(inside) + len(outside)) ** NESTP / len(votes) ** NESTP
    return float(max(gap, 0) / np.sqrt(variance + (gap / 100) ** 2 + 1e-30))


def _adds(beyond: Verdict) -> bool:
    return beyond.net > BEYOND * beyond.naming - LOG_ALPHA


def repeats(members: np.ndarray, sets: Sequence[np.ndarray]) -> bool:
    """Whether the members are nearly one of the sets, or nearly all that it leaves out."""
    taken = np.array(sets, np.float32).reshape(-1, len(members))
    both, sizes, size = taken @ members.astype(np.float32), taken.sum(axis=1), members.sum()
    rest = len(members) - sizes
    same = both >= LIKENESS * (sizes + size - both)
    # Measured on the smaller side, or any large set would mirror any small one.
    apart = len(members) - sizes - size + 2 * both
    smaller = np.minimum(sizes, rest)
    mirrored = apart <= (1 - LIKENESS) * smaller
    return bool((same | mirrored).any())
