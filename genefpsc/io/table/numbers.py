"""Turns cells into numbers, and refuses what is not one."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.text import is_not_recorded, shown

_GAPS = frozenset(
    ["", "NA", "na", "Na", "NaN", "nan", "NAN", "-nan", "null", "NULL", "Null", "N/A", "n/a", "#N/A", "<NA>"]
)
# Among values only, as Spectronaut, qPCR machines and Olink write them. In an annotation they may be levels.
MISSING = (
    _GAPS
    | {
        spell(word)
        for word in (
            "Filtered",
            "Undetermined",
            "Undet.",
            "Undet",
            "No Ct",
            "No CT",
            "NoCt",
            "No Cq",
            "No Data",
        )
        for spell in (str, str.lower, str.upper)
    }
    | {"None"}
)
_SAMPLE = 40_000  # characters from which the style of the numbers is told
_DIGITS, _LARGEST_INT64 = b"0123456789\n", 2**63 - 1
_EXACT_IN_FLOAT32 = 2**24
_BLANKS = " \xa0\u202f\u2009'\u2019"  # and apostrophes: all of them only ever group thousands
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_DOUBTFUL = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = re.compile(
    rf"[-+\u2212]?(?:(?:\d+[.,]?\d*|[.,]\d+){_EXPONENT}|\d{{1,3}}(?:[.,{_BLANKS}]\d{{3}})+(?:[.,]\d*)?"
    rf"|inf(?:inity)?)",
    re.IGNORECASE | re.ASCII,
)


def is_number(cell: str) -> bool:
    """Whether it is a number in any country's spelling."""
    return (cell.isascii() and cell.replace(".", "", 1).isdigit()) or _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    return cell in MISSING or is_number(cell)


class BadCell(Exception):
    def __init__(self, position: int, problem: str) -> None:
        self.position, self.problem = position, problem


class _Style(NamedTuple):
    decimal: str
    groups: str  # the marks that part thousands
    doubt: str = ""  # a number that was taken for a decimal, with nothing to rule out thousands


@dataclass
class NumberReader:
    """Reads one table's cells. The first cells that hold a point or a comma settle what these mean."""

    separator: str
    lenient: bool = False  # take 1.234 for a decimal even among small whole numbers
    style: _Style | None = None
    gaps: bool = False  # looking for missing values takes time, so it starts with the first

    def settle(self, text: str) -> None:
        if self.style is None and ("," in text or "." in text):
            self.style = self._detect(text)

    def read(self, text: str, count: int) -> np.ndarray:
        """`text` holds `count` cells, one a line."""
        self.settle(text)
        style = self.style or _Style(".", "")
        values = self._read_quickly(text, count, style.decimal)
        return (
            values
            if values is not None and len(values) == count
            else _read_with_care(text.split("\n"), style)
        )

    def _read_quickly(self, text: str, count: int, decimal: str) -> np.ndarray | None:
        content = f"{text}\n".encode()
        if (
            self.style is None
            and not self.gaps
            and content[:1].isdigit()
            and not content.translate(None, _DIGITS)
        ):
            whole = np.fromstring(content, np.int64, sep="\n")
            if len(whole) == count and whole.max() < _LARGEST_INT64:
                return whole.astype(np.float64)
        # pandas would take these: a point beside decimal commas, and a column of booleans.
        if (decimal == "," and "." in text) or text.lstrip()[:1] in "tTfF":
            return None
        while True:
            try:
                return _read_column(content, decimal, self.gaps)
            except ValueError:
                if self.gaps:
                    return None
                self.gaps = True

    def _detect(self, text: str) -> _Style:
        start = min(place for mark in ".," if (place := text.find(mark)) >= 0)
        start = text.rfind("\n", 0, max(start - _SAMPLE // 2, 0)) + 1
        cells = [
            cell.strip() for cell in text[start : text.find("\n", start + _SAMPLE) + 1 or None].split("\n")
        ]
        numbers = [cell.lstrip("+-\u2212") for cell in cells if is_number(cell)]
        doubtful = [number for number in numbers if _DOUBTFUL.fullmatch(number)]
        if (shown_mark := decimal_mark(numbers)) or not doubtful:
            decimal = shown_mark or "."
            grouped = any(number.count(".") + number.count(",") > 1 for number in numbers)
            return _Style(decimal, _other(decimal) if grouped else "")
        # Only numbers such as 1,234 are left. They are decimals if all are, or if 1234 is written plainly.
        mark, plain = doubtful[0][-4], [number for number in numbers if number.isdigit() and int(number)]
        usual = mark == ("," if self.separator == ";" else ".")
        # A program that writes 1.200 for a decimal would write 980.000, and never 980.
        are_strays = len(plain) <= len(doubtful) / 50 and not (
            any(len(n) == 3 for n in plain) and any(n.endswith("0") for n in doubtful)
        )
        if are_strays or (usual and (self.lenient or any(len(n) > 3 for n in plain))):
            # Logarithms with three decimals are common, and stay small.
            return _Style(mark, "", next((n for n in doubtful if len(n) == len("100.000") and not plain), ""))
        position, cell = next((n, cell) for n, cell in enumerate(cells) if cell.endswith(doubtful[0]))
        raise BadCell(
            text.count("\n", 0, start) + position,
            f"{shown(cell)} is ambiguous: its {mark!r} may mark decimals or thousands. "
            "Save the table without thousands separators, or with another number of decimals.",
        )


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _read_column(content: bytes, decimal: str, gaps: bool) -> np.ndarray:
    """As a single column, pandas reads a table of any width equally fast."""
    return pd.read_csv(
        io.BytesIO(content),
        sep="\0",
        names=["value"],
        dtype=np.float64,
        decimal=decimal,
        na_filter=gaps,
        na_values=MISSING,
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        quoting=csv.QUOTE_NONE,
        low_memory=False,
    )["value"].to_numpy()


def _read_with_care(cells: Sequence[str], style: _Style) -> np.ndarray:
    decimal, groups = re.escape(style.decimal), _BLANKS + style.groups
    spelling = re.compile(
        rf"[-+\u2212]?(?:(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+)(?:{decimal}\d*)?"
        rf"|{decimal}\d+){_EXPONENT}"
        r"|inf(?:inity)?)",
        re.IGNORECASE | re.ASCII,
    )
    plain = str.maketrans({"\u2212": "-", style.decimal: "."} | dict.fromkeys(groups))
    values = np.full(len(cells), np.nan)
    for position, cell in enumerate(map(str.strip, cells)):
        if spelling.fullmatch(cell):
            values[position] = float(cell.translate(plain))
        elif is_number(cell):
            mark = "point" if style.decimal == "." else "comma"
            raise BadCell(
                position, f"{shown(cell)} is spelled unlike the other numbers, which have a decimal {mark}."
            )
        elif cell not in MISSING:
            raise BadCell(
                position, f"{shown(cell)} is not a number. Correct it, or write NA for a missing value."
            )
    return values


def compact(values: np.ndarray) -> np.ndarray:
    """As float32, unless that would change a large count."""
    with np.errstate(invalid="ignore"):
        large = (
            values.size
            and max(np.fmax.reduce(values, None), -float(np.fmin.reduce(values, None))) > _EXACT_IN_FLOAT32
        )
    return values.astype(np.float64 if large else np.float32, copy=False)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that most of the numbers show. 1,234 shows none."""
    votes = Counter(mark for cell in cells if is_number(cell) and (mark := _shown_mark(cell)))
    return max(".,", key=votes.__getitem__) if votes else None


def _shown_mark(number: str) -> str | None:
    marks = re.findall("[.,]", number)
    if len(marks) > 1:
        return marks[-1] if marks[0] != marks[-1] else _other(marks[0])
    return marks[0] if marks and not _DOUBTFUL.fullmatch(number) else None


def is_gap(cell: str) -> bool:
    return cell in _GAPS or is_not_recorded(cell)


def _annotation_mark(numbers: Sequence[str], separator: str, usual: str | None) -> str | None:
    """The decimal mark of a column, or None where 10,000 may be ten or ten thousand."""
    doubtful = [number for number in numbers if _DOUBTFUL.fullmatch(number)]
    if (own := decimal_mark(numbers)) or not doubtful:
        return own or "."
    mark = doubtful[0][-4]
    likely = usual or {",": ".", ";": ","}.get(separator)
    if mark == "." and likely != ",":
        return "."
    if usual == "." or separator == ",":
        return usual or "."
    # No program writes 10,000 for ten beside 500, and few do for round numbers.
    grouped = any(n.isdigit() and int(n) for n in numbers) or all(n.endswith("00") for n in doubtful)
    if grouped:
        return usual if usual != mark else None
    return mark if mark in (likely, ".") else None


def typed_column(
    cells: Sequence[str], separator: str = "\t", decimal: str | None = None
) -> np.ndarray | pd.Categorical:
    """An annotation: numbers where all are, and otherwise text with its gaps marked.

    `decimal` is the mark that the rest of the file has, if that is known.
    """
    cleaned = ["" if is_gap(text := cell.strip()) else text for cell in cells]
    present = list(filter(None, cleaned))
    numeric = all(map(is_number, present)) and not any(re.match(r"0\d|\d{16}", cell) for cell in present)
    if numeric and (mark := _annotation_mark(list(set(present)), separator, decimal)):
        reader = NumberReader(separator, style=_Style(mark, _other(mark)))
        with suppress(BadCell):
            values = reader.read("\n".join(cleaned), len(cleaned))
            whole = all(cell.lstrip("+-").replace(_other(mark), "").isdigit() for cell in cleaned)
            return values.astype(np.int64) if whole else values
    levels = sorted(set(present))
    if len(levels) == len(cleaned):
        return np.array(cleaned, dtype=object)
    code_of = {level: code for code, level in enumerate(levels)}
    return pd.Categorical.from_codes([code_of.get(cell, -1) for cell in cleaned], levels)
