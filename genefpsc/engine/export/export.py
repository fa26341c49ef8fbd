"""From the selected findings to what the rest of the package takes: biclusters, a tree and a model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..finding import Finding
from ..labels import indicator
from ..model.model import RefinedModel
from ..model.new_batches import ROWS_A_BATCH, refit_batches
from ..result import Bicluster, Discovery
from ..sample.draw import Sample
from ..sample.workset import Workset
from ..search.patterns import Database
from ..search.rare import RareSearch
from ..select import Selected
from ..settings import Settings
from ..tree.hierarchy import Hierarchy
from .markers import to_biclusters
from .wiring import RuleBook, wire


def export(
    selected: Selected,
    hierarchy: Hierarchy,
    sample: Sample,
    database: Database,
    rare: RareSearch,
    wide: Workset,
    settings: Settings,
) -> Discovery:
    discovery, findings = nothing_found(sample, settings), selected.findings
    if not findings:
        return discovery
    book, varying = RuleBook(sample.matrix.shape[1]), np.flatnonzero(sample.moments.variance > 0)
    ordinary = [found for found in findings if found.number not in rare.own]
    described = _by_number(ordinary, to_biclusters(ordinary, database, sample.rows, varying, wide))
    if rare.database and rare.rows:
        for found in rare.own.values():
            book.number(found, rare.database.work)
        own = [
            rare.own[found.number]._replace(score=found.score, role=found.role)
            for found in findings
            if found.number in rare.own
        ]
        described |= _by_number(own, to_biclusters(own, rare.database, rare.rows, varying, wide))
    states = {state.number for state in hierarchy.space.states}
    biclusters = [
        replace(described[found.number], is_state=found.number in states, variance=share)
        for found, share in zip(findings, _variances(findings, wide), strict=True)
    ]
    model = _with_design(wire(findings, selected.labels, hierarchy, book, wide), hierarchy, sample, settings)
    return replace(discovery, biclusters=biclusters, model=model, tree=selected.tree)


def nothing_found(sample: Sample, settings: Settings) -> Discovery:
    n_samples, work = sample.matrix.shape[0], sample.work
    note = f"Searched {work.n_samples:,} of {n_samples:,} samples in {work.n_genes:,} variable genes"
    note += (
        ", and then the samples that fit worst, for rare groups." if n_samples > settings.max_samples else "."
    )
    return Discovery([], None, settings.params(), notes=[note])


def _by_number(findings: list[Finding], biclusters: list[Bicluster]) -> dict[int, Bicluster]:
    return {found.number: own for found, own in zip(findings, biclusters, strict=True)}


def _variances(findings: list[Finding], wide: Workset) -> list[float]:
    """The share of the genes' variance that each explains beyond those before it.

    A programme explains by its score, and any other finding by its members.
    """
    basis = np.zeros((len(findings) + 1, wide.n_samples))
    basis[0] = wide.n_samples**-0.5
    for place, found in enumerate(findings, start=1):
        own = found.members if found.votes is None else found.votes
        new = own - (basis @ own) @ basis
        if (length := np.linalg.norm(new)) > 1e-4 * np.linalg.norm(own):
            basis[place] = new / length
    explained = np.square(wide.filled @ basis[1:].T.astype(np.float32)).sum(axis=0, dtype=float)
    return list(explained / wide.filled.size)


def _with_design(
    model: RefinedModel, hierarchy: Hierarchy, sample: Sample, settings: Settings
) -> RefinedModel:
    """With offsets and trends. A batch that the sample holds little of gets its own from more rows."""
    rows, design = sample.rows, settings.options.design
    if rows.fit is None:
        return model
    model = replace(model, rules=rows.fit.corrected(model.rules))
    if design.batches is None:
        return model
    values = rows.columns(model.genes, settings.options.n_jobs).T
    held, known = indicator(hierarchy.grown.classified.placed, len(model.leaves.homes)), ~np.isnan(values)
    means = held @ np.where(known, values, 0) / np.maximum(held @ known.astype(np.float32), 1)
    sizes = np.bincount(design.batches)
    drawn = np.bincount(design.batches[rows.numbers], minlength=len(sizes))
    is_thin = (drawn < ROWS_A_BATCH[0]) & (2 * drawn < sizes)
    numbers = np.where(is_thin, -1, np.arange(len(sizes)))
    return refit_batches(replace(model, leaf_means=means), sample.matrix, model.genes, design, numbers)
