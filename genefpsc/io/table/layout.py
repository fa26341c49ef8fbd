"""Works out from its first lines how a table is laid out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from statistics import median

from ...common.lines import WHITESPACE, Line, Source, records, split_line
from .choice import Columns, chosen_fields
from .header import Row, align, find_header, is_comment, names_the_measure
from .headings import (
    marks_annotation,
    names_annotation,
    names_genes,
    names_ids,
    names_samples,
    stem,
    takes_whole_numbers,
)
from .numbers import MISSING, is_number, is_value

SEPARATORS = ("\t", ";", ",", "|", WHITESPACE)
_MOST_COMMENTS = 100_000
_HEAD_LINES, _HEAD_CHARACTERS, _FEWEST_HEAD_LINES = 400, 100_000, 24


@dataclass(frozen=True)
class Layout:
    separator: str
    headings: list[str]  # one for each field of a row
    values: list[int]  # the fields that hold the matrix; all others are text
    header_line: int
    measure: Row | None = None  # a second line of the header, which says what the values are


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
    rows = [Row(number, split_line(line, separator)) for number, line in _whole(head, separator, source)]
    header, body = find_header(rows, source)
    measure = body.pop(0) if len(body) > 1 and names_the_measure(body[0]) else None
    headings = align(header, body, source)
    if columns is None:
        values = _value_columns(headings, [row.cells for row in body if len(row.cells) >= len(headings)])
    else:
        values = chosen_fields(headings, columns, source.name)
    if not values:
        raise source.error(header.number, "no column of this table holds expression values.")
    for field in values:
        if not headings[field]:
            raise source.error(
                header.number, f"column {field + 1} holds numbers, but the header gives it no name."
            )
    return Layout(separator, headings, values, header.number, measure)


def _whole(head: Sequence[Line], separator: str, source: Source) -> Iterator[Line]:
    lines = iter(head)
    try:
        yield from records(lines, separator, source)
    except ValueError:
        if next(lines, None) or len(head) < _FEWEST_HEAD_LINES:  # otherwise it may close beyond the head
            raise


def _value_columns(headings: list[str], rows: list[list[str]]) -> list[int]:
    annotation = []
    for field, heading in enumerate(headings):
        present = [cells[field] for cells in rows if cells[field] not in MISSING]
        words = sum(not is_number(cell) for cell in present)
        if field == 0:
            annotation.append(words > 0 or _holds_ids(headings, present))
        else:
            wordy = words > 1 and words >= 0.8 * len(present)
            marked = marks_annotation(headings, field) and not _is_sample(headings, field, present, rows)
            annotation.append(wordy or marked or not (heading or present))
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
    faults = [field for field in inner if headings[field] and not marks_annotation(headings, field)]
    series = {stem(headings[field]) for field in values}
    faults += [
        f for f in range(1, len(headings)) if stem(headings[f]) in series and re.search(r"\d", headings[f])
    ]
    return sorted({*values, *faults})


def _is_sample(headings: list[str], field: int, cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the numbers show that "Patient" or "Start" is the name of a sample after all."""
    if takes_whole_numbers(headings[field]) and _are_fractions(cells):
        return True
    if not (names_samples(headings[field]) and names_genes(headings[0]) and all(map(is_number, cells))):
        return False
    # In a long table, the genes repeat or the samples come in runs.
    return min(len({row[0] for row in rows}), 2 * sum(a != b for a, b in pairwise(cells))) > 0.9 * len(rows)


def _are_fractions(cells: list[str]) -> bool:
    """Three digits after the mark may be thousands, unless what stands before it rules that out."""
    fractions = [cell for cell in cells if re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell)]
    return len(fractions) > len(cells) / 2 and not all(
        re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) for cell in fractions
    )


def _holds_ids(headings: list[str], cells: list[str]) -> bool:
    """Whether a first column of numbers names the rows, as Entrez IDs do."""
    if not headings[0] or names_annotation(headings[0]):
        return True
    if stem(headings[0]) in map(stem, headings[1:]) or names_ids(headings[-1]):
        return False
    return all(cell.isdigit() for cell in cells) and len(set(cells)) >= 0.9 * len(cells)
