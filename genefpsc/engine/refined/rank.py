"""Rank candidates, each by what it explains beyond those before it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .bits import size_of
from .candidate import Candidate
from .evidence import INSIDE, LOG_ALPHA, Ledger, Verdict, diffuse_log_p
from .refine import refine, votes_of
from .workset import Workset

LIKENESS = 0.8  # the Jaccard index from which two sets of samples are the same finding
PART_LIKENESS = 0.9  # the same, for a candidate that is sharper than the part it resembles
PART_BONUS = 2.5  # a part is backed by the whole matrix, and not only by its own genes
LARGER = 1.25  # times a candidate's size, for a whole of which it may be a slice
DISCRETE = 6.0  # the sharpness from which a group's border is beyond doubt
THROUGHOUT = 0.75  # of the members, in which a gene must be shifted
WHOLES = 3  # the most significant ones are tried
LEADING_GENES = 15
BULK = 0.15  # the power of evidence and size in a score; low, so that small groups stay in sight
NOVELTY = 0.5  # the power of the share of evidence that is new
BEYOND = 0.5  # of the cost of naming its samples, which a candidate's new evidence must pay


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
        if optional and (not _adds(beyond) or is_repeat(index, taken)):
            continue
        new = min(1.0, beyond.by_gene.sum() / max(alone[index].by_gene.sum(), 1e-9))
        score = merit[index] * new**NOVELTY
        # Scores fall as more is explained, so one that still leads the older scores is the best.
        if queue and score < -queue[0][0]:
            heapq.heappush(queue, (-score, index))
            continue
        if optional and _is_slice(ledger, index, alone, tight):
            continue
        scores[index] = min([score, *scores.values()])
        ledger.explain(index)
        taken += [index] * optional
    kept = _without_echoes(ledger, _without_overlaps(ledger, list(scores), alone, sharp))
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


def repeats(members: np.ndarray, sets: Sequence[np.ndarray], likeness: float | np.ndarray = LIKENESS) -> bool:
    """Whether the members are nearly one of the sets, or nearly all that it leaves out."""
    taken = np.array(sets, np.float32).reshape(-1, len(members))
    both, sizes, size = taken @ members.astype(np.float32), taken.sum(axis=1), members.sum()
    rest = len(members) - sizes
    same = both >= likeness * (sizes + size - both)
    # Measured on the smaller side, or any large set would mirror any small one.
    apart = len(members) - sizes - size + 2 * both
    mirrored = apart <= (1 - likeness) * np.minimum(sizes, rest)
    return bool((same | mirrored).any())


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


def _is_slice(ledger: Ledger, index: int, alone: Sequence[Verdict], tight: Sequence[int]) -> bool:
    """Whether it is an arbitrary piece of a tight candidate, which a piece can outdo in sharpness."""
    own, sets = ledger.sets[index], ledger.sets
    size = size_of(own)
    wholes = (
        whole
        for whole in tight
        if alone[whole].log_p < alone[index].log_p
        and size_of(sets[whole] & own) >= INSIDE * size
        and size_of(sets[whole]) >= LARGER * size
    )
    return any(ledger.judge_inside(index, whole).log_p >= LOG_ALPHA for whole in islice(wholes, WHOLES))


def _adds(beyond: Verdict) -> bool:
    return beyond.net > BEYOND * beyond.naming - LOG_ALPHA


def _without_overlaps(
    ledger: Ledger, order: list[int], alone: Sequence[Verdict], sharp: dict[int, float]
) -> list[int]:
    """Where discrete groups overlap, their shared samples and their shared genes each look like one more."""
    candidates = ledger.candidates
    marks = {
        i: _shifted_throughout(ledger.work, candidates[i])
        for i in order
        if sharp[i] >= DISCRETE and candidates[i].part is None
    }
    for index in sorted(order, key=lambda index: alone[index].net):
        if marks and candidates[index].part is None and not candidates[index].is_tight:
            ledger.reset([])
            for other in marks.keys() & set(order) - {index}:
                ledger.explain(other, marks[other])
            if not _adds(ledger.judge(index)):
                order = [other for other in order if other != index]
    return order


def _shifted_throughout(work: Workset, candidate: Candidate) -> np.ndarray:
    """Its own genes, and weaker ones that mark nearly all of its members."""
    found = refine(work, candidate.members, 1, rounds=0, share=0.0)
    if not found:
        return candidate.rule.genes
    rule = found.rule
    values = work.filled()[candidate.members][:, rule.genes]
    held = (values * rule.slope > 0).mean(axis=0)
    return np.union1d(candidate.rule.genes, rule.genes[held >= THROUGHOUT])


def _without_echoes(ledger: Ledger, order: list[int]) -> list[int]:
    """A union of groups can come before them, and so can the slice of a group that lies in another."""
    candidates = ledger.candidates
    size = {index: candidates[index].members.sum() for index in order}
    for index in [index for index in order if candidates[index].part is None]:
        place = order.index(index)
        later = [other for other in order[place + 1 :] if candidates[other].part is None]
        later = [other for other in later if candidates[index].within or size[other] < size[index]]
        ledger.reset(order[:place] + later)
        if not _adds(ledger.judge(index)):
            order = order[:place] + order[place + 1 :]
    return order
