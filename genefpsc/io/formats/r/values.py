"""R's vectors, tables and matrices as those of NumPy, pandas and SciPy."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import scipy.sparse as sp
from dateutil.tz import tzlocal

from ....common.memory import Budget
from ..._found import axis_table
from ..._names import numbered
from .parser import Node

_SPARSE = {"dgCMatrix", "dgRMatrix", "dgTMatrix"}
_EXACT_IN_FLOAT32 = 2**24
_PIECE = 1 << 16


def numbers(node: Node) -> np.ndarray:
    """With NaN for NA."""
    return _with_nan(node.value, "integer64" in node.classes)


def _with_nan(values: np.ndarray, integer64: bool) -> np.ndarray:
    if integer64:
        whole = values.view(np.int64)
        return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)
    if np.ma.is_masked(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    values = np.asarray(values)
    # R's NA is a signalling NaN, at which NumPy warns in every later step.
    return (
        np.where(np.isnan(values), np.nan, values)
        if values.dtype.kind == "f" and np.isnan(values).any()
        else values
    )


def expression_values(vectors: Sequence[Node], budget: Budget) -> np.ndarray:
    """End to end, as float32 unless that would change a large count. No whole copy is made on the way."""

    def pieces() -> Iterator[np.ndarray]:
        for node in vectors:
            values, integer64 = node.value, "integer64" in node.classes
            for start in range(0, len(values), _PIECE):
                yield _with_nan(values[start : start + _PIECE], integer64)

    large = any(np.fmax.reduce(np.abs(piece)) > _EXACT_IN_FLOAT32 for piece in pieces())
    length, dtype = sum(len(node.value) for node in vectors), np.dtype(np.float64 if large else np.float32)
    budget.take(length * dtype.itemsize)
    budget.require(length * (2 * dtype.itemsize + 1))  # later, to transpose it and to look for gaps
    result, end = np.empty(length, dtype), 0
    for piece in pieces():
        result[end : (end := end + len(piece))] = piece
    return result


def names(node: Node) -> list[str] | None:
    if node.type == "STR":
        return ["NA" if name is None else name for name in node.strings]
    if node.type in ("INT", "REAL") and not np.ma.is_masked(node.value):  # NA marks row names that only count
        return [f"{number:.15g}" for number in node.value]
    return None


def is_vector(node: Node) -> bool:
    if "Rle" in node.classes:
        return is_vector(node.slot("values"))
    return node.type in ("INT", "REAL", "LGL", "STR") and not (
        node.slot("dim") and len(node.slot("dim").value) > 1
    )


def vector(node: Node) -> Any:
    """A column of a table."""
    if "Rle" in node.classes:
        return vector(node.slot("values")).repeat(numbers(node.slot("lengths")).astype(int))
    if node.type == "STR":
        return np.array(node.strings, dtype=object)
    values = numbers(node)
    if "factor" in node.classes:
        levels = numbered(names(node.slot("levels")) or [])
        codes = np.nan_to_num(values).astype(int) - 1
        return pd.Categorical.from_codes(codes, levels, ordered="ordered" in node.classes)
    if "Date" in node.classes or "POSIXct" in node.classes:
        dates = pd.to_datetime(values, unit="D" if "Date" in node.classes else "s", errors="coerce")
        if "POSIXct" in node.classes:
            dates = _on_the_clock(dates.tz_localize("UTC"), next(iter(node.slot("tzone").strings), None))
        return np.where(dates.isna(), None, dates.astype(str))
    if node.type == "LGL" and values.dtype.kind == "f":
        return pd.array(values, dtype="boolean")
    return values


def _on_the_clock(times: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    """As R prints them: in their own zone, or else in this machine's. An unknown zone gives +00:00."""
    try:
        return times.tz_convert(ZoneInfo(zone) if zone else tzlocal()).tz_localize(None)
    except (KeyError, ValueError, OSError):
        return times


def is_table(node: Node) -> bool:
    return "data.frame" in node.classes or bool(node.slot("listData") and node.slot("nrows"))


def is_numeric(node: Node) -> bool:
    return node.type in ("INT", "REAL") and not {"factor", "Date", "POSIXct"} & set(node.classes)


def column_nodes(node: Node) -> list[tuple[str, Node]]:
    """Of a data.frame or a DataFrame. Nested tables and matrices are spread."""
    columns = []
    for name, item in (node.slot("listData") or node).named_items:
        if is_table(item):
            columns += [(f"{name}.{inner}", column) for inner, column in column_nodes(item)]
        elif is_matrix(item) and item.type != "S4":
            n_rows, n_columns = matrix_shape(item)
            for n, inner in enumerate(dimension_names(item)[1] or range(1, n_columns + 1)):
                columns.append((f"{name}.{inner}", item.piece(n * n_rows, n_rows)))
        else:
            columns.append((name, item))
    return columns


def table_columns(node: Node) -> list[tuple[str, Any]]:
    """Lists and other objects are left out."""
    return [(name, vector(item)) for name, item in column_nodes(node) if is_vector(item)]


def row_names(table: Node) -> list[str] | None:
    return names(table.slot("row.names") or table.slot("rownames"))


def annotated(names: Sequence[str], columns: list[tuple[str, Any]]) -> pd.DataFrame:
    return axis_table(
        names, dict(zip(numbered(name for name, _ in columns), (v for _, v in columns), strict=True))
    )


def is_matrix(node: Node) -> bool:
    if node.type == "S4":
        return bool({"dgeMatrix", *_SPARSE} & set(node.classes))
    return node.type in ("INT", "REAL") and bool(node.slot("dim")) and len(node.slot("dim").value) == 2


def matrix_shape(node: Node) -> tuple[int, int]:
    n_rows, n_columns = (node.slot("dim") or node.slot("Dim")).value
    return int(n_rows), int(n_columns)


def matrix(node: Node, budget: Budget) -> Any:
    shape = matrix_shape(node)
    values = expression_values([node.slot("x") if node.type == "S4" else node], budget)
    if not _SPARSE & set(node.classes):
        return values.reshape(shape, order="F")
    rows, columns, starts = (node.slot(name).value for name in "ijp")
    if "dgCMatrix" not in node.classes:  # it will be sorted by columns
        budget.take(values.nbytes + 4 * len(values))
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


def class_of(node: Node) -> str:
    kinds = {"VEC": "list", "STR": "character", "CLO": "function", "ENV": "environment", "LGL": "logical"}
    plain = "matrix" if is_matrix(node) else kinds.get(node.type, "vector or array")
    return next(iter(node.classes), plain)
