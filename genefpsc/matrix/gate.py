"""The one gate that turns every kind of input into the matrix that the engine takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..common.text import some
from ..kernels.threads import available_cores
from ..store import slots
from ..store.screening import INFORMATIVE, informative_genes
from .blocks import ArrayMatrix, Finish
from .on_disk import DenseRows, sparse_reader
from .recipe import RECORD, NormalisedRows, Recipe, SizedRecipe, pending_recipe, pending_sizes, stored_recipe
from .rescaled import Rescaled

if TYPE_CHECKING:
    from anndata import AnnData

Mask: TypeAlias = np.ndarray | pd.Series | Sequence[bool] | str | EllipsisType | None


@dataclass(frozen=True)
class Source:
    matrix: ArrayMatrix
    genes: pd.Index  # the names of its columns
    columns: np.ndarray  # their positions among all genes of X, or of raw
    mask_name: str = ""  # the column of `var` that chose them
    searchable: np.ndarray | None = None  # a mask of its columns, where the others may only be markers


def as_matrix(values: Any, n_jobs: int = 1) -> ArrayMatrix:
    """An array or sparse matrix in memory, on disk or in Dask, without reading it."""
    if isinstance(values, pd.DataFrame):
        values = values.to_numpy(dtype=np.float32, na_value=np.nan)
    if np.dtype(values.dtype).kind not in "biuf":
        raise TypeError(f"The matrix must hold real numbers, but its type is {values.dtype}.")
    if len(values.shape) != 2:
        raise ValueError(f"The matrix must be samples x genes, but its shape is {values.shape}.")
    if sp.issparse(values):
        return ArrayMatrix(values.tocsr(), n_jobs)
    if isinstance(values, np.ndarray):
        return ArrayMatrix(values if np.ma.isMaskedArray(values) else np.asarray(values), n_jobs)
    if hasattr(values, "dask"):
        from .on_dask import dask_matrix

        return dask_matrix(values, n_jobs)
    if hasattr(values, "group"):  # anndata's CSRDataset and CSCDataset
        return ArrayMatrix(sparse_reader(values.group, values.format, values.shape), n_jobs)
    if _is_on_disk(values):
        return ArrayMatrix(DenseRows(values), n_jobs)
    raise TypeError(
        f"A matrix of type {type(values).__name__} is not supported. Convert it to a NumPy array."
    )


def _is_on_disk(values: Any) -> bool:
    return hasattr(values, "group") or type(values).__module__.partition(".")[0] in {"h5py", "zarr"}


def check_anndata(adata: Any, name: str = "adata") -> None:
    from anndata import AnnData

    if not isinstance(adata, AnnData):
        raise TypeError(
            f"{name} must be an AnnData object, not {type(adata).__name__}. Wrap a samples x genes table "
            "in anndata.AnnData, read a file with genefpsc.read, or use genefpsc.FPSC for plain arrays."
        )


def check_target(adata: AnnData, *, copy: bool, name: str = "adata") -> None:
    """Refuse before the work what could not be stored after it."""
    check_anndata(adata, name)
    if copy and (adata.isbacked or any(map(_is_on_disk, [adata.X, *adata.layers.values()]))):
        raise ValueError(
            "Data on disk cannot be copied in memory. Leave copy=False: the file is not changed."
        )
    if adata.isbacked and adata.is_view:
        raise ValueError(
            "A view of a backed AnnData cannot hold a result. Use the whole object, with restrict_to= or "
            "mask_var=, or load the view with .to_memory()."
        )


def open_matrix(
    adata: AnnData,
    *,
    layer: str | None = None,
    use_raw: bool = False,
    mask_var: Mask = None,
    rows: np.ndarray | None = None,
    n_jobs: int = 1,
    as_stored: bool = False,
    skip_scanpys: bool = False,
) -> Source:
    """A normalisation that was deferred is applied to the rows of `X`, unless they are wanted `as_stored`."""
    is_x = layer is None and not use_raw
    values = _values(adata, layer, use_raw)
    genes = pd.Index(adata.raw.var_names if use_raw else adata.var_names, dtype=object)
    is_skipped = skip_scanpys and mask_var is ... and has_scanpys_genes(adata)
    mask, mask_name = _gene_mask(adata, use_raw, genes, None if is_skipped else mask_var)
    if mask_var is ... and is_x and RECORD in adata.uns:
        informative = mask & informative_genes(adata)
        if 2 <= informative.sum() < mask.sum():
            mask, mask_name = informative, mask_name or INFORMATIVE
    columns = np.flatnonzero(mask)
    if len(columns) < 2 <= len(genes):
        chooser = f"mask_var={mask_name!r}" if mask_name else "mask_var"
        raise ValueError(f"{chooser} leaves {len(columns)} of {len(genes):,} genes. A subspace needs 2.")
    matrix = replace(
        as_matrix(values, n_jobs), rows=rows, finish=Finish(None, None if mask.all() else columns)
    )
    if is_x and not as_stored:
        matrix = normalised(matrix, pending_recipe(adata), adata)
    return Source(matrix, genes[columns], columns, mask_name)


def normalised(matrix: ArrayMatrix, recipe: Recipe | None, adata: AnnData) -> ArrayMatrix:
    """A matrix of `adata` that was opened as stored, read through a recipe."""
    sizes = pending_sizes(adata)
    if recipe and sizes is not None and recipe == pending_recipe(adata):
        sized = SizedRecipe(recipe, sizes)
        if hasattr(matrix, "sized"):  # in Dask, the workers normalise the rows
            return replace(matrix, sized=sized)  # type: ignore[call-arg]
        return replace(matrix, values=NormalisedRows(matrix.values, sized))
    return replace(matrix, finish=replace(matrix.finish, normalize=recipe))


def reopen(adata: AnnData, key: str, n_jobs: int = 1) -> Source:
    """The samples and genes that a stored result came from."""
    source = _open_as_stored(adata, key, n_jobs)
    searched = slots.searched_samples(adata, key)
    columns = np.flatnonzero(source.genes.isin(slots.possible_markers(adata, key)))
    matrix = replace(source.matrix, rows=None if searched.all() else np.flatnonzero(searched))
    if len(columns) < len(source.genes):
        matrix = matrix.with_columns(columns)
    searchable = source.genes[columns].isin(slots.searched_genes(adata, key))
    return Source(matrix, source.genes[columns], columns, searchable=None if searchable.all() else searchable)


def fetch(
    adata: AnnData,
    key: str,
    *,
    rows: Sequence[int] | np.ndarray | None = None,
    genes: Sequence[str] | None = None,
) -> np.ndarray:
    """Dense values of some rows and named genes, in any order, as a stored result saw them."""
    source = _open_as_stored(adata, key, available_cores())
    matrix = source.matrix
    if genes is not None:
        # Of several genes with one name, prefer the one that the result uses.
        model = slots.entry(adata, key, "alignment") or slots.entry(adata, key, "model")
        used = dict(zip(model.get("genes", ()), model.get("repeats", ()), strict=True))
        columns = match_genes(genes, source.genes, np.array([used.get(gene, 0) for gene in genes], dtype=int))
        if (columns < 0).any() and not slots.is_predicted(adata, key):
            lost = [gene for gene, column in zip(genes, columns, strict=True) if column < 0]
            raise KeyError(f"These genes are not in the data: {some(lost)}.")
        matrix = matrix.with_columns(columns)
    wanted, order = np.unique(
        np.arange(adata.n_obs) if rows is None else np.asarray(rows, int), return_inverse=True
    )
    block = matrix.take(wanted)
    return (block if isinstance(block, np.ndarray) else block.toarray())[order]


def repeats(names: Sequence[str] | pd.Index) -> np.ndarray:
    """For each name, how often it has come before."""
    index = pd.Index(names, dtype=object)
    if index.is_unique:
        return np.zeros(len(index), np.int32)
    return pd.Series(0, index).groupby(level=0, dropna=False).cumcount().to_numpy(np.int32)


def match_genes(wanted: Sequence[str] | pd.Index, among: pd.Index, repeat: np.ndarray) -> np.ndarray:
    """Positions by name, or -1. The second gene of a name (`repeat` 1) matches the second, and so on."""
    among, wanted = pd.Index(among, dtype=object), pd.Index(wanted, dtype=object)
    if among.is_unique:
        return np.where(repeat == 0, among.get_indexer(wanted), -1)
    positions = {gene: i for i, gene in enumerate(zip(among, repeats(among).tolist(), strict=True))}
    return np.array([positions.get(gene, -1) for gene in zip(wanted, repeat.tolist(), strict=True)], np.intp)


def _open_as_stored(adata: AnnData, key: str, n_jobs: int) -> Source:
    params = slots.entry(adata, key, "params")
    layer, use_raw = params["layer"] or None, bool(params["use_raw"])
    applied = slots.entry(adata, key, "applied_recipe")
    if applied is not None and layer is None and not use_raw:
        # The prediction read raw values, which have moved to a layer if X has been prepared since.
        original = adata.uns.get(RECORD, {}).get("layer")
        if original and (
            original not in adata.layers
            or Recipe.from_record(applied, adata.var_names) == stored_recipe(adata)
        ):
            applied = None
        elif original:
            layer = original
    source = open_matrix(adata, layer=layer, use_raw=use_raw, n_jobs=n_jobs, as_stored=applied is not None)
    if applied is not None:
        recipe = Recipe.from_record(applied, source.genes)
        source = replace(source, matrix=normalised(source.matrix, recipe, adata))
    finish = source.matrix.finish
    if (aligned := slots.entry(adata, key, "alignment")) is not None:
        columns = match_genes(aligned["genes"], source.genes, aligned["repeats"])
        scale, shift, kept = np.ones(len(source.genes)), np.zeros(len(source.genes)), columns >= 0
        scale[columns[kept]], shift[columns[kept]] = aligned["scale"][kept], aligned["shift"][kept]
        finish = Rescaled(finish.normalize, origins=source.columns, scale=scale, shift=shift)
    return replace(source, matrix=replace(source.matrix, finish=finish))


def _values(adata: AnnData, layer: str | None, use_raw: bool) -> Any:
    layers = [name for name in adata.layers if name is not None]
    if adata.isbacked and not adata.file.is_open:
        adata.file.open()
    if use_raw:
        if layer is not None:
            raise ValueError(
                f"layer={layer!r} and use_raw=True name two different matrices. Give one of them."
            )
        if adata.raw is None:
            raise ValueError("use_raw=True, but the data has no .raw.")
        return adata.raw.X
    if layer is not None:
        if layer not in layers:
            raise KeyError(f"There is no layer {layer!r}. The layers are: {some(layers, 20) or 'none'}.")
        return adata.layers[layer]
    values = adata.X if not adata.isbacked or "X" in adata.file else None
    if values is None:
        remedy = f" Choose a matrix with layer=: {some(layers, 20)}." if layers else ""
        raise ValueError(f"The data has no matrix X.{remedy}")
    return values


def has_scanpys_genes(adata: AnnData) -> bool:
    """Whether `highly_variable` is scanpy's choice, and not the user's own."""
    return "hvg" in adata.uns and "highly_variable" in adata.var.columns


def _gene_mask(adata: AnnData, use_raw: bool, genes: pd.Index, mask_var: Mask) -> tuple[np.ndarray, str]:
    owner = adata.raw if use_raw else adata
    if mask_var is ...:
        mask_var = "highly_variable" if "highly_variable" in owner.var.columns else None
    if mask_var is None:
        return np.ones(len(genes), bool), ""
    name = mask_var if isinstance(mask_var, str) else ""
    if isinstance(mask_var, str):
        owner = owner if name in owner.var.columns else adata
        if name not in owner.var.columns:
            known = some(list(adata.var.columns), 20) or "none"
            raise ValueError(f"mask_var={name!r} is not a column of var. Its columns are: {known}.")
        mask_var = slots.column(owner, name, axis="var")
    if isinstance(mask_var, pd.Series) and isinstance(mask_var.dtype, pd.BooleanDtype):
        mask_var = mask_var.fillna(False).astype(bool)
    mask = np.asarray(mask_var)
    if mask.dtype != bool or mask.ndim != 1:
        raise ValueError("mask_var must be a boolean for each gene, or the name of such a column of var.")
    if use_raw and len(mask) == adata.n_vars and (len(mask) != len(genes) or (name and owner is adata)):
        return genes.isin(adata.var_names[mask]), name
    if len(mask) != len(genes):
        raise ValueError(f"mask_var has {len(mask):,} values, but the data has {len(genes):,} genes.")
    return mask, name
