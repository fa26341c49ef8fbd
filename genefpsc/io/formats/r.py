"""R's .rds and .rda files: matrices, data frames and Bioconductor's containers."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...common.text import shown, some
from ...store.symbols import as_text
from .._found import Found, axis_table, row_numbers
from .._names import numbered
from ..table.headings import marks_annotation, names_ids, outranks_numbers, stem
from ..table.numbers import MISSING, compact, is_number
from . import r_values as r
from .r_parser import Node, parse_r_file

_READABLE = (
    "a numeric matrix, a data.frame, an ExpressionSet, a SummarizedExperiment or a SingleCellExperiment"
)
_EXPORTS = {
    "Seurat": "saveRDS(Seurat::as.SingleCellExperiment(x), 'x.rds')",
    "seurat": "saveRDS(x@raw.data, 'x.rds')",
    "DGEList": "saveRDS(x$counts, 'x.rds'); write.csv(x$samples, 'samples.csv')",
    "EList": "saveRDS(x$E, 'x.rds')",
    "MultiAssayExperiment": "saveRDS(MultiAssayExperiment::getWithColData(x, 1), 'x.rds')",
    "list": "saveRDS(x[[1]], 'x.rds'), with the number of the element that holds the values",
}
_NO_HEADING = ("X", "...1")  # what R calls a first column without one
_CLEARLY_LARGEST = 10


def read_r(path: Path, assay: str | None) -> Found:
    objects = parse_r_file(path)
    name, assay, notes = _choose_object(objects, assay, path)
    node, source = objects[name], f"{path} (object {name!r})" if name else str(path)
    try:
        if assays := _assays(node):
            found = _container(node, assays, assay, source)
        elif assay is not None:
            raise ValueError(f"{source} holds a single matrix, so there is no assay {assay!r} to choose.")
        else:
            found = _data_frame(node, source) if r.is_table(node) else _matrix(node)
    except (ValueError, TypeError, IndexError) as error:
        if str(error).startswith(source):
            raise
        raise ValueError(f"{source} is not a valid {_class_of(node)} ({error}).") from None
    found.format, found.notes = f"R {_class_of(node)}", notes + found.notes
    return found


def _class_of(node: Node) -> str:
    kinds = {"VEC": "list", "STR": "character", "CLO": "function", "ENV": "environment", "LGL": "logical"}
    plain = "matrix" if r.is_matrix(node) else kinds.get(node.type, "vector or array")
    return next(iter(node.classes), plain)


def _size(node: Node) -> int:
    """Roughly how many numbers it holds, and 0 if it cannot be read."""
    if r.is_matrix(node):
        return max(1, int(np.prod(r.matrix_shape(node))))
    if r.is_table(node):
        columns = (node.slot("listData") or node).items
        return sum(len(c.value) for c in columns if c.type in ("INT", "REAL") and "factor" not in c.classes)
    return max((max(_size(assay), 1) for assay in _assays(node).values()), default=0)


def _choose_object(
    objects: dict[str, Node], choice: str | None, path: Path
) -> tuple[str, str | None, list[str]]:
    sizes = {name: size for name, node in objects.items() if (size := _size(node))}
    name, _, assay = (choice or "").partition("/")
    if name and name in objects:
        objects, sizes, choice = (
            {name: objects[name]},
            {name: sizes[name]} if name in sizes else {},
            assay or None,
        )
    elif choice and (holders := [name for name in sizes if choice in _assays(objects[name])]):
        sizes = {name: sizes[name] for name in holders}
    elif choice and len(sizes) > 1:
        raise ValueError(f"{path} has no object or assay {choice!r}. Its objects are {some(sizes, 20)}.")
    if not sizes:
        classes = [_class_of(node) for node in objects.values()]
        export = next(
            (_EXPORTS[kind] for kind in classes if kind in _EXPORTS), "saveRDS(as.matrix(x), 'x.rds')"
        )
        raise ValueError(
            f"{path} holds an R object of class {some(dict.fromkeys(classes)) or 'NULL'} and no expression "
            f"matrix that can be read. Export it in R as {_READABLE}: {export}."
        )
    largest, *others = sorted(sizes, key=sizes.__getitem__, reverse=True)
    if others and sizes[largest] < _CLEARLY_LARGEST * sizes[others[0]]:
        raise ValueError(
            f"{path} holds several objects: {some(sizes, 20)}. Choose one with --assay (assay=)."
        )
    note = f"This is the object {largest!r}, by far the largest; --assay (assay=) chooses {some(others)}."
    return largest, choice, [note] if others else []


def _assays(node: Node) -> dict[str, Node]:
    """Containers go by their slots, so that subclasses such as DESeqDataSet are read too."""
    if node.slot("assayData") and node.slot("phenoData"):
        assays = node.slot("assayData").parts
        return dict(sorted(assays.items(), key=lambda item: item[0] != "exprs"))
    if not (node.slot("assays") and node.slot("colData")):
        return {}
    holder = node.slot("assays")
    # Until 2019 the list lay in a reference class, whose fields are in an environment.
    fields = (holder.slot(".xData") or holder).parts
    simple_list = holder.slot("data") or fields.get(".->data") or fields.get("data") or holder
    return simple_list.slot("listData").parts


def _container(node: Node, assays: dict[str, Node], assay: str | None, source: str) -> Found:
    assay = assay or next(iter(assays))
    if assay not in assays:
        raise ValueError(f"{source} has no assay {assay!r}. --assay (assay=) takes {some(assays, 20)}.")
    chosen = assays[assay]
    if not (r.is_matrix(chosen) or r.is_table(chosen)):
        raise ValueError(
            f"{source}: the assay {assay!r} is of class {_class_of(chosen)!r}, not a numeric matrix in "
            f"memory. Export it in R: assay(x, {assay!r}) <- as.matrix(assay(x, {assay!r})); saveRDS(x, "
            "'x.rds')."
        )
    found = _matrix(chosen) if r.is_matrix(chosen) else _data_frame(chosen, source)
    if node.slot("phenoData"):
        samples, genes = node.slot("phenoData").slot("data"), node.slot("featureData").slot("data")
        gene_names, gene_columns = None, r.table_columns(genes)
    else:
        samples, ranges = node.slot("colData"), node.slot("rowRanges")
        holder = ranges.slot("ranges") or ranges.slot("partitioning") or node
        gene_names = r.names(holder.slot("NAMES"))
        gene_columns = r.table_columns((ranges or node).slot("elementMetadata")) + _positions(ranges)
        found.column_arrays = _embeddings(node, found.values.shape[1])
    found.rows = _annotated(gene_names or list(found.rows.index), gene_columns)
    found.columns = _annotated(
        r.names(samples.slot("rownames")) or list(found.columns.index), r.table_columns(samples)
    )
    if found.values.shape != (len(found.rows), len(found.columns)):
        raise ValueError("its annotations do not fit its assay")
    others = [name for name in assays if name != assay]
    found.notes = [
        f"This is the assay {assay!r}" + (f"; --assay (assay=) chooses {some(others)}." if others else ".")
    ]
    found.genes_in_rows_by_format = True
    return found


def _positions(ranges: Node) -> list[tuple[str, Any]]:
    if not (spans := ranges.slot("ranges")):
        return []
    start, width = r.vector(spans.slot("start")), r.vector(spans.slot("width"))
    chromosome, strand = r.vector(ranges.slot("seqnames")), r.vector(ranges.slot("strand"))
    return [("seqnames", chromosome), ("start", start), ("end", start + width - 1), ("strand", strand)]


def _embeddings(node: Node, n_samples: int) -> dict[str, Any]:
    holder = node.slot("reducedDims") or node.slot("int_colData").slot("listData").parts.get(
        "reducedDims", Node()
    )
    matrices = {name: item for name, item in holder.slot("listData").named_items if r.is_matrix(item)}
    return {
        f"X_{name.lower()}": r.matrix(m) for name, m in matrices.items() if r.matrix_shape(m)[0] == n_samples
    }


def _annotated(names: Sequence[str], columns: list[tuple[str, Any]]) -> pd.DataFrame:
    return axis_table(
        names, dict(zip(numbered(name for name, _ in columns), (v for _, v in columns), strict=True))
    )


def _matrix(node: Node) -> Found:
    values, (rows, columns) = r.matrix(node), r.dimension_names(node)
    rows, columns = rows or row_numbers(values.shape[0]), columns or row_numbers(values.shape[1])
    return Found("", values, axis_table(rows), axis_table(columns), genes_in_rows_by_format=False)


def _data_frame(node: Node, source: str) -> Found:
    columns = r.table_columns(node)
    headings = [name for name, _ in columns]
    numeric, others = [], []
    for position, (name, column) in enumerate(columns):
        is_numeric = isinstance(column, np.ndarray) and column.dtype.kind in "iuf"
        if marks_annotation(headings, position) or (
            position == 0 and (name in _NO_HEADING or not is_numeric)
        ):
            others.append((name, column))
        elif is_numeric or pd.isna(column).all():
            numeric.append((name, column if is_numeric else np.full(len(column), np.nan)))
        else:
            _refuse_stray_word(name, column, source)
            others.append((name, column))
    if not numeric:
        raise ValueError(f"{source} is a table without any column of expression values.")
    if headings[0] not in _NO_HEADING and stem(headings[0]) in (stem(name) for name, _ in numeric):
        _refuse_stray_word(*columns[0], source)
    values = compact(np.array([column for _, column in numeric], dtype=np.float64)).T
    row_names = node.slot("row.names") or node.slot("rownames")
    names, corner = r.names(row_names) or row_numbers(len(values)), ""
    if (id_column := _id_column(others, names, row_names.type == "STR")) is not None:
        corner, column = others.pop(id_column)
        names = [as_text(cell) for cell in column]
    rows, headings = _annotated(names, others), [name for name, _ in numeric]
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
