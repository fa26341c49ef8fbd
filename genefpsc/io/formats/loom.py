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
from ..table.headings import names_ids
from ..table.numbers import compact
from .stored import explained, hdf5_values, stored_bytes

_VALUES_AT_ONCE = 1 << 22
_BYTES_A_BLOCK_VALUE = 40  # as stored, as floats, and as coordinates
_NEARLY_ALL = 0.9  # a few symbols repeat
_USUAL_NAMES = {"genes": "gene|var_names", "cells": "cell_?id|obs_names"}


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
        (of_genes, _), (of_cells, embeddings) = (_attributes(file[key]) for key in ("row_attrs", "col_attrs"))
    notes = [chosen_note("layer", layer, list(matrices))] if len(matrices) > 1 else []
    genes = _named(of_genes, values.shape[0], "genes", notes)
    cells = _named(of_cells, values.shape[1], "cells", notes)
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


def _attributes(group: h5py.Group) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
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
    return columns, arrays


def _named(columns: dict[str, Any], size: int, noun: str, notes: list[str]) -> pd.DataFrame:
    """The format prescribes no attribute for the names. Where it is not the usual one, a note says which."""
    if usual := [key for key in columns if re.fullmatch(_USUAL_NAMES[noun], key, re.IGNORECASE)]:
        return axis_table(columns.pop(usual[0]), columns)
    merits = {}
    for key, cells in columns.items():
        is_text, n_distinct = isinstance(cells, list), len(set(cells))
        if (names_ids(key) and n_distinct > size / 2) or (is_text and n_distinct == size):
            merits[key] = (is_text, n_distinct > _NEARLY_ALL * size, names_ids(key), n_distinct)
    if not merits:
        notes.append(f"No attribute names the {noun}, so they are numbered.")
        return axis_table(row_numbers(size), columns)
    best = max(merits, key=merits.__getitem__)
    notes.append(f"The attribute {best!r} was taken for the names of the {noun}.")
    return axis_table(columns.pop(best), columns)
