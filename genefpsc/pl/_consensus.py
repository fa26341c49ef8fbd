"""Plots of the evidence for each number of clusters."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgb

from ..engine.result import UNASSIGNED
from ..get import _consensus as stored
from ..store import slots
from ..tl._cut import cut_names
from . import _colors
from ._canvas import (
    INK,
    MUTED,
    NOTHING_FOUND,
    SMALL,
    Canvas,
    Save,
    describe,
    documented,
    joined,
    legend,
    whole_note,
    width_in_points,
)
from ._keys import Gradient, Key, Swatches, draw_keys, width_of

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_WEAKEST, _PAC, _CHOSEN = "#0077bb", "#ee7733", "#e3f0e0"
_BAR, _GAP = 0.035, 0.01  # of the matrix's side


@documented
def cuts(
    adata: AnnData, *, key: str = "fpsc", ax: Axes | None = None, show: bool | None = None, save: Save = None
) -> Axes | None:
    """How well each number of clusters came back in `tl.stability`, with the recommendation.

    A filled mark is a cut that adds a split with a gap. `get.cuts` has the figures.

    Parameters
    ----------
    adata
        Holds a result of `tl.stability`.
    {shared}
    """
    canvas = Canvas(ax, show, save)
    if (table := stored.cuts(adata, key=key)).empty:
        return canvas.message(NOTHING_FOUND)
    ax, counts, gap = canvas.axes(5.2, 3.0), table.index, table["gap"]
    mean, spread = table["agreement"], table["agreement_sd"]
    ax.fill_between(counts, mean - spread, (mean + spread).clip(upper=1), color=INK, alpha=0.08, lw=0)
    entries: dict[str, Any] = {}
    for label, column, color in [
        ("agreement (ARI ± SD)", "agreement", INK),
        ("weakest cluster (Jaccard)", "weakest", _WEAKEST),
        ("ambiguous pairs (PAC)", "pac", _PAC),
    ]:
        (entries[label],) = ax.plot(counts, table[column], color=color, lw=1.2)
        ax.scatter(
            counts, table[column], 20, np.where(gap, color, "white"), edgecolors=color, lw=0.9, zorder=3
        )
    entries["stable"] = ax.axhline(stored.STABLE, color=_WEAKEST, lw=0.6, ls="--", zorder=1)
    for label, face in [("adds a gap", MUTED), ("no evidence of a gap", "white")]:
        (entries[label],) = ax.plot([], [], "o", mfc=face, mec=MUTED, ms=4.5)
    for count in counts[table["recommended"]]:
        entries["recommended"] = ax.axvspan(count - 0.35, count + 0.35, color=_CHOSEN, lw=0, zorder=0)
    ax.set(xticks=counts, xlim=(counts[0] - 0.5, counts[-1] + 0.5), ylim=(-0.04, 1.04))
    describe(ax, x=joined("number of clusters", whole_note(adata, key, stored.CURVE)))
    advice = textwrap.fill(table.attrs["recommendation"], max(30, int(width_in_points(ax) / 3.9)))
    ax.set_title(advice, size=SMALL, loc="left", pad=6)
    legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    return canvas.finish(ax)


@documented
def consensus(
    adata: AnnData,
    n_clusters: int | None = None,
    *,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """How often each two samples shared a cluster in the repeats of `tl.stability`.

    The samples stand by their clusters in that cut, numbered as by `tl.cut`. Sharp blocks are stable
    clusters, but the parts of a continuum can be stable too: `pl.cuts` has the evidence of gaps.

    Parameters
    ----------
    adata
        Holds a result of `tl.stability`.
    n_clusters
        By default the recommended number, or else the one that comes back best.
    {shared}
    """
    canvas = Canvas(ax, show, save)
    if (table := stored.cuts(adata, key=key)).empty:
        return canvas.message(NOTHING_FOUND)
    count, _, labels, repeats = stored.resampled_cut(adata, key, n_clusters)
    labels, matrix = np.where(labels == UNASSIGNED, count, labels), stored.consensus_matrix(repeats)
    order, n = _by_cluster(np.nan_to_num(matrix), labels), len(labels)
    colors = [*_colors.scanpy_palette(count), _colors.UNASSIGNED]
    names = [*cut_names(adata, key, count), slots.UNASSIGNED_LABEL]
    clusters = Swatches("cluster", {names[label]: colors[label] for label in np.unique(labels)})
    keys: list[Key] = [Gradient("consensus", "Blues", 0, 1), clusters]

    ax = canvas.axes(3.5 + width_of(keys, 1e6), 3.6)
    shades = mpl.colormaps["Blues"].with_extremes(bad=_colors.UNASSIGNED)
    ax.imshow(matrix[np.ix_(order, order)], cmap=shades, vmin=0, vmax=1, extent=(0, n, n, 0), origin="upper")
    bar, (far, near) = (
        np.array([to_rgb(color) for color in colors])[labels[order]],
        -n * np.array([_BAR + _GAP, _GAP]),
    )
    ax.imshow(bar[None], extent=(0, n, near, far), interpolation="none")
    ax.imshow(bar[:, None], extent=(far, near, n, 0), interpolation="none", origin="upper")
    ax.set(xlim=(far, n), ylim=(n, far), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    pac, total = table["pac"][count], slots.searched_samples(adata, key).sum()
    describe(ax, title=f"{count} clusters, PAC {pac:.2f}")
    samples = f"{n:,}{f' of {total:,}' * bool(n < total)} samples, {len(repeats):,} resamples"
    ax.set_xlabel(joined(samples, whole_note(adata, key, stored.CURVE)), size=SMALL, color=MUTED)
    draw_keys(ax, keys)
    return canvas.finish(ax)


def _by_cluster(matrix: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Within its cluster, a sample stands on the side of the others that it sometimes joins."""
    return np.lexsort((matrix @ labels / np.maximum(matrix.sum(axis=1), 1), labels))
