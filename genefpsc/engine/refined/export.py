"""From chosen candidates to what the rest of the package takes: biclusters and a model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...kernels.bitsets import pack, unpack
from ...matrix.protocol import Block, dense_columns
from ..knee import knee
from ..result import Bicluster, Item
from .candidate import Candidate, Rule
from .choose import Choice
from .model import NO_GATE, RefinedModel
from .patterns import grow_branch
from .refine import SHARE_OF_BEST, gene_cost, refine
from .search import Phase1
from .workset import Workset, make_workset

BRANCH_DEPTH = 12
LISTED_SHARE = 0.2  # of the best gene's gain; low enough for a gene that marks two groups
FEW_GENES = 5
RUNNER_UP_SHARE = 0.1
GENES_AT_ONCE = 2000


def to_biclusters(choice: Choice, block: Block, varying: np.ndarray) -> list[Bicluster]:
    """`block` has all genes of the searched samples, and `varying` are those that are not constant."""
    work, candidates = choice.phase1.work, [found.candidate for found in choice.ranked]
    overall = [
        refine(work, c.members, 1, 0, share=SHARE_OF_BEST if c.is_tight else LISTED_SHARE) or c
        for c in candidates
    ]
    further = _further_genes(work, overall, block, np.setdiff1d(varying, work.genes))
    biclusters = []
    for (candidate, score, log_p), described, more in zip(choice.ranked, overall, further, strict=True):
        genes = np.union1d(candidate.rule.genes, described.rule.genes)
        if len(genes) + len(more) < FEW_GENES and not candidate.is_tight:
            genes = np.union1d(genes, _runners_up(work, candidate.members))
        pattern, branch = _pattern(choice.phase1, candidate.members, genes)
        biclusters.append(Bicluster(np.union1d(work.genes[genes], more), pattern, branch, score, log_p))
    return biclusters


def to_model(choices: Sequence[Choice], order: np.ndarray, n_genes: int) -> RefinedModel:
    """One model for several searches. Their biclusters, end to end, come in `order`; earlier labels win."""
    rules: list[Rule] = []
    gates: list[int] = []
    contest: list[int] = []
    numbers: dict[int, int] = {}
    limits = np.tile([np.inf, -np.inf], (n_genes, 1))

    def add(rule: Rule, work: Workset, gate: int) -> int:
        low, high = work.scaling.low[rule.genes], work.scaling.high[rule.genes]
        rules.append(rule.unscaled(work))
        gates.append(gate)
        own = rules[-1].genes
        limits[own] = np.column_stack([np.minimum(limits[own, 0], low), np.maximum(limits[own, 1], high)])
        return len(rules) - 1

    def number(candidate: Candidate, work: Workset) -> int:
        if candidate.part is not None:
            return contest[candidate.part]
        if id(candidate) not in numbers:
            gate = number(candidate.within, work) if candidate.within else NO_GATE
            numbers[id(candidate)] = add(candidate.rule, work, gate)
        return numbers[id(candidate)]

    biclusters, labels = [], []
    for choice in choices:
        work = choice.phase1.work
        contest += [add(rule, work, NO_GATE) for rule in choice.contest]
        biclusters += [number(found.candidate, work) for found in choice.ranked]
        labels += [number(label, work) for label in choice.labels]
    biclusters = [biclusters[position] for position in order]
    label_order = [biclusters.index(rule) for rule in labels if rule in biclusters]
    return RefinedModel.build(
        rules, limits, contest=contest, gates=gates, biclusters=biclusters, label_order=label_order
    )


def _pattern(phase1: Phase1, members: np.ndarray, genes: np.ndarray) -> tuple[tuple[Item, ...], np.ndarray]:
    """The base clusters on its genes that best match its samples, cut at the knee of their surprise."""
    work, subspaces, items = phase1
    own = np.isin(subspaces.genes, genes)
    for allowed in (own.all(axis=1), own.any(axis=1), np.ones(len(own), bool)):
        branch, gains = grow_branch(
            work, subspaces.genes, items, pack(members), np.flatnonzero(allowed), BRANCH_DEPTH
        )
        if len(branch):
            break
    kept = branch[: knee(gains)]
    supports = unpack(np.bitwise_and.accumulate(items.sets[kept]), work.n_samples).sum(axis=1)
    pattern = []
    for item, support in zip(kept, supports.tolist(), strict=True):
        subspace = int(items.subspace[item])
        axes = subspaces.genes[subspace]
        center = items.center[item] * work.scaling.sd[axes] + work.scaling.mean[axes]
        k, cluster = int(items.k[item]), int(items.cluster[item])
        pattern.append(
            Item(subspace, k, cluster, tuple(work.genes[axes].tolist()), tuple(center.tolist()), support)
        )
    return tuple(pattern), gains


def _runners_up(work: Workset, members: np.ndarray) -> np.ndarray:
    """The best few genes, since one outstanding marker would otherwise be the whole list."""
    found = refine(work, members, 1, rounds=0, share=RUNNER_UP_SHARE)
    if not found:
        return np.zeros(0, np.int64)
    shifted = np.argsort(-np.abs(found.rule.slope), kind="stable")[
        : min(FEW_GENES, (~found.rule.tight).sum())
    ]
    return found.rule.genes[shifted]


def _further_genes(
    work: Workset, candidates: Sequence[Candidate], block: Block, others: np.ndarray
) -> list[np.ndarray]:
    """For each candidate, the genes that were too quiet to be searched but mark it as well as its own."""
    members = np.array([candidate.members for candidate in candidates], np.float32)
    n, sizes = work.n_samples, members.sum(axis=1, keepdims=True)
    costs = np.array([max(gene_cost(work), LISTED_SHARE * candidate.best_gain) for candidate in candidates])
    # The plain correlation is a quick and lenient screen for the real rule.
    needed = 0.8 * -np.expm1(-2 * costs[:, None] / n) * sizes * (n - sizes) / n
    promising = [others[:0]]
    for start in range(0, len(others), GENES_AT_ONCE):
        genes = others[start : start + GENES_AT_ONCE]
        values = dense_columns(block, genes)
        missing = np.isnan(values)
        values[missing] = 0
        values /= np.maximum(np.abs(values).max(axis=0), np.finfo(np.float32).tiny)  # or squares overflow
        values -= values.sum(axis=0) / np.maximum(n - missing.sum(axis=0), 1).astype(np.float32)
        values[missing] = 0
        squares = np.einsum("ij,ij->j", values, values)
        promising.append(genes[((members @ values) ** 2 > needed * squares).any(axis=0)])
    wider = make_workset(block, np.concatenate(promising))
    found = (
        refine(wider, c.members, 1, 0, cost, LISTED_SHARE) if wider.n_genes else None
        for c, cost in zip(candidates, costs, strict=True)
    )
    return [wider.genes[more.rule.genes] if more else others[:0] for more in found]
