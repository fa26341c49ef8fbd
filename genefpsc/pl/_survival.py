"""Survival inside and outside a bicluster, or in each group of a column."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..figures.survival import Steps, once_a_subject, steps, time_ticks
from ..store import sample_traits
from ..store.scope import inside_and_outside
from ..store.slots import UNASSIGNED_LABEL
from ..store.subjects import inherited_subject_key, read_subjects
from ..tl._statistics import compare_survival
from ..tl._survival_tests import compare_curves
from ._canvas import (
    INK,
    MUTED,
    NOTHING_FOUND,
    SMALL,
    Canvas,
    Save,
    captions,
    describe,
    documented,
    inches,
    legend,
    literal,
    one_bicluster,
    shifted,
)
from ._colors import accent, cluster_colors

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_MOST_CURVES, _MOST_CENSOR_MARKS = 24, 300
_BELOW_THE_AXIS, _LINE = 36, 10  # points


class _Curve(NamedTuple):
    label: str
    rows: np.ndarray
    color: str


@documented
def survival(
    adata: AnnData,
    bicluster: str | int | None = None,
    *,
    survival: tuple[str, str],
    groupby: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Kaplan-Meier curves inside and outside a bicluster, or of all groups, with the log-rank test.

    Two curves get the first one's hazard ratio, and pointwise 95% confidence bands. The numbers at risk
    stand below the axis. If the result has a `subject_key`, they and the test count subjects.
    The p-value is of this one test. `tl.associate` adjusts for all the biclusters, and tests a
    gradient's score in place of its two sides.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    bicluster
        A name or a label. By default the best.
    survival
        The columns of `obs` with the time and the event, as for `tl.associate`.
    groupby
        A column of `obs`, such as `"fpsc"` or `"fpsc_cut"`. Each of its groups gets a curve, and one
        test asks whether any differ. Unassigned samples are left out.
    {shared}
    """
    canvas = Canvas(ax, show, save)
    if groupby is not None:
        if bicluster is not None:
            raise ValueError("bicluster and groupby both choose the curves. Give only one of them.")
        curves = _groups(adata, groupby)
    elif (name := one_bicluster(adata, key, bicluster)) is None:
        return canvas.message(NOTHING_FOUND)
    else:
        rows, inside = inside_and_outside(adata, key, name)
        curves = [
            _Curve(captions(adata, key)[name], rows[inside], accent(adata, key, name)),
            _Curve("others", rows[~inside], "#8c8c8c"),
        ]
    time, event = sample_traits.read_survival(adata, survival)
    subject_key = inherited_subject_key(adata, key)
    curves = [curve._replace(rows=curve.rows[~np.isnan(time[curve.rows])]) for curve in curves]
    if len(curves := [curve for curve in curves if len(curve.rows)]) < 2:
        return canvas.message("It takes two groups with survival times to compare curves.")
    title = _test(adata, curves, time, event, subject_key)
    curves = [own._replace(rows=once_a_subject(adata, subject_key, own.rows)) for own in curves]
    ticks = time_ticks(max(time[curve.rows].max() for curve in curves))
    drawn = [steps(time[curve.rows], event[curve.rows], ticks) for curve in curves]

    labels = [f"{curve.label} (n = {len(curve.rows):,})" for curve in curves]
    has_bands = len(curves) == 2
    width = 3.6 + max(inches(curve.label for curve in curves) - 0.35, 0)
    ax = canvas.axes(width + (0 if has_bands else 0.6 + inches(labels)), 3.02 + len(curves) * _LINE / 72)
    entries: dict[str, Any] = {
        label: _draw_curve(ax, own, curve.color, has_band=has_bands)
        for label, curve, own in zip(labels, curves, drawn, strict=True)
    }
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    describe(ax, title=title, x=literal(survival[0]), y="share without an event")
    placement = {"loc": "best"} if has_bands else {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    legend(ax, entries, title=groupby and literal(groupby), **placement)
    _write_at_risk(
        ax, ticks, [(curve.label, own.at_risk, curve.color) for curve, own in zip(curves, drawn, strict=True)]
    )
    return canvas.finish(ax)


def _groups(adata: AnnData, groupby: str) -> list[_Curve]:
    groups = sample_traits.read_groups(adata, groupby, "groupby")
    if len(levels := groups.cat.categories.drop(UNASSIGNED_LABEL, errors="ignore")) > _MOST_CURVES:
        raise ValueError(
            f"obs[{groupby!r}] has {len(levels):,} groups, and {_MOST_CURVES} curves are the most that can "
            "be read. genefpsc.tl.cut gives fewer clusters."
        )
    colors = cluster_colors(adata, groupby)
    return [_Curve(literal(level, 24), np.flatnonzero(groups == level), colors[level]) for level in levels]


def _test(
    adata: AnnData, curves: list[_Curve], time: np.ndarray, event: np.ndarray, subject_key: str | None
) -> str:
    rows = np.concatenate([curve.rows for curve in curves])
    codes = np.repeat(np.arange(len(curves)), [len(curve.rows) for curve in curves])
    subjects = read_subjects(adata, subject_key, rows) if subject_key else None
    name, p_value = compare_curves(time[rows], event[rows], codes, subjects)
    if np.isnan(p_value):
        return f"no test: {name.removeprefix('none: ')}" if event[rows].any() else "no events"
    title = f"{name} p = {p_value:.2g}" if p_value else f"{name} p < 1e-300"
    if subject_key:
        return f"{title}, by {literal(subject_key)}"
    if len(curves) == 2 and np.isfinite(
        (test := compare_survival(time[rows], event[rows], codes == 0)).effect_low
    ):
        return f"HR {test.effect:.2f} ({test.effect_low:.2f} to {test.effect_high:.2f}), {title}"
    return title


def _draw_curve(ax: Axes, curve: Steps, color: str, *, has_band: bool) -> Line2D:
    moments, surviving, marked = curve.moments, curve.surviving, curve.is_censored
    (line,) = ax.step([0, *moments], [1, *surviving], where="post", color=color, lw=1.4)
    if has_band:
        ax.fill_between(moments, curve.low, curve.high, step="post", color=color, alpha=0.16, lw=0)
    if marked.sum() <= _MOST_CENSOR_MARKS:
        ax.plot(moments[marked], surviving[marked], "|", color=color, ms=4.5, mew=0.8)
    return line


def _write_at_risk(ax: Axes, ticks: np.ndarray, sides: list[tuple[str, list[int], str]]) -> None:
    ax.set_xticks(ticks)
    style: dict[str, Any] = {"size": SMALL, "va": "center_baseline"}
    margin = 4 + 36 * inches([f"{max(at_risk[0] for _, at_risk, _ in sides):,}"])
    for row, (label, color) in enumerate(
        [("at risk", MUTED), *((label, color) for label, _, color in sides)]
    ):
        beside = shifted(ax, ax.transAxes, -margin, -_BELOW_THE_AXIS - _LINE * (row - 1))
        ax.text(0, 0, label, transform=beside, ha="right", color=color, **style)
    for row, (_, at_risk, _) in enumerate(sides):
        under = shifted(ax, ax.get_xaxis_transform(), 0, -_BELOW_THE_AXIS - _LINE * row)
        for tick, count in zip(ticks, at_risk, strict=True):
            ax.text(tick, 0, f"{count:,}", transform=under, ha="center", color=INK, **style)
