"""R's vectors, tables and matrices as those of NumPy, pandas and SciPy."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .._names import numbered
from ..table.numbers import compact
from .r_parser import Node

_SPARSE = {"dgCMatrix", "dgRMatrix", "dgTMatrix"}


def numbers(node: Node) -> np.ndarray:
    """With NaN for NA."""
    values = node.value
    if "integer64" in node.classes:
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    if np.ma.is_masked(values):
        return values.astype(np.float64).filled(np.nan)
    values = np.asarray(values)
    # R's NA is a signalling NaN, at which NumPy warns in every later step.
    return (
        np.where(np.isnan(values), np.nan, values)
        if values.dtype.kind == "f" and np.isnan(values).any()
        else values
    )


def names(node: Node) -> list[str] | None:
    if node.type == "STR":
        return ["NA" if name is None else name for name in node.strings]
    if node.type in ("INT", "REAL") and not np.ma.is_masked(node.value):  # NA marks row names that only count
        return [f"{number:.15g}" for number in node.value]
    return None


def vector(node: Node) -> Any:
    """A column of a table, or None for a list, a matrix or another object."""
    if "Rle" in node.classes:
        runs = vector(node.slot("values"))
        return None if runs is None else runs.repeat(numbers(node.slot("lengths")).astype(int))
    if node.type == "STR":
        return np.array(node.strings, dtype=object)
    if node.type not in ("INT", "REAL", "LGL") or (node.slot("dim") and len(node.slot("dim").value) > 1):
        return None
    values = numbers(node)
    if "factor" in node.classes:
        levels = numbered(names(node.slot("levels")) or [])
        codes = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in node.classes)
    if "Date" in node.classes or "POSIXct" in node.classes:
        dates = pd.to_datetime(values, unit="D" if "Date" in node.classes else "s", errors="coerce")
        return np.where(dates.isna(), None, dates.astype(str))
    if node.type == "LGL" and values.dtype.kind == "f":
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), ["False", "True"])
    return values


def is_table(node: Node) -> bool:
    return "data.frame" in node.classes or bool(node.slot("listData") and node.slot("nrows"))


def table_columns(node: Node) -> list[tuple[str, Any]]:
    """Of a data.frame or a DataFrame. Nested tables and matrices are spread; lists are left out."""
    columns = []
    for name, item in (node.slot("listData") or node).named_items:
        if is_table(item):
            columns += [(f"{name}.{inner}", values) for inner, values in table_columns(item)]
        elif (values := vector(item)) is not None:
            columns.append((name, values))
        elif is_matrix(item) and item.type != "S4":
            values = matrix(item)
            inner_names = dimension_names(item)[1] or range(1, values.shape[1] + 1)
            columns += [
                (f"{name}.{inner}", column) for inner, column in zip(inner_names, values.T, strict=True)
            ]
    return columns


def is_matrix(node: Node) -> bool:
    if node.type == "S4":
        return bool({"dgeMatrix", *_SPARSE} & set(node.classes))
    return node.type in ("INT", "REAL") and bool(node.slot("dim")) and len(node.slot("dim").value) == 2


def matrix_shape(node: Node) -> tuple[int, int]:
    n_rows, n_columns = (node.slot("dim") or node.slot("Dim")).value
    return int(n_rows), int(n_columns)


def matrix(node: Node) -> Any:
    shape, values = matrix_shape(node), compact(numbers(node.slot("x") if node.type == "S4" else node))
    if not _SPARSE & set(node.classes):
        return values.reshape(shape, order="F")
    rows, columns, starts = (node.slot(name).value for name in "ijp")
    if "dgTMatrix" in node.classes:
        return sp.csc_matrix((values, (rows, columns)), shape)
    by_column = "dgCMatrix" in node.classes
    result = (sp.csc_matrix if by_column else sp.csr_matrix)(
        (values, rows if by_column else columns, starts), shape
    )
    result.check_format()
    return result


def dimension_names(node: Node) -> tuple[list[str] | None, list[str] | None]:
    rows, columns = (node.slot("dimnames") or node.slot("Dimnames")).items or (Node(), Node())
    return names(rows), names(columns)
