"""The report's pictures, as data URIs.

A heatmap is a few tiny images, a pixel a cell, with its names as text around them. That is far
quicker and smaller than a figure for each bicluster, and a browser can search it.
"""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from PIL import Image

from .. import pl
from ..get._cuts import cut_column, describe_cut
from ..pl._biology import draw_associations
from ..pl._canvas import FIGURE_MAKER, Canvas, choose_biclusters, root_figure, selection_note, shorten
from ..pl._keys import MOST_SWATCHES, Gradient, Swatches, tick_text
from ..pl._panel import CMAP, Z_LIMIT, Panel, paint, strip
from ..store import slots
from ..tl._associate import SIGNIFICANT

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_DPI = 200
_PIXELS_AN_INCH = 125  # on the page, which makes a figure's type about as large as the text's
_MOST_DRAWN = 20  # biclusters in a figure
_Z_STEP = 0.125  # coarser than this shows, and finer only makes the file larger


def _uri(image: Image.Image) -> str:
    buffer = io.BytesIO()
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _pixels(colors: np.ndarray) -> str:
    return _uri(Image.fromarray(np.rint(colors * 255).astype(np.uint8)))


def _key(key: Swatches | Gradient) -> dict[str, Any]:
    if isinstance(key, Swatches):
        return {
            "title": key.title,
            "swatches": [(shorten(name, 70), color) for name, color in key.colors.items()][:MOST_SWATCHES],
            "more": len(key.colors) - MOST_SWATCHES,
        }
    stops = ",".join(to_hex(color) for color in mpl.colormaps[key.cmap](np.linspace(0, 1, 9)))
    return {"title": key.title, "stops": stops, "low": tick_text(key.low), "high": tick_text(key.high)}


def heatmap(panel: Panel) -> dict[str, Any]:
    columns, bars, blocks = panel
    return {
        "note": columns.note,
        "breaks": (100 * columns.breaks / len(columns.starts)).round(3).tolist(),
        "bars": [{"title": bar.key.title, "image": _pixels(bar.colors[None])} for bar in bars],
        "keys": [
            _key(key) for key in (Gradient("z-score", CMAP, -Z_LIMIT, Z_LIMIT), *(bar.key for bar in bars))
        ],
        "blocks": [
            {
                "name": block.name,
                "genes": block.genes,
                "strip": _pixels(strip(block.color, block.inside)),
                "image": _pixels(paint(np.round(block.z / _Z_STEP) * _Z_STEP, CMAP, -Z_LIMIT, Z_LIMIT)),
            }
            for block in blocks
            if block.genes
        ],
    }


def _figure(title: str, caption: str, draw: Callable[[], Axes | None]) -> dict[str, Any]:
    """Drawn without pyplot, so that no window opens, and in matplotlib's own style, whatever the user's."""
    token = FIGURE_MAKER.set(Figure)
    colors = {"axes.prop_cycle": mpl.rcParams["axes.prop_cycle"]}
    try:
        with mpl.style.context(["default", colors]), warnings.catch_warnings():  # type: ignore[list-item]
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # the tables have the names in full
            ax, buffer = draw(), io.BytesIO()
            assert ax is not None
            root_figure(ax).savefig(buffer, format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
    finally:
        FIGURE_MAKER.reset(token)
    image = Image.open(buffer).convert("RGB")
    return {
        "title": title,
        "caption": caption,
        "image": _uri(image),
        "width": image.width * _PIXELS_AN_INCH // _DPI,
    }


def _known_classes(traits: pd.DataFrame, bars: list[str]) -> str:
    """Of the traits that the heatmaps show, the one that best explains a bicluster."""
    known = traits[traits["trait"].isin(bars) & (traits["fdr"] < SIGNIFICANT)]
    return (
        "label" if "label" in bars else known.loc[known["explained"].idxmax(), "trait"] if len(known) else ""
    )


def trees(
    adata: AnnData, key: str, traits: pd.DataFrame, bars: list[str], gene_symbols: str | None
) -> list[dict[str, Any]]:
    """With the result's labels, and with those of a cut."""
    if "tree" not in slots.entry(adata, key, "model"):
        return []
    labels = slots.table(adata, key, "biclusters").query("cluster != ''").index
    trait = _known_classes(traits[traits["bicluster"].isin(labels)], bars) or None
    draw = partial(pl.hierarchy, adata, trait, gene_symbols=gene_symbols, key=key, show=False)
    caption = "A solid split has a gap between its sides. A dashed one may only divide a continuum."
    drawn = [_figure("The tree of types", caption, draw)]
    if column := cut_column(adata, key):
        drawn.append(_figure("The cut", describe_cut(adata, key), partial(draw, clusters=column)))
    return drawn


def figures(
    adata: AnnData, key: str, traits: pd.DataFrame, gene_sets: pd.DataFrame | None, bars: list[str]
) -> list[dict[str, Any]]:
    names, classes = choose_biclusters(adata, key, None, _MOST_DRAWN), _known_classes(traits, bars)
    traits = traits[traits["bicluster"].isin(names)]
    note = selection_note(adata, key, names)
    plans: list[tuple[bool, str, str, Callable[[], Axes | None]]] = [
        (
            len(names) > 1,
            "Membership",
            f"Which samples each bicluster holds{f' ({note})' * bool(note)}. They can overlap and nest.",
            lambda: pl.membership(adata, names, key=key, show=False),
        ),
        (
            len(traits) > 0,
            "Traits",
            "Red is more common, higher or riskier inside the bicluster, and blue the reverse.",
            lambda: draw_associations(Canvas(None, False, None), traits, names, note),
        ),
        (
            bool(classes),
            "Clusters and known classes",
            f"The samples of each class of '{classes}' in each cluster.",
            lambda: pl.confusion(adata, classes, key=key, show=False),
        ),
        (
            gene_sets is not None and bool((gene_sets["fdr"] <= SIGNIFICANT).any()),
            "Gene sets",
            f"The most enriched sets of each bicluster, at an FDR of {SIGNIFICANT}.",
            lambda: pl.enrichment(adata, key=key, show=False),
        ),
        (
            slots.has_table(adata, key, "stability"),
            "Stability",
            "How closely each bicluster came back when the samples were resampled. A gradient can be as "
            "stable as a distinct group.",
            lambda: pl.stability(adata, key=key, show=False),
        ),
    ]
    return [_figure(*plan) for wanted, *plan in plans if wanted]  # type: ignore[arg-type]


def sweep(adata: AnnData, key: str) -> dict[str, Any] | None:
    if slots.sweep_key(key) not in adata.uns:
        return None
    caption = "The score of each setting, without labels. The best is framed."
    return _figure("Sweep", caption, lambda: pl.sweep(adata, key=key, show=False))
