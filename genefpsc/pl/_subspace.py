"""Phase 1: the base clusters of one subspace."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..io import with_values
from ..matrix.gate import fetch
from ..store import slots
from ..store.scope import inside_and_outside
from ..store.symbols import display_names
from ..tl._arguments import whole_number
from ._canvas import (
    INK,
    NOTHING_FOUND,
    Canvas,
    Save,
    captions,
    describe,
    documented,
    legend_above,
    literal,
    one_bicluster,
)
from ._colors import accent

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes

_MOST_POINTS = 20_000
_RESTARTS = 200


@documented
def subspace(
    adata: AnnData,
    bicluster: str | int | None = None,
    *,
    depth: int = 1,
    gene_symbols: str | None = None,
    key: str = "fpsc",
    ax: Axes | None = None,
    show: bool | None = None,
    save: Save = None,
) -> Axes | None:
    """The samples in the subspace of one item of a bicluster's pattern, divided into base clusters.

    The item's base cluster is shaded. The refined method keeps only that one's centre, so the others
    are fitted again by k-means. Regions are drawn for two-dimensional subspaces and the built-in
    k-means; of a larger subspace, the first two genes are shown.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc`.
    bicluster
        A name or a label. By default the best.
    depth
        Which item of the pattern, counted from 1 as in `get.patterns`.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    {shared}
    """
    canvas, name = Canvas(ax, show, save), one_bicluster(adata, key, bicluster)
    if name is None:
        return canvas.message(NOTHING_FOUND)
    pattern = slots.table(adata, key, "patterns").query("bicluster == @name")
    if pattern.empty:
        return canvas.message(f"{name} has no pattern.")
    item = pattern[pattern["depth"] == whole_number("depth", depth, 1)]
    if item.empty:
        raise ValueError(
            f"depth={depth} is beyond the pattern of {name}, which ends at {pattern['depth'].max()}."
        )
    rows, inside = inside_and_outside(adata, key, name)
    drawn = np.random.default_rng(0).permutation(len(rows))[:_MOST_POINTS]
    points = fetch(with_values(adata), key, rows=rows[drawn], genes=list(item["gene"]))
    whole = np.isfinite(points).all(axis=1)
    if not whole.any():
        return canvas.message("No sample has a value for every gene of this subspace.")
    points, inside = points[whole], inside[drawn[whole]]
    center, k = item["center"].to_numpy(), int(item["k"].iloc[0])
    shown, color, many = captions(adata, key)[name], accent(adata, key, name), len(points) > 2000

    ax = canvas.axes(3.6, 3.6)
    entries: dict[str, Any] = {}
    style = {
        "s": np.clip(350 / np.sqrt(len(points)), 2, 20),
        "lw": 0,
        "alpha": 0.45 if many else 0.9,
        "rasterized": many,
    }
    for label, side, shade in (("other samples", ~inside, "#a6a6a6"), (shown, inside, color)):
        ax.scatter(*points[side, :2].T, color=shade, zorder=2, **style)
        (entries[label],) = ax.plot([], [], "o", color=shade, ms=4)
    (entries["item's centre"],) = ax.plot(*center[:2], "X", color=INK, mec="white", mew=0.7, ms=8, zorder=4)
    params = slots.entry(adata, key, "params")
    if len(center) == 2 and not params.get("base"):
        if (centers := _stored_centers(adata, key, item)) is not None:
            _draw_regions(ax, centers, np.ones(2), color)
        else:
            spread = points.std(axis=0)
            scale = np.ones(2) if params["method"] == "paper" else np.where(spread > 0, spread, 1)
            _draw_regions(ax, _refitted_centers(points / scale, center / scale, k), scale, color)
    x, y = (literal(gene) for gene in display_names(adata, item["gene"].iloc[:2], gene_symbols))
    describe(ax, title=f"{shown}, item {depth}: one of {k} base clusters", x=x, y=y)
    legend_above(ax, entries)
    return canvas.finish(ax)


def _stored_centers(adata: AnnData, key: str, item: pd.DataFrame) -> np.ndarray | None:
    """The item's centre, then the others of its subspace. The published method's model keeps them."""
    model = slots.entry(adata, key, "model")
    if model["method"] != "paper" or "arrays" not in model or model["arrays"]["subspaces"].shape[1] != 2:
        return None
    arrays, own = model["arrays"], item["base_cluster"].iloc[0]
    named = np.asarray(model["genes"])[arrays["subspaces"]]
    for centers in arrays["centers"][(named == item["gene"].to_numpy()).all(axis=1)] * arrays["unit"]:
        centers = np.roll(centers, -own, axis=0).astype(float)
        if np.allclose(centers[0], item["center"], rtol=1e-4, atol=0):  # several k can share a subspace
            return centers[np.isfinite(centers).all(axis=1)]
    return None


def _refitted_centers(points: np.ndarray, center: np.ndarray, k: int) -> np.ndarray:
    """The known centre first, then the others of the k-means solution that comes closest to it."""
    from ..kernels.kmeans import batched_kmeans

    columns = np.ascontiguousarray(points[:5000].T, dtype=np.float32)
    solutions = batched_kmeans(columns, np.tile([0, 1], (_RESTARTS, 1)), k, 0, 1).centers
    distances = np.nan_to_num(np.linalg.norm(solutions - center, axis=2), nan=np.inf)
    best, own = np.unravel_index(distances.argmin(), distances.shape)
    others = np.delete(solutions[best], own, axis=0)
    return np.vstack([center, others[np.isfinite(others).all(axis=1)]])


def _draw_regions(ax: Axes, centers: np.ndarray, scale: np.ndarray, color: str) -> None:
    from scipy.spatial import ConvexHull, HalfspaceIntersection

    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    centers = np.array(list(dict.fromkeys(map(tuple, centers))))
    low, high = (
        np.minimum(limits[:, 0] / scale, centers.min(axis=0)) - 1,
        np.maximum(limits[:, 1] / scale, centers.max(axis=0)) + 1,
    )
    frame = np.vstack([np.column_stack([-np.eye(2), low]), np.column_stack([np.eye(2), -high])])
    for number, center in enumerate(centers):
        others = np.delete(centers, number, axis=0)
        normals = others - center
        bisectors = np.column_stack([normals, -(normals * (others + center) / 2).sum(axis=1)])
        corners = HalfspaceIntersection(np.vstack([bisectors, frame]), center).intersections
        outline = (corners[ConvexHull(corners).vertices] * scale).T
        ax.fill(*outline, fc="none" if number else (color, 0.13), ec="#b8b8b8", lw=0.6, zorder=1)
    ax.plot(*(centers[1:] * scale).T, "+", color=INK, ms=5, mew=0.8, zorder=3)
    ax.set(xlim=limits[0], ylim=limits[1])
