"""Excel workbooks. A worksheet becomes lines of text, so that it is read as any other table is."""

from __future__ import annotations

import datetime
import io
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ...common.lines import Line, Source
from ...common.memory import Budget
from ...common.packed import first_bytes, unpacked, unpacked_size
from ...common.text import some
from .._found import Found
from .._names import warn
from .choice import Columns
from .delimited import table_from_lines
from .header import Row

_UNCOMPUTED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_HEAD_ROWS = 100
_PREFACE = re.compile(r"read ?_?me|^(notes?|legend|about|info|contents|description|cover)$", re.IGNORECASE)
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    SyntaxError,
    IndexError,
)  # XML faults are SyntaxErrors


def is_workbook(path: Path) -> bool:
    return first_bytes(path).startswith(b"PK\x03\x04")


def read_xlsx(path: Path, sheet: str | None, columns: Columns = None) -> Found:
    source, lines = sheet_lines(path, sheet)
    try:
        found = table_from_lines(lines, source, "\t", columns)
    except ValueError as error:
        raise ValueError(" ".join([str(error), *source.notes])) from None
    found.format = "Excel"
    return found


def sheet_lines(path: Path, name: str | None) -> tuple[Source, Iterator[Line]]:
    """The named worksheet, or the first visible one that holds a table."""
    budget = Budget(path)
    sheets = {sheet.title: sheet for sheet in _open(path, budget).worksheets}
    source = Source(str(path), budget, unit="row")
    if name is None:
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        tables = [title for title in visible if _holds_table(sheets[title], source)]
        if not tables:
            raise ValueError(f"{path} is empty: no worksheet holds a header and a row below it.")
        name = next((title for title in tables if not _PREFACE.search(title)), tables[0])
        if others := [title for title in tables if title != name]:
            source.notes.append(f"This is the worksheet {name!r}; --assay (assay=) chooses {some(others)}.")
    elif name not in sheets:
        raise ValueError(f"{path} has no worksheet {name!r}. It has {some(sheets, 20)}.")
    source.name = f"{path}, worksheet {name!r}"
    return source, _lines(sheets[name], source)


def _holds_table(sheet: Any, source: Source) -> bool:
    wide = (cells for _, cells in islice(_rows(sheet, source), _HEAD_ROWS) if sum(map(bool, cells)) > 1)
    return len(list(islice(wide, 2))) == 2


def _open(path: Path, budget: Budget) -> Any:
    import openpyxl

    budget.require(unpacked_size(path))
    with unpacked(path) as stream:
        content = io.BytesIO(stream.read())
    try:
        with zipfile.ZipFile(content) as archive:
            budget.require(sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.bin" in archive.namelist():
                raise ValueError(f"{path} is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
            worksheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
            if any(_UNCOMPUTED.search(archive.read(name)) for name in worksheets):
                warn(
                    f"{path} holds formulas that were never computed, which are read as empty cells. "
                    "Open it in a spreadsheet and save it again."
                )
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except (*_DAMAGE, OSError) as error:
        raise ValueError(f"{path} is damaged or is no Excel workbook ({error}).") from None


def _rows(sheet: Any, source: Source) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows beyond would be lost
    try:
        for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if any(texts := [_text(cell) for cell in cells]):
                yield Row(number, texts)
    except _DAMAGE as error:
        raise ValueError(f"{source.name} is damaged ({error}).") from None


def _lines(sheet: Any, source: Source) -> Iterator[Line]:
    """A worksheet has no row ends, so rows are filled up to one width. An empty margin is left out."""
    rows = _rows(sheet, source)
    head = list(islice(rows, _HEAD_ROWS))
    width = max((row.filled_width for row in head), default=0)
    margin = next((column for column in range(width) if any(any(row.cells[: column + 1]) for row in head)), 0)
    for row in chain(head, rows):
        cells = row.cells[: row.filled_width] + [""] * (width - row.filled_width)
        yield row.number, "\t".join(cells if any(cells[:margin]) else cells[margin:])


def _text(cell: object) -> str:
    if isinstance(cell, str):
        text = unicodedata.normalize("NFC", " ".join(cell.split()))
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        # A fourth decimal shows that 1.234 is no 1234.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(cell).removesuffix(".0"))
    return "" if cell is None else str(cell)
