"""Matrices and data frames."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ....common.lines import Source
from ....common.text import shown
from ....store.symbols import as_text
from ..._found import Found, axis_table, row_numbers
from ...table.choice import HOW_TO_CHOOSE, Columns, keep_columns
from ...table.delimited import finished
from ...table.headings import names_ids, outranks_numbers
from ...table.numbers import is_number, is_value
from ...table.roles import Roles, find_roles
from . import values as r
from .parser import Node

_NO_HEADING = ("X", "...1")  # what R calls a first column without one
_CELLS_TO_JUDGE, _FEWEST_ROWS_TO_JUDGE = 20_000, 24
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
    columns = [(name, item) for name, item in r.column_nodes(node) if r.is_vector(item)]
    if not columns or not (n_rows := len(r.vector(columns[0][1]))):
        raise ValueError(f"{source.name} is a table without any expression values.")
    source.budget.take(n_rows * _BYTES_A_NAME)
    names, corner = r.row_names(node) or row_numbers(n_rows), ""
    roles = _roles(columns, names, choice, source.name)
    if not roles.values:
        raise ValueError(f"{source.name} is a table without any column of expression values.")
    samples = [columns[field] for field in roles.values]
    for name, item in samples:
        if not r.is_numeric(item) and not (item.type == "LGL" and pd.isna(r.vector(item)).all()):
            raise _not_numeric(name, r.vector(item), source.name)
    values = r.expression_values([item for _, item in samples], source.budget).reshape(len(samples), -1).T
    taken = {*roles.values, *roles.left_out}
    others = [(name, r.vector(item)) for field, (name, item) in enumerate(columns) if field not in taken]
    named = (node.slot("row.names") or node.slot("rownames")).type == "STR"
    if (id_column := _id_column(others, names, named)) is not None:
        corner, cells = others.pop(id_column)
        names = [as_text(cell) for cell in cells]
    rows, headings = r.annotated(names, others), axis_table([name for name, _ in samples])
    found = Found("", values, rows, headings, genes_in_rows_by_format=False, corner=corner)
    return finished(found, ["", *(name for name, _ in columns)], roles.choice, source.name)


def _roles(columns: list[tuple[str, Node]], row_names: list[str], choice: Columns, source: str) -> Roles:
    """By the rules for text tables, whose first column names the rows."""
    headings = ["" if not field and name in _NO_HEADING else name for field, (name, _) in enumerate(columns)]
    n_rows = min(len(row_names), max(_FEWEST_ROWS_TO_JUDGE, min(400, _CELLS_TO_JUDGE // len(columns))))
    cells = [_first_cells(item, n_rows) for _, item in columns]
    has_ids = not headings[0] or names_ids(headings[0]) or not any(map(is_number, cells[0]))
    shift = int(not has_ids or row_names != row_numbers(len(row_names)))
    rows = [list(row) for row in zip(*[row_names[:n_rows]] * shift, *cells, strict=True)]
    roles = find_roles([""] * shift + headings, rows, choice, source)
    values = [field - shift for field in roles.values if field >= shift]
    return Roles(values, frozenset(field - shift for field in roles.left_out), roles.choice)


def _first_cells(column: Node, count: int) -> list[str]:
    plain = r.is_numeric(column) and not column.classes
    cells = r.vector(column.piece(0, count) if plain else column)[:count]
    return ["" if cell is None or cell != cell else as_text(cell) for cell in cells.tolist()]


def _id_column(columns: list[tuple[str, Any]], row_names: list[str], named: bool) -> int | None:
    """The column that names the rows better than their row names do."""
    counting = row_names == row_numbers(len(row_names))
    for position, (heading, cells) in enumerate(columns):
        if counting and (names_ids(heading) or (position == 0 and len(set(cells)) > len(cells) / 2)):
            return position
        if not named and outranks_numbers(heading):
            return position
    return None


def _not_numeric(name: str, column: Any, source: str) -> ValueError:
    """One word is enough for R to read a whole column of numbers as text."""
    words = (
        (row, cell) for row, cell in enumerate(column, 1) if isinstance(cell, str) and not is_value(cell)
    )
    cause = next((f"row {row} holds {shown(word)}" for row, word in words), "it is a factor or text")
    return ValueError(
        f"{source}: the column {name!r} is not numeric, since {cause}. In R, convert it with "
        f"as.numeric(as.character(...)), or choose the samples with {HOW_TO_CHOOSE}."
    )
