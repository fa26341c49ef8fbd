"""Olink's wide export: a row for each sample, between rows that describe the assays."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import dropwhile, filterfalse, takewhile

from ...common.lines import Line, Source, split_line
from ...common.text import shown, some
from .._found import Found
from .choice import Columns, keep_columns
from .grid import labelled, read_grid, turned
from .header import Row
from .layout import Layout

_ID_LABEL = re.compile(r'"?Olink ?ID"?', re.IGNORECASE)
_ID_ROW = re.compile(rf'{_ID_LABEL.pattern}([\t;,])[\t;,"]*OID\d', re.IGNORECASE)
_LABEL = re.compile(
    r"panel.*|assay( warning)?|uniprot id|olink ?id|unit|missing data.*|normali[sz]ation"
    r"|((max|plate) )?(lod|lql|[lu]loq)|(low|high)est quantifiable level",
    re.IGNORECASE,
)
_CONTROL = re.compile(r"\b(ctrl|control)\b", re.IGNORECASE)


def olink_separator(head: Sequence[Line], source: Source) -> str | None:
    """None for any other table."""
    for place, (number, line) in enumerate(head[:20]):
        if hit := _ID_ROW.match(line):
            return hit[1]
        if place and _ID_LABEL.search(line) and line.count("OID") > 1:
            raise source.error(
                number,
                "this is Olink's wide export, but its columns were moved. The first must hold the labels "
                "of the rows, such as 'OlinkID', and the names of the samples.",
            )
    return None


def _is_label(row: Row) -> bool:
    return _LABEL.fullmatch(row.cells[0]) is not None


def read_olink(lines: Iterable[Line], separator: str, source: Source, columns: Columns) -> Found:
    text = dict(lines)
    rows = [
        row for number, line in text.items() if (row := Row(number, split_line(line, separator))).n_filled
    ]
    ids = next(row for row in rows if _ID_ROW.match(text[row.number]))
    header = next((row for row in rows if row.cells[0].lower() == "assay"), ids)
    width = len(header.cells)
    labels = [Row(row.number, row.cells + [""] * width) for row in rows if _is_label(row) and row != header]
    headings = ["SampleID", *header.cells[1:]]
    assays = [
        field
        for field, (name, code) in enumerate(zip(headings, ids.cells, strict=False))
        if code.startswith("OID") and not _CONTROL.search(name)
    ]
    if not assays:
        raise source.error(header.number, "this Olink export names no assay.")
    layout = Layout(separator, headings, assays, header.number, labels=labels)
    below = dropwhile(_is_label, (row for row in rows if row.number > ids.number))
    samples = [(row.number, text[row.number]) for row in takewhile(lambda row: not _is_label(row), below)]
    if stray := next(filterfalse(_is_label, below), None):
        raise source.error(
            stray.number,
            f"below Olink's samples stands the unknown row {shown(stray.cells[0])}. Remove it.",
        )
    found = labelled("Olink", read_grid(samples, layout, source), layout)
    found.notes = [*source.notes, f"Kept as annotation, not as values: {some(found.columns.columns, 12)}."]
    return turned(keep_columns(found, columns, source.name))
