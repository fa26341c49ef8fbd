"""Rank candidates, each by what it explains beyond those before it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .candidate import Candidate
from .evidence import LOG_ALPHA, Ledger, diffuse_log_p
from .workset import Workset

LIKENESS = 0.75  # the Jaccard index from which two sets of samples are the same finding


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
    scores, taken = {}, np.zeros((min(max(limit, len(given)), len(candidates)), work.n_samples), np.float32)

    def take(index: int, score: float) -> None:
        taken[len(scores)] = candidates[index].members
        scores[index] = score
        ledger.explain(index)

    for index, candidate in enumerate(given):
        score, log_p = alone[index]
        alone[index] = score, min(0.0, min(log_p, diffuse_log_p(work, candidate.members)) + np.log(2))
        take(index, score)
    queue = [(-score, i) for i, (score, log_p) in enumerate(alone) if i >= len(given) and log_p < LOG_ALPHA]
    heapq.heapify(queue)
    while queue and len(scores) < limit:
        _, index = heapq.heappop(queue)
        score, log_p = ledger.judge(index)
        if log_p >= LOG_ALPHA or repeats(candidates[index].members, taken[: len(scores)]):
            continue
        # Scores fall as more is explained, so one that still leads the older scores is the best.
        if queue and score < -queue[0][0]:
            heapq.heappush(queue, (-score, index))
        else:
            take(index, score)
    # A union of groups can come before its parts, which then leave nothing for it to explain.
    for index in list(scores)[len(given) :]:
        ledger.reset([other for other in scores if other != index])
        if ledger.judge(index)[1] >= LOG_ALPHA:
            del scores[index]
    order = sorted(scores, key=lambda index: -scores[index])
    return [Ranked(candidates[index], scores[index], alone[index][1]) for index in order]


def repeats(members: np.ndarray, taken: np.ndarray) -> bool:
    """Whether the members are nearly one of the `taken` sets, or nearly all that it leaves out."""
    both, sizes, size = taken @ members.astype(np.float32), taken.sum(axis=1), members.sum()
    rest = len(members) - sizes
    same = both >= LIKENESS * (sizes + size - both)
    # Measured on the smaller side, or any large set would mirror any small one.
    apart = len(members) - sizes - size + 2 * both
    smaller = np.minimum(sizes, rest)
    mirrored = apart <= (1 - LIKENESS) * smaller
    return bool((same | mirrored).any())
