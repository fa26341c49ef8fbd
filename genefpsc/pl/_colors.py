"""Colours of clusters, biclusters and traits. Those that scanpy has stored come first."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle, product
from typing import TYPE_CHECKING

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex, to_rgb, to_rgba_array

from ..store import slots

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

NO_LABEL = "#3d4852"  # a bicluster that stands for no label
UNASSIGNED = "#c8c8c8"
MISSING = "#f0f0f0"

# Traits take these first. They are Paul Tol's, which colour-blind readers can tell apart.
_TRAIT_COLORS = """
    332288 ddcc77 44aa99 cc6677 88ccee 117733 aa4499 999933 882255 77aadd ee8866 44bb99 eedd88 ffaabb
    99ddff aaaa00 225555 663333 bbcc33 004488 994455
    """
_CLEARLY_APART = 110.0  # of some 750 from black to white
_OWN_WEIGHT = 0.5  # a trait's own levels must lie twice as far apart as those of two bars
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
NUMERIC_MAPS = ("Greens", "Purples", "Oranges", "Greys", "Blues", "RdPu", "YlOrBr", "BuGn")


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


def _levels(labels: pd.Series) -> list[str]:
    """Worded as `sample_traits.read_levels` does, but with the unused ones, which have colours too."""
    levels = labels.astype("category").cat.categories
    return [f"{level:.15g}" if isinstance(level, float) else str(level) for level in levels]


def _stored(adata: AnnData, name: str) -> dict[str, str]:
    colors = slots.loaded(adata.uns.get(f"{name}_colors", ()))
    if not len(colors) or isinstance(colors, dict):
        return {}
    levels = _levels(slots.column(adata, name))
    try:
        return {level: to_hex(color) for level, color in zip(levels, colors, strict=False)}
    except ValueError:
        return {}


def cluster_colors(adata: AnnData, key: str) -> dict[str, str]:
    """`key` may also be another column of labels, such as a cut."""
    labels = slots.labels(adata, key) if slots.has_result(adata, key) else slots.column(adata, key)
    levels = _levels(labels)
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


def trait_colors(
    adata: AnnData, levels: Mapping[str, Sequence[str]], taken: Iterable[str] = ()
) -> dict[str, dict[str, str]]:
    """For each trait's levels, colours unlike those `taken` and those of the other traits.

    Stored ones are kept, unless they are taken and merely scanpy's default, which it gives to every column.
    """
    used, colors = [*taken, MISSING], {}
    for name, own in levels.items():
        stored = _stored(adata, name)
        is_default = list(stored.values()) == scanpy_palette(len(stored))
        if stored.keys() >= set(own) and not (is_default and set(used) & set(stored.values())):
            colors[name] = {level: stored[level] for level in own}
            used += colors[name].values()
    for name, own in levels.items():
        if name not in colors:
            colors[name] = dict(zip(own, _unlike(used, len(own)), strict=True))
            used += colors[name].values()
    return colors


def _unlike(used: list[str], count: int) -> list[str]:
    """Each is the first choice that is clearly apart from all before it, or else the farthest."""
    muted = (rgb for rgb in product(np.linspace(0.1, 0.9, 9), repeat=3) if max(rgb) - min(rgb) < 0.55)
    choices = np.array([*(to_rgb(f"#{color}") for color in _TRAIT_COLORS.split()), *muted])
    room, chosen = _distances(choices, to_rgba_array(used)[:, :3]).min(axis=1), []
    for _ in range(count):
        best = choices[np.minimum(room, _CLEARLY_APART).argmax()]
        room = np.minimum(room, _OWN_WEIGHT * _distances(choices, best[None])[:, 0])
        chosen.append(to_hex(best))
    return chosen


def _distances(some: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Between RGB colours, weighted roughly as the eye does."""
    return np.asarray(255 * np.sqrt(np.square(some[:, None] - others) @ [3, 4, 2]))
