"""The named columns of a sensor log, from a DataFrame or from text files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..common.lines import Line, Source, open_text, ragged, records, split_line
from ..common.text import shown

Log: TypeAlias = pd.DataFrame | str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_MISSING = {"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-"}


@dataclass(frozen=True)
class Records:
    table: pd.DataFrame
    origins: pd.MultiIndex  # for each row, ("log.csv, line", 7) or ("row", its label)

    def error(self, column: str, wrong: np.ndarray | pd.Series, problem: str) -> ValueError:
        """An error about the first of the rows that are `wrong`."""
        row = int(np.argmax(wrong))
        source, number = self.origins[row]
        return ValueError(
            f"{source} {number}: {shown(str(self.table[column].iloc[row]))} in {column!r} {problem}"
        )

    def text(self, column: str) -> pd.Series:
        """The column as strings, with "" where it is missing."""
        codes, values = pd.factorize(self.table[column])
        whole = values.dtype.kind == "f" and bool((values % 1 == 0).all())  # numeric IDs beside a gap
        words = [str(int(value) if whole else value).strip() for value in values]
        return pd.Series(np.array([*words, ""], dtype=object)[codes], dtype=object)

    def locations(self, column: str) -> pd.Series:
        """Like `text`, with a warning where one place seems to be spelled in two ways."""
        text = self.text(column)
        names = pd.Series(text.unique(), dtype=object)
        spellings = names.groupby(names.str.normalize("NFKC").map(_comparable).str.rstrip(".")).agg(list)
        if alike := [group for group in spellings if len(group) > 1]:
            warnings.warn(
                f"{alike[0]} in {column!r} look alike, but count as different locations.", stacklevel=3
            )
        return text

    def values(self, column: str) -> pd.Series:
        """Like `text`, where words such as "NA" are missing too. They could be a location's name."""
        text = self.text(column)
        return text.mask(text.str.lower().isin(_MISSING), "")

    def numbers(self, column: str) -> np.ndarray:
        if pd.api.types.is_numeric_dtype(self.table[column]):
            return self.table[column].to_numpy(dtype=float, na_value=np.nan)
        text = self.values(column).str.normalize("NFKC").str.replace(r"(?<=\d) (?=\d{3}\b)", "", regex=True)
        if (ambiguous := text.str.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}")).any():
            raise self.error(column, ambiguous, "could be thousands or decimals. Write it without the comma.")
        # Likewise 1.234, where it stands among whole numbers and nothing else has a point.
        grouped = text.str.fullmatch(r"[1-9]\d{0,2}\.\d{3}")
        plain = text[~grouped]
        if grouped.any() and plain.str.contains("[1-9]").any() and not plain.str.contains(r"\.|\d{4}").any():
            raise self.error(column, grouped, "could be thousands or decimals. Write it without the point.")
        numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").to_numpy(dtype=float)
        if (wrong := np.isnan(numbers) & (text != "")).any():
            raise self.error(column, wrong, "is not a number. Correct it, or leave the cell empty.")
        return numbers


def load(log: Log, columns: Sequence[str]) -> Records:
    columns = list(dict.fromkeys(columns))
    if isinstance(log, pd.DataFrame):
        if absent := [name for name in columns if name not in log.columns]:
            raise KeyError(f"The table has no column {absent[0]!r}. Its columns are {list(log.columns)}.")
        parts = {"row": log[columns].set_axis(log.index.to_flat_index())}
    else:
        paths = [log] if isinstance(log, str | os.PathLike) else log
        parts = {f"{os.fspath(path)}, line": _read(path, columns) for path in paths}
    if not any(map(len, parts.values())):
        raise ValueError("The log has no rows.")
    table = pd.concat({source: part for source, part in parts.items() if len(part)})
    return Records(table.reset_index(drop=True), table.index)


def _read(path: str | os.PathLike[str], columns: list[str]) -> pd.DataFrame:
    source, lines = open_text(path)
    separator, header = _find_header(lines, columns, source)
    positions = [header.index(_comparable(name)) for name in columns]
    width = max(number for number, name in enumerate(header) if name) + 1
    rows = {}
    for number, line in records(lines, separator, source):
        fields = split_line(line, separator)
        if len(fields) < width or any(fields[width:]):
            if line.startswith("#"):
                continue
            raise source.error(number, ragged(fields, width))
        rows[number] = [fields[position] for position in positions]
    for note in source.notes:
        warnings.warn(note, stacklevel=4)
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns, dtype=object)


def _find_header(lines: Iterator[Line], columns: list[str], source: Source) -> tuple[str, list[str]]:
    """The first line that names all columns, so that titles above it and the separator need no guess."""
    widest: list[str] = []
    for _, line in islice(lines, _LINES_ABOVE_HEADER):
        for separator in _SEPARATORS:
            fields = split_line(line, separator)
            header = [_comparable(field) for field in fields]
            if all(_comparable(name) in header for name in columns):
                return separator, header
            widest = max(widest, fields, key=len)
    raise KeyError(
        f"{source.name} has no header with all of the columns {columns}; it seems to have {widest[:30]}. "
        "Name the right ones in the arguments."
    )


def _comparable(name: str) -> str:
    return " ".join(name.casefold().split())
