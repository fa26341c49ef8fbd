"""Text files as numbered lines, whatever their compression, encoding and line ends."""

from __future__ import annotations

import codecs
import csv
import io
import os
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from .memory import Budget
from .packed import unpacked, unpacked_size
from .text import counted, shown

Line: TypeAlias = tuple[int, str]

WHITESPACE = " "  # as a separator: any run of blanks
LONGEST_LINE = 100_000_000
_TOO_MANY_FIELDS = 2_000_000
_MOST_BLANK_LINES = 1 << 20  # all the rows of a worksheet
_MOST_LINES_IN_A_CELL = 50
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
# What other code pages look like in Windows-1252. Those of East Asia take two bytes for a character.
_LETTER, _ODD = "A-Za-zÀ-ÖØ-öø-ÿŠšŽžŒœ", r"[^\0-\x7f\xa0]"
_NOT_WESTERN = re.compile(
    rf"[\ufffdƒˆ˜¤¦¨¬¯¸‚‹›Ÿ]|{_ODD}{{3}}"  # noqa: RUF001
    rf"|(?<![A-Za-z\d]){_ODD}{{2}}(?![A-Za-z\d])"
    rf"|(?<![{_LETTER}\d.)%])[’”•†‡‰™][{_LETTER}@\[-`{{-~]"  # noqa: RUF001
    rf"|[a-z][À-ÖØ-ÞŠŽŒ¹³£¥][a-z]"
    rf"|(?<![^\t,;])[‘“–—„…ŠšŽžŒœ][@-~](?![^\t,;\n])|([‘’“”–—…Œœ][@-~]){{2}}"  # noqa: RUF001
)
_WORD = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|(\S+)')


@dataclass
class Source:
    """Where lines come from: for messages, for the memory limit, and for remarks on the reading."""

    name: str
    budget: Budget
    size: float = 0  # characters, roughly; 0 where unknown
    unit: str = "line"
    ends_mid_line: bool = False
    doubted: bool = False  # its encoding has been warned of
    notes: list[str] = field(default_factory=list)

    def error(self, number: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, {self.unit} {number}: {problem}")


def existing_file(path: str | os.PathLike[str]) -> Path:
    file = Path(path).expanduser()
    if not file.exists():
        remedy = " Download it first: only local files are read." if "://" in os.fspath(path) else ""
        raise FileNotFoundError(f"{os.fspath(path)} does not exist.{remedy}")
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder, where a file is needed.")
    if not file.is_file():
        raise OSError(f"{file} is a pipe or a device. Save its content to a file first.")
    if file.stat().st_size == 0:
        raise ValueError(f"{file} is empty.")
    return file


def open_text(path: str | os.PathLike[str]) -> tuple[Source, Iterator[Line]]:
    file = existing_file(path)
    source = Source(str(file), Budget(file), unpacked_size(file))
    source.budget.require(source.size)
    return source, _lines(file, source)


def encoding_of(start: bytes) -> str:
    """The wide encoding that a file starts in, or else latin-1, which keeps each byte for `_decode`."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and letters.count(0) < 0.05 * len(letters):
            return encoding
    return "latin-1"


def _lines(path: Path, source: Source) -> Iterator[Line]:
    number = size = last_filled = 0
    with unpacked(path) as stream:
        encoding = encoding_of(stream.peek(400))  # type: ignore[attr-defined]
        try:
            with io.TextIOWrapper(stream, encoding=encoding) as text:
                while line := text.readline(LONGEST_LINE):
                    number += 1
                    source.budget.require(size := size + len(line))
                    if len(line) == LONGEST_LINE:
                        raise source.error(number, f"it is longer than {LONGEST_LINE:,} characters.")
                    if len(line) >= _TOO_MANY_FIELDS and _count_fields(line) >= _TOO_MANY_FIELDS:
                        raise source.error(
                            number,
                            f"it has {_count_fields(line):,} fields, and a table must have fewer than "
                            f"{_TOO_MANY_FIELDS:,} columns. Save so wide a matrix as .h5ad.",
                        )
                    if "\0" in line:
                        raise source.error(number, "it holds zero bytes: the file is damaged or is not text.")
                    last_filled = last_filled if line.isspace() else number
                    if number - last_filled > _MOST_BLANK_LINES:
                        raise source.error(
                            last_filled + 1, f"over {_MOST_BLANK_LINES:,} blank lines start here."
                        )
                    source.ends_mid_line = not line.endswith("\n")
                    if not line.isascii():
                        line = (_decode(line, source) if encoding == "latin-1" else line).lstrip("\ufeff")
                        line = unicodedata.normalize("NFC", line)  # macOS parts accents from their letters
                    yield number, line.rstrip("\n\x1a")
        except UnicodeError:
            raise source.error(
                number + 1, f"the {encoding} text is truncated or damaged after here."
            ) from None
        except EOFError as error:
            error.add_note(f", line {number + 1}")
            raise


def _count_fields(line: str) -> int:
    return 1 + (line.count("\t") or max(map(line.count, ",;|")) or line.count(" "))


def _decode(line: str, source: Source) -> str:
    """UTF-8, with Windows-1252 for the bytes that are not: edited files mix the two."""
    text = line.encode("latin-1").decode("utf-8", errors="surrogateescape")
    if not _NOT_UTF8.search(text):
        return text
    note = f"{Path(source.name).name} is not UTF-8, and was read as Windows-1252."
    if note not in source.notes:
        source.notes.append(note)
    text = _NOT_UTF8.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )
    if not source.doubted and (garbled := _NOT_WESTERN.search(text)):
        source.doubted = True
        warnings.warn(
            f"{note} Its text seems to be in another encoding, such as Shift-JIS, GBK or Windows-1251, since "
            f"it reads {shown(text[max(garbled.start() - 5, 0) : garbled.end() + 10])}. Save it as UTF-8.",
            stacklevel=2,
        )
    return text


def split_line(line: str, separator: str, *, strip: bool = True) -> list[str]:
    """The fields of a line, without their quotes and the blanks around them."""
    if '"' not in line:
        fields = line.split(None if separator == WHITESPACE else separator)
    elif separator == WHITESPACE:
        fields = [re.sub(r'\\"|""', '"', quoted) or bare for quoted, bare in _WORD.findall(line)]
    else:
        fields = _split_quoted(line, separator)
    return [field.strip() for field in fields] if strip else fields


def _split_quoted(line: str, separator: str) -> list[str]:
    # Standard quoting; then R's, with backslashes; then text after a closing quote.
    for strict, escape in ((True, None), (True, "\\"), (False, None)):
        try:
            return next(
                csv.reader(
                    [line], delimiter=separator, skipinitialspace=True, strict=strict, escapechar=escape
                )
            )
        except csv.Error:
            continue
    return [field.strip('"') for field in line.split(separator)]  # a field beyond the csv module's limit


def records(lines: Iterable[Line], separator: str, source: Source) -> Iterator[Line]:
    """The lines that are not blank, with those joined that a line break within quotes has parted."""
    lines, previous = iter(lines), ""
    for number, line in lines:
        if not line.lstrip(f' \t\xa0"{separator}'):
            continue
        joined = 0
        while '"' in line and _ends_within_quotes(line, separator):
            joined += 1
            if joined > _MOST_LINES_IN_A_CELL or (following := next(lines, None)) is None:
                raise source.error(number, "a quote is opened and never closed. Is the file truncated?")
            # Two whole rows are not the halves of one. Joined, they would lose a row unnoticed.
            if 0 < previous.count(separator) <= line.count(separator) == following[1].count(separator):
                raise source.error(number, "a quote is opened and not closed in its row. Remove it.")
            line += " " + following[1]
        yield number, (previous := line)


def _ends_within_quotes(line: str, separator: str) -> bool:
    if line.count('"', 0, line.rfind('"')) % 2 == 1 or line.startswith("#") or separator == WHITESPACE:
        return False
    mark = re.escape(separator)
    closed = re.sub(rf'(^|{mark}) *"(?:[^"\\]|\\.|\\|"")*"(?= *(?:{mark}|$))', r"\1", line)
    return re.search(rf'(^|{mark}) *"', closed) is not None


def ragged(cells: list[str], width: int) -> str:
    cause = (
        "Is the row cut short, or the file truncated?"
        if len(cells) < width
        else "Does a cell hold a separator without quotes, or does a column lack its name?"
    )
    found = counted(len(cells), "field")
    return f"the row that starts with {shown(cells[0])} is ragged: it has {found}, not {width:,}. {cause}"
