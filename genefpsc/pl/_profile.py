"""One bicluster's mean and spread, gene by gene."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from ..common.text import counted
from ..io import with_values
from ..matrix.gate import fetch
from ..store import slots
from ..store.names import leading_genes
from ..store.sample_traits import as_names
from ..store.scope import inside_and_outside
from ..store.symbols import display_names
from ..tl._arguments import whole_number
from ._canvas import (
    NOTHING_FOUND,
    Canvas,
    Save,
    captions,
    describe,
    documented,
    inches,
    legend_above,
    literal,
    one_bicluster,
    whole_note,
)
from ._colors import accent

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_FEW_GENES = 50
_MOST_NAMES = 80


@documented
def profile(
    adata: AnnData,
    bicluster: str | int | None = None,
    *,
    genes: str | Sequence[str] | None = None,
    n_genes: int | None = None,
    gene_symbols: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """The mean and standard deviation of each gene, inside a bicluster against outside it.

    Data with up to 50 genes is drawn whole and in order, with the bicluster's own genes shaded.
    Otherwise its 30 strongest genes are drawn.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    bicluster
        A name or a label. By default the best.
    genes
        Draw these of `var_names`, whether they belong to the bicluster or not.
    n_genes
        Draw this many of its strongest genes.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    {shared}
    """
    canvas, name = Canvas(ax, show, save), one_bicluster(adata, key, bicluster)
    if name is None:
        return canvas.message(NOTHING_FOUND)
    own = slots.table(adata, key, "genes").query("bicluster == @name")
    rows, inside = inside_and_outside(adata, key, name)
    if genes is None and n_genes is None and len(tested := slots.searched_genes(adata, key)) <= _FEW_GENES:
        genes = list(tested)
    if chosen := as_names(genes):
        table = _measure(pd.DataFrame(fetch(with_values(adata), key, rows=rows, genes=chosen)), inside)
        table["gene"], note = chosen, ""
    else:
        count = 30 if n_genes is None else whole_number("n_genes", n_genes, 1)
        table = leading_genes(adata, key, count, gene_symbols).query("bicluster == @name")
        table, note = table.sort_values("effect", ascending=False), whole_note(adata, key, "genes")
    shown = captions(adata, key)[name]

    labels = [literal(gene, 22) for gene in display_names(adata, table["gene"], gene_symbols)]
    ax = canvas.axes(min(max(3.8, 1 + 0.19 * len(table)), 10), 2.5 + inches(labels))
    places = np.arange(len(table))
    entries: dict[str, Any] = {}
    for side, label, color, shift in (
        ("in", "inside" + f" (n = {inside.sum():,})" * (not note), accent(adata, key, name), -0.16),
        ("out", "outside" + f" (n = {(~inside).sum():,})" * (not note), "#a6a6a6", 0.16),
    ):
        mean, spread = (table[f"{statistic}_{side}"].to_numpy() for statistic in ("mean", "sd"))
        ax.vlines(places + shift, mean - spread, mean + spread, color=color, lw=1.3)
        (entries[label],) = ax.plot(places + shift, mean, "o", color=color, ms=3.8)
    if not (belongs := table["gene"].isin(own["gene"]).to_numpy()).all():
        for place in places[belongs]:
            ax.axvspan(place - 0.5, place + 0.5, color="#f3efe2", lw=0, zorder=0)
        entries[f"in {shown}"] = Patch(color="#f3efe2")
    step = 1 + (len(table) - 1) // _MOST_NAMES
    ax.set_xticks(places[::step], labels[::step], rotation=90, style="italic")
    ax.set_xlim(-0.7, len(table) - 0.3)

    part = f"{belongs.sum():,} of its " if belongs.sum() < len(own) else ""
    describe(ax, title=f"{shown}: {part}{counted(len(own), 'gene')}", x=note, y="mean ± SD")
    legend_above(ax, entries)
    return canvas.finish(ax)


def _measure(values: pd.DataFrame, inside: np.ndarray) -> pd.DataFrame:
    sides = {"in": values[inside].astype(float), "out": values[~inside].astype(float)}
    means = {f"mean_{side}": part.mean() for side, part in sides.items()}
    return pd.DataFrame(means | {f"sd_{side}": part.std() for side, part in sides.items()})
