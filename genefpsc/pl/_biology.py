"""Plots of what the biclusters mean: traits and gene sets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..common.text import some
from ..figures.trait_grid import DARK, grid, row_name
from ..get._findings import overall
from ..store import sample_traits, slots
from ..tl._arguments import whole_number
from ..tl._associate import SIGNIFICANT
from ._canvas import (
    INK,
    MUTED,
    NOTHING_FOUND,
    SMALL,
    Biclusters,
    Canvas,
    Save,
    captions,
    choose_biclusters,
    documented,
    inches,
    joined,
    literal,
    name_cells,
    selection_note,
    tiles,
    whole_note,
)
from ._keys import Dots, Gradient, Marks, draw_keys

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MOST_ROWS = 40
_MARKERS = {"up": "^", "down": "v", "tight": "s", "mixed": "o"}
_CAUTION = "#b45309"


def _columns(
    adata: AnnData, key: str, params: str, chosen: Biclusters, most: int
) -> tuple[dict[str, str], str]:
    """The captions of the biclusters to draw, or of the groups if the tool had `groupby`, and a note."""
    if not (groupby := (slots.entry(adata, key, params) or {}).get("groupby")):
        names, shown = choose_biclusters(adata, key, chosen, most), captions(adata, key)
        return {name: shown[name] for name in names}, selection_note(adata, key, names)
    groups = sample_traits.read_levels(adata, groupby).cat.categories.drop(
        slots.UNASSIGNED_LABEL, errors="ignore"
    )
    names = list(groups[:most] if chosen is None else map(str, np.atleast_1d(chosen)))
    if lost := [name for name in names if name not in groups]:
        raise KeyError(f"The table is of the groups in obs[{groupby!r}], which has no {some(lost)}.")
    return {name: literal(name, 24) for name in names}, f"groups of {literal(groupby)}"


def _grid(canvas: Canvas, names: Sequence[str], rows: Sequence[str], least_height: float) -> Axes:
    cell = 0.28 if len(names) <= 16 else 0.15
    is_turned = len(names) > 16 or inches(names) > max(cell, 1.4 / len(names))
    height = 0.55 + max(least_height, 0.18 * len(rows)) + is_turned * max(inches(names) - 0.2, 0)
    ax = canvas.axes(1.4 + inches(rows) + max(1.4, cell * len(names)), height)
    name_cells(ax, names, rows)
    ax.tick_params(axis="x", rotation=90 * is_turned)
    return ax


@documented
def associations(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    traits: str | Sequence[str] | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """How strongly each bicluster goes with each trait, from `tl.associate`.

    Red is more common, higher or (for survival) riskier inside the bicluster. A dot marks an FDR
    below 0.05, and a dagger a bicluster that may be only batch or sequencing depth.

    Parameters
    ----------
    adata
        Holds a result of `tl.associate`.
    biclusters
        Names or labels. By default up to 40.
    traits
        Only these traits. Of more than 40 traits and levels, the strongest are drawn.
    {shared}
    """
    canvas, (shown, note) = Canvas(ax, show, save), _columns(adata, key, "association_params", biclusters, 40)
    if not (names := list(shown)):
        return canvas.message(NOTHING_FOUND)
    table = overall(slots.table(adata, key, "associations")).query("measure != ''")
    if traits is not None and (lost := set(sample_traits.as_names(traits)) - set(table["trait"])):
        raise KeyError(f"tl.associate has not tested {', '.join(map(repr, sorted(lost)))}.")
    chosen = table["bicluster"].isin(names) & (
        traits is None or table["trait"].isin(sample_traits.as_names(traits))
    )
    if not chosen.any():
        return canvas.message("There are no traits to compare with.")
    note = joined(note, whole_note(adata, key, "associations"))
    return canvas.finish(_draw_associations(canvas, table[chosen], shown, note))


def _draw_associations(canvas: Canvas, table: pd.DataFrame, shown: Mapping[str, str], note: str) -> Axes:
    names = list(shown)
    rows, strength, is_significant, _ = grid(table, names, _MOST_ROWS)
    labels = [row_name(literal(trait, 24), kind, literal(level, 28)) for trait, kind, level in rows]
    suspect = set(table.loc[table["artefact"] != "", "bicluster"])

    ax = _grid(canvas, [shown[name] + "†" * (name in suspect) for name in names], labels, 0.4)
    tiles(ax, strength, cmap="RdBu_r", vmin=-1, vmax=1)
    row, column = np.nonzero(is_significant)
    ax.scatter(column, row, 6, np.where(np.abs(strength[row, column]) > DARK, "white", INK), lw=0)
    for change in np.flatnonzero(np.diff(rows.codes[0])):
        ax.axhline(change + 0.5, color="white", lw=2.5)
    for name, tick in zip(names, ax.get_xticklabels(), strict=True):
        if name in suspect:
            tick.set_color(_CAUTION)
    notes = [f"• FDR < {SIGNIFICANT}", "† may be only technical" * bool(suspect), note]
    ax.set_xlabel("   ".join(filter(None, notes)), size=SMALL, color=MUTED)
    draw_keys(ax, [Gradient("strength", "RdBu_r", -1, 1)])
    return ax


@documented
def enrichment(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    n_sets: int | None = None,
    fdr: float = SIGNIFICANT,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Each bicluster's most enriched gene sets, from `tl.enrich`.

    A mark points up or down as the shared genes are in the bicluster. It is round where they go both ways,
    and square where they are tight.

    Parameters
    ----------
    adata
        Holds a result of `tl.enrich`.
    biclusters
        Names or labels. By default up to 30 that have an enriched set.
    n_sets
        The most sets of each bicluster. By default about 30 in all.
    fdr
        Draw only what is at or below this FDR.
    {shared}
    """
    canvas, (shown, note) = (
        Canvas(ax, show, save),
        _columns(adata, key, "enrichment_params", biclusters, 10**6),
    )
    if not (names := list(shown)):
        return canvas.message(NOTHING_FOUND)
    table = slots.table(adata, key, "enrichment")
    table = table[table["bicluster"].isin(names) & (table["fdr"] <= fdr)]
    if table.empty:
        return canvas.message(f"No gene set is enriched at an FDR of {fdr:g}.")
    names = list(table["bicluster"].unique()[:30]) if biclusters is None else names
    table = table[table["bicluster"].isin(names)]
    count = int(np.clip(30 // len(names), 1, 15)) if n_sets is None else whole_number("n_sets", n_sets, 1)
    sets = pd.Index(table.groupby("bicluster", sort=False).head(count)["gene_set"].unique())
    table = table[table["gene_set"].isin(sets)]
    evidence, most = -np.log10(table["fdr"].clip(lower=1e-300)), int(table["overlap"].max())
    low, high = np.floor(evidence.min()), np.floor(evidence.max()) + 1

    ways = [way for way in _MARKERS if (table["direction"] == way).any()]
    ax = _grid(
        canvas,
        [shown[name] for name in names],
        [literal(name, 56) for name in sets.str.replace(r" \(GO:\d+\)$", "", regex=True)],
        1.35 + 0.18 * len(ways),
    )
    ax.grid(color="#ececec", lw=0.6)
    ax.set_axisbelow(True)
    for way in ways:
        own = table[table["direction"] == way]
        places = pd.Index(names).get_indexer(own["bicluster"]), sets.get_indexer(own["gene_set"])
        style: dict[str, Any] = {"cmap": "viridis", "vmin": low, "vmax": high, "lw": 0, "clip_on": False}
        ax.scatter(*places, _area(own["overlap"], most), evidence[own.index], marker=_MARKERS[way], **style)
    steps = np.unique(np.linspace(table["overlap"].min(), most, 3).round().astype(int))
    dots = Dots("shared genes", {str(step): _area(step, most) for step in steps})
    marks = Marks("direction", {way: _MARKERS[way] for way in ways})
    draw_keys(ax, [Gradient("\N{MINUS SIGN}log10 FDR", "viridis", low, high), marks, dots])
    ax.set_xlabel(joined(note, whole_note(adata, key, "enrichment")), size=SMALL, color=MUTED)
    return canvas.finish(ax)


def _area(overlap: Any, most: int) -> Any:
    return 20 + 80 * overlap / most
