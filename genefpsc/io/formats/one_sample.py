"""Tables of one sample, as HTSeq, STAR, salmon, kallisto, RSEM and StringTie write them.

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

import pandas as pd

from ...common.lines import WHITESPACE, Line, open_text, split_line
from ...common.packed import unpacked
from ...common.text import some
from .._file_names import sample_names
from .._found import Choices, Found, axis_table, chosen_note
from ..table.choice import HOW_TO_CHOOSE, Chosen, chosen_fields
from ..table.grid import Grid, read_grid
from ..table.header import is_comment
from ..table.headings import names_annotation, names_genes, names_ids, names_samples
from ..table.identifiers import TALLY, is_gene_id
from ..table.layout import Layout, find_separator, peek
from ..table.numbers import BadCell, NumberReader, compact, is_number, is_value, typed_column
from .strands import STRANDS, Stranded

_PROGRAMS = {"NumReads": "salmon", "est_counts": "kallisto", "expected_count": "RSEM", "unstranded": "STAR"}
_COUNTS = re.compile(
    rf"NumReads|{'|'.join(STRANDS)}|((est|expected|raw|read|umi)[\W_]?)?counts?", re.IGNORECASE
)
_RATES = re.compile(
    r"(pme_)?(tpm|fpkm|rpkm|cpm)((_uq)?_unstranded|_(ci|conf|coefficient)_\w+)?|reads_per_million\w*"
    r"|scaled_estimate|normalized_count|IsoPct\w*|posterior_\w+_count|cov(erage)?",
    re.IGNORECASE,
)
_NO_GENE = re.compile(rf'[" \t,;]*({TALLY.pattern}|(?i:(grand )?total)"?[\t,;])')
_BEST_RATES = ("tpm", "fpkm", "rpkm")  # the others, such as coverage, may stand before them in a file
_STRINGTIE_ANNOTATIONS = ("reference", "num_exons")
_MOST_ATTRIBUTES = 8  # that htseq-count was asked to add
_MOST_MEASURES, _ROWS_TO_JUDGE = 20, 40
_LONGEST_ROW = 100_000  # characters; featureCounts lists each exon of a gene
_LARGEST_PLAIN = 30_000_000  # bytes


class _Shape(NamedTuple):
    separator: str
    headings: list[str]
    first_line: int
    headed: bool
    measures: list[int]  # the best first
    samples: list[int]  # the other fields of numbers, apart from annotations
    first_text: int = 0  # 1 where the first column is empty


def _shape(head: Sequence[Line], path: Path) -> _Shape | None:
    lines = [line for line in head if not is_comment(line[1])][:_ROWS_TO_JUDGE]
    if any(len(line) > _LONGEST_ROW for _, line in lines):
        return None
    separator = find_separator(lines)
    rows = [(n, cells) for n, line in lines if any(cells := split_line(line.rstrip(separator), separator))]
    # Titles are left out. A single word is the header that R writes above one column.
    rows = list(dropwhile(lambda row: len(row[1]) == 1 and " " in row[1][0], rows))
    if len(rows) < 2:
        return None
    if any(cells[0] for _, cells in rows):
        return _shape_of(rows, separator, path)
    shape = _shape_of([(number, cells[1:]) for number, cells in rows], separator, path)
    return shape and shape._replace(
        headings=["", *shape.headings], measures=[f + 1 for f in shape.measures], first_text=1
    )


def _shape_of(rows: list[tuple[int, list[str]]], separator: str, path: Path) -> _Shape | None:
    (number, first), body = rows[0], [cells for _, cells in rows[1:]]
    if first[0] == "N_unmapped" and len(first) == 4:
        return _Shape(separator, ["gene_id", *STRANDS], number, False, [1, 2, 3], [])
    is_gene = is_gene_id(first[0]) and is_gene_id(body[0][0])  # so a faulty count makes it no header
    if is_gene or (first[0] and not names_ids(first[0]) and is_value(first[-1])):
        headings = _htseq_headings([first, *body], separator, path)
        return _Shape(separator, headings, number, False, [len(first) - 1], []) if headings else None
    headings = ["", *first] if all(len(row) == len(first) + 1 for row in body) else first
    if any(map(names_samples, headings)) or len({row[0] for row in body}) <= len(body) / 2:
        return None  # a sample sheet, or a long table
    if len(set(headings)) < len(headings):
        return None  # a measure for each of several samples
    if headings[0] and not names_ids(headings[0]) and any(row[0] == "0" for row in body):
        return None  # its first column counts something, and names no genes
    measures = _measures(headings)
    if 0 in measures and not any(map(names_genes, headings)):
        return None
    samples = [
        field
        for field, name in enumerate(headings)
        if field
        and field not in measures
        and not (names_annotation(name) or name.lower() in _STRINGTIE_ANNOTATIONS)
        and any(is_number(row[field]) for row in body if field < len(row))
    ]
    return _Shape(separator, headings, number, True, measures, samples)


def _measures(headings: Sequence[str]) -> list[int]:
    """The best first."""
    counts, rates = ([f for f, name in enumerate(headings) if k.fullmatch(name)] for k in (_COUNTS, _RATES))
    return counts + sorted(rates, key=lambda f: [headings[f].lower() != best for best in _BEST_RATES])


def with_one_measure(found: Found, path: Path) -> Found:
    """For one sample's table that was edited or saved as a workbook, and so was read as any other."""
    headings = found.columns.index.tolist()
    if isinstance(found, Chosen) or not 1 < len(headings) <= _MOST_MEASURES:
        return found
    if len(measures := _measures(headings)) == len(headings) == len(set(headings)):
        best, *others = (headings[field] for field in measures)
        found.notes.append(f"This is one sample's measure {best!r}; {HOW_TO_CHOOSE} chooses {some(others)}.")
        found.values, found.genes_in_rows_by_format = found.values[:, measures[:1]], True
        found.columns = axis_table(sample_names([path.absolute()]))
    return found


def _htseq_headings(rows: list[list[str]], separator: str, path: Path) -> list[str]:
    """For rows of an ID, any attributes and a count. Empty if they are more than that."""
    width = len(rows[0])
    if width > _MOST_ATTRIBUTES + 2 or any(len(row) > width for row in rows):
        return []
    attributes = list(zip(*(row[1:-1] for row in rows if len(row) == width), strict=True))
    numeric = [all(map(is_value, cells)) or is_number(cells[0]) for cells in attributes]
    if any(numeric):  # chromosomes or exons, or other samples. The tallies at the end leave attributes blank.
        tally = next((line for _, line in open_text(path)[1] if TALLY.match(line)), "")
        if split_line(tally, separator)[1:-1] != [""] * len(attributes):
            return []
    headings = [f"attribute_{n}" for n in range(1, width - 1)]
    if texts := [n for n in range(len(attributes)) if not numeric[n]]:
        headings[max(texts, key=lambda n: len(set(attributes[n])))] = "gene_name"
    return ["gene_id", *headings, "count"]


def count_samples(path: Path) -> int:
    """From the first lines, and 0 where they do not tell."""
    with suppress(ValueError, OSError):
        if shape := _shape(peek(open_text(path)[1])[0], path):
            return bool(shape.measures) + len(shape.samples)
    return 0


def read_one_sample(path: Path, name: str, choices: Choices) -> Found | None:
    """None if it is another kind of table."""
    source, lines = open_text(path)
    head, lines = peek(lines)
    shape = _shape(head, path)
    if shape is None or not shape.measures or shape.samples:
        return None
    headings, asked = shape.headings, choices.assay or choices.columns
    measures = [headings[field] for field in shape.measures]
    fields = shape.measures[:1] if asked is None else chosen_fields(headings, asked, source.name)
    if len(fields) > 1:
        raise ValueError(f"{path} holds one sample, so choose one of its measures: {some(measures)}.")
    if asked is None and measures[:3] == STRANDS:
        fields = shape.measures[:3]
    layout, start = (
        Layout(shape.separator, headings, fields, shape.first_line),
        shape.first_line + shape.headed,
    )
    body = (line for line in lines if line[0] >= start and not _NO_GENE.match(line[1]))
    grid = _plain_grid(path, start, layout) or read_grid(body, layout, source)
    first = shape.first_text
    named = next((f for f in grid.text if names_genes(headings[f])), first)
    ids = first if headings[first] and first not in shape.measures else named
    ids = headings.index("t_name") if headings[0] == "t_id" and "t_name" in headings else ids  # Ballgown's
    # Lengths and the like differ from sample to sample, so only text describes the genes.
    annotations = tuple(
        (headings[field], tuple(cells))
        for field, cells in grid.text.items()
        if field > first
        and field != ids
        and (names_genes(headings[field]) or not all(map(is_value, cells[:99])))
    )
    measure = headings[fields[0]]
    kind = "counts" if _COUNTS.fullmatch(measure) else measure.upper()
    format = _PROGRAMS.get(measures[0], f"table of {kind}" if shape.headed else "HTSeq-style counts")
    genes = _gene_table(tuple(grid.text[ids]), annotations).copy()
    found = Found(format, grid.values[:, :1], genes, axis_table([name]), notes=source.notes)
    if len(fields) > 1:
        return Stranded(**vars(found), strands=grid.values, measures=measures)
    if len(measures) > 1:
        found.notes.insert(0, chosen_note("measure", measure, measures))
    return found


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
    rows = list(filterfalse(_NO_GENE.match, text.split("\n")[start - 1 : -1]))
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
