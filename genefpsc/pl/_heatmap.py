"""Samples as columns: the genes of each bicluster, or just its members."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np

from ..figures.heatmap import Z_LIMIT, Columns
from ..tl._arguments import whole_number
from ._canvas import (
    INK,
    MUTED,
    NORMAL,
    NOTHING_FOUND,
    SMALL,
    Biclusters,
    Canvas,
    Save,
    captions,
    choose_biclusters,
    documented,
    height_in_points,
    inches,
    joined,
    literal,
    named_biclusters,
    overview_biclusters,
    selection_note,
    shifted,
    width_in_points,
)
from ._colors import UNASSIGNED
from ._keys import Gradient, Key, draw_keys, width_of
from ._panel import CMAP, Bar, Sheet, strip

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MOST_COLUMNS = 500
_SAMPLES_IN_A_COLUMN = 10
_MOST_NAMED_SAMPLES = 50
_GENES = 52  # in all, by default
_MOST_GENE_POINTS = 620
# Heights, in points where the figure is our own.
_BAR, _GENE, _STRIP, _GAP = 9.0, 7.6, 3.5, 5.0


class _Stack:
    """Rows of images from the top down, with the columns parted between groups."""

    def __init__(self, ax: Axes, columns: Columns, height: float) -> None:
        self.ax, self.columns, self.top = ax, columns, 0.0
        count = len(columns.starts)
        self._gap = count * min(0.006, 0.08 / (len(columns.breaks) + 1))
        self._bounds = [0, *columns.breaks, count]
        self._limits = {"xlim": (0, count + self._gap * len(columns.breaks)), "ylim": (height, 0)}
        self.scale = min(1.0, 1.15 * height_in_points(ax) / height)  # below 1 in axes that are too low

    def image(self, pixels: np.ndarray, height: float, **style: object) -> None:
        for group, (start, stop) in enumerate(zip(self._bounds, self._bounds[1:], strict=False)):
            extent = (start + group * self._gap, stop + group * self._gap, self.top + height, self.top)
            part = pixels[:, start:stop]
            self.ax.imshow(part, extent=extent, origin="upper", aspect="auto", interpolation="none", **style)  # type: ignore[arg-type]
        self.top += height

    def text(self, text: str, y: float, *, right: bool = False, **style: object) -> None:
        transform = shifted(self.ax, self.ax.get_yaxis_transform(), 3 if right else -4)
        style = {
            "size": SMALL,
            "color": INK,
            "ha": "left" if right else "right",
            "va": "center_baseline",
            **style,
        }
        self.ax.text(int(right), y, text, transform=transform, **style)  # type: ignore[arg-type]

    def bars(self, bars: Sequence[Bar]) -> None:
        for bar in bars:
            self.text(literal(bar.key.title, 20), self.top + _BAR / 2, size=SMALL * max(self.scale, 0.6))
            self.image(bar.colors[None], _BAR)
            self.top += 1.2

    def close(self, adata: AnnData, note: str) -> None:
        ax, rows = self.ax, self.columns.rows
        ax.set(**self._limits, xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        if len(rows) <= min(_MOST_NAMED_SAMPLES, width_in_points(ax) / 5):
            places = np.arange(len(rows))
            places = places + 0.5 + self._gap * np.searchsorted(self.columns.breaks, places, "right")
            ax.set_xticks(
                places, [literal(name, 18) for name in adata.obs_names[rows]], rotation=90, size=SMALL - 1
            )
            ax.tick_params(length=0)
        ax.set_xlabel(joined(self.columns.note, note), size=SMALL, color=MUTED)


def _beyond_the_margin(names: Iterable[str]) -> float:
    """The inches that given names need, in bold, beyond the room that IDs have."""
    return max(1.25 * inches(names) - 0.6, 0)


def _figure(
    canvas: Canvas, adata: AnnData, columns: Columns, height: float, keys: list[Key], beside: float
) -> Axes:
    named = len(columns.rows) <= _MOST_NAMED_SAMPLES
    below = inches(literal(name, 18) for name in adata.obs_names[columns.rows]) if named else 0
    room = max(height, 150)
    width = float(np.clip(1 + len(columns.starts) / 280, 5.3, 16))  # a pixel for each column, in a saved file
    return canvas.axes(width + beside + width_of(keys, room), room / 72 + 0.3 + below)


@documented
def heatmap(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    traits: str | Sequence[str] | None = None,
    all_samples: bool = False,
    n_genes: int | None = None,
    gene_symbols: str | None = None,
    cmap: str = CMAP,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Each bicluster's strongest genes across the samples, under bars of clusters and traits.

    A strip above each block of genes marks the bicluster's samples. Above 500 samples a column is
    the mean of up to 10 similar ones, drawn at random, and small groups are widened to be seen.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    biclusters
        Names or labels. By default eight or more: one of each family, with distinct groups first and
        among them those of the clusters. With just one, its samples stand on the left.
    traits
        Columns of `obs` to draw as bars. By default the four categorical ones that best match a bicluster.
    all_samples
        Give every sample a column of its own, also where there are more than 500.
    n_genes
        The most genes of each bicluster. By default as many as leave their names readable.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    cmap
        The name of the colour map for the genes' z-scores.
    {shared}
    """
    canvas = Canvas(ax, show, save)
    names = (
        overview_biclusters(adata, key) if biclusters is None else named_biclusters(adata, key, biclusters)
    )
    if not names:
        return canvas.message(NOTHING_FOUND)
    room = _GENES if ax is None else min(_GENES, height_in_points(ax) / _GENE - len(names))
    count = (
        int(np.clip(room // len(names), 3, 30)) if n_genes is None else whole_number("n_genes", n_genes, 1)
    )
    sheet = Sheet(adata, key, traits, adata.n_obs if all_samples else _MOST_COLUMNS)
    columns, bars, blocks = sheet.panels([(names, count)], gene_symbols, _SAMPLES_IN_A_COLUMN)[0]
    colors = mpl.colormaps[cmap].with_extremes(bad=UNASSIGNED)
    genes = [literal(gene, 22) for block in blocks for gene in block.genes]
    row = float(np.clip(150 / len(genes), _GENE, 18))
    row = min(row, _MOST_GENE_POINTS / len(genes))
    height = len(bars) * (_BAR + 1.2) + len(blocks) * (_GAP + _STRIP + 1) + row * len(genes)
    keys: list[Key] = [Gradient("z-score", cmap, -Z_LIMIT, Z_LIMIT), *(bar.key for bar in bars)]

    shown = captions(adata, key, 20)
    beside = inches(genes) + _beyond_the_margin(shown[name] for name in names)
    given, ax = ax is not None, _figure(canvas, adata, columns, height, keys, beside)
    stack = _Stack(ax, columns, height)
    stack.scale = stack.scale if given else 1
    size = min(SMALL - 0.5, 0.88 * row * stack.scale)
    sizes = dict(zip(sheet.names, sheet.sizes, strict=True))
    stack.bars(bars)
    for block in blocks:
        stack.top += _GAP
        stack.image(strip(block.color, block.inside), _STRIP)
        stack.top += 1
        tall = row * len(block.genes)
        roomy = tall * stack.scale > 20
        stack.text(
            shown[block.name], stack.top + tall / 2 - 4.5 * roomy / stack.scale, size=NORMAL, weight="bold"
        )
        if roomy:
            stack.text(
                f"n = {sizes[block.name]:,}",
                stack.top + tall / 2 + 4.5 / stack.scale,
                color=MUTED,
                size=SMALL - 0.5,
            )
        for place, gene in enumerate(block.genes if size >= 4 else ()):
            stack.text(
                literal(gene, 22), stack.top + row * (place + 0.5), right=True, size=size, style="italic"
            )
        stack.image(block.z, tall, cmap=colors, vmin=-Z_LIMIT, vmax=Z_LIMIT)
    stack.close(adata, selection_note(adata, key, names) if biclusters is None else "")
    offset = 12 + (inches(genes) * 72 * size / (SMALL - 0.5) if size >= 4 else 0)
    draw_keys(ax, keys, height=max(height * stack.scale, 150), offset=offset)
    return canvas.finish(ax)


@documented
def membership(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    traits: str | Sequence[str] | None = None,
    all_samples: bool = False,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Which samples each bicluster holds: a row for each, so that nesting and overlap show.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    biclusters
        Names or labels. By default up to 50.
    traits
        Columns of `obs` to draw as bars. By default the four categorical ones that best match a bicluster.
    all_samples
        Give every sample a column of its own, also where there are more than 500.
    {shared}
    """
    canvas, names = Canvas(ax, show, save), choose_biclusters(adata, key, biclusters, 50)
    if not names:
        return canvas.message(NOTHING_FOUND)
    sheet = Sheet(adata, key, traits, adata.n_obs if all_samples else _MOST_COLUMNS)
    columns = sheet.columns(names)
    bars, row = sheet.bars(columns), float(np.clip(150 / len(names), _BAR, 20))
    height = len(bars) * (_BAR + 1.2) + _GAP + len(names) * row
    keys: list[Key] = [bar.key for bar in bars]
    counts = [f"{size:,}" for size in sheet.sizes[sheet.names.get_indexer(names)]]

    shown = captions(adata, key, 20)
    beside = inches(counts) + _beyond_the_margin(shown[name] for name in names)
    given, ax = ax is not None, _figure(canvas, adata, columns, height, keys, beside)
    stack = _Stack(ax, columns, height)
    stack.scale = stack.scale if given else 1
    size = min(SMALL, 0.85 * row * stack.scale)
    stack.bars(bars)
    stack.top += _GAP
    for name, count in zip(names, counts, strict=True):
        inside = sheet.members[columns.faces, sheet.names.get_loc(name)]
        stack.text(shown[name], stack.top + row / 2, size=size, weight="bold")
        stack.text(count, stack.top + row / 2, right=True, size=size, color=MUTED)
        stack.image(strip(sheet.colors[name], inside), row - 1.2)
        stack.top += 1.2
    stack.close(adata, selection_note(adata, key, names) if biclusters is None else "")
    draw_keys(ax, keys, height=max(height * stack.scale, 150), offset=12 + inches(counts) * 72)
    return canvas.finish(ax)
