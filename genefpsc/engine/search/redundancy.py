"""The ways in which a significant candidate can still be no finding of its own."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ...kernels.bitsets import count_bits, pack, size_of
from ..finding import Finding
from ..measures import INSIDE, correlations
from ..sample.workset import Workset
from .evidence import Ledger, Verdict
from .refine import refine


def adds(ledger: Ledger, beyond: Verdict) -> bool:
    return beyond.net > ledger.work.parameters.selection.new_evidence * beyond.naming - ledger.log_alpha


def likeness(left: np.ndarray, right: np.ndarray, n: int, mirror: np.ndarray | bool) -> np.ndarray:
    """For two arrays of bitsets of `n` samples, the Jaccard index of each pair.

    The other side of a shift is the same finding, so with `mirror` a set's complement counts too.
    """
    sizes, others = count_bits(left)[:, None], count_bits(right)
    both = count_bits(left[:, None] & right)
    # Measured on the smaller side, or any large set would mirror any small one.
    mirrored = 1 - (n - sizes - others + 2 * both) / np.maximum(np.minimum(others, n - others), 1)
    return np.asarray(np.maximum(both / np.maximum(sizes + others - both, 1), mirrored * mirror))


def repeats(candidate: Finding, sets: np.ndarray, limit: float) -> bool:
    """Whether it is nearly one of the bitsets. A tight group has genes of its own, and mirrors none."""
    own = candidate.members
    return bool((likeness(pack(own[None]), sets, len(own), not candidate.is_tight) >= limit).any())


def unlike(findings: Sequence[Finding], others: Sequence[Finding], limit: float) -> list[Finding]:
    """The findings whose members are not nearly those of one of the others, or nearly its rest."""
    sets = np.array([other.members for other in others])
    return [found for found in findings if not others or correlations(sets, found.members).max() < limit]


def without_overlaps(
    ledger: Ledger,
    order: list[int],
    alone: Sequence[Verdict],
    separation: dict[int, float],
    marks: Callable[[int], np.ndarray],
) -> list[int]:
    """Where discrete groups overlap, their shared samples and their shared genes each look like one more."""
    candidates = ledger.candidates
    clear = ledger.work.parameters.selection.discrete
    discrete = [i for i in order if separation[i] >= clear or candidates[i].is_tight]
    if not discrete:
        return order
    marked = ledger.explained_by(discrete)
    for genes, index in zip(marked.genes, discrete, strict=True):
        genes[:] = False
        genes[marks(index)] = True
    numbers, is_tight = np.array(discrete), np.array([candidates[i].is_tight for i in discrete])
    left = np.ones(len(discrete), bool)
    for index in sorted(order, key=lambda index: alone[index].net):
        counted, own = left & (numbers != index), ledger.sets[index]
        if candidates[index].is_tight:
            # Another tight group's samples are part of the background against which this one stands out.
            counted &= ~is_tight | (count_bits(marked.sets & own) > (1 - INSIDE) * size_of(own))
        if not adds(ledger, ledger.judge(index, marked.only(counted))):
            order, left = [other for other in order if other != index], left & (numbers != index)
    return order


def without_echoes(ledger: Ledger, order: list[int]) -> list[int]:
    """A union of groups can come before them, and so can the slice of a group that lies in another."""
    explained, places = ledger.explained_by(order), np.arange(len(order))
    sizes, left = count_bits(explained.sets), np.ones(len(order), bool)
    for place, index in enumerate(order):
        left[place] = False
        counted = (
            left if ledger.candidates[index].within else left & ((places < place) | (sizes < sizes[place]))
        )
        left[place] = adds(ledger, ledger.judge(index, explained.only(counted)))
    return [index for index, is_left in zip(order, left, strict=True) if is_left]


def marks_of(work: Workset, candidate: Finding) -> np.ndarray:
    """Its own genes, and weaker ones that mark nearly all of its members."""
    if candidate.is_tight:
        narrow = work.variance_in(candidate.members) < work.parameters.refinement.tight_variance
        return np.union1d(candidate.rule.genes, np.flatnonzero(narrow))
    found = refine(work, candidate.members, 1, rounds=0, share=0.0)
    if not found:
        return candidate.rule.genes
    rule = found.rule
    # A shifted gene holds for a member that is on its side of the mean.
    low = np.where(rule.slope > 0, np.minimum(rule.low, 0), rule.low)
    high = np.where(rule.slope < 0, np.maximum(rule.high, 0), rule.high)
    members = pack(candidate.members)
    held = count_bits(work.codes.between(rule.genes, low, high) & members) / size_of(members)
    return np.union1d(candidate.rule.genes, rule.genes[held >= work.parameters.selection.throughout])
