"""Tables of one sample, as HTSeq, STAR, salmon, kallisto and RSEM write them.

Their columns are measures, not samples, and some have no header.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import chain, dropwhile, filterfalse, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.lines import WHITESPACE, Line, open_text, split_line
from ...common.packed import unpacked
from ...common.text import some
from .._found import Choices, Found, axis_table, chosen_note
from ..table.choice import chosen_fields
from ..table.grid import Grid, read_grid
from ..table.header import is_comment
from ..table.headings import names_annotation, names_genes, names_ids, names_samples
from ..table.identifiers import TALLY
from ..table.layout import Layout, find_separator, peek
from ..table.numbers import BadCell, NumberReader, compact, is_number, is_value, typed_column

_STRANDS = ["unstranded", "stranded_first", "stranded_second"]  # STAR's columns, as the GDC calls them
_PROGRAMS = {"NumReads": "salmon", "est_counts": "kallisto", "expected_count": "RSEM", "unstranded": "STAR"}
_COUNTS = re.compile(
    rf"NumReads|{'|'.join(_STRANDS)}|((est|expected|raw|read|umi)[\W_]?)?counts?", re.IGNORECASE
)
_RATES = re.compile(
    r"(pme_)?(tpm|fpkm|rpkm|cpm)((_uq)?_unstranded|_(ci|conf|coefficient)_\w+)?|reads_per_million\w*"
    r"|scaled_estimate|normalized_count|IsoPct\w*|posterior_\w+_count|coverage",
    re.IGNORECASE,
)
_ONE_STRAND = 0.8  # the share of the reads on one strand, from which a library counts as stranded
_ROWS_TO_JUDGE = 40
_LARGEST_PLAIN = 30_000_000  # bytes


class _Shape(NamedTuple):
    separator: str
    headings: list[str]
    first_line: int
    headed: bool
    measures: list[int]  # counts come first
    samples: list[int]  # the other fields of numbers, apart from annotations
    first_text: int = 0  # 1 where the first column is empty


def _shape(head: Sequence[Line]) -> _Shape | None:
    lines = [line for line in head if not is_comment(line[1])][:_ROWS_TO_JUDGE]
    separator = find_separator(lines)
    rows = [(n, cells) for n, line in lines if any(cells := split_line(line.rstrip(separator), separator))]
    # Titles are left out. A single word is the header that R writes above one column.
    rows = list(dropwhile(lambda row: len(row[1]) == 1 and " " in row[1][0], rows))
    if len(rows) < 2:
        return None
    if any(cells[0] for _, cells in rows):
        return _shape_of(rows, separator)
    shape = _shape_of([(number, cells[1:]) for number, cells in rows], separator)
    return shape and shape._replace(
        headings=["", *shape.headings], measures=[f + 1 for f in shape.measures], first_text=1
    )


def _shape_of(rows: list[tuple[int, list[str]]], separator: str) -> _Shape | None:
    (number, first), body = rows[0], [cells for _, cells in rows[1:]]
    if first[0] == "N_unmapped" and len(first) == 4:
        return _Shape(separator, ["gene_id", *_STRANDS], number, False, [1, 2, 3], [])
    if first[0] and not names_ids(first[0]) and is_value(first[-1]):
        if len(first) > 3 or any(map(is_value, first[1:-1])) or any(len(row) > len(first) for row in body):
            return None
        headings = [*["gene_id", "gene_name"][: len(first) - 1], "count"]
        return _Shape(separator, headings, number, False, [len(first) - 1], [])
    headings = ["", *first] if all(len(row) == len(first) + 1 for row in body) else first
    if any(map(names_samples, headings)) or len({row[0] for row in body}) <= len(body) / 2:
        return None  # a sample sheet, or a long table
    if len(set(headings)) < len(headings):
        return None  # a measure for each of several samples
    if headings[0] and not names_ids(headings[0]) and any(row[0] == "0" for row in body):
        return None  # its first column counts something, and names no genes
    measures = [
        f for kind in (_COUNTS, _RATES) for f, name in enumerate(headings) if f and kind.fullmatch(name)
    ]
    samples = [
        field
        for field, name in enumerate(headings)
        if field
        and field not in measures
        and not names_annotation(name)
        and any(is_number(row[field]) for row in body if field < len(row))
    ]
    return _Shape(separator, headings, number, True, measures, samples)


def count_samples(path: Path) -> int:
    """From the first lines, and 0 where they do not tell."""
    with suppress(ValueError, OSError):
        if shape := _shape(peek(open_text(path)[1])[0]):
            return bool(shape.measures) + len(shape.samples)
    return 0


def read_one_sample(path: Path, name: str, choices: Choices) -> Found | None:
    """None if it is another kind of table."""
    source, lines = open_text(path)
    head, lines = peek(lines)
    shape = _shape(head)
    if shape is None or not shape.measures or shape.samples:
        return None
    headings, asked = shape.headings, choices.assay or choices.columns
    measures = [headings[field] for field in shape.measures]
    fields = shape.measures[:1] if asked is None else chosen_fields(headings, asked, source.name)
    if len(fields) > 1:
        raise ValueError(f"{path} holds one sample, so choose one of its measures: {some(measures)}.")
    if asked is None and measures[:3] == _STRANDS:
        fields = shape.measures[:3]
    layout, start = (
        Layout(shape.separator, headings, fields, shape.first_line),
        shape.first_line + shape.headed,
    )
    body = (line for line in lines if line[0] >= start and not TALLY.match(line[1].lstrip('" \t,;')))
    grid = _plain_grid(path, start, layout) or read_grid(body, layout, source)
    column, first = _strand(grid.values) if len(fields) > 1 else 0, shape.first_text
    ids = first if headings[first] else next((f for f in grid.text if names_genes(headings[f])), first)
    # Lengths and the like differ from sample to sample, so only text describes the genes.
    annotations = tuple(
        (headings[field], tuple(cells))
        for field, cells in grid.text.items()
        if field > first
        and field != ids
        and (names_genes(headings[field]) or not all(map(is_value, cells[:99])))
    )
    measure = headings[fields[column]]
    notes = [chosen_note("measure", measure, measures)] if len(measures) > 1 else []
    if len(fields) > 1:
        notes.append("The share of the reads on each strand decided that.")
    kind = "counts" if _COUNTS.fullmatch(measure) else measure.upper()
    format = _PROGRAMS.get(measures[0], f"table of {kind}" if shape.headed else "HTSeq-style counts")
    genes = _gene_table(tuple(grid.text[ids]), annotations).copy()
    return Found(format, grid.values[:, [column]], genes, axis_table([name]), notes=notes + source.notes)


def _plain_grid(path: Path, start: int, layout: Layout) -> Grid | None:
    """The usual file in one piece, since a cohort has hundreds. None leaves it to `read_grid`."""
    separator, width = layout.separator, len(layout.headings)
    if separator == WHITESPACE:
        return None
    try:
        with unpacked(path) as stream:
            content = stream.read(_LARGEST_PLAIN)
    except (EOFError, OSError, ValueError):
        return None
    if len(content) == _LARGEST_PLAIN or not content.isascii() or not content.endswith(b"\n"):
        return None
    text = content.decode().replace("\r\n", "\n")
    rows = list(filterfalse(TALLY.match, text.split("\n")[start - 1 : -1]))
    body = separator.join(rows)
    if (
        "\r" in text
        or any(mark in body for mark in '"#\0')
        or set(map(str.count, rows, repeat(separator))) != {width - 1}
    ):
        return None
    cells = body.split(separator)
    labels = {f: list(map(str.strip, cells[f::width])) for f in range(width) if f not in layout.values}
    if not all(next(iter(labels.values()))):
        return None
    numbers = "\n".join(chain.from_iterable(cells[field::width] for field in layout.values))
    try:
        values = NumberReader(separator).read(numbers, len(rows) * len(layout.values))
    except BadCell:
        return None
    return Grid(compact(values).reshape(-1, len(rows)).T, labels)


@lru_cache(maxsize=1)  # a cohort's files list the same genes
def _gene_table(ids: tuple[str, ...], annotations: tuple[tuple[str, tuple[str, ...]], ...]) -> pd.DataFrame:
    return axis_table(list(ids), {heading: typed_column(cells) for heading, cells in annotations})


def _strand(counts: np.ndarray) -> int:
    """Which of STAR's three columns suits the library."""
    forward, reverse = np.nansum(counts[:, 1:], axis=0, dtype=float)
    if max(forward, reverse) <= _ONE_STRAND * (forward + reverse):
        return 0
    return 1 if forward > reverse else 2
