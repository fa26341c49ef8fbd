"""Survival inside and outside a bicluster."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..store import sample_traits
from ..store.scope import inside_and_outside
from ..tl._statistics import compare_survival, kaplan_meier, survival_band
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
from ._colors import accent

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MOST_CENSOR_MARKS = 300
_BELOW_THE_AXIS, _LINE = 36, 10  # points


@documented
def survival(
    adata: AnnData,
    bicluster: str | int | None = None,
    *,
    survival: tuple[str, str],
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Kaplan-Meier curves inside and outside a bicluster, with the hazard ratio and the log-rank test.

    A band is the pointwise 95% confidence interval, and the numbers at risk stand below the axis.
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
    {shared}
    """
    canvas, name = Canvas(ax, show, save), one_bicluster(adata, key, bicluster)
    if name is None:
        return canvas.message(NOTHING_FOUND)
    time, event = sample_traits.read_survival(adata, survival)
    rows, inside = inside_and_outside(adata, key, name)
    known = ~np.isnan(time[rows])
    time, event, inside = time[rows[known]], event[rows[known]], inside[known]
    if inside.all() or not inside.any():
        return canvas.message(
            f"No sample {'outside' if inside.any() else 'inside'} {name} has a survival time."
        )

    shown = captions(adata, key)[name]
    ax = canvas.axes(3.6 + max(inches([shown]) - 0.35, 0), 3.3)
    entries: dict[str, Any] = {}
    sides = [(shown, inside, accent(adata, key, name)), ("others", ~inside, "#8c8c8c")]
    for label, side, color in sides:
        moments, surviving = kaplan_meier(time[side], event[side])
        (entries[f"{label} (n = {side.sum():,})"],) = ax.step(
            [0, *moments], [1, *surviving], where="post", color=color, lw=1.4
        )
        low, high = survival_band(time[side], event[side])
        ax.fill_between(moments, low, high, step="post", color=color, alpha=0.16, lw=0)
        if len(censored := time[side & ~event]) <= _MOST_CENSOR_MARKS:
            ax.plot(
                censored, surviving[np.searchsorted(moments, censored)], "|", color=color, ms=4.5, mew=0.8
            )
    test = compare_survival(time, event, inside)
    title = f"log-rank p = {test.p_value:.2g}" if test.p_value else "log-rank p < 1e-300"
    if np.isfinite(test.effect_low):
        title = f"HR {test.effect:.2f} ({test.effect_low:.2f} to {test.effect_high:.2f}), {title}"
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    describe(ax, title=title, x=literal(survival[0]), y="share without an event")
    legend(ax, entries, loc="best")
    _write_at_risk(ax, [(label, time[side], color) for label, side, color in sides])
    return canvas.finish(ax)


def _write_at_risk(ax: Axes, sides: list[tuple[str, np.ndarray, str]]) -> None:
    end = ax.get_xlim()[1]
    ticks = [
        tick for tick in MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end) if 0 <= tick <= end
    ]
    ax.set_xticks(ticks)
    style: dict[str, Any] = {"size": SMALL, "va": "center_baseline"}
    margin = 4 + 36 * inches([f"{max(len(time) for _, time, _ in sides):,}"])
    for row, (label, color) in enumerate(
        [("at risk", MUTED), *((label, color) for label, _, color in sides)]
    ):
        beside = shifted(ax, ax.transAxes, -margin, -_BELOW_THE_AXIS - _LINE * (row - 1))
        ax.text(0, 0, label, transform=beside, ha="right", color=color, **style)
    for row, (_, time, _) in enumerate(sides):
        under = shifted(ax, ax.get_xaxis_transform(), 0, -_BELOW_THE_AXIS - _LINE * row)
        for tick in ticks:
            ax.text(tick, 0, f"{(time >= tick).sum():,}", transform=under, ha="center", color=INK, **style)
