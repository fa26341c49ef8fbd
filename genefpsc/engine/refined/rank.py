"""Rank candidates, each by what it explains beyond those before it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.threads import kernel
from .candidate import Candidate
from .evidence import LOG_ALPHA, Ledger, Verdict, diffuse_log_p
from .redundancy import LIKENESS, adds, is_slice, repeats, without_echoes, without_overlaps
from .refine import votes_of
from .workset import Workset

PART_LIKENESS = 0.9  # in place of LIKENESS, for a candidate that is sharper than the part it resembles
PART_BONUS = 5.0  # a part is backed by the whole matrix, and not only by its own genes
LEADING_GENES = 15
BULK = 0.15  # the power of evidence and size in a score; low, so that small groups stay in sight
NOVELTY = 0.5  # the power of the share of evidence that is new


class Ranked(NamedTuple):
    candidate: Candidate
    score: float
    log_p: float


class Pool:
    """Candidates with what each is worth alone, which holds however often they are ranked."""

    def __init__(self, work: Workset, candidates: Sequence[Candidate]) -> None:
        self.ledger = Ledger(work)
        self.alone: list[Verdict] = []
        self.log_p: list[float] = []
        self.sharp: dict[int, float] = {}  # of the parts and the significant, which alone are ranked
        self._sharp_by_id: dict[int, float] = {}
        self.add(candidates)

    def add(self, candidates: Sequence[Candidate]) -> None:
        """A nested candidate comes after its parent."""
        work = self.ledger.work
        self.ledger.reset([])
        for candidate in candidates:
            index = self.ledger.enter(candidate)
            self.alone.append(self.ledger.judge(index))
            self.log_p.append(_log_p(work, candidate, self.alone[index]))
            if candidate.part is not None or self.log_p[index] < LOG_ALPHA:
                own = self._sharp_by_id[id(candidate)] = sharpness(work, candidate, self.alone[index].by_gene)
                # A nested candidate is no sharper than the border of its parent, which is part of its own.
                self.sharp[index] = min(own, self._sharp_by_id.get(id(candidate.within), np.inf))


def rank(pool: Pool, limit: int) -> list[Ranked]:
    """Every part of a partition, and significant other candidates up to `limit` in all, best first."""
    ledger, alone, log_p, sharp = pool.ledger, pool.alone, pool.log_p, pool.sharp
    candidates = ledger.candidates
    ledger.reset([])
    parts = [index for index in sharp if candidates[index].part is not None]
    merit = {
        i: sharp[i]
        * (max(alone[i].net, alone[i].naming) * alone[i].naming) ** BULK
        * PART_BONUS ** (i in parts)
        for i in sharp
    }

    def is_repeat(index: int, taken: list[int]) -> bool:
        likeness = [PART_LIKENESS if i in parts and sharp[i] < sharp[index] else LIKENESS for i in taken]
        own, sets = candidates[index], [candidates[i].members for i in taken]
        # The other side of a shift is the same finding, but a tight group has genes of its own.
        return repeats(own.members, sets, np.array(likeness), mirror=not own.is_tight)

    tight = sorted((index for index in sharp if candidates[index].is_tight), key=log_p.__getitem__)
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
    return _gap_in_sds(votes, candidate.members, others)


@kernel
def _gap_in_sds(votes: np.ndarray, members: np.ndarray, others: np.ndarray) -> float:
    n_in, n_out, inside, outside, squares = 0, 0, 0.0, 0.0, 0.0
    for i in range(len(votes)):
        if members[i]:
            n_in, inside = n_in + 1, inside + votes[i]
        elif others[i]:
            n_out, outside = n_out + 1, outside + votes[i]
    if not (n_in and n_out):
        return 0.0
    inside, outside = inside / n_in, outside / n_out
    for i in range(len(votes)):
        if members[i] or others[i]:
            squares += (votes[i] - (inside if members[i] else outside)) ** 2
    gap = inside - outside
    return max(gap, 0.0) / (squares / (n_in + n_out) + (gap / 100) ** 2 + 1e-30) ** 0.5


def _log_p(work: Workset, candidate: Candidate, verdict: Verdict) -> float:
    if candidate.part is None:
        return verdict.log_p
    return min(0.0, min(verdict.log_p, diffuse_log_p(work, candidate.members)) + np.log(2))
