"""The genes that are listed for a finding, and the branch of base clusters that matches it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...kernels.bitsets import count_bits, pack
from ..finding import Finding
from ..knee import knee
from ..result import Bicluster, Item
from ..sample.draw import Rows
from ..sample.workset import Workset
from ..search.patterns import Database, grow_branch
from ..search.refine import refine, refine_each
from .further_genes import further_genes


def to_biclusters(
    findings: Sequence[Finding], database: Database, rows: Rows, varying: np.ndarray, wide: Workset
) -> list[Bicluster]:
    """`rows` are the searched samples, and `varying` the matrix's genes that are not constant."""
    sets = [found for found in findings if found.listed is None]
    markers = dict(
        zip((found.number for found in sets), _markers(sets, database.work, rows, varying), strict=True)
    )

    def to_bicluster(found: Finding) -> Bicluster:
        genes = markers[found.number] if found.listed is None else np.sort(wide.genes[found.listed])
        return Bicluster(
            genes,
            *_pattern(database, found.members, np.isin(database.work.genes, genes)),
            found.score,
            found.log_p,
            found.log_p_group,
            kind="group" if found.is_distinct else "gradient",
            origin="pattern" if found.leaves is None else "partition",
            role=found.role,
            may_be_tight=bool(found.rule.tight.any()),
        )

    return [to_bicluster(found) for found in findings]


def _markers(findings: Sequence[Finding], work: Workset, rows: Rows, varying: np.ndarray) -> list[np.ndarray]:
    """For each set of samples, the matrix's genes that tell it from the rest."""
    if not findings:
        return []
    limits, markers = work.parameters.selection, []
    widely = refine_each(work, np.array([own.members for own in findings]), 1, 0, share=limits.listed_share)
    described = [
        (refine(work, own.members, 1, 0) if own.is_tight else wide) or own
        for own, wide in zip(findings, widely, strict=True)
    ]
    further = further_genes(work, described, rows, np.setdiff1d(varying, work.genes, assume_unique=True))
    for found, own, more in zip(findings, described, further, strict=True):
        genes = np.union1d(found.rule.genes, own.rule.genes)
        if len(genes) + len(more) < limits.few_genes and not found.is_tight:
            genes = np.union1d(genes, _runners_up(work, found.members))
        markers.append(np.sort(np.append(work.genes[genes], more)))
    return markers


def _pattern(
    database: Database, members: np.ndarray, is_own: np.ndarray
) -> tuple[tuple[Item, ...], np.ndarray]:
    """The base clusters on its genes that best match its samples, cut at the knee of their surprise."""
    work, subspaces, items = database
    depth = work.parameters.selection.listed_depth
    shared = sum(is_own.view(np.uint8).take(axis) for axis in subspaces.genes.T)
    for fewest in (subspaces.genes.shape[1], 1, 0):
        branch, gains = grow_branch(database, pack(members), np.flatnonzero(shared >= fewest), depth)
        if len(branch):
            break
    kept = branch[: knee(gains)]
    supports, axes = (
        count_bits(np.bitwise_and.accumulate(items.sets[kept])),
        subspaces.genes[items.subspace[kept]],
    )
    centers = items.center[kept] * work.scaling.sd[axes] + work.scaling.mean[axes]
    numbers = (field[kept].tolist() for field in (items.subspace, items.k, items.cluster))
    places = (map(tuple, field.tolist()) for field in (work.genes[axes], centers))
    return tuple(map(Item, *numbers, *places, supports.tolist())), gains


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
