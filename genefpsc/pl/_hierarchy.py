"""The tree of types, with the evidence for each split."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ..figures.tree import Branches, Outline, outline
from ..store import sample_traits, slots
from ..store.names import leading_genes
from . import _colors
from ._canvas import (
    INK,
    MUTED,
    NOTHING_FOUND,
    SMALL,
    Canvas,
    Save,
    captions,
    documented,
    height_in_points,
    inches,
    legend,
    literal,
    width_in_points,
)
from ._keys import Gradient, Swatches, draw_keys, width_of
from ._panel import paint

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_TOP_GENES, _STRONG_GENES, _MOST_LABELS = 3, 20, 5000
# Widths and heights, in points where the figure is our own.
_ROW, _LEVEL, _MOST_TREE, _P_VALUE, _BAR, _GAP, _LEGEND = 15.0, 26.0, 190.0, 16.0, 64.0, 8.0, 16.0
_ROOM_FOR_GENES = 360
_BACKED: dict[str, Any] = {"color": INK, "lw": 1.4}
_ARBITRARY: dict[str, Any] = {"color": "#9a9a9a", "lw": 0.8, "ls": (0, (2.5, 1.5))}


@documented
def hierarchy(
    adata: AnnData,
    trait: str | None = None,
    *,
    clusters: str | None = None,
    collapse: bool = True,
    gene_symbols: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """The tree of types, from all samples on the left, with each split's `p_group`.

    A solid split has a gap between its two sides. A dashed one has no evidence of a gap, and may only
    divide a continuum. A tip gives its cluster, its number of samples, and the bicluster that matches it.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` with the default method, or of `tl.predict` from one.
    trait
        A column of `obs`. Each tip gets a bar of its classes, or the colour of its median.
    clusters
        The column of `obs` whose labels stand at the tips, such as `"fpsc_cut"`. By default the result's.
    collapse
        Draw as one tip each branch that has one label and no split with a gap. `False` shows every leaf.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    {shared}
    """
    canvas = Canvas(ax, show, save)
    if slots.table(adata, key, "biclusters").empty:
        return canvas.message(NOTHING_FOUND)
    branches = Branches(adata, key)
    column = key if clusters is None else clusters
    labels = _classes(sample_traits.read_levels(adata, column), most=_MOST_LABELS)
    held = branches.counts(labels.cat.codes.to_numpy(), len(labels.cat.categories))
    drawn = outline(branches.tree, held, collapse=collapse)
    tip_labels = [labels.cat.categories[row.argmax()] if row.any() else "" for row in held[drawn.tips]]
    sizes = branches.sizes[drawn.tips]
    values = None if trait is None else _classes(sample_traits.read_trait(adata, trait))
    colors = _colors.cluster_colors(adata, column)
    keys = [] if values is None else [_trait_key(adata, values, list(colors.values()))]
    title, names = literal(clusters or "cluster", 16), [literal(label, 16) for label in tip_labels]
    counts = [f"{size:,}" for size in sizes]
    is_narrow = ax is not None and width_in_points(ax) < _ROOM_FOR_GENES
    genes = {} if is_narrow else _markers(adata, key, gene_symbols)
    biclusters = _bicluster_texts(adata, key, branches, drawn.tips, tip_labels * (column == key), genes)

    depth = max(drawn.depth.values())
    step = min(_LEVEL, _MOST_TREE / max(depth, 1))
    end = depth * step + _P_VALUE
    counts_end = end + 1.5 * _GAP + 72 * (inches([title, *names]) + inches(counts))
    names_start = counts_end + _GAP + len(keys) * (_BAR + _GAP)
    width = max(names_start + 66 * inches(["bicluster", *biclusters]), 220)
    height = _ROW * (len(sizes) + 1)
    given, room = ax is not None, max(height, 100)
    ax = canvas.axes(
        0.15 + width / 72 + width_of(keys, room), 0.15 + ((room if keys else height) + _LEGEND) / 72
    )
    scale = min(1, width_in_points(ax) / width, 1.6 * height_in_points(ax) / height) if given else 1

    def write(x: float, heading: str, texts: list[str], **style: Any) -> None:
        for row, text in enumerate([heading, *texts], start=-1):
            color = MUTED if row < 0 else INK
            ax.text(x, row, text, size=SMALL * scale, color=color, va="center_baseline", **style)

    _draw_splits(ax, branches, drawn, step, end, (SMALL - 1) * scale)
    dots = [colors.get(label, _colors.MISSING) for label in tip_labels]
    ax.scatter([end] * len(dots), range(len(dots)), 40 * scale**2, dots, lw=0, zorder=3)
    write(end + 6, title, names)
    write(counts_end, "n", counts, ha="right")
    write(names_start, "bicluster" * any(biclusters), biclusters)
    if values is not None:
        write(counts_end + _GAP, literal(trait, 14), [])
        _draw_trait(ax, values, keys[0], branches, drawn.tips, counts_end + _GAP)
        draw_keys(ax, keys, height=room)
    ax.set(xlim=(-_GAP, width), ylim=(len(sizes) - 0.5, -1.5), xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    entries: dict[str, Any] = {
        "gap": Line2D([], [], **_BACKED),
        "no evidence of a gap": Line2D([], [], **_ARBITRARY),
        "numbers: p_group" + " in the reference" * slots.is_predicted(adata, key): Line2D([], [], lw=0),
    }
    spacing = {"borderaxespad": 0, "columnspacing": 0.8, "handlelength": 1.5, "handletextpad": 0.4}
    legend(ax, entries, loc="upper left", bbox_to_anchor=(0, 0), ncols=3, **spacing)
    return canvas.finish(ax)


def _classes(values: pd.Series, most: int = sample_traits.MOST_LEVELS) -> pd.Series:
    if not values.count():
        raise ValueError(f"adata.obs[{values.name!r}] is empty, so there is nothing to draw.")
    if sample_traits.is_categorical(values) and len(values.cat.categories) > most:
        raise ValueError(
            f"adata.obs[{values.name!r}] has {values.nunique():,} distinct values, too many to be classes."
        )
    return values


def _markers(adata: AnnData, key: str, gene_symbols: str | None) -> dict[str, str]:
    """A few of each bicluster's strong genes. Those that are up come first, since they name a type best."""
    strong = leading_genes(adata, key, _STRONG_GENES, gene_symbols)
    strong = strong.sort_values("direction", key=lambda direction: direction != "up", kind="stable")
    names = [literal(name, 15) for name in strong["symbol"]]
    marked = names + strong["direction"].map({"up": "", "down": "↓", "tight": " (tight)"})
    return {name: ", ".join(own.unique()[:_TOP_GENES]) for name, own in marked.groupby(strong["bicluster"])}


def _bicluster_texts(
    adata: AnnData, key: str, branches: Branches, tips: list[int], labels: list[str], genes: dict[str, str]
) -> list[str]:
    """For each tip, the bicluster that matches it, or else that of its label if there are `labels`."""
    table, shown = slots.table(adata, key, "biclusters"), captions(adata, key)
    of_label = {label: rank for rank, label in enumerate(table["cluster"]) if label}
    texts = []
    for place, tip in enumerate(tips):
        cluster = of_label.get(labels[place]) if labels else None
        if (rank := branches.match(tip, range(len(table)), cluster)) is not None:
            name, hint = table.index[rank], table["hint"].iloc[rank]
            texts.append(f"{shown[name]}{f' ({hint})' * bool(hint)}  {genes.get(name, '')}".strip())
        else:
            texts.append("" if cluster is None else f"part of {shown[table.index[cluster]]}")
    return texts


def _draw_splits(ax: Axes, branches: Branches, drawn: Outline, step: float, end: float, size: float) -> None:
    x = {node: drawn.depth[node] * step for node in drawn.splits} | dict.fromkeys(drawn.tips, end)
    tree, root = branches.tree, len(branches.sizes) - 1
    ax.plot([-_GAP, x[root]], [drawn.row[root]] * 2, color=MUTED, lw=0.8)
    for node in drawn.splits:
        split = node - tree.n_leaves
        (main, apart), is_backed = tree.children[split].tolist(), tree.backed[split]
        rows = [drawn.row[main]] * 2 + [drawn.row[apart]] * 2
        ax.plot([x[main], x[node], x[node], x[apart]], rows, **(_BACKED if is_backed else _ARBITRARY))
        if text := branches.p_text(node):
            color = INK if is_backed else MUTED
            ax.text(x[node] + 2.5, drawn.row[node], text, size=size, color=color, va="center_baseline")


def _trait_key(adata: AnnData, values: pd.Series, taken: list[str]) -> Swatches | Gradient:
    name = str(values.name)
    if not sample_traits.is_categorical(values):
        return Gradient(f"median {name}", _colors.NUMERIC_MAPS[0], *values.quantile([0.01, 0.99]))
    colors = _colors.trait_colors(adata, {name: values.cat.categories}, taken)[name]
    return Swatches(name, colors | ({"missing": _colors.MISSING} if values.isna().any() else {}))


def _draw_trait(
    ax: Axes, values: pd.Series, key: Swatches | Gradient, branches: Branches, nodes: list[int], left: float
) -> None:
    rows = np.arange(len(nodes))
    if isinstance(key, Gradient):
        # A sample that is in no leaf has -1, and so is in no tip.
        tip_of = np.append(branches.under[nodes].argmax(axis=0), -1)[branches.leaves]
        medians = values.groupby(tip_of).median().reindex(rows).to_numpy()
        ax.barh(rows, _BAR, 0.7, left, color=paint(medians, key.cmap, key.low, key.high))
        return
    counts = branches.counts(values.cat.codes.to_numpy(), len(values.cat.categories))[nodes]
    widths = _BAR * counts / np.maximum(branches.sizes[nodes], 1)[:, None]
    starts, (tips, levels) = left + widths.cumsum(axis=1) - widths, np.nonzero(widths)
    colors = [key.colors[level] for level in values.cat.categories[levels]]
    ax.barh(rows, _BAR, 0.7, left, color=_colors.MISSING)
    ax.barh(tips, widths[tips, levels], 0.7, starts[tips, levels], color=colors)
