"""Plots that judge a result: overlap, known labels, stability and the sweep."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.overlap import jaccard
from ..get._consensus import STABLE
from ..metrics._agreement import agreement
from ..store import sample_traits, slots
from ._canvas import (
    INK,
    MUTED,
    NOTHING_FOUND,
    Biclusters,
    Canvas,
    Save,
    annotate,
    captions,
    choose_biclusters,
    describe,
    documented,
    inches,
    joined,
    legend_above,
    literal,
    name_cells,
    selection_note,
    tiles,
    whole_note,
)
from ._colors import bicluster_colors
from ._keys import Gradient, draw_keys

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MOST_NUMBERS = 900


@documented
def overlap(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """The Jaccard index of each two biclusters: of their samples below the diagonal, their genes above.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    biclusters
        Names or labels. By default up to 50.
    {shared}
    """
    canvas, names = Canvas(ax, show, save), choose_biclusters(adata, key, biclusters, 50)
    if len(names) < 2:
        return canvas.message(
            f"{names[0]} has no other bicluster to overlap with." if names else NOTHING_FOUND
        )
    members = slots.members(adata, key)[:, slots.table(adata, key, "biclusters").index.get_indexer(names)]
    listed = slots.table(adata, key, "genes").query("bicluster in @names")
    genes = np.zeros((listed["gene"].nunique(), len(names)), bool)
    genes[pd.factorize(listed["gene"])[0], pd.Index(names).get_indexer(listed["bicluster"])] = True
    below = np.tri(len(names), k=-1, dtype=bool)
    values = np.where(below, jaccard(members, members), jaccard(genes, genes))

    roomy = len(names) <= 16
    shown = list(map(captions(adata, key).__getitem__, names))
    side = max(0.45, 0.25 + inches(shown)) + max(1.4, len(names) * (0.3 if roomy else 0.13))
    ax = canvas.axes(side + 1.35, side + 0.2)
    tiles(ax, np.where(below, values, np.nan), cmap="Blues", vmin=0, vmax=1)
    tiles(ax, np.where(below.T, values, np.nan), cmap="Oranges", vmin=0, vmax=1)
    if roomy:
        annotate(
            ax, np.where((below | below.T) & (values >= 0.005), np.char.mod("%.2f", values), ""), values > 0.6
        )
    name_cells(ax, shown, shown)
    ax.tick_params(axis="x", rotation=0 if roomy and inches(shown) < 0.3 else 90)
    describe(ax, title="Overlap (Jaccard index)", x=selection_note(adata, key, names))
    draw_keys(ax, [Gradient("samples (below)", "Blues", 0, 1), Gradient("genes (above)", "Oranges", 0, 1)])
    return canvas.finish(ax)


@documented
def confusion(
    adata: AnnData,
    labels: str,
    *,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """The number of samples of each known class in each cluster, with NMI and ARI.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    labels
        The column of `obs` with the known classes. Samples without one are left out.
    {shared}
    """

    slots.result(adata, key)
    canvas, classes = Canvas(ax, show, save), sample_traits.read_levels(adata, labels)
    if len(classes.cat.categories) > sample_traits.MOST_LEVELS:
        raise ValueError(
            f"adata.obs[{labels!r}] has {classes.nunique():,} distinct values, too many to be classes."
        )
    if not (known := classes.notna().to_numpy()).any():
        raise ValueError(f"adata.obs[{labels!r}] is empty, so there are no classes to compare with.")
    clusters = sample_traits.read_levels(adata, key)
    scores = agreement(classes.cat.codes.to_numpy()[known], clusters.cat.codes.to_numpy()[known])
    table = pd.crosstab(classes.array, clusters.array)
    # Each cluster stands under the class that fills most of it, which brings out a diagonal.
    last = table.columns == slots.UNASSIGNED_LABEL
    table = table.iloc[:, np.lexsort((table.to_numpy().argmax(axis=0), last))]
    counts = table.to_numpy()
    shares = counts / counts.sum(axis=1, keepdims=True)
    rows, columns = [literal(name) for name in table.index], [literal(name) for name in table.columns]

    numbered = counts.size <= _MOST_NUMBERS
    cell = max(0.3, inches([f"{counts.max():,}"]) + 0.08) if numbered else 0.16
    ax = canvas.axes(
        1.7 + inches(rows) + max(1.5, cell * len(columns)),
        0.7 + inches(columns) + max(0.7, min(cell, 0.26) * len(rows)),
    )
    tiles(ax, shares, cmap="Blues", vmin=0, vmax=1)
    if numbered:
        annotate(
            ax, np.array([[f"{count:,}" if count else "" for count in row] for row in counts]), shares > 0.55
        )
    name_cells(ax, columns, rows)
    for name, tick in zip(columns, ax.get_xticklabels(), strict=True):
        tick.set_rotation(90 if inches([name]) > max(cell, 1.5 / len(columns)) else 0)
    describe(ax, title=f"NMI {scores['nmi']:.2f}, ARI {scores['ari']:.2f}", x="cluster", y=literal(labels))
    draw_keys(ax, [Gradient("share of class", "Blues", 0, 1)])
    return canvas.finish(ax)


@documented
def stability(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """How closely each bicluster's samples and genes came back in `tl.stability`.

    The end of a gradient can be as stable as a distinct group, so this is no evidence of one.

    Parameters
    ----------
    adata
        Holds a result of `tl.stability`.
    biclusters
        Names or labels. By default up to 50.
    {shared}
    """
    canvas, names = Canvas(ax, show, save), choose_biclusters(adata, key, biclusters, 50)
    if not names:
        return canvas.message(NOTHING_FOUND)
    table, colors = slots.table(adata, key, "stability").loc[names], bicluster_colors(adata, key)
    shown = list(map(captions(adata, key).__getitem__, names))
    is_turned = len(names) > 10 or len(names) * inches(shown) > 3
    ax = canvas.axes(max(3.8, 0.9 + 0.15 * len(names)), 2.5 + is_turned * max(inches(shown) - 0.2, 0))
    places, mean, spread = np.arange(len(names)), table["stability"], table["stability_sd"]
    line = ax.axhline(STABLE, color=MUTED, lw=0.7, ls="--", zorder=0)
    ax.vlines(
        places, (mean - spread).clip(0), (mean + spread).clip(upper=1), [colors[n] for n in names], lw=1.3
    )
    ax.scatter(places, mean, 22, [colors[name] for name in names], zorder=3, lw=0)
    (genes,) = ax.plot(places, table["gene_stability"], "D", mfc="white", mec=MUTED, ms=3, mew=0.7)
    (samples,) = ax.plot([], [], "o", color=INK, ms=4)
    ax.set_xticks(places, shown, rotation=90 * is_turned)
    ax.set(xlim=(-0.7, len(names) - 0.3), ylim=(-0.03, 1.04))
    note = joined(selection_note(adata, key, names), whole_note(adata, key, "stability"))
    describe(ax, x=note, y="Jaccard index with best match")
    entries = {"samples (mean ± SD)": samples, "genes": genes, "stable": line}
    legend_above(ax, dict(entries))
    return canvas.finish(ax)


@documented
def sweep(
    adata: AnnData,
    score: str = "score",
    *,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """A figure from `tl.sweep` over its grid of k and minimum support. The best setting is framed.

    Parameters
    ----------
    adata
        Holds a result of `tl.sweep`.
    score
        A numeric column of `get.sweep`, such as `"nmi"` or `"n_clusters"`. The frame always marks
        the setting that is best without labels.
    {shared}
    """
    from matplotlib.patches import Rectangle

    canvas, table = Canvas(ax, show, save), slots.sweep(adata, key)
    if score not in (numeric := table.select_dtypes("number").columns):
        raise KeyError(
            f"The sweep has no figure {score!r}. It has {', '.join(numeric)}; nmi and ari need labels."
        )
    grid = table.groupby(["k", "min_support"])[score].first().unstack()
    values = grid.to_numpy(dtype=float)
    known = np.isfinite(values)
    low, high = (values[known].min(), values[known].max()) if known.any() else (0, 1)
    high = high if high > low else low + 1

    ax = canvas.axes(1.7 + max(1.3, 0.46 * values.shape[1]), 0.7 + max(0.8, 0.3 * len(values)))
    tiles(ax, values, cmap="viridis", vmin=low, vmax=high)
    form = "%.0f" if table[score].dtype.kind in "iu" or abs(high) >= 100 else "%.2f"
    annotate(ax, np.where(known, np.char.mod(form, values), ""), values < low + 0.6 * (high - low))
    for best in table[table["best"]].itertuples():
        corner = grid.columns.get_loc(best.min_support) - 0.5, grid.index.get_loc(best.k) - 0.5
        ax.add_patch(Rectangle(corner, 1, 1, fill=False, ec="#d62728", lw=1.6, clip_on=False, zorder=3))
    name_cells(ax, [f"{value:.3g}" for value in grid.columns], [str(k) for k in grid.index])
    describe(ax, x="minimum support", y="k")
    draw_keys(ax, [Gradient(score.upper() if score in ("nmi", "ari") else score, "viridis", low, high)])
    return canvas.finish(ax)
