"""A Matrix Market file with its lists of genes and cells, as 10x, kb-python and Parse write them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ...common.lines import WHITESPACE, open_text, split_line
from .._found import Choices, Found, axis_table, row_numbers
from .._names import numbered
from ..table.headings import names_ids
from ..table.numbers import typed_column
from .matrix_market import read_matrix_market
from .tenx import of_types

# The last such word in a name counts: cells_x_genes.barcodes.txt lists cells.
_LIST = re.compile(r"(.*)(?:(feature|gene)|barcode|cell)s?(.*?)\.(?:tsv|txt|csv)(?:\.(?:gz|bz2|xz))?")
_FILLERS = re.compile(r"all|meta(data)?|names?|ids?|list|info|gse\d+|raw|filtered")
_SYMBOLS = re.compile(r"((gene|feature)[\W_]?(short[\W_])?)?(name|symbol)s?", re.IGNORECASE)
_DEFAULT_HEADINGS = {"", "x", "V1", "0", "bc_wells"}  # of R, pandas and Parse
_10X_HEADINGS = ["gene_ids", "name", "feature_types"]


class _List(NamedTuple):
    path: Path
    rows: list[list[str]]

    def fits(self, size: int) -> bool:
        return len(self.rows) == size or (len(self.rows) == size + 1 and _may_be_header(self.rows[0]))

    def columns(self, size: int, headings: list[str]) -> dict[str, list[str]]:
        """By the list's own header if it has one, or else by `headings`."""
        columns = [list(cells) for cells in zip(*self.rows[len(self.rows) - size :], strict=True)]
        headed = len(self.rows) > size
        if headed:
            headings = numbered(self.rows[0])
        if headed and len(columns) > 1 and columns[0] in (row_numbers(size), ["0", *row_numbers(size - 1)]):
            columns, headings = columns[1:], headings[1:]
        return dict(zip(headings, columns, strict=False))


def _may_be_header(row: list[str]) -> bool:
    return row[0] in _DEFAULT_HEADINGS or any(map(names_ids, row))


def read_triple(path: Path, choices: Choices) -> Found:
    genes, cells = (_read_list(_required(path, of_genes)) for of_genes in (True, False))
    values = read_matrix_market(path)
    n_rows, n_columns = values.shape
    upright = genes.fits(n_rows) and cells.fits(n_columns)
    turned = genes.fits(n_columns) and cells.fits(n_rows)
    if not (upright or turned):
        raise ValueError(
            f"{path} has {n_rows:,} rows and {n_columns:,} columns, but {genes.path.name} lists "
            f"{len(genes.rows):,} genes and {cells.path.name} {len(cells.rows):,} cells. That fits neither "
            "way round. Do the three files belong together, and are the lists complete?"
        )
    if upright and turned:
        by_name = "cells_x_genes" in path.name or cells.rows[0][0] == "bc_wells"
        turned = choices.genes_in == "columns" if choices.genes_in else by_name
    values = (values.T if turned else values).tocsc()
    if 0 in values.shape:
        raise ValueError(f"{path} is empty: it has {n_rows:,} rows and {n_columns:,} columns.")
    (_, barcodes), *traits = cells.columns(values.shape[1], ["barcode"]).items()
    obs = axis_table(barcodes, {name: typed_column(column) for name, column in traits})
    var = _gene_table(genes, values.shape[0])
    found = Found("Matrix Market" if turned else "10x", values, var, obs, turned=turned)
    return of_types(found, choices.assay, path)


def _gene_table(genes: _List, size: int) -> pd.DataFrame:
    columns = genes.columns(size, _10X_HEADINGS)
    symbols = genes.path.with_name(genes.path.name.replace(".genes.", ".genes.names."))  # kb-python's
    if symbols != genes.path and symbols.is_file() and len(names := _read_list(symbols).rows) == size:
        columns["name"] = [row[0] for row in names]
    first = next(iter(columns))
    index = columns.pop(next(filter(_SYMBOLS.fullmatch, columns), first))
    renamed = {first: "gene_ids", "feature_type": "feature_types"}
    return axis_table(index, {renamed.get(name, name): cells for name, cells in columns.items()})


def list_beside(matrix: Path, of_genes: bool) -> Path | None:
    """The list whose name has the most words of the matrix's name, and no others.

    So each sample of a folder finds its own list, and else one that all samples share.
    """
    own = _words(re.sub(r"(.*)matrix", r"\1_", matrix.name.lower()))
    fits = {}
    for file in sorted(matrix.parent.iterdir()):
        named = _LIST.fullmatch(file.name.lower())
        if not named or bool(named[2]) != of_genes or file.name.startswith("."):
            continue
        words, rest = _words(re.sub(r"(.*)matrix", r"\1_", f"{named[1]}_{named[3]}")), iter(own)
        if all(word in rest for word in words if not _FILLERS.fullmatch(word)):
            fits[file] = (sum(word in own for word in words), -len(words))
    return max(fits, key=fits.__getitem__, default=None)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\s._-]+", name)


def _required(matrix: Path, of_genes: bool) -> Path:
    if file := list_beside(matrix, of_genes):
        return file
    prefix = named[1] if (named := re.match(r"(.*)matrix\.mtx", matrix.name)) else ""
    stem = "features" if of_genes else "barcodes"
    raise FileNotFoundError(f"{matrix} needs the file {prefix}{stem}.tsv (or .tsv.gz) beside it.")


def _read_list(path: Path) -> _List:
    source, all_lines = open_text(path)
    lines = [(number, line.rstrip()) for number, line in all_lines if line.strip(" \t,;")]
    if not lines:
        raise ValueError(f"{path} is empty.")
    marks = {"\t": "\t", '" "': WHITESPACE, ",": ",", ";": ";"}
    body = lines[1:21] or lines
    separator = next((marks[mark] for mark in marks if all(mark in line for _, line in body)), "\t")
    rows = [split_line(line, separator) for _, line in lines]
    for (number, _), row in zip(lines[1:], rows[1:], strict=True):  # a header may be one field short
        if len(row[:3]) != len(rows[1][:3]):
            raise source.error(number, f"the row is ragged: it has {len(row)} fields, not {len(rows[1])}.")
    width = max(map(len, rows))
    if len(rows[0]) == width - 1 and _may_be_header(rows[0]):
        rows[0].insert(0, "")
    filled = [field for field in range(width) if any(field < len(row) and row[field] for row in rows)]
    return _List(path, [[row[field] if field < len(row) else "" for field in filled] for row in rows])
