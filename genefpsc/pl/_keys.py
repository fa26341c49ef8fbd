"""Colour keys, stacked beside a plot. They take the same room in points in a figure of any size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea, HPacker, TextArea, VPacker
from matplotlib.patches import Circle, Rectangle
from matplotlib.text import Text

from ._canvas import INK, MUTED, NORMAL, SMALL, literal, shifted

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

MOST_SWATCHES = 24
_LINE = 9.5  # points
_BAR_WIDTH = 54
_STEPS = 54


class Swatches(NamedTuple):
    title: str
    colors: dict[str, str]


class Gradient(NamedTuple):
    title: str
    cmap: str
    low: float
    high: float


class Dots(NamedTuple):
    title: str
    areas: dict[str, float]  # in square points, as for `scatter`


class Marks(NamedTuple):
    title: str
    markers: dict[str, str]


Key = Swatches | Gradient | Dots | Marks


def tick_text(value: float) -> str:
    text = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return text.replace("-", "\N{MINUS SIGN}")


def _text(text: str, **style: object) -> TextArea:
    return TextArea(text, textprops={"size": SMALL, "color": INK, **style})


def _entry(mark: Artist, size: float, name: str) -> HPacker:
    area = DrawingArea(size, size)
    area.add_artist(mark)
    return HPacker(children=[area, _text(literal(name, 26))], align="center", pad=0, sep=3)


def _body(key: Key) -> list[Artist]:
    if isinstance(key, Marks):
        return [
            _entry(Line2D([3.5], [3.5], marker=marker, color=MUTED, ms=6, mew=0), 7, name)
            for name, marker in key.markers.items()
        ]
    if isinstance(key, Dots):
        return [
            _entry(Circle((5.5, 5.5), np.sqrt(area) / 2, fc=MUTED, lw=0), 11, name)
            for name, area in key.areas.items()
        ]
    if isinstance(key, Swatches):
        shown = list(key.colors.items())[:MOST_SWATCHES]
        rows: list[Artist] = [
            _entry(Rectangle((0, 0), 7, 7, fc=color, lw=0), 7, name) for name, color in shown
        ]
        if _is_compact(key):
            columns = [
                VPacker(children=rows[i : i + _rows(key)], pad=0, sep=2)
                for i in range(0, len(rows), _rows(key))
            ]
            rows = [HPacker(children=list(columns), align="top", pad=0, sep=6)]
        hidden = len(key.colors) - len(shown)
        return [*rows, _text(f"and {hidden:,} more", color=MUTED)] if hidden else rows
    bar = DrawingArea(_BAR_WIDTH, 16)
    for step, color in enumerate(mpl.colormaps[key.cmap](np.linspace(0, 1, _STEPS))):
        left = step * _BAR_WIDTH / _STEPS  # each covers the rest, which leaves no seams
        bar.add_artist(Rectangle((left, 9), _BAR_WIDTH - left, 7, fc=color, lw=0))
    marks = [(0.0, key.low, "left"), (1.0, key.high, "right")]
    if key.low == -key.high:
        marks.append((0.5, 0.0, "center"))
    for place, value, side in marks:
        bar.add_artist(Text(place * _BAR_WIDTH, 1, tick_text(value), size=SMALL - 0.5, color=INK, ha=side))
    return [bar]


def _is_compact(key: Swatches) -> bool:
    """Short names, such as cluster numbers, go in three columns."""
    return len(key.colors) > 4 and np.median([len(name) for name in key.colors]) <= 3


def _rows(key: Key) -> int:
    if isinstance(key, Swatches):
        count = min(len(key.colors), MOST_SWATCHES)
        return -(-count // 3) if _is_compact(key) else count
    if isinstance(key, Marks):
        return len(key.markers)
    return len(key.areas) if isinstance(key, Dots) else 2


def _columns(keys: Sequence[Key], height: float) -> list[list[Key]]:
    columns: list[list[Key]] = []
    used = np.inf
    for key in keys:
        needed = (_rows(key) + 2) * _LINE
        if used + needed > height + _LINE:
            columns.append([])
            used = 0
        columns[-1].append(key)
        used += needed
    return columns


def width_of(keys: Sequence[Key], height: float) -> float:
    """About how many inches `draw_keys` takes."""

    def points(key: Key) -> float:
        names = key.colors if isinstance(key, Swatches) else ()
        return max(
            _BAR_WIDTH, 5 * min(len(key.title), 26), *(10 + 4.2 * min(len(name), 26) for name in names)
        )

    return sum(max(map(points, column)) + 10 for column in _columns(keys, height)) / 72


def draw_keys(ax: Axes, keys: Sequence[Key], *, height: float = np.inf, offset: float = 8) -> None:
    """Right of the axes by `offset` points, in columns of at most `height` points."""

    def box(key: Key) -> VPacker:
        return VPacker(children=[_text(literal(key.title, 26), size=NORMAL), *_body(key)], pad=0, sep=2.2)

    columns = _columns(keys, min(height, 1e6))
    stacks = [VPacker(children=[box(key) for key in column], pad=0, sep=9) for column in columns]
    anchored = AnchoredOffsetbox(
        "upper left",
        child=HPacker(children=list(stacks), align="top", pad=0, sep=10),
        pad=0,
        borderpad=0,
        frameon=False,
        bbox_to_anchor=(1, 1),
        bbox_transform=shifted(ax, ax.transAxes, offset),
    )
    anchored.set_clip_on(False)
    ax.add_artist(anchored)
