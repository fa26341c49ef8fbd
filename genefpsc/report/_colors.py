"""The page's colours. Those that scanpy has stored come first."""

from __future__ import annotations

import re
from itertools import chain, cycle
from typing import TYPE_CHECKING

import numpy as np

from ..store import slots

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

GRADIENT, UNASSIGNED, MISSING = "#566676", "#c3c8ce", "#e9ebee"
# The first hues come in the order of scanpy's, so that a cluster is recognised in the plots.
_GROUPS = (
    *("#2f74b5", "#e07b1a", "#35955a", "#cf4446", "#8a62bf", "#94624c", "#d160a6", "#8f9420", "#1a9fb0"),
    *("#27408b", "#b8860b", "#0f6b5c", "#8e1f4b", "#5b3a94", "#f0705a", "#5f9ee0", "#6aa832", "#a04a12"),
    *("#b03ad1", "#3d3d3d", "#14b88a", "#e0347c", "#52631f", "#6f6fe8", "#c79a6b", "#12566e", "#7a1414"),
    *("#c98bd4", "#d4a800", "#7d9c8f", "#4b1d52", "#de8f8f", "#0a8a0a", "#857a9e", "#d63c00", "#4fb6d1"),
)
# Paul Tol's, which colour-blind readers can tell apart.
_LEVELS = (
    *("#332288", "#ddcc77", "#44aa99", "#cc6677", "#88ccee", "#117733", "#aa4499", "#999933", "#882255"),
    *("#77aadd", "#ee8866", "#225555", "#ffaabb", "#bbcc33", "#663333", "#99ddff", "#004488", "#eedd88"),
)
_HEX = re.compile(r"#[0-9a-fA-F]{6}")
DIVERGING = ("#14508f", "#5a9fcf", "#f7f7f7", "#e2836a", "#a11228")
SEQUENTIAL = ("#f2dc5d", "#5ec27a", "#21918c", "#3b528b", "#440154")


def ramp(stops: tuple[str, ...], count: int) -> list[str]:
    rgb = np.array([list(bytes.fromhex(stop[1:])) for stop in stops])
    places = np.linspace(0, len(stops) - 1, count)
    mixed = np.column_stack([np.interp(places, range(len(stops)), channel) for channel in rgb.T])
    return [f"#{color.tobytes().hex()}" for color in mixed.round().astype(np.uint8)]


def _stored(adata: AnnData, column: str) -> dict[str, str]:
    colors = slots.loaded(adata.uns.get(f"{column}_colors", ()))
    if not isinstance(colors, list | tuple | np.ndarray) or not len(colors):
        return {}
    levels = slots.column(adata, column).astype("category").cat.categories
    found = ((str(level), _HEX.match(str(color))) for level, color in zip(levels, colors, strict=False))
    return {level: match[0] for level, match in found if match}


def of_biclusters(adata: AnnData, key: str, table: pd.DataFrame) -> dict[str, str]:
    """Clusters and distinct groups have a colour each. The other gradients share one."""
    labels, stored = table["cluster"], _stored(adata, key)
    of_label = {label: name for name, label in labels.items() if label}
    clusters = (of_label[label] for label in slots.labels(adata, key).cat.categories if label in of_label)
    colored = dict.fromkeys(chain(clusters, table.index[table["kind"] != "gradient"]))
    own = dict(zip(colored, cycle(_GROUPS)))
    return {name: stored.get(label) or own.get(name, GRADIENT) for name, label in labels.items()}


def of_levels(adata: AnnData, column: str, levels: list[str], position: int) -> list[str]:
    """Each `position` starts elsewhere in the palette, so that neighbouring traits do not look alike."""
    stored = _stored(adata, column)
    if stored.keys() >= set(levels):
        return [stored[level] for level in levels]
    return [_LEVELS[(2 * position + number) % len(_LEVELS)] for number in range(len(levels))]
