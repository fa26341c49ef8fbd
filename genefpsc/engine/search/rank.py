"""Rank patterns, each by what it explains beyond those before it."""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..finding import Finding
from ..measures import separation_of
from ..sample.workset import Workset
from .evidence import Ledger, Verdict
from .redundancy import adds, likeness, marks_of, without_echoes, without_overlaps
from .refine import votes_of


class Ranking:
    """Candidates with what each is worth alone, which holds however often they are ranked."""

    def __init__(self, work: Workset, candidates: Sequence[Finding]) -> None:
        self.ledger = Ledger(work)
        self.alone: list[Verdict] = []
        self.separation: dict[int, float] = {}  # of the significant, which alone are ranked
        self._separation_by_number: dict[int, float] = {}
        entered = self.ledger.candidates
        self._marks = cache(lambda index: marks_of(work, entered[index]))
        self.add(candidates)

    def add(self, candidates: Sequence[Finding]) -> None:
        """A nested candidate comes after its parent."""
        for candidate in candidates:
            index = self.ledger.enter(candidate)
            self.alone.append(self.ledger.judge(index))
            if self.alone[index].log_p < self.ledger.log_alpha:
                own = leading_separation(self.ledger.work, candidate, self.alone[index])
                self._separation_by_number[candidate.number] = own
                # The border of its parent is part of its own.
                outer = self._separation_by_number.get((candidate.within or candidate).number, own)
                self.separation[index] = min(own, outer)

    def sharpest(self) -> list[Finding]:
        """The candidate with the widest separation, significant or not."""
        work, pairs = self.ledger.work, zip(self.ledger.candidates, self.alone, strict=True)
        widths = [
            (leading_separation(work, candidate, verdict), candidate, verdict) for candidate, verdict in pairs
        ]
        widths.sort(key=lambda width: -width[0])
        return [own._replace(separation=gap, log_p=verdict.log_p) for gap, own, verdict in widths[:1]]

    def best(self, limit: int) -> list[Finding]:
        ledger, alone, candidates = self.ledger, self.alone, self.ledger.candidates
        selection = ledger.work.parameters.selection
        if not self.separation:
            return []
        explained, sets, n = ledger.nothing, np.array(ledger.sets), ledger.work.n_samples
        mirrors, is_repeat = np.array([[not own.is_tight] for own in candidates]), np.zeros(len(sets), bool)
        merits = {i: merit(ledger.work, gap, alone[i]) for i, gap in self.separation.items()}
        queue = [(-score, index) for index, score in merits.items()]
        heapq.heapify(queue)
        scores: dict[int, float] = {}
        while queue and len(scores) < limit:
            _, index = heapq.heappop(queue)
            if is_repeat[index] or not adds(ledger, beyond := ledger.judge(index, explained)):
                continue
            new = min(1.0, beyond.by_gene.sum() / max(alone[index].by_gene.sum(), 1e-9))
            score = merits[index] * new**selection.novelty_power
            # Scores fall as more is explained, so one that still leads the older scores is the best.
            if queue and score < -queue[0][0]:
                heapq.heappush(queue, (-score, index))
            else:
                scores[index] = min([score, *scores.values()])
                explained = ledger.explained_by([index], explained)
                is_repeat |= likeness(sets, sets[index, None], n, mirrors)[:, 0] >= selection.likeness
        kept = without_echoes(
            ledger, without_overlaps(ledger, list(scores), alone, self.separation, self._marks)
        )
        return [
            candidates[index]._replace(separation=self.separation[index], log_p=alone[index].log_p)
            for index in kept
        ]


def merit(work: Workset, separation: float, verdict: Verdict) -> float:
    """Mostly its separation, and a little its evidence and its size."""
    weight = max(verdict.net, verdict.naming) * verdict.naming
    return float(separation * weight**work.parameters.selection.size_power)


def leading_separation(work: Workset, candidate: Finding, verdict: Verdict) -> float:
    """Along its best few genes, so that a gradient does not gain from the many that follow it."""
    leading = np.argsort(-verdict.by_gene, kind="stable")[: work.parameters.selection.leading_genes]
    votes = votes_of(work, candidate.rule, leading)
    if candidate.within is None:
        return max(0.0, separation_of(votes, candidate.members))
    return max(
        0.0, separation_of(votes[candidate.within.members], candidate.members[candidate.within.members])
    )
