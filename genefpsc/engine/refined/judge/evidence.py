"""How strongly a bicluster's genes speak for its samples, and whether chance could do as much.

Each gene's interval and the members form a 2x2 table, which is hypergeometric for independent genes
whatever their distributions. The search is paid for by a union bound over every set of samples and
of genes, so the test holds however a candidate was found.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import lgamma, log
from typing import NamedTuple

import numpy as np

from ....kernels.bitsets import LogTables, pack, popcount, size_of, surprise
from ....kernels.threads import kernel
from ...measures import INSIDE, holds
from ..candidate import Candidate
from ..workset import Workset


class Verdict(NamedTuple):
    by_gene: np.ndarray
    net: float
    naming: float

    @property
    def log_p(self) -> float:
        return min(0.0, self.naming - self.net)


def naming_cost(n: int, size: int) -> float:
    """The nats needed to name `size` of `n` samples."""
    return lgamma(n + 1) - lgamma(size + 1) - lgamma(n - size + 1) + log(n)


def net_evidence(evidence: np.ndarray, tight: np.ndarray, work: Workset, n: int) -> float:
    """The genes' surprise, less what it costs to pick them out of all."""
    negated = log(n) * tight - evidence  # a tight interval may lie anywhere
    negated.sort()
    return _above_cost(negated, work.n_genes, work.parameters.selection.slack)


@kernel
def _above_cost(negated: np.ndarray, n_genes: int, slack: float) -> float:
    """`negated` is minus each gene's evidence, best gene first."""
    total = 0.0
    for place in range(len(negated)):
        total += max(-negated[place] - log(n_genes / (place + 1)) - slack, 0.0)
    return total


def diffuse_log_p(work: Workset, members: np.ndarray) -> float:
    """The same bound for a slight shift in very many genes, from the sum of their chi-squares."""
    n, size = work.n_samples, int(members.sum())
    sums = members.astype(np.float32) @ work.filled()
    chi_squares = sums**2 * (n - 1) / (size * (n - size))
    ratio = float(np.minimum(chi_squares, work.parameters.selection.diffuse_cap).mean())
    if ratio <= 1:
        return 0.0
    # Half of Chernoff's exponent, since skewed genes have heavier tails than the chi-square.
    return min(0.0, naming_cost(n, size) - work.n_genes * (ratio - 1 - log(ratio)) / 4)


class Ledger:
    """Which cells of the matrix are explained already, and what a candidate explains of the rest."""

    def __init__(self, work: Workset) -> None:
        self.work = work
        self.log_alpha = log(work.parameters.selection.alpha)
        self.candidates: list[Candidate] = []
        self.sets: list[np.ndarray] = []
        self.hits: list[np.ndarray] = []
        self.observed = pack(~np.isnan(work.columns))
        self.reset([])

    def enter(self, candidate: Candidate) -> int:
        """Add a candidate, and return its index."""
        self.candidates.append(candidate)
        self.sets.append(pack(candidate.members))
        self.hits.append(_hits(self.work, candidate))
        return len(self.candidates) - 1

    def explain(self, index: int, genes: np.ndarray | None = None) -> None:
        """Close the cells of the candidate's samples, in its own genes or in the given ones."""
        genes = self.candidates[index].genes if genes is None else genes
        self.open[genes] &= ~self.sets[index]
        self.closed.append((index, genes))

    def reset(self, explained: Sequence[int]) -> None:
        self.open = self.observed.copy()
        self.closed: list[tuple[int, np.ndarray]] = []
        for index in explained:
            self.explain(index)

    def judge(self, index: int) -> Verdict:
        """What the candidate's genes say on the cells still open."""
        parent = self.candidates[index].within
        if not parent:
            return self._as_subgroup(index) or self._verdict(index, self.open, None)
        if parent.is_tight:
            return self._verdict(index, self.open, parent.members)
        return self._verdict(index, self._open_within(pack(parent.members), self.closed), parent.members)

    def judge_inside(self, index: int, outer: int) -> Verdict:
        """What the candidate's genes say among the members of another, whatever is explained."""
        return self._verdict(index, self.observed, self.candidates[outer].members)

    def _as_subgroup(self, index: int) -> Verdict | None:
        """Tight groups that lie close together can be taken as one first. Each then counts within it."""
        if not self.candidates[index].is_tight:
            return None
        own = self.sets[index]
        size = size_of(own)
        shared = {other: size_of(self.sets[other] & own) / size for other, _ in self.closed}
        sizes = {other: size_of(self.sets[other]) for other in shared}
        wholes = [other for other, share in shared.items() if holds(share * size, sizes[other], size)]
        if not wholes:
            return None
        whole = min(wholes, key=sizes.__getitem__)
        touching = [(other, genes) for other, genes in self.closed if shared[other] > 1 - INSIDE]
        cells = self._open_within(self.sets[whole], touching)
        verdict = self._verdict(index, cells, self.candidates[whole].members)
        return verdict if verdict.log_p < self.log_alpha else None

    def _open_within(self, scope: np.ndarray, closed: Sequence[tuple[int, np.ndarray]]) -> np.ndarray:
        """What holds for all samples of the scope explains no difference among them."""
        cells = self.observed.copy()
        for other, genes in closed:
            if size_of(self.sets[other] & scope) < INSIDE * size_of(scope):
                cells[genes] &= ~self.sets[other]
        return cells

    def _verdict(self, index: int, cells: np.ndarray, scope: np.ndarray | None) -> Verdict:
        rule, members, work = self.candidates[index].rule, self.candidates[index].members, self.work
        cells, n = cells[rule.genes], work.n_samples
        if scope is not None:
            cells, members, n = cells & pack(scope), members & scope, int(np.count_nonzero(scope))
        evidence, size = (
            _evidence(self.sets[index], self.hits[index], cells, work.tables),
            int(np.count_nonzero(members)),
        )
        return Verdict(evidence, net_evidence(evidence, rule.tight, work, n), naming_cost(n, size))


def _hits(work: Workset, candidate: Candidate) -> np.ndarray:
    """For each of its genes, the samples within that gene's interval."""
    rule = candidate.rule
    values = work.columns[rule.genes]
    low, high = (end.astype(np.float32)[:, None] for end in (rule.low, rule.high))
    return pack((values >= low) & (values <= high))


@kernel
def _evidence(members: np.ndarray, hits: np.ndarray, cells: np.ndarray, tables: LogTables) -> np.ndarray:
    """For each gene, the surprise of its hits' overlap with the members, among its `cells`."""
    evidence = np.zeros(len(hits))
    for j in range(len(hits)):
        both, size, held, n = 0, 0, 0, 0
        for w in range(len(members)):
            both += popcount(cells[j, w] & members[w] & hits[j, w])
            size += popcount(cells[j, w] & members[w])
            held += popcount(cells[j, w] & hits[j, w])
            n += popcount(cells[j, w])
        evidence[j] = surprise(both, size, held, n, tables)
    return evidence
