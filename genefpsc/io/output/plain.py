"""Annotations in the encodings that every reader of .h5ad knows, R's included."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...common.log import logger
from .._names import numbered


def plain(value: Any) -> Any:
    """A copy without nullable text and numbers, `None`, or names that HDF5 and zarr take for paths."""
    if hasattr(value, "to_memory") and hasattr(value, "columns"):  # a lazy table
        return _frame(value.to_memory())
    if hasattr(value, "compute"):  # a lazy vector
        return value.compute()
    if isinstance(value, Mapping):
        kept = {key: item for key, item in value.items() if item is not None}
        return dict(zip(safe_keys(kept), map(plain, kept.values()), strict=True))
    if isinstance(value, pd.Series):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        return _frame(value)
    if isinstance(value, pd.Index | pd.api.extensions.ExtensionArray):
        return _column(pd.Series(value))
    return list(value) if isinstance(value, tuple) else value


def safe_keys(keys: Iterable[object]) -> list[str]:
    given = [str(key) for key in keys]
    safe = [key.replace("/", "_").replace("\\", "_") for key in given]
    safe = numbered(f"{key}_" if key in {"", ".", "..", "_index"} else key for key in safe)
    for old, new in zip(given, safe, strict=True):
        if old != new:
            logger.info(f"The name {old!r} cannot be stored, and is written as {new!r}.")
    return safe


def _frame(frame: pd.DataFrame) -> pd.DataFrame:
    names = safe_keys(frame.columns)
    index = frame.index
    index_name = None if index.name is None else safe_keys([index.name])[0]
    if not pd.api.types.is_integer_dtype(index):
        index = pd.Index([str(name) for name in index], dtype=object)
    index = index.rename(None if index_name in names else index_name)
    columns = [_column(column) for _, column in frame.items()]
    # Without the dtype, pandas 3 would turn plain strings back into its nullable ones.
    series = {
        name: pd.Series(column, dtype=column.dtype) for name, column in zip(names, columns, strict=True)
    }
    result = pd.DataFrame(series, index=pd.RangeIndex(len(frame)))
    result.index = index
    return result


def _column(column: pd.Series) -> np.ndarray | pd.api.extensions.ExtensionArray:
    dtype, gaps = column.dtype, column.isna().to_numpy()
    if isinstance(dtype, pd.CategoricalDtype):
        levels = _column(pd.Series(dtype.categories))
        return pd.Categorical.from_codes(
            column.cat.codes, pd.Index(levels, dtype=levels.dtype), dtype.ordered
        )
    if pd.api.types.is_object_dtype(dtype) and len(column):
        column = column.infer_objects()
    if column.dtype.kind in "iufb" and not gaps.any():
        return column.to_numpy(dtype=getattr(column.dtype, "numpy_dtype", column.dtype))
    if column.dtype.kind in "iuf":
        return column.to_numpy(
            dtype=column.dtype if isinstance(column.dtype, np.dtype) else float, na_value=np.nan
        )
    if pd.api.types.infer_dtype(column) == "boolean":  # with gaps
        return column.astype("boolean").array
    text = np.array([str(value) for value in column], dtype=object)
    if not gaps.any():
        return text
    # Only a categorical can hold missing text.
    levels, codes = np.unique(text[~gaps], return_inverse=True)
    all_codes = np.full(len(text), -1)
    all_codes[~gaps] = codes
    return pd.Categorical.from_codes(all_codes, pd.Index(levels, dtype=object))
