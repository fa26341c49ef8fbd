"""GCT 1.2 and 1.3, from GenePattern, GSEA and Morpheus."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ...common.lines import Line, Source, open_text, split_line
from .._found import Found
from ..table.choice import Columns, keep_columns
from ..table.grid import labelled, read_grid
from ..table.header import Row
from ..table.layout import Layout


def read_gct(path: Path, columns: Columns = None) -> Found:
    source, stream = open_text(path)
    lines = (line for line in stream if line[1].strip())
    _, version = _next(lines, source)
    number, sizes = _next(lines, source)
    separator = next((mark for mark in "\t;," if mark in sizes), "\t")
    counts = sizes.replace(separator, " ").replace('"', "").split()
    with_traits = "1.3" in version
    if len(counts) != (4 if with_traits else 2) or not all(map(str.isdecimal, counts)):
        needed = (
            "genes, samples, gene annotations and sample annotations" if with_traits else "genes and samples"
        )
        raise source.error(number, f"the second line of this GCT version holds the numbers of {needed}.")
    n_genes, n_samples, n_annotations, n_traits = map(int, counts if with_traits else [*counts, "1", "0"])
    lead = 1 + n_annotations
    header_line, headings = _cells(lines, lead + n_samples, separator, source)
    described = [_cells(lines, lead + n_samples, separator, source) for _ in range(n_traits)]
    # cmapR and cmapPy write -666 for a missing annotation.
    traits = [Row(line, ["" if cell == "-666" else cell for cell in cells]) for line, cells in described]
    layout = Layout(separator, headings, list(range(lead, lead + n_samples)), header_line, labels=traits)
    if not n_samples:
        raise source.error(number, "the file announces no samples.")
    found = labelled("GCT", read_grid(lines, layout, source), layout)
    if len(found.rows) != n_genes:
        cause = " The file seems truncated." if len(found.rows) < n_genes else ""
        raise source.error(
            number, f"it announces {n_genes:,} genes, but {len(found.rows):,} rows follow.{cause}"
        )
    found.notes = source.notes
    return keep_columns(found, columns, source.name)


def _next(lines: Iterator[Line], source: Source) -> Line:
    if (line := next(lines, None)) is None:
        raise ValueError(f"{source.name} is truncated: it ends within its header.")
    return line


def _cells(lines: Iterator[Line], width: int, separator: str, source: Source) -> tuple[int, list[str]]:
    number, line = _next(lines, source)
    cells = split_line(line, separator)
    if len(cells) < width or any(cells[width:]):
        raise source.error(number, f"it has {len(cells):,} fields, but the second line announces {width:,}.")
    return number, cells[:width]
