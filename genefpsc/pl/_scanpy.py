"""scanpy's own plots, of a result's markers and scores."""

from __future__ import annotations

from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
import pandas as pd
from anndata import AnnData

from ..common.text import some
from ..get._findings import by_interest
from ..io import with_values
from ..store import slots
from ..store.names import leading_genes, titles
from ..store.symbols import display_names
from ..tl._arguments import whole_number
from ..tl._markers import marker_table
from ._canvas import (
    NORMAL,
    NOTHING_FOUND,
    SMALL,
    Biclusters,
    Canvas,
    Save,
    documented,
    inches,
    literal,
    named_biclusters,
    root_figure,
)
from ._keys import Gradient, draw_keys

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BASES = ("umap", "tsne", "spatial", "pca")
_MOST_PANELS, _PANELS_IN_A_ROW, _PANEL = 9, 3, 2.3  # inches
_TITLE_LETTERS = 30
_SHOWN_SCORES = [0.01, 0.995]  # quantiles: a programme is often high in few samples
_CANDIDATES = 100  # markers of each group
_LEGEND = 1.5  # inches


@documented
def dotplot(
    adata: AnnData,
    groupby: str | None = None,
    *,
    n_genes: int = 3,
    gene_symbols: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """scanpy's dot plot of each cluster's markers: those of `tl.markers` that best set it apart.

    A dot's size is the share of the samples that express the gene. Its colour is their mean, scaled
    from the gene's lowest group to its highest. The matrix is read once, and may be on disk.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    groupby
        Another column of `obs` to take the groups from, such as `"fpsc_cut"` or curated types.
    n_genes
        The markers of each group.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    {shared}
    """
    import scanpy as sc

    canvas, count = Canvas(ax, show, save), whole_number("n_genes", n_genes, 1)
    if groupby is None and slots.table(adata, key, "biclusters").empty:
        return canvas.message(NOTHING_FOUND)
    table = marker_table(with_values(adata), key if groupby is None else groupby, key=key)
    if (best := _telling_markers(adata, table, count, gene_symbols)).empty:
        return canvas.message("No gene is raised in any group.")
    groups, genes = table["group"].unique(), [literal(name, 22) for name in best["symbol"]]
    shown = table[table["gene"].isin(best["gene"])].drop_duplicates(["group", "gene"])
    names = pd.Index([literal(group) for group in groups], dtype=object)
    means, shares = (
        shown.pivot(index="group", columns="gene", values=name)
        .loc[groups, best["gene"]]
        .set_axis(names)
        .set_axis(pd.Index(genes, dtype=object), axis=1)
        .astype(float)
        for name in ("mean_in", "share_in")
    )
    means = ((means - means.min()) / (means.max() - means.min())).fillna(0)
    summary = AnnData(means, obs=pd.DataFrame({"group": pd.Categorical(names, names)}, names))

    left, below = 0.2 + 1.1 * inches(names), 0.2 + 1.15 * inches(genes)
    width, height = left + 0.19 * len(genes) + _LEGEND + 0.3, below + max(0.24 * len(names), 1.8)
    is_own, ax = ax is None, canvas.axes(width, height)
    if is_own:  # scanpy's grid defeats the constrained layout
        root_figure(ax).set_layout_engine(None)
        root_figure(ax).subplots_adjust(left / width, below / height, 1 - 0.1 / width, 1 - 0.1 / height)
    with mpl.rc_context({"font.size": NORMAL, "legend.fontsize": SMALL}):
        plot = sc.pl.DotPlot(summary, genes, "group", dot_color_df=means, dot_size_df=shares.fillna(0), ax=ax)
        plot.style(cmap="Reds", largest_dot=110)
        plot.legend(colorbar_title="mean, scaled", size_title="expressed in (%)", width=_LEGEND).make_figure()
    dots = plot.ax_dict["mainplot_ax"]
    dots.tick_params(labelsize=SMALL)
    for tick in dots.get_xticklabels():
        tick.set_style("italic")
    return canvas.finish(dots)


def _telling_markers(adata: AnnData, table: pd.DataFrame, count: int, symbols: str | None) -> pd.DataFrame:
    """Of each group's best markers, those in which it leads the next group most. Each gene once.

    Against the rest alone, a lineage's genes would stand for each of its types.
    """
    best = table[table["auc"] > 0.5].groupby("group", sort=False).head(max(_CANDIDATES, 3 * count))
    ranked = table[table["gene"].isin(best["gene"])].sort_values("mean_in", ascending=False).groupby("gene")
    first, second = (best["gene"].map(ranked.nth(place).set_index("gene")["mean_in"]) for place in (0, 1))
    rival = first.where(first > best["mean_in"], second).fillna(best["mean_out"])
    best = best.assign(
        lead=best["mean_in"] - rival,
        symbol=display_names(adata, best["gene"], symbols),
        place=pd.factorize(best["group"])[0],
    )
    best = best.sort_values("lead", ascending=False, kind="stable").drop_duplicates("symbol")
    return best.sort_values("place", kind="stable").groupby("place").head(count)


@documented
def scores(
    adata: AnnData,
    biclusters: Biclusters = None,
    *,
    basis: str | None = None,
    gene_symbols: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """Programmes' scores on your embedding, a panel for each, drawn by `scanpy.pl.embedding`.

    The most extreme scores are clipped. Of several panels, the first is returned.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`, and an embedding in `obsm`.
    biclusters
        Names or labels. By default up to nine programmes, or types if there are none. `ax` takes one.
    basis
        The embedding, such as `"umap"`. By default the first of UMAP, t-SNE, spatial and PCA that is there.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    {shared}
    """
    import scanpy as sc

    canvas, table = Canvas(ax, show, save), slots.table(adata, key, "biclusters")
    if table.empty:
        return canvas.message(NOTHING_FOUND)
    if biclusters is None:
        programmes = table.index[table["role"] == "programme"]
        names = [name for name in by_interest(table) if name in programmes or programmes.empty]
        names = list(table.index[table.index.isin(names[: _MOST_PANELS if ax is None else 1])])
    elif len(names := named_biclusters(adata, key, biclusters)) > 1 and ax is not None:
        raise ValueError(f"ax has room for one bicluster, not {len(names)}. Give one, or leave ax out.")
    values = slots.scores(adata, key)[:, table.index.get_indexer(names)]
    points = AnnData(
        obs=pd.DataFrame(values, pd.RangeIndex(adata.n_obs).astype(str), names),
        obsm={"X_map": _embedding(adata, basis)},
    )
    genes, shown = leading_genes(adata, key, _CANDIDATES, gene_symbols), titles(adata, key)
    panels = canvas.panels(len(names), _PANELS_IN_A_ROW, _PANEL + 0.9, _PANEL)
    style = {"cmap": "viridis", "frameon": False, "colorbar_loc": None, "size": min(40, 24_000 / adata.n_obs)}
    for name, panel in zip(names, panels, strict=True):
        low, high = points.obs[name].quantile(_SHOWN_SCORES)
        sc.pl.embedding(points, "map", color=name, vmin=low, vmax=high, ax=panel, show=False, **style)
        raised = genes["symbol"][(genes["bicluster"] == name) & (genes["direction"] == "up")]
        raised = raised[(raised.str.len() + 2).cumsum() <= _TITLE_LETTERS]
        lines = (": ".join(filter(None, [shown[name], table["hint"][name]])), ", ".join(raised))
        panel.set_title("\n".join(literal(line, _TITLE_LETTERS) for line in lines if line), size=NORMAL)
        draw_keys(panel, [Gradient("score", "viridis", round(low, 1), round(high, 1))], offset=0)
    return canvas.finish(panels[0])


def _embedding(adata: AnnData, basis: str | None) -> np.ndarray:
    for name in _BASES if basis is None else [basis]:
        for slot in (f"X_{name}", name):
            if slot in adata.obsm:
                return np.asarray(adata.obsm[slot])[:, :2]
    raise KeyError(
        f"adata.obsm has no embedding{f' {basis!r}' * bool(basis)}, but {some(list(adata.obsm), 12)}. "
        "Name one with basis=, or make one with scanpy.tl.umap or scanpy.pp.pca."
    )
