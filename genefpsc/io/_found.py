"""What a format's reader hands to `read`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass
class Found:
    """A matrix as it lies in the file, with the names and annotations of its rows and columns."""

    format: str
    values: Any
    rows: pd.DataFrame
    columns: pd.DataFrame
    genes_in_rows_by_format: bool = True  # False where the file leaves it open
    corner: str = ""  # the heading above the names of the rows
    notes: list[str] = field(default_factory=list)
    column_arrays: dict[str, Any] = field(default_factory=dict)  # embeddings of the samples


def axis_table(names: Any, columns: dict[str, Any] | None = None) -> pd.DataFrame:
    return pd.DataFrame(columns or {}, index=pd.Index(names, dtype=object).astype(str))


def row_numbers(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]
