"""Reads the rows of a table whose layout is known. Every text format's matrix comes through here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.lines import WHITESPACE, Line, Source, ragged, records, split_line
from ...common.text import shown
from .._found import Found, axis_table, row_numbers
from .._names import numbered
from .choice import HOW_TO_CHOOSE
from .header import is_comment
from .layout import Layout
from .numbers import BadCell, NumberReader, compact, is_value, typed_column

_CELLS_AT_ONCE = 1 << 18
_THREADS = 2
_BYTES_A_VALUE = 8  # float32, held twice while the pieces are joined
_BYTES_A_LABEL = 120


class Grid(NamedTuple):
    values: np.ndarray  # rows x value fields, in Fortran order, so that its transpose is in C order
    text: dict[int, list[str]]  # the cells of every other field


class _CutRow(NamedTuple):
    number: int
    text: list[str]
    values: str  # one a line


class _Cutter:
    """Parts a line into its text cells and its values."""

    def __init__(self, layout: Layout, source: Source) -> None:
        self.layout, self.source, self.width = layout, source, len(layout.headings)
        chosen = {*layout.values, *layout.left_out}
        self.text_fields = [field for field in range(self.width) if field not in chosen]
        self.lead = layout.values[0]
        self.values_last = len(layout.values) == self.width - self.lead and not layout.left_out

    def __call__(self, number: int, line: str) -> _CutRow | None:
        separator = self.layout.separator
        if self.values_last and (row := self._cut_usual(number, line)):
            return row
        cells = split_line(line, separator, strip=False)
        if len(cells) < self.width or any(map(str.strip, cells[self.width :])):
            if is_comment(line):
                return None
            raise self.source.error(number, ragged(cells, self.width))
        values = cells[self.lead : self.width] if self.values_last else [cells[f] for f in self.layout.values]
        return _CutRow(number, [cells[field] for field in self.text_fields], "\n".join(values))

    def _cut_usual(self, number: int, line: str) -> _CutRow | None:
        """The usual line needs no Python object for each of its numbers."""
        separator, n_values = self.layout.separator, self.width - self.lead
        *text, rest = line.split(separator, self.lead)
        front = line[: len(line) - len(rest)]
        if separator == WHITESPACE:
            uneven = "  " in rest or "\t" in rest or rest.strip() != rest
            text = [] if uneven else split_line(front, separator)
        elif '"' in front:
            text = split_line(front, separator)[:-1]
        if len(text) != self.lead or '"' in rest:
            return None
        count = rest.count(separator) + 1
        if count == n_values + 1 and rest.endswith(separator):
            rest, count = rest[:-1], n_values
        return _CutRow(number, text, rest.replace(separator, "\n")) if count == n_values else None


def read_grid(lines: Iterable[Line], layout: Layout, source: Source) -> Grid:
    """`lines` are those below the header."""
    cut, reader = _Cutter(layout, source), NumberReader(layout.separator)
    pieces: list[Future[np.ndarray]] = []
    text_rows: list[list[str]] = []
    # The parsers release the GIL, so they work on one batch while the next is cut.
    with ThreadPoolExecutor(_THREADS) as pool:
        for rows in _batches(records(lines, layout.separator, source), cut):
            text, numbers = "\n".join(row.values for row in rows), [row.number for row in rows]
            with _located(text, numbers, layout, source):
                reader.settle(text)
            pieces.append(pool.submit(_parse, text, numbers, replace(reader), layout, source))
            text_rows += (row.text for row in rows)
            if len(pieces) > _THREADS and np.isnan(pieces[-1 - _THREADS].result()).any():
                reader.gaps = True
    if not pieces:
        raise source.error(layout.header_line, "the table has a header but no rows.")
    if reader.style and (doubt := reader.style.doubt):
        source.notes.append(
            f"Numbers such as {doubt} were read as decimals. If their {reader.style.decimal!r} marks "
            "thousands, save the table without it."
        )
    arrays = [piece.result() for piece in pieces]
    shape, dtype = (len(text_rows), len(layout.values)), np.result_type(*{a.dtype for a in arrays})
    source.budget.require(sum(a.nbytes for a in arrays) + shape[0] * shape[1] * dtype.itemsize)
    values = np.empty(shape, dtype, "F")
    np.concatenate(arrays, out=values)
    if source.ends_mid_line and rows[-1].values.endswith("\n") and np.isnan(values).sum() == 1:
        raise source.error(
            rows[-1].number, "the file ends before the row's last value, so it seems truncated."
        )
    columns = zip(cut.text_fields, zip(*text_rows, strict=True), strict=True)
    return Grid(values, {field: [cell.strip() for cell in cells] for field, cells in columns})


def labelled(format: str, grid: Grid, layout: Layout, id_field: int | None = 0) -> Found:
    """Give a grid the names and annotations that its text fields and its rows of labels hold."""

    def table(names: list[str], annotations: list[tuple[str, list[str]]]) -> pd.DataFrame:
        typed = (typed_column(cells, layout.separator) for _, cells in annotations)
        return axis_table(names, dict(zip(numbered(name for name, _ in annotations), typed, strict=True)))

    headings = layout.headings
    fields = [f for f, cells in grid.text.items() if f != id_field and (headings[f] or (f and any(cells)))]
    rows = table(
        row_numbers(len(grid.values)) if id_field is None else grid.text[id_field],
        [(headings[field] or f"column {field + 1}", grid.text[field]) for field in fields],
    )
    labels = [
        (next(filter(None, cells[: layout.values[0]]), f"row {number}"), [cells[f] for f in layout.values])
        for number, cells in layout.labels
    ]
    columns = table([headings[field] for field in layout.values], labels)
    return Found(format, grid.values, rows, columns, corner="" if id_field is None else headings[id_field])


def turned(found: Found) -> Found:
    """With rows and columns swapped, as a format needs that has its genes in columns."""
    return replace(found, values=found.values.T, rows=found.columns, columns=found.rows, turned=True)


def _batches(lines: Iterator[Line], cut: _Cutter) -> Iterator[list[_CutRow]]:
    width, source = len(cut.layout.values), cut.source
    bytes_a_row = width * _BYTES_A_VALUE + (len(cut.text_fields) + 1) * _BYTES_A_LABEL
    n_rows = n_characters = 0
    while batch := list(islice(lines, max(1, _CELLS_AT_ONCE // cut.width))):
        n_rows += len(batch)
        n_characters += sum(len(line) + 1 for _, line in batch)
        # The lines so far tell how many there are, so that a file that is too large is refused at once.
        source.budget.require(n_rows * max(1, 0.8 * source.size / n_characters) * bytes_a_row)
        rows = [row for number, line in batch if (row := cut(number, line))]
        # A spreadsheet fills a comment up with separators.
        if rows := [
            row for row in rows if not (row.text and is_comment(row.text[0]) and not row.values.strip())
        ]:
            yield rows


def _parse(text: str, numbers: list[int], reader: NumberReader, layout: Layout, source: Source) -> np.ndarray:
    with _located(text, numbers, layout, source):
        values = reader.read(text, len(numbers) * len(layout.values))
    return np.asfortranarray(compact(values).reshape(len(numbers), -1))


@contextmanager
def _located(text: str, numbers: list[int], layout: Layout, source: Source) -> Iterator[None]:
    try:
        yield
    except BadCell as bad:
        row, column = divmod(bad.position, len(layout.values))
        heading = layout.headings[layout.values[column]]
        remedy = f" If the column is no sample, choose those that are with {HOW_TO_CHOOSE}."
        cells = text.split("\n")[bad.position - column :][: len(layout.values)]
        if sum(not is_value(cell.strip()) for cell in cells) > max(1, len(cells) / 2):
            remedy = " If this is a row of labels or units, remove it. Traits go to --metadata (metadata=)."
        raise source.error(numbers[row], f"in column {shown(heading)}, {bad.problem}{remedy}") from None
