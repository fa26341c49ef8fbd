"""Excel workbooks. A worksheet becomes lines of text, so that it is read as any other table is."""

from __future__ import annotations

import datetime
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._found import Found
from ._memory import Budget
from ._names import some
from ._packed import first_bytes, unpacked, unpacked_size
from ._table import table_from_lines
from ._text import Line, Source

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


def read_xlsx(path: Path, sheet: str | None) -> Found:
    source, lines = sheet_lines(path, sheet)
    try:
        found = table_from_lines(lines, source, "\t")
    except ValueError as error:
        raise ValueError(" ".join([str(error), *source.notes])) from None
    found.format = "Excel"
    return found


def sheet_lines(path: Path, name: str | None) -> tuple[Source, Iterator[Line]]:
    """The named worksheet, or the first one that is visible and not empty."""
    budget = Budget(path)
    book = _open(path, budget)
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    source = Source(str(path), budget, unit="row")
    if name is not None and name not in sheets:
        raise ValueError(f"{path} has no worksheet {name!r}. It has {some(sheets, 20)}.")
    if name is None:
        filled = [
            n
            for n, sheet in sheets.items()
            if sheet.sheet_state == "visible" and next(_lines(sheet, source), None)
        ]
        if not filled:
            raise ValueError(f"{path} is empty.")
        name = filled[0]
        if filled[1:]:
            source.notes.append(
                f"This is the worksheet {name!r}; --assay (assay=) chooses {some(filled[1:])}."
            )
    source.name = f"{path}, worksheet {name!r}"
    return source, _lines(sheets[name], source)


def _open(path: Path, budget: Budget) -> Any:
    import openpyxl

    budget.require(unpacked_size(path))
    with unpacked(path) as stream:
        content = io.BytesIO(stream.read())
    try:
        with zipfile.ZipFile(content) as archive:
            budget.require(sum(member.file_size for member in archive.infolist()))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except (*_DAMAGE, OSError) as error:
        raise ValueError(f"{path} is damaged or is no Excel workbook ({error}).") from None


def _lines(sheet: Any, source: Source) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows beyond would be lost
    width = 0
    try:
        rows = enumerate(sheet.iter_rows(values_only=True), 1)
        for number, row in rows:
            cells = [_text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                width = max(width, len(cells))
                yield number, "\t".join(cells) + "\t" * (width - len(cells))
    except _DAMAGE as error:
        raise ValueError(f"{source.name} is damaged ({error}).") from None


def _text(cell: object) -> str:
    if isinstance(cell, str):
        text = " ".join(cell.split())
        return '"' + text.replace('"', '""') + '"' if '"' in text else text
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell)
