"""The ways in which a significant candidate can still be no finding of its own."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ...kernels.bitsets import size_of
from .candidate import Candidate
from .evidence import INSIDE, LARGER, LOG_ALPHA, Ledger, Verdict
from .refine import TIGHT_VARIANCE, refine
from .workset import Workset

LIKENESS = 0.8  # the Jaccard index from which two sets of samples are the same finding
BEYOND = 0.5  # of the cost of naming its samples, which a candidate's new evidence must pay
MOSTLY = 0.75  # of a slice's samples lie in the whole; the others are background that happens to fit
WHOLES = 3  # the most significant ones are tried
DISCRETE = 6.0  # the sharpness from which a group's border is beyond doubt
THROUGHOUT = 0.75  # of the members, in which a gene must be shifted


def adds(beyond: Verdict) -> bool:
    return beyond.net > BEYOND * beyond.naming - LOG_ALPHA


def repeats(
    members: np.ndarray,
    sets: Sequence[np.ndarray],
    likeness: float | np.ndarray = LIKENESS,
    *,
    mirror: bool = True,
) -> bool:
    """Whether the members are nearly one of the sets or, with `mirror`, nearly all that it leaves out."""
    taken = np.array(sets, np.float32).reshape(-1, len(members))
    both, sizes, size = taken @ members.astype(np.float32), taken.sum(axis=1), members.sum()
    rest = len(members) - sizes
    same = both >= likeness * (sizes + size - both)
    # Measured on the smaller side, or any large set would mirror any small one.
    apart = len(members) - sizes - size + 2 * both
    mirrored = apart <= (1 - likeness) * np.minimum(sizes, rest)
    return bool(same.any() or (mirror and mirrored.any()))


def is_slice(ledger: Ledger, index: int, alone: Sequence[Verdict], tight: Sequence[int]) -> bool:
    """Whether it is an arbitrary piece of a tight candidate, which a piece can outdo in sharpness."""
    own, sets = ledger.sets[index], ledger.sets
    size = size_of(own)
    wholes = (
        whole
        for whole in tight
        if alone[whole].log_p < alone[index].log_p
        and size_of(sets[whole] & own) >= MOSTLY * size
        and size_of(sets[whole]) >= LARGER * size
    )
    return any(ledger.judge_inside(index, whole).log_p >= LOG_ALPHA for whole in islice(wholes, WHOLES))


def without_overlaps(
    ledger: Ledger, order: list[int], alone: Sequence[Verdict], sharp: dict[int, float]
) -> list[int]:
    """Where discrete groups overlap, their shared samples and their shared genes each look like one more."""
    candidates = ledger.candidates
    discrete = (i for i in order if sharp[i] >= DISCRETE or candidates[i].is_tight)
    marks = {i: _marks(ledger.work, candidates[i]) for i in discrete if candidates[i].part is None}
    for index in sorted(order, key=lambda index: alone[index].net):
        if marks and candidates[index].part is None:
            ledger.reset([])
            for other in marks.keys() & set(order) - {index}:
                if not _are_tight_and_apart(candidates[index], candidates[other]):
                    ledger.explain(other, marks[other])
            if not adds(ledger.judge(index)):
                order = [other for other in order if other != index]
    return order


def without_echoes(ledger: Ledger, order: list[int]) -> list[int]:
    """A union of groups can come before them, and so can the slice of a group that lies in another."""
    candidates = ledger.candidates
    size = {index: candidates[index].members.sum() for index in order}
    for index in [index for index in order if candidates[index].part is None]:
        place = order.index(index)
        later = [other for other in order[place + 1 :] if candidates[other].part is None]
        later = [other for other in later if candidates[index].within or size[other] < size[index]]
        ledger.reset(order[:place] + later)
        if not adds(ledger.judge(index)):
            order = order[:place] + order[place + 1 :]
    return order


def _are_tight_and_apart(own: Candidate, other: Candidate) -> bool:
    """Then the other's samples are part of the background against which this one stands out."""
    return own.is_tight and other.is_tight and bool(other.members[own.members].mean() <= 1 - INSIDE)


def _marks(work: Workset, candidate: Candidate) -> np.ndarray:
    """Its own genes, and weaker ones that mark nearly all of its members."""
    if candidate.is_tight:
        narrow = work.filled()[candidate.members].var(axis=0) < TIGHT_VARIANCE
        return np.union1d(candidate.rule.genes, np.flatnonzero(narrow))
    found = refine(work, candidate.members, 1, rounds=0, share=0.0)
    if not found:
        return candidate.rule.genes
    rule = found.rule
    values = work.filled()[candidate.members][:, rule.genes]
    held = ((values * rule.slope > 0) | (values >= rule.low) & (values <= rule.high)).mean(axis=0)
    return np.union1d(candidate.rule.genes, rule.genes[held >= THROUGHOUT])
