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

LIKENESS = 0.8  # the Jaccard index from which two sets of samples are the same finding
PART_LIKENESS = 0.9  # the same for a candidate that is sharper than the part it resembles
PART_BONUS = 1.5  # a part is backed by the whole matrix, and not only by its own genes
LEADING_GENES = 15
NOVELTY = 0.5
CERTAINTY = 0.15
BEYOND = 0.5  # of the cost of naming its samples, which a candidate's new evidence must pay


class Ranked(NamedTuple):
    candidate: Candidate
    score: float
    log_p: float


def rank(
    work: Workset, candidates: Sequence[Candidate], limit: int, given: Sequence[Candidate] = ()
) -> list[Ranked]:
    """All that are `given`, and significant candidates up to `limit` in all, best first."""
    candidates = [*given, *candidates]
    ledger = Ledger(work, candidates)
    alone = [ledger.judge(index) for index in range(len(candidates))]
    log_p = [verdict.log_p for verdict in alone]
    for index, candidate in enumerate(given):
        log_p[index] = min(0.0, min(log_p[index], diffuse_log_p(work, candidate.members)) + np.log(2))
    eligible = [i for i in range(len(candidates)) if i < len(given) or log_p[i] < LOG_ALPHA]
    sharp = {index: sharpness(work, candidates[index], alone[index].by_gene) for index in eligible}
    position = {id(candidate): index for index, candidate in enumerate(candidates)}
    for index in eligible:
        if parent := candidates[index].within:
            sharp[index] = min(sharp[index], sharp[position[id(parent)]])
    merit = {
        i: sharp[i]
        * max(1.0, alone[i].net / alone[i].naming) ** CERTAINTY
        * (PART_BONUS if i < len(given) else 1)
        for i in eligible
    }
    queue = [(-score, index) for index, score in merit.items()]
    heapq.heapify(queue)

    scores: dict[int, float] = {}
    taken = list(range(len(given)))
    while queue:
        _, index = heapq.heappop(queue)
        optional, members = index >= len(given), candidates[index].members
        if optional and len(taken) >= limit:
            continue
        beyond = ledger.judge(index)
        if optional:
            likeness = [
                PART_LIKENESS if i < len(given) and sharp[i] < sharp[index] else LIKENESS for i in taken
            ]
            if not _adds(beyond) or repeats(
                members, [candidates[i].members for i in taken], np.array(likeness)
            ):
                continue
        score = (
            merit[index] * min(1.0, beyond.by_gene.sum() / max(alone[index].by_gene.sum(), 1e-9)) ** NOVELTY
        )
        # Scores fall as more is explained, so one that still leads the older scores is the best.
        if queue and score < -queue[0][0]:
            heapq.heappush(queue, (-score, index))
            continue
        scores[index] = min(score, *list(scores.values())[-1:], np.inf)
        ledger.explain(index)
        taken += [index] * optional
    # A union of groups can come before its parts, which then leave nothing for it to explain.
    size = {index: candidates[index].members.sum() for index in scores}
    for index in [index for index in scores if index >= len(given)]:
        order = list(scores)
        place = order.index(index)
        ledger.reset(order[:place] + [other for other in order[place + 1 :] if size[other] < size[index]])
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
    return float(max(gap, 0) / np.sqrt(variance + (gap / 100) ** 2 + 1e-30))


def _adds(beyond: Verdict) -> bool:
    return beyond.net > BEYOND * beyond.naming - LOG_ALPHA


def repeats(members: np.ndarray, sets: Sequence[np.ndarray], likeness: float | np.ndarray = LIKENESS) -> bool:
    """Whether the members are nearly one of the sets, or nearly all that it leaves out."""
    taken = np.array(sets, np.float32).reshape(-1, len(members))
    both, sizes, size = taken @ members.astype(np.float32), taken.sum(axis=1), members.sum()
    rest = len(members) - sizes
    same = both >= likeness * (sizes + size - both)
    # Measured on the smaller side, or any large set would mirror any small one.
    apart = len(members) - sizes - size + 2 * both
    smaller = np.minimum(sizes, rest)
    mirrored = apart <= (1 - likeness) * smaller
    return bool((same | mirrored).any())
