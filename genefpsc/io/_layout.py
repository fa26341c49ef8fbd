"""Works out from its first lines how a table is laid out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import median
from typing import NamedTuple

from ._headings import names_annotation, names_ids, stem
from ._numbers import MISSING, is_number
from ._text import WHITESPACE, Line, Source, records, shown, split_line

SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 400, 200_000, 24
_COMMENT = re.compile(r'\s*"?(#|!|%|//)')


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: list[str]  # one for each field of a row
    values: list[int]  # the fields that hold the matrix; all others are text
    header_line: int


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled_width(self) -> int:
        return next((len(self.cells) - back for back, cell in enumerate(reversed(self.cells)) if cell), 0)


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def peek(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """The first lines that are not blank, and all lines from those on."""
    head: list[Line] = []
    count = size = 0
    for number, line in lines:
        if line.strip():
            head.append((number, line))
            if not is_comment(line):
                count, size = count + 1, size + len(line)
        if count >= _HEAD_LINES or (size > _HEAD_CHARACTERS and count >= _FEWEST_HEAD_LINES):
            break
    return head, chain(head, lines)


def find_separator(head: Sequence[Line]) -> str:
    """The one that cuts the lines into the most numbers, among those that cut them evenly."""
    lines = [line for _, line in head if not is_comment(line)]
    lines = lines[len(lines) // 3 :][-16:]  # titles come first
    scores = {}
    for separator in SEPARATORS:
        rows = [cells for line in lines if any(cells := split_line(line, separator))]
        if not rows:
            continue
        width, share = Counter(map(len, rows)).most_common(1)[0]
        numbers = max(median(sum(map(_is_value, cells[1:200])) for cells in rows), 0) if width > 1 else 0
        even = share > 0.6 * len(rows)
        scores[separator] = (numbers > 0 and separator == "\t", numbers > 0 and even, numbers, width > 1)
    return max(scores, key=scores.__getitem__, default="\t")


def _is_value(cell: str) -> bool:
    return cell in MISSING or is_number(cell)


def find_layout(head: Sequence[Line], source: Source, separator: str | None = None) -> Layout:
    if not head:
        raise ValueError(f"{source.name} is empty.")
    separator = separator or find_separator(head)
    rows = [Row(number, split_line(line, separator)) for number, line in _whole(head, separator, source)]
    header, body = _find_header(rows, source)
    headings = _align(header, body, source)
    values = _value_columns(headings, [row.cells for row in body if len(row.cells) >= len(headings)])
    if not values:
        raise source.error(header.number, "no column of this table holds expression values.")
    for field in values:
        if not headings[field]:
            raise source.error(
                header.number, f"column {field + 1} holds numbers, but the header gives it no name."
            )
    return Layout(separator, headings, values, header.number)


def _whole(head: Sequence[Line], separator: str, source: Source) -> Iterator[Line]:
    try:
        yield from records(head, separator, source)
    except ValueError:
        if len(head) < _FEWEST_HEAD_LINES:  # otherwise the quote may close beyond the head
            raise


def _find_header(rows: list[Row], source: Source) -> tuple[Row, list[Row]]:
    plain = [row for row in rows if not is_comment(row.cells[0]) or row.cells[0] in ("#NAME?", "#N/A")]
    numeric = [row for row in plain if any(map(is_number, row.cells[1:]))]
    if not numeric:
        where = f"It starts with {shown(' '.join(rows[0].cells))}" if rows else "It is empty"
        raise ValueError(
            f"{source.name} holds no table of numbers with a header and at least two columns. {where}."
        )
    later = numeric[len(numeric) // 3 :]
    # The widest of the commonest, so that a short last line does not set the norm.
    width = max(Counter(len(row.cells) for row in later).items(), key=lambda item: item[::-1])[0]
    filled = min(width, max(row.filled_width for row in later))
    most_numbers = median(sum(map(is_number, row.cells[1:])) for row in later)

    def is_data(row: Row) -> bool:
        numbers = sum(map(is_number, row.cells[1:]))
        return (
            numbers > 0 and (numbers + sum(cell in MISSING - {""} for cell in row.cells)) > most_numbers / 2
        )

    def fullness(row: Row) -> int:
        return min(sum(map(bool, row.cells)), filled - 1)

    start = next(n for n, row in enumerate(plain) if is_data(row) and row.filled_width > filled / 3)
    above, first, below = plain[:start], plain[start], plain[start + 1 :]
    full = [row for row in above if fullness(row) == filled - 1 and row.filled_width <= width + 1]
    if below and _is_numeric_header(first, below, width, sure_only=bool(full)):
        return first, below
    if full:
        # Of two full lines, the first is a title if a gap follows it or it leaves a column without a name.
        header = full[-1]
        for row in reversed(full[:-1]):
            if row.number + 1 == header.number and row.filled_width >= header.filled_width and filled > 2:
                header = row
        return header, [row for row in plain if row.number > header.number]
    comments = [row for row in rows if row.number < first.number and row not in above]
    if comments and fullness(last := comments[-1]) == filled - 1:
        cells = [last.cells[0].lstrip("#!%/ "), *last.cells[1:]]
        return Row(last.number, cells[1:] if not cells[0] and len(cells) > width else cells), plain[start:]
    if above and (fullness(above[-1]) > 1 or above[-1].number + 1 == first.number):
        return above[-1], plain[start:]  # a faulty one, which `_align` describes
    raise source.error(
        first.number,
        "the table starts with numbers, where a header is expected. Add a line with the names of the columns; "
        "if these are the names, call the first column 'gene' or 'sample'.",
    )


def _is_numeric_header(first: Row, below: list[Row], width: int, *, sure_only: bool) -> bool:
    corner, names = first.cells[0], first.cells[1 : first.filled_width]
    if sure_only:
        return names_ids(corner) and len(set(names)) == len(names) and len(names) > 1
    if not corner or names_ids(corner) or len(first.cells) == width - 1:
        return True
    if len(set(names)) < len(names):
        return False
    words = [n for n, name in enumerate(names, 1) if not _is_value(name)]
    if any(all(map(_is_value, _column(below, field))) for field in words):
        return True
    fractions = any(is_number(cell) and not cell.isdigit() for row in below for cell in row.cells[1:])
    numbered_ids = all(re.search(r"\d", row.cells[0]) for row in below) and not re.search(r"\d", corner)
    whole = all(name.isdecimal() for name in names) and len(names) > 2
    in_order = whole and [int(name) - int(names[0]) for name in names] == list(range(len(names)))
    return whole and (in_order or (fractions and (numbered_ids or "0" not in names)))


def _column(rows: Sequence[Row], field: int) -> list[str]:
    return [row.cells[field] for row in rows if field < len(row.cells)]


def _align(header: Row, body: list[Row], source: Source) -> list[str]:
    """A heading for each field of the rows. R leaves out the first, and some programs end lines in a separator."""
    names = header.cells[: header.filled_width]
    widths = Counter(len(row.cells) for row in body)
    width = max(widths, key=lambda width: (widths[width], width == len(header.cells)))
    filled = max(row.filled_width for row in body if len(row.cells) == width)
    if filled <= len(names) <= width:
        one_short = width == len(header.cells) + 1 and names[0] and stem(names[0]) in map(stem, names[1:])
        return ["", *names] if one_short and not all(map(_is_value, _column(body, 0))) else names
    if filled == len(names) + 1 and len(header.cells) < width and names[0]:
        first, second = _column(body, 0), _column(body, 1)
        lacks_a_name = names_ids(names[0]) and all(map(_is_value, second)) and not all(map(is_number, first))
        if not lacks_a_name or "entrez" in names[0].lower():
            return ["", *names]
    if len(header.cells) == width:
        return header.cells[:filled]
    raise source.error(
        header.number,
        f"the header has {len(names):,} fields, but {source.unit} "
        f"{next(row.number for row in body if len(row.cells) == width)} has {width:,}. Give each column a name.",
    )


def _value_columns(headings: list[str], rows: list[list[str]]) -> list[int]:
    annotation = []
    for field, heading in enumerate(headings):
        present = [cells[field] for cells in rows if cells[field] not in MISSING]
        words = sum(not is_number(cell) for cell in present)
        if field == 0:
            annotation.append(words > 0 or _holds_ids(headings, present))
        else:
            wordy = words > 1 and words >= 0.8 * len(present)
            annotation.append(wordy or names_annotation(heading) or not (heading or present))
    values = [field for field, is_annotation in enumerate(annotation) if not is_annotation]
    if not values:
        return values
    # Annotations stand to the side. So a few numbers among them are annotations too, and a column
    # of words among the samples is a fault, unless its heading says what it is.
    inner = [field for field in range(values[0], values[-1]) if annotation[field]]
    if inner and (among := sum(field < inner[-1] for field in values)) <= min(3, len(values) // 2):
        series = {stem(headings[field]) for field in values[among:]}
        if not any(stem(headings[field]) in series for field in values[:among]):
            return values[among:]
    faults = [field for field in inner if headings[field] and not names_annotation(headings[field])]
    series = {stem(headings[field]) for field in values}
    faults += [
        f for f in range(1, len(headings)) if stem(headings[f]) in series and re.search(r"\d", headings[f])
    ]
    return sorted({*values, *faults})


def _holds_ids(headings: list[str], cells: list[str]) -> bool:
    """Whether a first column of numbers names the rows, as Entrez IDs do."""
    if not headings[0] or names_annotation(headings[0]):
        return True
    if stem(headings[0]) in map(stem, headings[1:]):
        return False
    return all(cell.isdigit() for cell in cells) and len(set(cells)) >= 0.9 * len(cells)
