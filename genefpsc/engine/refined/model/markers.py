"""The genes that are listed for a finding, and the branch of base clusters that matches it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ....kernels.bitsets import pack, unpack
from ....matrix.protocol import gene_chunks
from ...knee import knee
from ...result import Bicluster, Item
from ..candidate import Candidate, Finding
from ..sample import Rows
from ..search.patterns import Database, grow_branch
from ..search.refine import gene_cost, refine
from ..workset import Workset, make_workset


def to_biclusters(
    findings: Sequence[Finding], database: Database, rows: Rows, varying: np.ndarray
) -> list[Bicluster]:
    """`rows` are the searched samples, and `varying` the matrix's genes that are not constant."""
    if not findings:
        return []
    work, limits = database.work, database.work.parameters.selection
    overall = [
        refine(work, c.members, 1, 0, share=None if c.is_tight else limits.listed_share) or c
        for c in (found.candidate for found in findings)
    ]
    further = _further_genes(work, overall, rows, np.setdiff1d(varying, work.genes))
    biclusters = []
    for found, described, more in zip(findings, overall, further, strict=True):
        genes = np.union1d(found.candidate.rule.genes, described.rule.genes)
        if len(genes) + len(more) < limits.few_genes and not found.candidate.is_tight:
            genes = np.union1d(genes, _runners_up(work, found.members))
        biclusters.append(
            Bicluster(
                np.union1d(work.genes[genes], more),
                *_pattern(database, found.members, genes),
                found.score,
                found.log_p,
                found.log_p_group,
                kind="group" if found.log_p_group < np.log(work.parameters.gap.alpha) else "gradient",
                origin="pattern" if found.leaves is None else "partition",
            )
        )
    return biclusters


def _pattern(
    database: Database, members: np.ndarray, genes: np.ndarray
) -> tuple[tuple[Item, ...], np.ndarray]:
    """The base clusters on its genes that best match its samples, cut at the knee of their surprise."""
    work, subspaces, items = database
    depth = work.parameters.selection.listed_depth
    own = np.isin(subspaces.genes, genes)
    for allowed in (own.all(axis=1), own.any(axis=1), np.ones(len(own), bool)):
        branch, gains = grow_branch(database, pack(members), np.flatnonzero(allowed), depth)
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
    limits = work.parameters.selection
    found = refine(work, members, 1, rounds=0, share=limits.runner_up_share)
    if not found:
        return np.zeros(0, np.int64)
    shifted = np.argsort(-np.abs(found.rule.slope), kind="stable")[
        : min(limits.few_genes, (~found.rule.tight).sum())
    ]
    return found.rule.genes[shifted]


def _further_genes(
    work: Workset, candidates: Sequence[Candidate], rows: Rows, others: np.ndarray
) -> list[np.ndarray]:
    """For each candidate, the genes that were too quiet to be searched but mark it as well as its own."""
    members = np.array([candidate.members for candidate in candidates], np.float32)
    share = work.parameters.selection.listed_share
    n, sizes = work.n_samples, members.sum(axis=1, keepdims=True)
    costs = np.array([max(gene_cost(work), share * candidate.rule.best_gain) for candidate in candidates])
    # The plain correlation is a quick and lenient screen for the real rule.
    needed = 0.8 * -np.expm1(-2 * costs[:, None] / n) * sizes * (n - sizes) / n
    promising = [others[:0]]
    for genes in gene_chunks(others):
        values = rows.values(genes)
        missing = np.isnan(values)
        values[missing] = 0
        values /= np.maximum(np.abs(values).max(axis=0), np.finfo(np.float32).tiny)  # or squares overflow
        values -= values.sum(axis=0) / np.maximum(n - missing.sum(axis=0), 1).astype(np.float32)
        values[missing] = 0
        squares = np.einsum("ij,ij->j", values, values)
        promising.append(genes[((members @ values) ** 2 > needed * squares).any(axis=0)])
    genes = np.concatenate(promising)
    wider = make_workset(rows.values(genes), genes, work.parameters, work.parameters.sampling.outliers)
    found = (
        refine(wider, c.members, 1, 0, cost, share) if wider.n_genes else None
        for c, cost in zip(candidates, costs, strict=True)
    )
    return [wider.genes[more.rule.genes] if more else others[:0] for more in found]
