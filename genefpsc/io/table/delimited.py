"""Delimited tables: CSV, TSV, R's write.table and featureCounts."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.lines import Line, Source, open_text, records
from ...common.text import some
from .._found import Found
from .choice import Chosen, Columns
from .doubts import doubt_annotations
from .figures import names_statistic
from .grid import Grid, labelled, read_grid
from .headings import names_genes, names_ids, names_samples, outranks_numbers
from .identifiers import TALLY
from .layout import Layout, find_layout, peek
from .no_matrix import refuse_long_rows
from .olink import olink_separator, read_olink
from .proteomics import tidy_export
from .summaries import set_summaries_aside

_FEATURECOUNTS = ["Geneid", "Chr", "Start", "End", "Strand", "Length"]
_TOTAL = re.compile(rf"{TALLY.pattern}|EWEIGHT|(Grand )?[Tt]otals?|TOTAL|Sum")


def read_table(path: Path, columns: Columns = None) -> Found:
    source, lines = open_text(path)
    found = table_from_lines(lines, source, columns=columns)
    if source.ends_mid_line:
        found.notes.append(
            "The last line has no line end: if the file was cut off, its last value is incomplete."
        )
    return found


def table_from_lines(
    lines: Iterator[Line], source: Source, separator: str | None = None, columns: Columns = None
) -> Found:
    head, lines = peek(lines)
    if between := olink_separator(head, source):
        return read_olink(lines, between, source, columns)
    layout = find_layout(head, source, separator, columns)
    last = max([layout.header_line, *(row.number for row in (layout.measure, *layout.labels) if row)])
    lines = (line for line in lines if line[0] >= last)
    next(records(lines, layout.separator, source))  # the header's last row, whose cells may hold line breaks
    grid = read_grid(lines, layout, source)
    id_field = _id_field(layout, grid)
    if id_field is not None and all(re.fullmatch(r"\d+\.0", name) for name in grid.text[id_field]):
        grid.text[id_field] = [name[:-2] for name in grid.text[id_field]]  # IDs that have been floats
    found = labelled("table", grid, layout, id_field)
    found.genes_in_rows_by_format, found.notes = False, source.notes
    if layout.measure:
        found.notes.append(f"The header's second line calls the values {some(layout.measure.cells[1:2])}.")
    if layout.labels:
        found.notes.append(f"Kept the rows {some(found.columns.columns, 12)} as labels of the columns.")
    if id_field is None:
        found.notes.append("No column names the rows, so they are numbered.")
    elif found.corner and not names_ids(found.corner) and all(map(str.isdecimal, found.rows.index)):
        found.notes.append(f"The numbers in the column {found.corner!r} were taken as names.")
    if layout.headings[:6] == _FEATURECOUNTS:
        found.format, found.genes_in_rows_by_format = "featureCounts", True
    _refuse_second_header(found, source)
    _drop_axis_name(found)
    return finished(found, layout.headings, layout.choice, source.name)


def finished(found: Found, headings: Sequence[str], choice: str, source: str) -> Found:
    """Check a table that has been read, and take out what its numbers show to be no gene or no sample."""
    refuse_long_rows(found, source)
    _drop_tallies(found)
    if choice:
        found = Chosen(**vars(found))
        found.notes.append(choice)
    else:
        doubt_annotations(found, headings, source)
        set_summaries_aside(found)
    tidy_export(found, headings)
    if found.rows.shape[1]:
        found.notes.append(f"Kept as annotation, not as values: {some(found.rows.columns, 12)}.")
    return found


def _id_field(layout: Layout, grid: Grid) -> int | None:
    headings = layout.headings
    others = [f for f, cells in grid.text.items() if f and (names_ids(headings[f]) or _are_names(cells))]
    if not any(grid.text.get(0, ())):
        return max(others, key=lambda field: all(grid.text[field]), default=None)
    if not others or names_genes(headings[0]) or names_samples(headings[0]):
        return 0
    if names_statistic(headings[0]):
        return others[0]
    first = grid.text[0]
    if all(map(str.isdecimal, first)):
        # write.csv and to_csv put the numbers of the rows first; those of a filtered table have gaps.
        counting = first[0] in ("0", "1") and all(
            int(cell) == n for n, cell in enumerate(first, int(first[0]))
        )
        if (counting and headings[0].lower() != "id") or (
            not headings[0] and outranks_numbers(headings[others[0]])
        ):
            return others[0]
    # As in a BED file, where the position comes before the name.
    named = [field for field in others if names_ids(headings[field])]
    return named[0] if named and not names_ids(headings[0]) and len(set(first)) < len(first) / 2 else 0


def _are_names(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and not any(cell.isdigit() or " " in cell for cell in cells)


def _refuse_second_header(found: Found, source: Source) -> None:
    """Where the columns are named by numbers, a repeated header would pass for values."""
    rows = found.values[found.rows.index == found.corner]
    if not len(rows):
        return
    headings = pd.to_numeric(found.columns.index, errors="coerce").to_numpy(float)
    if np.isclose(rows, headings, rtol=1e-7).all(axis=1).any():
        raise ValueError(
            f"{source.name} repeats its header ({found.corner!r}, {some(found.columns.index, 3)}) among the "
            "rows, as joined files do. Remove that row."
        )


def _drop_axis_name(found: Found) -> None:
    """Below a header of several lines, pandas writes the first column's heading in a row of its own."""
    if len(found.values) > 1 and names_ids(found.rows.index[0]) and np.isnan(found.values[0]).all():
        found.corner, found.values, found.rows = found.rows.index[0], found.values[1:], found.rows[1:]


def _drop_tallies(found: Found) -> None:
    tallies = np.array([_TOTAL.fullmatch(name) is not None for name in found.rows.index.tolist()])
    if tallies.any() and not tallies.all():
        found.notes.append(f"Left out rows that are totals, not genes: {some(found.rows.index[tallies])}.")
        found.values, found.rows = found.values[~tallies], found.rows[~tallies]
