"""Matrices and data frames."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ....common.lines import Source
from ....common.text import shown, some
from ....store.symbols import as_text
from ..._found import Found, axis_table, row_numbers
from ...table.choice import Columns, chosen_fields, keep_columns
from ...table.headings import marks_annotation, names_ids, outranks_numbers, stem
from ...table.numbers import MISSING, is_number
from . import values as r
from .parser import Node

_NO_HEADING = ("X", "...1")  # what R calls a first column without one
_BYTES_A_NAME = 150  # as text, and in the sets that check it


def read_plain(node: Node, source: Source, columns: Columns = None) -> Found:
    if r.is_table(node):
        return _data_frame(node, source, columns)
    values, (rows, headings) = r.matrix(node, source.budget), r.dimension_names(node)
    source.budget.take(sum(values.shape) * _BYTES_A_NAME)
    rows, headings = rows or row_numbers(values.shape[0]), headings or row_numbers(values.shape[1])
    found = Found("", values, axis_table(rows), axis_table(headings), genes_in_rows_by_format=False)
    return keep_columns(found, columns, source.name)


def _data_frame(node: Node, source: Source, choice: Columns) -> Found:
    columns = r.column_nodes(node)
    headings = [name for name, _ in columns]
    chosen = None if choice is None else set(chosen_fields(headings, choice, source.name))
    numeric, others = [], []
    for position, (name, column) in enumerate(columns):
        aside = (
            marks_annotation(headings, position)
            or (position == 0 and (name in _NO_HEADING or not r.is_numeric(column)))
            if chosen is None
            else position not in chosen
        )
        if not aside and (r.is_numeric(column) or (column.type == "LGL" and pd.isna(r.vector(column)).all())):
            numeric.append((name, column))
        elif (cells := r.vector(column)) is not None:
            if not aside:
                _refuse_stray_word(name, cells, source.name)
            others.append((name, cells))
    if not numeric:
        raise ValueError(f"{source.name} is a table without any column of expression values.")
    series = {stem(name) for name, _ in numeric}
    if chosen is None and others and others[0][0] not in _NO_HEADING and stem(others[0][0]) in series:
        _refuse_stray_word(*others[0], source.name)
    values = r.expression_values([column for _, column in numeric], source.budget).reshape(len(numeric), -1).T
    source.budget.take(len(values) * _BYTES_A_NAME)
    names, corner = r.row_names(node) or row_numbers(len(values)), ""
    named = (node.slot("row.names") or node.slot("rownames")).type == "STR"
    if (id_column := _id_column(others, names, named)) is not None:
        corner, cells = others.pop(id_column)
        names = [as_text(cell) for cell in cells]
    rows, headings = r.annotated(names, others), [name for name, _ in numeric]
    notes = [f"Kept as annotation, not as values: {some(rows.columns, 12)}."] if others else []
    return Found(
        "", values, rows, axis_table(headings), genes_in_rows_by_format=False, corner=corner, notes=notes
    )


def _id_column(columns: list[tuple[str, Any]], row_names: list[str], named: bool) -> int | None:
    """The column that names the rows better than their row names do."""
    counting = row_names == row_numbers(len(row_names))
    for position, (heading, cells) in enumerate(columns):
        if counting and (names_ids(heading) or (position == 0 and len(set(cells)) > len(cells) / 2)):
            return position
        if not named and outranks_numbers(heading):
            return position
    return None


def _refuse_stray_word(name: str, column: Any, source: str) -> None:
    """One word is enough for R to read a whole column of numbers as text."""
    cells = {row: cell for row, cell in enumerate(column, 1) if isinstance(cell, str) and cell not in MISSING}
    words = {row: cell for row, cell in cells.items() if not is_number(cell.strip())}
    if cells and len(words) <= len(cells) / 2:
        row, word = next(iter(words.items()), (0, ""))
        cause = f"row {row} holds {shown(word)}" if words else "it is a factor or character vector"
        raise ValueError(
            f"{source}: the column {name!r} holds numbers as text, since {cause}. "
            "In R, convert it with as.numeric(as.character(...)), or drop it if it is no sample."
        )
