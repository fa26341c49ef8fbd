"""Loom files: a dense matrix in HDF5, with genes in rows."""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...common.memory import Budget
from ...common.text import some
from .._found import Found, axis_table, chosen_note, row_numbers
from ..table.headings import names_genes, names_samples
from ..table.numbers import compact
from .stored import explained, hdf5_values, stored_bytes

_VALUES_AT_ONCE = 1 << 22
_BYTES_A_BLOCK_VALUE = 40  # as stored, as floats, and as coordinates
_USUAL_NAMES = re.compile(r"gene|var_names|cell_?id|obs_names", re.IGNORECASE)


def is_loom(file: h5py.File) -> bool:
    return {"matrix", "row_attrs", "col_attrs"} <= set(file)


def read_loom(path: Path, layer: str | None) -> Found:
    with explained(path), h5py.File(path, "r") as file:
        matrices = {"matrix": file["matrix"], **file.get("layers", {})}
        if (layer := layer or "matrix") not in matrices:
            raise ValueError(f"{path} has no layer {layer!r}. --assay (assay=) takes {some(matrices, 20)}.")
        budget = Budget(path)
        budget.take(2 * (stored_bytes(file["row_attrs"]) + stored_bytes(file["col_attrs"])))
        values = _read_values(matrices[layer], budget)
        genes, _ = _attributes(file["row_attrs"], values.shape[0])
        cells, embeddings = _attributes(file["col_attrs"], values.shape[1])
    notes = [chosen_note("layer", layer, list(matrices))] if len(matrices) > 1 else []
    return Found("loom", values, genes, cells, notes=notes, column_arrays=embeddings)


def _read_values(dataset: h5py.Dataset, budget: Budget) -> Any:
    """A band of cells at a time, so that the zeros are never all in memory."""
    n_genes, n_cells = dataset.shape
    if not dataset.size:
        return np.empty(dataset.shape)
    chunk = dataset.chunks[1] if dataset.chunks else 1
    width = min(n_cells, chunk * max(1, _VALUES_AT_ONCE // (n_genes * chunk)))
    budget.take(width * n_genes * _BYTES_A_BLOCK_VALUE)
    bands = []
    for start in range(0, n_cells, width):
        bands.append(band := sp.csc_matrix(compact(dataset.astype(float)[:, start : start + width])))
        budget.take(2 * (band.data.nbytes + band.indices.nbytes))  # held twice while they are joined
    values = sp.hstack(bands, format="csc")
    bands.clear()
    return values.toarray() if values.nnz > dataset.size / 2 else values


def _attributes(group: h5py.Group, size: int) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    """Those with one value for each gene or cell, and those with several."""
    columns: dict[str, Any] = {}
    arrays = {}
    for name, dataset in group.items():
        values = hdf5_values(dataset)
        if values.dtype.names:  # SCope keeps tables here
            columns |= {f"{name}.{field}": values[field] for field in values.dtype.names}
        elif values.ndim == 1:
            # Loom 2 spells all that is not ASCII as XML does.
            columns[name] = [html.unescape(cell) for cell in values] if values.dtype == object else values
        elif values.dtype.kind in "iuf":
            arrays[name] = values
    usual = [name for name in columns if _USUAL_NAMES.fullmatch(name)]
    others = [name for name in columns if names_genes(name) or names_samples(name) or name == "Accession"]
    key = usual[0] if usual else max(others, key=lambda name: len(set(columns[name])), default=None)
    return axis_table(row_numbers(size) if key is None else columns.pop(key), columns), arrays
