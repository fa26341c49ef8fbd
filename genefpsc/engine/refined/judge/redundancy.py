"""The ways in which a significant candidate can still be no finding of its own."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

import numpy as np

from ....kernels.bitsets import size_of
from ...measures import INSIDE, LARGER
from ..candidate import Candidate
from ..search.refine import refine
from ..workset import Workset
from .evidence import Ledger, Verdict


def adds(ledger: Ledger, beyond: Verdict) -> bool:
    return beyond.net > ledger.work.parameters.selection.new_evidence * beyond.naming - ledger.log_alpha


def likeness(left: np.ndarray, right: np.ndarray, mirror: np.ndarray | bool) -> np.ndarray:
    """For two arrays of sets x samples, the Jaccard index of each pair.

    The other side of a shift is the same finding, so with `mirror` a set's complement counts too.
    """
    n, sizes, others = left.shape[1], left.sum(axis=1)[:, None], right.sum(axis=1)
    both = left.astype(np.float32) @ right.T.astype(np.float32)
    # Measured on the smaller side, or any large set would mirror any small one.
    mirrored = 1 - (n - sizes - others + 2 * both) / np.maximum(np.minimum(others, n - others), 1)
    return np.asarray(np.maximum(both / np.maximum(sizes + others - both, 1), mirrored * mirror))


def repeats(candidate: Candidate, sets: Sequence[np.ndarray] | np.ndarray, limit: float) -> bool:
    """Whether it is nearly one of the sets. A tight group has genes of its own, and mirrors none."""
    own = candidate.members
    return bool(
        (
            likeness(own[None], np.array(sets, bool).reshape(-1, len(own)), not candidate.is_tight) >= limit
        ).any()
    )


def is_slice(ledger: Ledger, index: int, alone: Sequence[Verdict], tight: Sequence[int]) -> bool:
    """Whether it is an arbitrary piece of a tight candidate, which a piece can outdo in sharpness."""
    own, sets, selection = ledger.sets[index], ledger.sets, ledger.work.parameters.selection
    size = size_of(own)
    wholes = (
        whole
        for whole in tight
        if alone[whole].log_p < alone[index].log_p
        and size_of(sets[whole] & own) >= selection.throughout * size
        and size_of(sets[whole]) >= LARGER * size
    )
    inside = (ledger.judge_inside(index, whole) for whole in islice(wholes, selection.wholes))
    return any(verdict.log_p >= ledger.log_alpha for verdict in inside)


def without_overlaps(
    ledger: Ledger, order: list[int], alone: Sequence[Verdict], separation: dict[int, float]
) -> list[int]:
    """Where discrete groups overlap, their shared samples and their shared genes each look like one more."""
    candidates = ledger.candidates
    clear = ledger.work.parameters.selection.discrete
    discrete = (i for i in order if separation[i] >= clear or candidates[i].is_tight)
    marks = {i: _marks(ledger.work, candidates[i]) for i in discrete}
    for index in sorted(order, key=lambda index: alone[index].net):
        if marks:
            ledger.reset([])
            for other in marks.keys() & set(order) - {index}:
                if not _are_tight_and_apart(candidates[index], candidates[other]):
                    ledger.explain(other, marks[other])
            if not adds(ledger, ledger.judge(index)):
                order = [other for other in order if other != index]
    return order


def without_echoes(ledger: Ledger, order: list[int]) -> list[int]:
    """A union of groups can come before them, and so can the slice of a group that lies in another."""
    candidates = ledger.candidates
    size = {index: candidates[index].members.sum() for index in order}
    for index in list(order):
        place = order.index(index)
        later = [
            other for other in order[place + 1 :] if candidates[index].within or size[other] < size[index]
        ]
        ledger.reset(order[:place] + later)
        if not adds(ledger, ledger.judge(index)):
            order = order[:place] + order[place + 1 :]
    return order


def _are_tight_and_apart(own: Candidate, other: Candidate) -> bool:
    """Then the other's samples are part of the background against which this one stands out."""
    return own.is_tight and other.is_tight and bool(other.members[own.members].mean() <= 1 - INSIDE)


def _marks(work: Workset, candidate: Candidate) -> np.ndarray:
    """Its own genes, and weaker ones that mark nearly all of its members."""
    if candidate.is_tight:
        narrow = work.filled()[candidate.members].var(axis=0) < work.parameters.refinement.tight_variance
        return np.union1d(candidate.rule.genes, np.flatnonzero(narrow))
    found = refine(work, candidate.members, 1, rounds=0, share=0.0)
    if not found:
        return candidate.rule.genes
    rule = found.rule
    values = work.filled()[candidate.members][:, rule.genes]
    held = ((values * rule.slope > 0) | (values >= rule.low) & (values <= rule.high)).mean(axis=0)
    return np.union1d(candidate.rule.genes, rule.genes[held >= work.parameters.selection.throughout])
