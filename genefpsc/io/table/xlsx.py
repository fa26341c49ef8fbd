"""Excel workbooks. A worksheet becomes lines of text, so that it is read as any other table is."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ...common.lines import Line, Source
from ...common.memory import Budget
from ...common.packed import first_bytes
from ...common.text import some
from .._found import Found
from .choice import Columns
from .delimited import table_from_lines
from .workbook import Workbook

_HEAD_ROWS = 100
_PREFACE = re.compile(r"read ?_?me|^(notes?|legend|about|info|contents|description|cover)$", re.IGNORECASE)


def is_workbook(path: Path) -> bool:
    return first_bytes(path).startswith(b"PK\x03\x04")


def read_xlsx(path: Path, sheet: str | None, columns: Columns = None) -> Found:
    source, lines = sheet_lines(path, sheet)
    try:
        found = table_from_lines(lines, source, "\t", columns)
    except ValueError as error:
        raise ValueError(" ".join([str(error), *source.notes])) from None
    found.format = "Excel" if found.format != "Olink" else found.format
    return found


def sheet_lines(path: Path, name: str | None) -> tuple[Source, Iterator[Line]]:
    """The named worksheet, or the first visible one that holds a table."""
    source = Source(str(path), Budget(path), unit="row")
    book = Workbook(path, source.budget)
    if name is None:
        tables = [
            title for title, sheet in book.sheets.items() if sheet.visible and _holds_table(book, title)
        ]
        if not tables:
            raise ValueError(f"{path} is empty: no worksheet holds a header and a row below it.")
        name = next((title for title in tables if not _PREFACE.search(title)), tables[0])
        if others := [title for title in tables if title != name]:
            source.notes.append(f"This is the worksheet {name!r}; --assay (assay=) chooses {some(others)}.")
    elif name not in book.sheets:
        raise ValueError(f"{path} has no worksheet {name!r}. It has {some(book.sheets, 20)}.")
    source.name = f"{path}, worksheet {name!r}"
    return source, _lines(book, name, source)


def _holds_table(book: Workbook, title: str) -> bool:
    wide = (cells for _, cells in islice(book.rows(title), _HEAD_ROWS) if len(cells) > 1)
    return len(list(islice(wide, 2))) == 2


def _lines(book: Workbook, title: str, source: Source) -> Iterator[Line]:
    """A worksheet has no row ends, so rows are filled up to one width. An empty margin is left out."""
    rows, size = book.rows(title), 0
    head = list(islice(rows, _HEAD_ROWS))
    used = {column for _, cells in head for column in cells}
    margin, last = min(used, default=0), max(used, default=0)
    for number, cells in chain(head, rows):
        start = margin if min(cells) >= margin else 0
        fields = [""] * (max(last, *cells) + 1)
        for column, text in cells.items():
            fields[column] = _tidy(text)
        line = "\t".join(fields[start:])
        source.budget.require(size := size + len(line))
        yield number, line


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(cell.split()))
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
