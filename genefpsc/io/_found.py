"""What `read` and a format's reader hand to each other."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from ..common.text import some

Axis: TypeAlias = Literal["rows", "columns"]
NO_MATRIX = "genefpsc_source"  # in `uns`: where a result without its matrix has its values


class Choices(NamedTuple):
    """The arguments of `read` that reach the readers."""

    assay: str | None = None
    backed: bool | None = None
    columns: str | Sequence[str] | None = None
    genes_in: Axis | None = None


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
    turned: bool = False  # the file has its genes in columns, and the reader has put them in rows


def axis_table(names: Any, columns: dict[str, Any] | None = None) -> pd.DataFrame:
    return pd.DataFrame(columns or {}, index=pd.Index(names, dtype=object).astype(str))


def row_numbers(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def chosen_note(noun: str, chosen: str, available: Sequence[str]) -> str:
    others = [name for name in available if name != chosen]
    return f"This is the {noun} {chosen!r}" + (
        f"; --assay (assay=) chooses {some(others)}." if others else "."
    )
