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

from ...kernels.bitsets import LogTables, count_bits, pack, popcount, size_of, surprise
from ...kernels.compiling import int64, kernel, uint64
from ..finding import Finding
from ..measures import INSIDE, holds
from ..sample.workset import Workset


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


def diffuse_log_p(work: Workset, members: np.ndarray) -> float:
    """The same bound for a slight shift in very many genes, from the sum of their chi-squares."""
    n, size = work.n_samples, int(np.count_nonzero(members))
    sums = work.codes.sums(np.flatnonzero(members if 2 * size <= n else ~members))[0]
    chi_squares = sums**2 * (n - 1) / (size * (n - size))
    ratio = float(np.minimum(chi_squares, work.parameters.selection.diffuse_cap).mean())
    if ratio <= 1:
        return 0.0
    # Half of Chernoff's exponent, since skewed genes have heavier tails than the chi-square.
    return min(0.0, naming_cost(n, size) - work.n_genes * (ratio - 1 - log(ratio)) / 4)


class Explained(NamedTuple):
    """Blocks of the matrix that findings account for."""

    sets: np.ndarray  # blocks x words
    genes: np.ndarray  # blocks x genes, bool

    def only(self, chosen: np.ndarray | list[int]) -> Explained:
        return Explained(self.sets[chosen], self.genes[chosen])


class Ledger:
    """Candidates, and what each explains of the cells of the matrix that others leave open."""

    def __init__(self, work: Workset) -> None:
        self.work = work
        self.log_alpha = log(work.parameters.selection.alpha)
        self.candidates: list[Finding] = []
        self.sets: list[np.ndarray] = []
        self._hits: list[np.ndarray] = []  # for each of its genes, the samples within that gene's interval
        genes, endless = np.arange(work.n_genes), np.full(work.n_genes, np.inf)
        self._observed, self._everyone = (
            work.codes.between(genes, -endless, endless),
            pack(np.ones(work.n_samples, bool)),
        )
        self._gene_costs = np.log(work.n_genes / (genes + 1)) + work.parameters.selection.slack
        self.nothing = self.explained_by([])

    def enter(self, candidate: Finding) -> int:
        """Add a candidate, and return its index."""
        rule = candidate.rule
        self.candidates.append(candidate)
        self.sets.append(pack(candidate.members))
        self._hits.append(self.work.codes.between(rule.genes, rule.low, rule.high))
        return len(self.candidates) - 1

    def explained_by(self, indices: Sequence[int], before: Explained | None = None) -> Explained:
        """The cells of the candidates' samples in their genes, after those of `before`."""
        sets = np.array([self.sets[index] for index in indices], np.uint64).reshape(-1, len(self._everyone))
        genes = np.zeros((len(indices), self.work.n_genes), bool)
        for own, index in zip(genes, indices, strict=True):
            own[self.candidates[index].genes] = True
        if before is None:
            return Explained(sets, genes)
        return Explained(np.concatenate([before.sets, sets]), np.concatenate([before.genes, genes]))

    def judge(self, index: int, explained: Explained | None = None) -> Verdict:
        """What the candidate's genes say on the cells still open."""
        parent, explained = self.candidates[index].within, explained or self.nothing
        if not parent:
            return self._as_subgroup(index, explained) or self._verdict(index, explained, self._everyone)
        scope = pack(parent.members)
        return self._verdict(index, explained if parent.is_tight else _within(scope, explained), scope)

    def _as_subgroup(self, index: int, explained: Explained) -> Verdict | None:
        """Tight groups that lie close together can be taken as one first. Each then counts within it."""
        if not (len(explained.sets) and self.candidates[index].is_tight):
            return None
        own = self.sets[index]
        size, shared, sizes = size_of(own), count_bits(explained.sets & own), count_bits(explained.sets)
        if not len(wholes := np.flatnonzero(holds(shared, sizes, size))):
            return None
        whole = explained.sets[wholes[sizes[wholes].argmin()]]
        verdict = self._verdict(index, _within(whole, explained.only(shared > (1 - INSIDE) * size)), whole)
        return verdict if verdict.log_p < self.log_alpha else None

    def _verdict(self, index: int, explained: Explained, scope: np.ndarray) -> Verdict:
        rule, members = self.candidates[index].rule, self.sets[index]
        evidence, cells = np.empty(len(rule.genes)), np.empty_like(scope)
        n, size = _weigh(
            members,
            rule.genes,
            self._hits[index],
            self._observed,
            scope,
            *explained,
            self.work.tables,
            cells,
            evidence,
        )
        # The genes' surprise, less what it costs to pick them out of all. A tight interval may lie anywhere.
        worth = evidence - log(n) * rule.tight
        worth.sort()
        net = np.maximum(worth[::-1] - self._gene_costs[: len(worth)], 0).sum()
        return Verdict(evidence, float(net), naming_cost(n, size))


def _within(scope: np.ndarray, explained: Explained) -> Explained:
    """What holds for all samples of the scope explains no difference among them."""
    if not len(explained.sets):
        return explained
    return explained.only(count_bits(explained.sets & scope) < INSIDE * size_of(scope))


@kernel
def _weigh(
    members: np.ndarray,
    genes: np.ndarray,
    hits: np.ndarray,
    observed: np.ndarray,
    scope: np.ndarray,
    closed_sets: np.ndarray,
    closed_genes: np.ndarray,
    tables: LogTables,
    cells: np.ndarray,
    evidence: np.ndarray,
) -> tuple[int, int]:
    """Fill `evidence`: for each gene, the surprise of its hits' overlap with the members, in its open cells.

    Returns how many samples the scope holds, and how many members. `cells` is scratch space.
    """
    for j in range(len(genes)):
        gene, both, size, held, n = uint64(genes[j]), 0, 0, 0, 0
        for w in range(len(cells)):
            cells[w] = observed[gene, w] & scope[w]
        for block in range(len(closed_sets)):
            for w in range(len(cells) if closed_genes[block, gene] else 0):
                cells[w] &= ~closed_sets[block, w]
        for w in range(len(cells)):
            both, size = (
                both + popcount(cells[w] & members[w] & hits[j, w]),
                size + popcount(cells[w] & members[w]),
            )
            held, n = held + popcount(cells[w] & hits[j, w]), n + popcount(cells[w])
        evidence[j] = surprise(int64(both), int64(size), int64(held), int64(n), tables)
    in_scope, inside = 0, 0
    for w in range(len(scope)):
        in_scope, inside = in_scope + popcount(scope[w]), inside + popcount(scope[w] & members[w])
    return in_scope, inside
