"""One function for every format."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import anndata as ad
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..common.lines import existing_file
from ..common.log import logger
from ..common.text import counted, some
from ._found import Found
from ._names import report_dates, unique_names, warn
from ._orientation import Axis, orient
from .formats.detect import read_any
from .formats.stored import Stored
from .samples.cls import is_cls, read_cls
from .samples.join import add_columns, join, sheet_from_frame
from .samples.sheet import read_sheet
from .table.doubts import doubt_columns, doubt_outer_genes

RECORD = "genefpsc_read"


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    metadata: str | os.PathLike[str] | pd.DataFrame | None = None,
    genes_in: Literal["rows", "columns"] | None = None,
    assay: str | None = None,
    backed: bool | None = None,
    columns: str | Sequence[str] | None = None,
) -> ad.AnnData:
    """Read expression data, and say what was found.

    The content decides the format, and any file may be compressed: AnnData (.h5ad, .zarr), 10x Genomics,
    CSV, TSV and Excel tables, featureCounts, GEO series matrix and SOFT, GCT, and R's .rds and .rda.

    Parameters
    ----------
    path
        A file, or the folder of a zarr store or of 10x output.
    metadata
        A sample sheet, as a text file, a workbook or a DataFrame, which is joined by name. Or a .cls file,
        which follows the order of the samples and gives the column `label`.
    genes_in
        Where the file has its genes. By default in rows, unless the names or the format show otherwise.
    assay
        Which matrix to read where the file has several: an R assay, an object of an .rda file (or
        `"object/assay"`), an AnnData layer or `"raw"`, a worksheet, a 10x feature type or a GEO platform.
    backed
        Leave the matrices of an .h5ad or .zarr on disk, to be streamed. By default, those above 500 MB.

    Returns
    -------
    Samples x genes, with the values as they are in the file. The samples' traits are in `obs` and the genes'
    annotations in `var`. `uns["genefpsc_read"]` holds the `file`, its `format`, a `summary`, and as `origin`
    the summary of the first reading, which differs for a file that genefpsc wrote.

    Raises
    ------
    ValueError
        If the file is malformed, ambiguous or too large for memory. The message names the line and the cause.
    """
    if genes_in not in (None, "rows", "columns"):
        raise ValueError(f"genes_in must be 'rows' or 'columns', not {genes_in!r}.")
    if isinstance(path, list | tuple) and len(path) == 1:
        path = path[0]
    if columns is not None:
        raise ValueError("--columns (columns=) does not apply to this format.")
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"read takes the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    file = file if file.is_dir() else existing_file(path)
    sheet, sheet_name = _open_metadata(metadata)
    data = read_any(file, assay=assay, backed=False if genes_in == "rows" else backed)
    if isinstance(data, Stored):
        if genes_in == "rows":
            data = data._replace(adata=data.adata.T)
        where = "rows, as asked" if genes_in == "rows" else "columns, as this format has them"
        obs, var, sentences = data.adata.obs, data.adata.var, [f"Genes are in {where}."]
    else:
        obs, var, sentences = _turn(data, genes_in, sheet, str(file))
    if not (len(obs) and len(var)):
        raise ValueError(f"{file} is empty: it holds {len(obs)} samples x {len(var)} genes.")
    if sheet is not None:
        obs, joined = join(obs, sheet, sheet_name)
        sentences.append(joined)
    elif metadata is not None:
        traits = read_cls(Path(sheet_name), len(obs))
        obs = add_columns(obs, traits, sheet_name)
        sentences.append(
            f"{Path(sheet_name).name} gave {', '.join(map(repr, traits))}, in the order of the samples."
        )
    report_dates(var.index.tolist(), str(file))
    obs = obs.set_axis(unique_names(obs.index, "sample", str(file)))
    var = var.set_axis(unique_names(var.index, "gene", str(file)))
    adata = _assemble(data, obs, var)
    sentences += [*data.notes, *_remarks_on_values(adata, file)]
    opening = f"Read {adata.n_obs} samples x {adata.n_vars} genes from {file.name or file} ({data.format})."
    summary = " ".join([opening, *sentences])
    origin = adata.uns.get(RECORD, {}).get("origin", summary)
    adata.uns[RECORD] = {"file": file.name, "format": data.format, "summary": summary, "origin": origin}
    logger.info(summary)
    return adata


def _open_metadata(metadata: str | os.PathLike[str] | pd.DataFrame | None) -> tuple[pd.DataFrame | None, str]:
    if metadata is None:
        return None, ""
    if isinstance(metadata, pd.DataFrame):
        return sheet_from_frame(metadata), "the metadata"
    if not isinstance(metadata, str | os.PathLike):
        raise TypeError(f"metadata must be a path or a DataFrame, not {type(metadata).__name__}.")
    file = existing_file(metadata)
    return None if is_cls(file) else read_sheet(file), str(file)


def _turn(
    found: Found, genes_in: Axis | None, sheet: pd.DataFrame | None, source: str
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Make the samples the rows of `found`. Gives `obs`, `var`, and how that was decided."""
    if 0 in found.values.shape:
        return found.columns, found.rows, []
    axis, reason = orient(found, genes_in, sheet)
    if not found.genes_in_rows_by_format:
        doubt_columns(found, source)
        doubt_outer_genes((found.rows if axis == "rows" else found.columns).index, source)
    if axis == "rows":
        found.values, found.rows, found.columns = found.values.T, found.columns, found.rows
    else:
        found.column_arrays = {}
    return found.rows, found.columns, [f"Genes are in {axis}, {reason}."]


def _assemble(data: Found | Stored, obs: pd.DataFrame, var: pd.DataFrame) -> ad.AnnData:
    if isinstance(data, Stored):
        # Tables among the embeddings must be renamed together with their axis.
        data.adata.obs_names, data.adata.var_names = obs.index, var.index
        data.adata.obs, data.adata.var = obs, var
        return data.adata
    x = sp.csr_matrix(data.values) if sp.issparse(data.values) else np.ascontiguousarray(data.values)
    return ad.AnnData(x, obs=obs, var=var, obsm=data.column_arrays)


def _remarks_on_values(adata: ad.AnnData, file: Path) -> list[str]:
    values = adata.X.data if isinstance(adata.X, sp.csr_matrix) else adata.X
    if not isinstance(values, np.ndarray) or values.dtype.kind != "f" or np.isfinite(values).all():
        return []
    if infinite := int(np.isinf(values).sum()):
        warn(
            f"{file} holds {counted(infinite, 'infinite value')}, as log(0) gives. Replace them before "
            "clustering."
        )
    gaps = np.isnan(values)
    if gaps.ndim == 2 and (empty := gaps.all(axis=1)).any():
        warn(f"{file} has no values for {counted(empty.sum(), 'sample')}: {some(adata.obs_names[empty])}.")
    missing = int(gaps.sum())
    return [f"{counted(missing, 'value')} {'is' if missing == 1 else 'are'} missing."] if missing else []
