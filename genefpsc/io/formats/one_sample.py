"""Tables of one sample, as HTSeq, STAR, salmon, kallisto and RSEM write them.

Their columns are measures, not samples, and some have no header.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common.lines import Line, open_text, split_line
from ...common.text import some
from .._found import Choices, Found, axis_table, chosen_note
from ..table.choice import chosen_fields
from ..table.grid import read_grid
from ..table.header import is_comment
from ..table.headings import names_annotation, names_genes, names_ids, names_samples
from ..table.layout import Layout, find_separator, peek
from ..table.numbers import is_number, is_value, typed_column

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
_TALLY = re.compile(
    r"(__|N_)?(no_?[fF]eature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique|unmapped|multimapping)\b"
)
_ONE_STRAND = 0.8  # the share of the reads on one strand, from which a library counts as stranded
_ROWS_TO_JUDGE = 40


class _Shape(NamedTuple):
    separator: str
    headings: list[str]
    first_line: int
    headed: bool
    measures: list[int]  # counts come first
    samples: list[int]  # the other fields of numbers, apart from annotations


def _shape(head: Sequence[Line]) -> _Shape | None:
    lines = [line for line in head if not is_comment(line[1])][:_ROWS_TO_JUDGE]
    separator = find_separator(lines)
    rows = [(n, cells) for n, line in lines if any(cells := split_line(line.rstrip(separator), separator))]
    # Titles are left out. A single word is the header that R writes above one column.
    rows = list(dropwhile(lambda row: len(row[1]) == 1 and " " in row[1][0], rows))
    if len(rows) < 2:
        return None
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
    body = (
        (number, line)
        for number, line in lines
        if number >= shape.first_line + shape.headed and not _TALLY.match(line.lstrip('" '))
    )
    grid = read_grid(body, Layout(shape.separator, headings, fields, shape.first_line), source)
    column = _strand(grid.values) if len(fields) > 1 else 0
    ids = next((f for f in grid.text if names_genes(headings[f])), 0) if not headings[0] else 0
    # Lengths and the like differ from sample to sample, so only text describes the genes.
    annotations = {
        headings[field]: typed_column(cells)
        for field, cells in grid.text.items()
        if field not in (0, ids) and (names_genes(headings[field]) or not all(map(is_value, cells[:99])))
    }
    measure = headings[fields[column]]
    notes = [chosen_note("measure", measure, measures)] if len(measures) > 1 else []
    if len(fields) > 1:
        notes.append("The share of the reads on each strand decided that.")
    kind = "counts" if _COUNTS.fullmatch(measure) else measure.upper()
    format = _PROGRAMS.get(measures[0], f"table of {kind}" if shape.headed else "HTSeq-style counts")
    genes = axis_table(grid.text[ids], annotations)
    return Found(format, grid.values[:, [column]], genes, axis_table([name]), notes=notes + source.notes)


def _strand(counts: np.ndarray) -> int:
    """Which of STAR's three columns suits the library."""
    forward, reverse = np.nansum(counts[:, 1:], axis=0, dtype=float)
    if max(forward, reverse) <= _ONE_STRAND * (forward + reverse):
        return 0
    return 1 if forward > reverse else 2
