"""Colours of clusters, biclusters and traits. Those that scanpy has stored come first."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex, to_rgb

from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData

NO_LABEL = "#3d4852"  # a bicluster that stands for no label
UNASSIGNED = "#c8c8c8"
MISSING = "#f0f0f0"

# Each trait bar starts elsewhere, so that neighbouring bars, and the clusters, do not look alike.
# The colours are Paul Tol's, which colour-blind readers can tell apart.
_TRAIT_PALETTES = (
    ("#332288", "#ddcc77", "#44aa99", "#cc6677", "#88ccee", "#117733", "#aa4499", "#999933", "#882255"),
    ("#77aadd", "#ee8866", "#44bb99", "#eedd88", "#ffaabb", "#99ddff", "#aaaa00", "#225555", "#663333"),
    ("#882255", "#88ccee", "#999933", "#332288", "#ffaabb", "#117733", "#ddcc77", "#44aa99", "#cc6677"),
    ("#225555", "#bbcc33", "#aa4499", "#99ddff", "#ee8866", "#004488", "#eedd88", "#994455", "#44bb99"),
)
NUMERIC_MAPS = ("Greens", "Purples", "Oranges", "Greys")


def _scanpy_palette(count: int) -> list[str]:
    """What scanpy would choose, so that these plots and a UMAP agree."""
    colors = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    if count > len(colors):
        from scanpy.plotting import palettes

        colors = next(
            (p for p in (palettes.default_20, palettes.default_28) if count <= len(p)), palettes.default_102
        )
    return [to_hex(color) for color, _ in zip(cycle(colors), range(count))]


def _stored(adata: AnnData, name: str) -> dict[str, str]:
    colors = slots.loaded(adata.uns.get(f"{name}_colors", ()))
    if not len(colors) or isinstance(colors, dict):
        return {}
    levels = slots.column(adata, name).astype("category").cat.categories
    try:
        return {str(level): to_hex(color) for level, color in zip(levels, colors, strict=False)}
    except ValueError:
        return {}


def cluster_colors(adata: AnnData, key: str) -> dict[str, str]:
    """`key` may also be another column of labels, such as a cut."""
    labels = slots.labels(adata, key) if slots.has_result(adata, key) else slots.column(adata, key)
    levels = [str(level) for level in labels.astype("category").cat.categories]
    colors = dict(zip(levels, _scanpy_palette(len(levels)), strict=True))
    if slots.UNASSIGNED_LABEL in colors:
        colors[slots.UNASSIGNED_LABEL] = UNASSIGNED
    return colors | _stored(adata, key)


def bicluster_colors(adata: AnnData, key: str) -> dict[str, str]:
    colors = cluster_colors(adata, key)
    clusters = slots.table(adata, key, "biclusters")["cluster"]
    return {name: colors.get(label, NO_LABEL) for name, label in clusters.items()}


def accent(adata: AnnData, key: str, name: str) -> str:
    """For a plot of one bicluster, in which the other samples are grey."""
    color = bicluster_colors(adata, key)[name]
    return color if np.ptp(to_rgb(color)) > 0.1 else "#a50f4c"


def trait_colors(adata: AnnData, name: str, levels: list[str], position: int) -> dict[str, str]:
    """`position` counts the categorical bars above this one."""
    stored = _stored(adata, name)
    if stored.keys() >= set(levels):
        return {level: stored[level] for level in levels}
    start = position % len(_TRAIT_PALETTES)
    palette = dict.fromkeys(color for colors in _TRAIT_PALETTES[start:] + _TRAIT_PALETTES for color in colors)
    return dict(zip(levels, cycle(palette)))
