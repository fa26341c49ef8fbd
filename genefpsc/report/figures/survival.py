"""Kaplan-Meier curves inside and outside a bicluster, with 95% bands and the numbers at risk."""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np

from ...figures.survival import Steps, once_a_subject, steps, time_ticks
from ...store import sample_traits
from ...tl._statistics import compare_survival
from .._bicluster import Bicluster
from .._result import Result

_MOST_STEPS = 150


class Curve(NamedTuple):
    """The paths fill a box of 100 x 100."""

    line: str
    band: str
    censored: str
    at_risk: list[int]


class Survival(NamedTuple):
    test: Any  # the row of the associations
    event: str
    ticks: list[tuple[str, float]]
    inside: Curve
    outside: Curve


class FollowUp(NamedTuple):
    event_column: str
    time: np.ndarray
    event: np.ndarray


def survival_test(bicluster: Bicluster) -> Any:
    return next((test for test in bicluster.traits if test.kind == "survival"), None)


def follow_up(result: Result) -> FollowUp | None:
    """None unless the columns still give the stored test. An older result does not name the event's."""
    tested = next(filter(survival_test, result.biclusters), None)
    if tested is None:
        return None
    test = survival_test(tested)
    stored = result.design
    for name in [stored["event"]] if "event" in stored else result.adata.obs.columns:
        try:
            with warnings.catch_warnings(action="ignore"):  # tl.associate has given them
                found = FollowUp(str(name), *sample_traits.read_survival(result.adata, (test.trait, name)))
        except (KeyError, TypeError, ValueError):  # no column of events, or the times are gone
            continue
        rows = _known(result, tested, found)
        time, event, inside = found.time[rows], found.event[rows], result.members[rows, tested.rank]
        if test.test != "log-rank":  # a regression is not repeated here, and may have left samples out
            if len(inside) >= test.n_in + test.n_out:
                return found
        elif (inside.sum(), (~inside).sum()) == (test.n_in, test.n_out) and np.isclose(
            compare_survival(time, event, inside).p_value, test.p_value, rtol=1e-6, atol=0
        ):
            return found
    return None


def _known(result: Result, bicluster: Bicluster, found: FollowUp) -> np.ndarray:
    return result.compared(bicluster) & ~np.isnan(found.time)


def survival(result: Result, bicluster: Bicluster, found: FollowUp | None) -> Survival | None:
    if found is None or (test := survival_test(bicluster)) is None:
        return None
    rows = np.flatnonzero(_known(result, bicluster, found))
    inside, end = result.members[rows, bicluster.rank], found.time[rows].max() or 1
    ticks, subject_key = time_ticks(end), result.design.get("subject_key")
    sides = (once_a_subject(result.adata, subject_key, side) for side in (rows[inside], rows[~inside]))
    curves = (_curve(steps(found.time[side], found.event[side], ticks), end) for side in sides)
    return Survival(test, found.event_column, [(f"{t:,g}", 100 * t / end) for t in ticks], *curves)


def _curve(curve: Steps, end: float) -> Curve:
    moments, shares = curve.moments, (curve.surviving, curve.low, curve.high)
    kept = np.unique(np.linspace(0, len(moments) - 1, _MOST_STEPS).astype(int))
    x = [0, *(100 * moments[kept] / end).tolist()]
    middle, low, high = ([0, *(100 - 100 * share[kept]).tolist()] for share in shares)
    line, upper = (
        "M0 0" + "".join(f"H{a:.1f}V{b:.1f}" for a, b in zip(x, y, strict=True)) for y in (middle, high)
    )
    lower = "".join(f"V{b:.1f}H{a:.1f}" for a, b in zip(x[::-1], low[::-1], strict=True))
    is_censored = [False, *curve.is_censored[kept]]
    marks = (f"M{a:.1f} {b - 2:.1f}v4" for a, b, mark in zip(x, middle, is_censored, strict=True) if mark)
    return Curve(line, f"{upper}{lower}Z", "".join(marks) if len(kept) == len(moments) else "", curve.at_risk)
