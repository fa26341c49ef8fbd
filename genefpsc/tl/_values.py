"""Which values and genes are searched, also where scanpy's workflow has been at them."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..matrix.blocks import ArrayMatrix
from ..matrix.gate import Mask, Source, has_scanpys_genes, open_matrix
from ..matrix.moments import Summary, summarize
from ..store.screening import informative_genes

if TYPE_CHECKING:
    from anndata import AnnData

GLANCED_ROWS = 300


class Values(NamedTuple):
    source: Source
    use_raw: bool
    notes: list[str]


def open_values(
    adata: AnnData,
    *,
    method: str,
    layer: str | None,
    use_raw: bool | None,
    mask_var: Mask,
    rows: np.ndarray | None,
    n_jobs: int,
) -> Values:
    """For the default method, a mask limits the search alone. The published one takes what it is given."""
    notes, is_default = [], method == "refined"
    if use_raw is None and is_default and layer is None and (change := _what_x_has_lost(adata)):
        if adata.raw is not None and not _glance(open_matrix(adata, use_raw=True).matrix).looks_like_counts:
            use_raw = True
            notes.append(f"X has been {change}, so raw was used. use_raw=False uses X all the same.")
        else:
            warnings.warn(f"X has been {change}, which merges close types. {_remedy(adata)}", stacklevel=3)
    use_raw = bool(use_raw)
    given = {"layer": layer, "use_raw": use_raw, "rows": rows, "n_jobs": n_jobs}
    if not is_default:
        return Values(open_matrix(adata, mask_var=mask_var, **given), use_raw, notes)  # type: ignore[arg-type]
    source = open_matrix(adata, mask_var=mask_var, skip_scanpys=True, **given)  # type: ignore[arg-type]
    if mask_var is ... and has_scanpys_genes(adata) and not _is_cut_down(adata):
        notes.append(
            "scanpy's highly variable genes lack the abundant ones that part close types, so all genes were "
            'considered. mask_var="highly_variable" keeps the search to them.'
        )
    markers = np.ones(source.matrix.values.shape[1], bool) if layer or use_raw else informative_genes(adata)
    markers = markers | np.isin(np.arange(len(markers)), source.columns)
    if markers.sum() > len(source.columns):
        wider = open_matrix(adata, mask_var=markers, **given)  # type: ignore[arg-type]
        source = replace(wider, mask_name=source.mask_name, searchable=np.isin(wider.columns, source.columns))
    return Values(source, use_raw, notes)


def _what_x_has_lost(adata: AnnData) -> str:
    """By the traces that scanpy leaves."""
    changes = []
    if _is_cut_down(adata):
        changes.append("cut down to the highly variable genes")
    if {"mean", "std"} <= set(adata.var.columns) and adata.X is not None:
        mean, variance = _glance(open_matrix(adata).matrix).moments[1:]
        changes += ["scaled"] * bool(
            np.median(np.abs(mean)) < 0.5 and 0.5 < np.quantile(variance, 0.75) < 1.5
        )
    return " and ".join(changes)


def _is_cut_down(adata: AnnData) -> bool:
    return has_scanpys_genes(adata) and bool(np.asarray(adata.var["highly_variable"]).all())


def _remedy(adata: AnnData) -> str:
    """Layers are cut down with X, so they help only against scaling."""
    layers, otherwise = [name for name in adata.layers if name is not None], "use_raw=False uses X as it is."
    if adata.raw is not None:
        return f"raw has counts: cluster adata.raw.to_adata(), after genefpsc.pp.prepare. {otherwise}"
    if layers and not _is_cut_down(adata):
        name = next((name for name in layers if "count" in name.lower()), layers[0])
        return (
            f"Pass logged values with layer=, or counts with adata.X = adata.layers[{name!r}].copy() and "
            f"genefpsc.pp.prepare(adata). {otherwise}"
        )
    return (
        f"Cluster the logged values of all genes, or keep them in adata.raw before those steps. {otherwise}"
    )


def _glance(matrix: ArrayMatrix) -> Summary:
    n = matrix.shape[0]
    return summarize(ArrayMatrix(matrix.take(np.arange(0, n, max(1, n // GLANCED_ROWS)))))
