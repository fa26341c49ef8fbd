"""The rows of the table of associations: which test each kind of trait and of bicluster gets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from . import _statistics
from ._statistics import Comparison, Trend

Row = dict[str, Any]

# The test and its measure, for the members and for the score.
_MEASURES = {
    "categorical": (("Fisher", "odds ratio"), ("Mann-Whitney", "AUC")),
    "numeric": (("Mann-Whitney", "AUC"), ("Spearman", "correlation")),
    "survival": (("log-rank", "hazard ratio"), ("Cox", "hazard ratio per SD")),
}


class Tested(NamedTuple):
    rank: int
    inside: np.ndarray
    score: np.ndarray | None  # a gradient's, which is tested in place of its border


def categorical_rows(biclusters: Sequence[Tested], trait: pd.Series) -> Iterator[Row]:
    trait = trait.cat.remove_unused_categories()
    known = np.flatnonzero(trait.notna())
    codes, levels = trait.cat.codes.to_numpy()[known], trait.cat.categories
    if len(levels) < 2:
        return
    totals = np.bincount(codes)
    for own in _among(biclusters, known):
        hits, n_in = np.bincount(codes[own.inside], minlength=len(levels)), int(own.inside.sum())
        explained = _statistics.explained_by_levels(hits, totals)
        trends = None if own.score is None else _statistics.level_trends(own.score, codes)
        higher = hits / totals if trends is None else [trend.effect for trend in trends]
        # Two levels make one test, which is shown for the level that goes with the bicluster.
        for level in [int(np.argmax(higher))] if len(levels) == 2 else range(len(levels)):
            hits_in, hits_out = int(hits[level]), int(totals[level] - hits[level])
            result = _statistics.compare_shares(hits_in, n_in, hits_out, len(codes) - n_in)
            row = _row(own, "categorical", result, trends[level] if trends else None, explained)
            yield {**row, "level": levels[level]}


def numeric_rows(biclusters: Sequence[Tested], trait: pd.Series) -> Iterator[Row]:
    if trait.nunique() < 2:
        return
    known = np.argsort(trait.to_numpy())[: trait.count()]
    ordered = trait.to_numpy()[known]
    ranks = _statistics.ranks(ordered)
    for own in _among(biclusters, known):
        result = _statistics.compare_values(ordered, own.inside)
        trend = None if own.score is None else _statistics.correlate(ranks, _statistics.ranks(own.score))
        yield _row(own, "numeric", result, trend, _statistics.explained_by_cut(ordered, own.inside))


def survival_rows(
    biclusters: Sequence[Tested], time: np.ndarray, event: np.ndarray, name: str
) -> Iterator[Row]:
    known = np.flatnonzero(~np.isnan(time))
    time, event = time[known], event[known]
    for own in _among(biclusters, known):
        result = _statistics.compare_survival(time, event, own.inside)
        trend = None if own.score is None else _statistics.survival_trend(time, event, own.score)
        yield {**_row(own, "survival", result, trend, np.nan), "trait": name, "artefact": ""}


def _among(biclusters: Sequence[Tested], known: np.ndarray) -> Iterator[Tested]:
    """Each bicluster that has samples on both sides among `known`, cut down to those."""
    for rank, inside, score in biclusters:
        if 0 < inside[known].sum() < len(known):
            varies = score is not None and np.ptp(score[known]) > 0
            yield Tested(
                rank, inside[known], score[known].astype(float) if score is not None and varies else None
            )


def _row(own: Tested, kind: str, result: Comparison, trend: Trend | None, explained: float) -> Row:
    (test, measure), n_in = _MEASURES[kind][trend is not None], int(own.inside.sum())
    sizes = {"bicluster": own.rank, "n_in": n_in, "n_out": len(own.inside) - n_in}
    described = {"kind": kind, "test": test, "measure": measure, "level": "", "explained": explained}
    return {**sizes, **described, **result._asdict(), **(trend._asdict() if trend else {})}
