"""What all plots share: their axes, type sizes, safe text, and showing or saving."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, Transform

from ..common.atomic import atomic_output
from ..common.log import logger
from ..get._findings import by_interest
from ..store import slots
from ..store.names import titles
from ..store.scope import subset_note

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.artist import Artist

F = TypeVar("F", bound=Callable[..., Any])
Save: TypeAlias = str | os.PathLike[str] | None
Biclusters: TypeAlias = str | int | Sequence[str | int] | None

TITLE, NORMAL, SMALL = 9.0, 8.0, 7.0  # points: what journals ask for at print size
INK, MUTED, FAINT = "#222222", "#6b6b6b", "#d9d9d9"
NOTHING_FOUND = "No biclusters were found."

_SHARED_DOCS = """key
        The key of the result.
    ax
        Draw into these axes, not into a new figure.
    show
        Show the figure. By default a new figure is shown, unless `scanpy.settings.autoshow` is off.
    save
        Write the figure to this file, such as `"figure.pdf"`.

    Returns
    -------
    matplotlib.axes.Axes or None
        The axes, unless the figure is shown."""


def documented(function: F) -> F:
    """Fills in the options that every plot has."""
    text = function.__doc__ or ""
    indented = "\n    {shared}" in text  # Python 3.13 strips the indentation of docstrings
    function.__doc__ = text.replace(
        "{shared}", _SHARED_DOCS if indented else _SHARED_DOCS.replace("\n    ", "\n")
    )
    return function


class Canvas:
    """One plot's `ax`, `show` and `save`."""

    def __init__(self, ax: Axes | None, show: bool | None, save: Save) -> None:
        if ax is not None and not isinstance(ax, Axes):
            raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
        if not isinstance(save, str | os.PathLike | None):
            raise TypeError(f"save must be the name of a file, such as 'figure.pdf', not {save!r}.")
        autoshow = getattr(getattr(sys.modules.get("scanpy"), "settings", None), "autoshow", True)
        self._given, self._save = ax, save
        self._show = ax is None and autoshow if show is None else show

    def axes(self, width: float, height: float) -> Axes:
        """The size, in inches, is that of a new figure."""
        ax = self._given
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.figure(figsize=(width, height), layout="constrained").add_subplot()
        ax.grid(False)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[:].set_linewidth(0.6)
        ax.tick_params(labelsize=SMALL, length=2.5, width=0.6, pad=2)
        return ax

    def panels(self, count: int, in_a_row: int, width: float, height: float) -> list[Axes]:
        """Several in a new figure, each of this size, or the given axes."""
        if self._given is not None:
            return [self._given]
        import matplotlib.pyplot as plt

        rows, columns = -(-count // in_a_row), min(count, in_a_row)
        figure = plt.figure(figsize=(columns * width, rows * height), layout="constrained")
        return [figure.add_subplot(rows, columns, place + 1) for place in range(count)]

    def finish(self, ax: Axes) -> Axes | None:
        figure = root_figure(ax)
        if self._save is not None:
            suffix = Path(self._save).suffix[1:] or "png"
            with atomic_output(self._save, force=True) as draft:
                figure.savefig(draft, format=suffix, dpi=300, bbox_inches="tight")
        if self._show:
            import matplotlib.pyplot as plt

            with warnings.catch_warnings():  # a script on a server has nowhere to show it
                warnings.filterwarnings("ignore", ".* is non-interactive")
                plt.show()
        if self._save is not None and self._given is None:
            import matplotlib.pyplot as plt

            plt.close(figure)
        return None if self._show else ax

    def message(self, text: str) -> Axes | None:
        """Stands in for a plot that has nothing to draw."""
        ax = self.axes(4.5, 1.0)
        ax.set_axis_off()
        ax.text(0.5, 0.5, text, ha="center", va="center", size=TITLE, color=MUTED, transform=ax.transAxes)
        return self.finish(ax)


def root_figure(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure


def height_in_points(ax: Axes) -> float:
    return ax.bbox.height / root_figure(ax).dpi * 72


def width_in_points(ax: Axes) -> float:
    return ax.bbox.width / root_figure(ax).dpi * 72


def shifted(ax: Axes, transform: Transform, right: float, up: float = 0) -> Transform:
    """Moved by some points, whatever the figure's size."""
    return transform + ScaledTranslation(right / 72, up / 72, root_figure(ax).dpi_scale_trans)


def shorten(name: object, most: int) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def literal(name: object, most: int = 32) -> str:
    """A user's name for matplotlib, which would read a pair of `$` as a formula."""
    return shorten(name, most).replace("$", r"\$")


def inches(names: Iterable[str]) -> float:
    """About how wide the longest of some tick labels is."""
    return max(map(len, names), default=0) * SMALL * 0.62 / 72


def describe(ax: Axes, *, title: str = "", x: str = "", y: str = "") -> None:
    ax.set_title(title, size=TITLE, pad=6)
    ax.set_xlabel(x, size=NORMAL)
    ax.set_ylabel(y, size=NORMAL)


def legend(ax: Axes, entries: dict[str, Artist], **placement: Any) -> None:
    ax.legend(entries.values(), entries, fontsize=SMALL, title_fontsize=SMALL, frameon=False, **placement)


def legend_above(ax: Axes, entries: dict[str, Artist]) -> None:
    """In one line, under the title."""
    ax.set_title(ax.get_title(), size=TITLE, pad=18)
    spacing = {"borderaxespad": 0, "handletextpad": 0.3, "columnspacing": 1}
    legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=len(entries), **spacing)


def name_cells(ax: Axes, columns: Sequence[str], rows: Sequence[str]) -> None:
    """Names the columns and rows of a grid whose cells lie at whole numbers, from the top left."""
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(rows)), rows)
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(len(rows) - 0.5, -0.5))
    ax.tick_params(length=0, pad=3)
    ax.spines[:].set_visible(False)


def tiles(ax: Axes, values: np.ndarray, **style: Any) -> Any:
    edges = (np.arange(count + 1) - 0.5 for count in values.shape[::-1])
    return ax.pcolormesh(*edges, np.ma.masked_invalid(values), edgecolors="white", linewidth=0.6, **style)


def annotate(ax: Axes, texts: np.ndarray, dark: np.ndarray, size: float = SMALL - 0.5) -> None:
    for row, column in zip(*np.nonzero(texts != ""), strict=True):
        color = "white" if dark[row, column] else INK
        ax.text(
            column, row, texts[row, column], ha="center", va="center", size=size, color=color, in_layout=False
        )


def named_biclusters(adata: AnnData, key: str, chosen: str | int | Sequence[str | int]) -> list[str]:
    several = [chosen] if isinstance(chosen, str | int | np.integer) else chosen
    if not len(several):
        raise ValueError("biclusters is empty. Name some, such as ['B0', 'B1'], or leave it out.")
    return list(dict.fromkeys(each for which in several for each in slots.bicluster_ids(adata, key, which)))


def choose_biclusters(adata: AnnData, key: str, chosen: Biclusters, most: int) -> list[str]:
    """Those asked for, or else the `most` most interesting, in order of rank."""
    if chosen is not None:
        return named_biclusters(adata, key, chosen)
    table = slots.table(adata, key, "biclusters")
    return list(table.index[table.index.isin(by_interest(table)[:most])])


def overview_biclusters(adata: AnnData, key: str) -> list[str]:
    """As many as there are clusters, from 8 to 20. Distinct groups come first, in the clusters' order."""
    table = slots.table(adata, key, "biclusters")
    clusters, is_group = table["cluster"], table["kind"] == "group"
    names = choose_biclusters(adata, key, None, int(np.clip((clusters != "").sum(), 8, 20)))
    places = {str(label): place for place, label in enumerate(slots.labels(adata, key).cat.categories)}
    return sorted(names, key=lambda name: (not is_group[name], places.get(clusters[name], len(places))))


def one_bicluster(adata: AnnData, key: str, chosen: str | int | None) -> str | None:
    """By default the best, or None when there are none."""
    if chosen is None:
        return next(iter(slots.table(adata, key, "biclusters").index), None)
    return slots.bicluster_name(adata, key, chosen)


def selection_note(adata: AnnData, key: str, names: Sequence[str]) -> str:
    total = len(slots.table(adata, key, "biclusters"))
    return f"{len(names)} of {total:,} biclusters" if len(names) < total else ""


def whole_note(adata: AnnData, key: str, table: str) -> str:
    """For a plot of a stored table, where `adata` is a subset of the samples that it describes."""
    if not (note := subset_note(adata, key, table)):
        return ""
    logger.warning(note)
    return "describes the samples before subsetting"


def joined(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def captions(adata: AnnData, key: str, most: int = 24) -> dict[str, str]:
    """What to write for each bicluster: the name that it was given, or else its ID."""
    return {bicluster: literal(title, most) for bicluster, title in titles(adata, key).items()}
