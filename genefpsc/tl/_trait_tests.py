"""The rows of the table of associations: which test each kind of trait gets among independent samples."""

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

    @property
    def values(self) -> np.ndarray:
        return (self.inside if self.score is None else self.score).astype(float)

    @property
    def sizes(self) -> Row:
        return {"bicluster": self.rank, "n_in": self.inside.sum(), "n_out": (~self.inside).sum()}

    def among(self, rows: np.ndarray) -> Tested:
        score = None if self.score is None else self.score[rows].astype(float)
        return Tested(self.rank, self.inside[rows], score if score is not None and np.ptp(score) else None)


def categorical_rows(biclusters: Sequence[Tested], trait: pd.Series) -> Iterator[Row]:
    trait = trait.cat.remove_unused_categories()
    known = np.flatnonzero(trait.notna())
    codes, levels = trait.cat.codes.to_numpy()[known], trait.cat.categories
    if len(levels) < 2:
        return
    totals = np.bincount(codes)
    for own in with_both_sides(biclusters, known):
        hits, n_in = np.bincount(codes[own.inside], minlength=len(levels)), int(own.inside.sum())
        explained = _statistics.explained_by_levels(hits, totals)
        trends = None if own.score is None else _statistics.level_trends(own.score, codes)
        higher = hits / totals if trends is None else [trend.effect for trend in trends]
        # Two levels make one test, which is shown for the level that goes with the bicluster.
        for level in [int(np.argmax(higher))] if len(levels) == 2 else range(len(levels)):
            hits_in, hits_out = int(hits[level]), int(totals[level] - hits[level])
            result = _statistics.compare_shares(hits_in, n_in, hits_out, len(codes) - n_in)
            row = plain_row(own, "categorical", result, trends[level] if trends else None, explained)
            yield {**row, "level": levels[level]}


def numeric_rows(biclusters: Sequence[Tested], trait: pd.Series) -> Iterator[Row]:
    if trait.nunique() < 2:
        return
    known = np.argsort(trait.to_numpy())[: trait.count()]
    ordered = trait.to_numpy()[known]
    ranks = _statistics.ranks(ordered)
    for own in with_both_sides(biclusters, known):
        result = _statistics.compare_values(ordered, own.inside)
        trend = None if own.score is None else _statistics.correlate(ranks, _statistics.ranks(own.score))
        yield plain_row(own, "numeric", result, trend, _statistics.explained_by_cut(ordered, own.inside))


def with_both_sides(biclusters: Sequence[Tested], known: np.ndarray) -> Iterator[Tested]:
    """Each bicluster that has samples on both sides among `known`, cut down to those."""
    return (own.among(known) for own in biclusters if 0 < own.inside[known].sum() < len(known))


def untested(reason: str) -> Row:
    return {"test": f"none: {reason}", "p_value": np.nan, "effect_low": np.nan, "effect_high": np.nan}


def plain_row(own: Tested, kind: str, result: Comparison, trend: Trend | None, explained: float) -> Row:
    test, measure = _MEASURES[kind][trend is not None]
    described = {"kind": kind, "test": test, "measure": measure, "level": "", "explained": explained}
    return {**own.sizes, **described, **result._asdict(), **(trend._asdict() if trend else {})}
