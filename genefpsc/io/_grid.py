"""Reads the rows of a table whose layout is known. Every text format's matrix comes through here."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ._header import is_comment
from ._layout import Layout
from ._names import counted
from ._numbers import BadCell, NumberReader, compact
from ._text import WHITESPACE, Line, Source, records, shown, split_line

_CELLS_AT_ONCE = 1 << 18
_BYTES_A_VALUE = 8  # float32, held twice while the pieces are joined
_BYTES_A_LABEL = 120


class Grid(NamedTuple):
    values: np.ndarray  # rows x value fields, in Fortran order, so that its transpose is in C order
    text: dict[int, list[str]]  # the cells of every other field


class _Cutter:
    """Parts a line into its text cells and its values, the latter one a line."""

    def __init__(self, layout: Layout, source: Source) -> None:
        self.layout, self.source, self.width = layout, source, len(layout.headings)
        chosen = set(layout.values)
        self.text_fields = [field for field in range(self.width) if field not in chosen]
        self.lead = layout.values[0]
        self.values_last = len(layout.values) == self.width - self.lead

    def __call__(self, number: int, line: str) -> tuple[list[str], str] | None:
        separator = self.layout.separator
        if self.values_last and separator != WHITESPACE:
            # The usual line needs no Python object for each of its numbers.
            *text, rest = line.split(separator, self.lead)
            if (
                len(text) == self.lead
                and '"' not in rest
                and rest.count(separator) == self.width - self.lead - 1
            ):
                front = line[: len(line) - len(rest)]
                text = split_line(front, separator)[:-1] if '"' in front else text
                if len(text) == self.lead:
                    return text, rest.replace(separator, "\n")
        cells = split_line(line, separator, strip=False)
        if len(cells) < self.width or any(map(str.strip, cells[self.width :])):
            if is_comment(line):
                return None
            raise self.source.error(number, ragged(cells, self.width))
        values = cells[self.lead : self.width] if self.values_last else [cells[f] for f in self.layout.values]
        return [cells[field] for field in self.text_fields], "\n".join(values)


def ragged(cells: list[str], width: int) -> str:
    cause = (
        "Is the row cut short, or the file truncated?"
        if len(cells) < width
        else "Does a cell hold a separator without quotes, or does a column lack its name?"
    )
    found = counted(len(cells), "field")
    return f"the row that starts with {shown(cells[0])} is ragged: it has {found}, not {width:,}. {cause}"


def read_grid(lines: Iterable[Line], layout: Layout, source: Source) -> Grid:
    """`lines` are those below the header."""
    cut, reader = _Cutter(layout, source), NumberReader(layout.separator)
    width = len(layout.values)
    bytes_a_row = width * _BYTES_A_VALUE + (len(cut.text_fields) + 1) * _BYTES_A_LABEL
    pieces: list[np.ndarray] = []
    text_rows: list[list[str]] = []
    last_row = (0, "")
    for batch in _batches(records(lines, layout.separator, source), max(1, _CELLS_AT_ONCE // width)):
        rows = [(number, *cells) for number, line in batch if (cells := cut(number, line))]
        rows = [row for row in rows if row[2].strip() or not (row[1] and is_comment(row[1][0]))]
        if not rows:
            continue
        # The first lines tell how many there are, so that a file that is too large is refused at once.
        foreseen = 0 if pieces else 0.8 * source.size * len(batch) / sum(len(line) + 1 for _, line in batch)
        source.budget.require(max(foreseen, len(text_rows) + len(rows)) * bytes_a_row)
        try:
            values = reader.read("\n".join(row[2] for row in rows), len(rows) * width)
        except BadCell as bad:
            row, column = divmod(bad.position, width)
            heading = layout.headings[layout.values[column]]
            raise source.error(rows[row][0], f"in column {shown(heading)}, {bad.problem}") from None
        pieces.append(compact(values).reshape(len(rows), width))
        text_rows += (row[1] for row in rows)
        last_row = rows[-1][::2]
    if not pieces:
        raise source.error(layout.header_line, "the table has a header but no rows.")
    values = np.empty((len(text_rows), width), np.result_type(*{piece.dtype for piece in pieces}), order="F")
    np.concatenate(pieces, out=values)
    if source.ends_mid_line and last_row[1].endswith("\n") and np.isnan(values).sum() == 1:
        raise source.error(last_row[0], "the file ends before the row's last value, so it seems truncated.")
    columns = zip(cut.text_fields, zip(*text_rows, strict=True), strict=True)
    return Grid(values, {field: [cell.strip() for cell in cells] for field, cells in columns})


def _batches(lines: Iterator[Line], size: int) -> Iterator[list[Line]]:
    batch = []
    for line in lines:
        batch.append(line)
        if len(batch) == size:
            yield batch
            batch = []
    if batch:
        yield batch
