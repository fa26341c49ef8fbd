"""The cells of an Excel workbook, as text.

Only the parts that hold values are opened, and only filled cells are visited. openpyxl's reader stops at a
fault in any part, and walks through every row and column up to the last that has a style.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, XMLPullParser

from ...common.memory import Budget
from ...common.packed import DAMAGE, unpacked, unpacked_size
from .._names import warn

_PIECE = 1 << 16
# Cells and rows that have nothing but a style, unless the next one counts on them for its position.
_EMPTY_CELL = rb'<c r="[^>]*+(?:(?<=/)>|></c>)'
_EMPTY_CELLS = re.compile(rb"%b(?:%b)*(?=<c r=|</row>)" % (_EMPTY_CELL, _EMPTY_CELL))
_EMPTY_ROWS = re.compile(rb'<row r="[^>]*+(?:(?<=/)>|>(?:%b)*+</row>)(?=<row r=)' % _EMPTY_CELL)
_ESCAPED = re.compile("_x(00[01][0-9A-F]|005F)_")
_LAST_COLUMN = 16_384
# XML faults are SyntaxErrors, and zipfile's for a password or an unknown method are RuntimeErrors.
_FAULTS = (*DAMAGE, OSError, RuntimeError, SyntaxError, LookupError, OverflowError, ValueError)


class Worksheet(NamedTuple):
    part: str
    visible: bool


class Workbook:
    def __init__(self, path: Path, budget: Budget) -> None:
        self.path = path
        self._warned = False
        budget.require(unpacked_size(path))
        with unpacked(path) as stream:
            content = io.BytesIO(stream.read())
        with self._explained("its list of parts"):
            self._archive = zipfile.ZipFile(content)
        budget.require(sum(member.file_size for member in self._archive.infolist()))
        self._members = {name.lower().replace("\\", "/"): name for name in self._archive.namelist()}
        if "xl/workbook.bin" in self._members:
            raise ValueError(f"{path} is a binary workbook (.xlsb). Save it as .xlsx or CSV.")
        with self._explained("its list of worksheets"):
            self._read_index()
        with self._explained("its text"):
            self._strings = [
                _text_of(item) for part in self._parts["sharedStrings"] for item in self._find(part, "si")
            ]
        with self._explained("its formats"):
            self._dates = [code for part in self._parts["styles"] for code in self._date_formats(part)]

    def rows(self, title: str) -> Iterator[tuple[int, dict[int, str]]]:
        """Each filled row's number, and its cells by their column, which counts from 0."""
        number = 0
        with self._explained(f"the worksheet {title!r}"):
            for row in self._find(self.sheets[title].part, "row"):
                number, column, cells = int(float(row.get("r") or number + 1)), -1, {}
                for cell in row:
                    column = _column(place.rstrip("0123456789")) if (place := cell.get("r")) else column + 1
                    if column in cells:
                        raise ValueError("two cells in one place")
                    if len(cell) and (text := self._value(cell)).strip():
                        cells[column] = text
                if cells:
                    yield number, cells

    @contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        try:
            yield
        except _FAULTS as error:
            raise ValueError(
                f"{self.path} is damaged or is no Excel workbook: {what} cannot be read. Download or copy it "
                "again, or open it in a spreadsheet and save it anew."
            ) from error

    def _find(self, part: str, *names: str) -> Iterator[Element]:
        """The elements of these names, each emptied after its turn."""
        parser: XMLPullParser[Element] = XMLPullParser(["end"])
        endings = tuple(f"}}{name}" for name in names)
        with self._archive.open(self._members[part.lower()]) as stream:
            while piece := stream.read(_PIECE):
                parser.feed(_EMPTY_CELLS.sub(b"", _EMPTY_ROWS.sub(b"", piece)))
                for *_, element in parser.read_events():
                    if isinstance(element, Element) and element.tag.endswith(endings):
                        yield element
                        element.clear()
        parser.close()

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to."""
        folder, name = posixpath.split(part)
        links = (
            dict(link.attrib)
            for link in self._find(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        )
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for link in links
        }

    def _read_index(self) -> None:
        usual = "xl/workbook.xml"
        index = usual if usual in self._members else dict(self._links("").values())["officeDocument"]
        links = self._links(index)
        self._parts = {
            wanted: [
                part for kind, part in links.values() if kind == wanted and part.lower() in self._members
            ]
            for wanted in ("sharedStrings", "styles")
        }
        self.sheets: dict[str, Worksheet] = {}
        self._from_1904 = False
        for item in self._find(index, "sheet", "workbookPr"):
            said = {_local(name): value for name, value in item.items()}
            self._from_1904 |= said.get("date1904") in ("1", "true")
            if _local(item.tag) == "sheet" and (link := links[said["id"]])[0] != "chartsheet":
                self.sheets[said["name"]] = Worksheet(link[1], said.get("state", "visible") == "visible")

    def _date_formats(self, part: str) -> Iterator[str]:
        """For each style of a cell, its format if that is one of dates or times, and otherwise ""."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format

        codes = {str(number): code for number, code in BUILTIN_FORMATS.items()}
        for group in self._find(part, "numFmts", "cellXfs"):
            if _local(group.tag) == "numFmts":
                codes |= {each.get("numFmtId", ""): each.get("formatCode", "") for each in group}
            else:
                used = (codes.get(style.get("numFmtId", ""), "") for style in group)
                yield from (code if is_date_format(code) else "" for code in used)

    def _value(self, cell: Element) -> str:
        kind, last = cell.get("t", "n"), cell[-1]
        if kind == "inlineStr":
            return _text_of(last)
        value = last.text if last.tag.endswith("}v") else cell.findtext("{*}v")
        if not value:
            if kind != "str" and not self._warned and cell.find("{*}f") is not None:
                self._warned = True
                warn(
                    f"{self.path} holds formulas that were never computed, which are read as empty cells. "
                    "Open it in a spreadsheet and save it again."
                )
            return ""
        if kind == "n":
            return self._number(value, int(cell.get("s") or 0))
        if kind == "s":
            return self._strings[int(value)]
        if kind == "d":
            return value.replace("T", " ").removesuffix("Z").removesuffix(" 00:00:00")
        return str(value in ("1", "true")) if kind == "b" else value

    def _number(self, value: str, style: int) -> str:
        """What is none stays as it is, for the reader of tables to judge."""
        if style < len(self._dates) and self._dates[style]:
            with suppress(ValueError, OverflowError):
                return self._date(float(value), self._dates[style])
        try:
            text = value if value.isdigit() else repr(float(value)).removesuffix(".0")
        except ValueError:
            return value
        return text + "0" if text[-4:-3] == "." else text  # a fourth decimal shows that 1.234 is no 1234

    def _date(self, days: float, code: str) -> str:
        from openpyxl.styles.numbers import is_timedelta_format
        from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

        epoch = MAC_EPOCH if self._from_1904 else WINDOWS_EPOCH
        return str(from_excel(days, epoch, is_timedelta_format(code))).removesuffix(" 00:00:00")


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _text_of(item: Element) -> str:
    """Without the guides to its pronunciation."""
    runs = (run for run in item if not run.tag.endswith("}rPh"))
    text = "".join(node.text or "" for run in runs for node in run.iter() if node.tag.endswith("}t"))
    return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), text)


@cache
def _column(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + "ABCDEFGHIJKLMNOPQRSTUVWXYZ".index(letter) + 1
    if not 0 < number <= _LAST_COLUMN:
        raise ValueError("no such column")
    return number - 1
