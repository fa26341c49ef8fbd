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
# scanpy's for up to 20 and 28 categories, which spares the seconds that it takes to import.
_SCANPY_PALETTES = (
    """
    1f77b4 ff7f0e 279e68 d62728 aa40fc 8c564b e377c2 b5bd61 17becf aec7e8 ffbb78 98df8a ff9896 c5b0d5
    c49c94 f7b6d2 dbdb8d 9edae5 ad494a 8c6d31
    """,
    """
    023fa5 7d87b9 bec1d4 d6bcc0 bb7784 8e063b 4a6fe3 8595e1 b5bbe3 e6afb9 e07b91 d33f6a 11c638 8dd593
    c6dec7 ead3c6 f0b98d ef9708 0fcfc0 9cded6 d5eae7 f3e1eb f6c4e1 f79cd4 7f7f7f c7c7c7 1ce6ff 336600
    """,
)
NUMERIC_MAPS = ("Greens", "Purples", "Oranges", "Greys")


def scanpy_palette(count: int) -> list[str]:
    """What scanpy would choose, so that these plots and a UMAP agree."""
    colors = mpl.rcParams["axes.prop_cycle"].by_key().get("color", [])
    for palette in _SCANPY_PALETTES:
        if count > len(colors):
            colors = [f"#{color}" for color in palette.split()]
    if count > len(colors):
        from scanpy.plotting import palettes

        colors = palettes.default_102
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
    colors = dict(zip(levels, scanpy_palette(len(levels)), strict=True))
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
