"""Works out from its first lines how a table is laid out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import median

from ...common.lines import WHITESPACE, Line, Source, records, split_line
from ...common.text import some
from .choice import HOW_TO_CHOOSE, Columns
from .header import Row, align, find_header, is_comment, names_the_measure
from .labels import rows_of_words
from .numbers import is_value
from .roles import find_roles

SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_TAB_IN_A_CELL = re.compile(r'(?<=[,;])"[^"]*"(?=[,;]|$)|(?<=[,;])\t|\t(?=[,;])')
_BYTES_A_CELL, _VERY_WIDE = 70, 100_000
_MOST_COMMENTS = 100_000
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 400, 100_000, 24


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: list[str]  # one for each field of a row
    values: list[int]  # the fields that hold the matrix; all others are text
    header_line: int
    measure: Row | None = None  # a second line of the header, which says what the values are
    left_out: frozenset[int] = frozenset()  # fields that are neither values nor kept as text
    choice: str = ""  # a sentence, where the values were chosen among other numbers
    labels: Sequence[Row] = ()  # rows that describe the columns. Each starts with its name


def peek(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """The first lines that are not blank, and all lines from those on."""
    head: list[Line] = []
    count = size = 0
    for number, line in lines:
        if line.strip():
            head.append((number, line))
            if not is_comment(line):
                count, size = count + 1, size + len(line)
        if (
            len(head) > _MOST_COMMENTS
            or count >= _HEAD_LINES
            or (size > _HEAD_CHARACTERS and count >= _FEWEST_HEAD_LINES)
        ):
            break
    return head, chain(head, lines)


def fields_by(line: str, separator: str) -> list[str]:
    """For trying a separator. A tab is none within a quoted cell, or as padding beside another."""
    if separator == "\t" and "\t" in line and ("," in line or ";" in line):
        line = _TAB_IN_A_CELL.sub(" ", line)
    return split_line(line, separator)


def find_separator(head: Sequence[Line]) -> str:
    """The one that cuts the lines into the most numbers, among those that cut them evenly."""
    lines = [line for _, line in head if not is_comment(line)]
    lines = lines[len(lines) // 3 :][-16:]  # titles come first
    scores = {}
    for separator in SEPARATORS:
        rows = [cells for line in lines if any(cells := fields_by(line, separator))]
        if not rows:
            continue
        width, share = Counter(map(len, rows)).most_common(1)[0]
        numbers = median(sum(map(is_value, cells[1:200])) for cells in rows) if width > 1 else 0
        even = share > 0.6 * len(rows)
        scores[separator] = (numbers > 0 and separator == "\t", numbers > 0 and even, numbers, width > 1)
    return max(scores, key=scores.__getitem__, default="\t")


def find_layout(
    head: Sequence[Line], source: Source, separator: str | None = None, columns: Columns = None
) -> Layout:
    if not head:
        raise ValueError(f"{source.name} is empty.")
    separator = separator or find_separator(head)
    _check_widths(head, separator, source)
    rows = [Row(number, split_line(line, separator)) for number, line in _whole(head, separator, source)]
    header, body = find_header(rows, source)
    measure = body.pop(0) if len(body) > 1 and names_the_measure(body[0]) else None
    upper, lower = rows_of_words(header, [row for row in rows if row.number < header.number], body)
    body = body[len(lower) :]
    headings = align(header, body, source)
    whole_rows = [row.cells for row in body if len(row.cells) >= len(headings)]
    values, left_out, choice = find_roles(headings, whole_rows, columns, source.name)
    if not values:
        raise source.error(
            header.number,
            f"no column of this table holds expression values: {some(filter(None, headings))} seem to be "
            f"names and annotations. If some are samples, name them with {HOW_TO_CHOOSE}.",
        )
    for field in values:
        if not headings[field]:
            raise source.error(
                header.number, f"column {field + 1} holds numbers, but the header gives it no name."
            )
    return Layout(separator, headings, values, header.number, measure, left_out, choice, (*upper, *lower))


def _check_widths(head: Sequence[Line], separator: str, source: Source) -> None:
    """Before each cell is judged, which takes long in a very wide line."""
    widths = sorted((line.count(separator) + 1, number) for number, line in head if not is_comment(line))
    source.budget.require(_BYTES_A_CELL * sum(width for width, _ in widths))
    (others, _), (widest, number) = [(0, 0), (0, 0), *widths][-2:]
    if widest > _VERY_WIDE and widest > 2 * others and separator != WHITESPACE:
        raise source.error(
            number, f"it has {widest:,} fields, far more than any line near it. Is the file truncated?"
        )


def _whole(head: Sequence[Line], separator: str, source: Source) -> Iterator[Line]:
    lines = iter(head)
    try:
        yield from records(lines, separator, source)
    except ValueError:
        if next(lines, None) or len(head) < _FEWEST_HEAD_LINES:  # otherwise it may close beyond the head
            raise
