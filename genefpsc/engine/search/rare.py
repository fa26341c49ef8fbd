"""Groups too rare to show in a sample of the rows: search again among the rows that fit worst."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import pack
from ...matrix.columns import select_columns
from ...matrix.protocol import Block
from ..design import Design
from ..finding import Finding
from ..gap.border import GroupTest
from ..model.rules import Rules
from ..sample.draw import Rows, Sample
from ..sample.embed import embed
from ..sample.workset import Workset, make_workset
from ..settings import Settings, choose_settings
from .book import RuleBook
from .candidates import find_candidates
from .misfits import draw_misfits, highest
from .patterns import Database, can_be_searched, find_base_clusters
from .rank import Ranking
from .redundancy import repeats


class RareSearch(NamedTuple):
    findings: list[Finding]  # with their members among the first sample's rows
    own: dict[int, Finding]  # the same by number, with their members among `rows`
    database: Database | None = None
    rows: Rows | None = None


def search_rare(sample: Sample, patterns: Sequence[Finding], settings: Settings) -> RareSearch:
    """Distinct groups that hold few of the sample's rows. A sample of all rows needs no second search."""
    limits, n = settings.parameters.rare, sample.matrix.shape[0]
    if n <= settings.max_samples or not limits.worst:
        return RareSearch([], {})
    patterns = [found for found in patterns if not _is_diluted(found, sample.work)]
    rows, genes, is_control = draw_misfits(sample, patterns, settings)
    inner = choose_settings(sample.matrix.shape, replace(settings.options, min_cluster_size=None)).lesser(
        len(is_control)
    )
    if not can_be_searched(work := rows.workset(genes, settings), inner):
        return RareSearch([], {})
    database = find_base_clusters(work, inner)
    found = find_candidates(database, inner)
    rare = [candidate for candidate in found if candidate.members[is_control].mean() <= limits.max_share]
    ranked = Ranking(work, rare).best(settings.max_biclusters)
    known = _rules(patterns, sample.work, sample) if patterns else None
    in_known = pack(
        _score(known, rows.design, rows.block, 0).T > 0 if known else np.zeros((0, len(is_control)), bool)
    )
    ranked = [
        found for found in ranked if not repeats(found, in_known, settings.parameters.selection.likeness)
    ]
    if not ranked:
        return RareSearch([], {})

    score = partial(_score, _rules(ranked, work, sample), settings.options.design)
    scores = np.concatenate(list(sample.matrix.map_blocks(score, "Testing rare groups")))
    kept = np.flatnonzero(
        (scores > 0).sum(axis=0) >= (settings.options.min_cluster_size or inner.min_cluster_size)
    )
    findings, own = [], {}
    for number, log_p in zip(kept, _test(sample, scores[:, kept], genes, settings), strict=True):
        if log_p < np.log(settings.parameters.gap.alpha):
            group = own[ranked[number].number] = ranked[number]._replace(log_p_group=log_p)
            findings.append(group._replace(members=scores[sample.rows.numbers, number] > 0))
    return RareSearch(findings, own, database, rows)


def _is_diluted(candidate: Finding, work: Workset) -> bool:
    """Whether it is small, and its typical gene marks only a minority of its members.

    A few rare rows among ordinary ones make such a pattern, which must not pass for their known group.
    """
    if candidate.is_tight or candidate.members.mean() > work.parameters.rare.max_share:
        return False
    values = work.filled[np.ix_(candidate.rule.genes, np.flatnonzero(candidate.members))]
    return bool(np.mean(np.square(values.mean(axis=1)) < values.var(axis=1)) > 0.5)


class _Scorer(NamedTuple):
    rules: Rules
    wanted: list[int]


def _rules(candidates: Sequence[Finding], work: Workset, sample: Sample) -> _Scorer:
    book = RuleBook(sample.matrix.shape[1])
    wanted = [book.number(candidate, work) for candidate in candidates]
    rules, fit = book.flattened(), sample.rows.fit
    return _Scorer(rules if fit is None else fit.corrected(rules), wanted)


def _score(scorer: _Scorer, design: Design, block: Block, first_row: int) -> np.ndarray:
    rules, own = scorer.rules, design.of_block(block, first_row)
    return rules.scores(select_columns(block, rules.genes), own)[:, scorer.wanted].astype(np.float32)


def _test(sample: Sample, scores: np.ndarray, genes: np.ndarray, settings: Settings) -> list[float]:
    """Each group against the rows of the whole matrix that come nearest to it.

    Among the misfits there would be no test: picking extreme rows makes any tail look like a group.
    """
    limits, windows = settings.parameters.gap, []
    for score in scores.T:
        size = int((score > 0).sum())
        nearest = highest(score, size + max(limits.window * size, limits.min_window))
        windows.append(np.sort(nearest[:: -(-len(nearest) // settings.parameters.rare.tested_rows)]))
    if not windows:
        return []
    rows = sample.take(np.unique(np.concatenate(windows)), settings)
    columns, log_p = rows.columns(genes, settings.options.n_jobs), []
    for window, score in zip(windows, scores.T, strict=True):
        places, inside = np.searchsorted(rows.numbers, window), score[window] > 0
        work = make_workset(columns.take(places, axis=1), genes, settings.parameters, 0)
        subjects = rows.design.of(places).subjects
        test = GroupTest(work, embed(work, 0).points, subjects=subjects) if work.n_genes else None
        log_p.append(test.log_p(inside, ~inside) if test else 0.0)
    return log_p
