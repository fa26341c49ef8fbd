"""10x Genomics output: a folder with a Matrix Market file, or an .h5 file."""

from __future__ import annotations

import re
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...common.lines import open_text, split_line
from ...common.memory import Budget
from ...common.packed import unpacked
from ...common.text import some
from .._found import Found, axis_table
from ..table.numbers import compact
from .stored import explained, stored_bytes

_EXPRESSION = "Gene Expression"
_BYTES_AN_ENTRY = 32  # as coordinates, and again as compressed rows
_VERSION_2 = {"barcodes": "barcodes", "names": "gene_names", "gene_ids": "genes"}
_VERSION_3 = {
    "barcodes": "barcodes",
    "names": "features/name",
    "gene_ids": "features/id",
    "feature_types": "features/feature_type",
    "genome": "features/genome",
}
_MATRIX = re.compile(r"(.*?)(matrix)?\.mtx(\.(gz|bz2|xz))?")


def read_10x_folder(path: Path, feature_type: str | None) -> Found:
    """`path` is the folder, or the matrix in it. The files' names may share a prefix, as GEO's do."""
    matrix = path if path.is_file() else _find_matrix(path)
    prefix = named[1] if (named := _MATRIX.fullmatch(matrix.name)) else ""
    features_file = _beside(matrix, prefix, "features", "genes")
    barcodes_file = _beside(matrix, prefix, "barcodes")
    features, barcodes = _read_list(features_file), _read_list(barcodes_file)
    values = _read_matrix(matrix)
    if values.shape != (len(features), len(barcodes)):
        raise ValueError(
            f"{matrix} has {values.shape[0]:,} rows and {values.shape[1]:,} columns, but "
            f"{features_file.name} lists {len(features):,} genes and {barcodes_file.name} "
            f"{len(barcodes):,} cells. Is one of them truncated, or from another sample?"
        )
    ids, *rest = zip(*features, strict=True)
    columns = dict(zip(("gene_ids", "feature_types"), (ids, *rest[1:2]), strict=False)) if rest else {}
    genes = axis_table(rest[0] if rest else ids, {name: list(cells) for name, cells in columns.items()})
    cells = axis_table([row[0] for row in barcodes])
    return _of_one_type(Found("10x", values, genes, cells), feature_type, path)


def _find_matrix(folder: Path) -> Path:
    # Cell Ranger nests its output, and version 2 has a folder for each genome.
    for place in ("", "filtered_*/", "filtered_*/*/", "outs/filtered_*/", "outs/filtered_*/*/", "*/"):
        files = sorted(file for file in folder.glob(f"{place}*.mtx*") if _MATRIX.fullmatch(file.name))
        # A packed file and its unpacked copy are one matrix.
        matrices = {str(file).partition(".mtx")[0]: file for file in files if not file.name.startswith(".")}
        if len(matrices) > 1:
            names = [file.relative_to(folder) for file in matrices.values()]
            raise ValueError(f"{folder} holds several matrices: {some(names)}. Give the path of one.")
        if matrices:
            return next(iter(matrices.values()))
    raise ValueError(f"{folder} is a folder, but neither a zarr store nor 10x output (it has no matrix.mtx).")


def _beside(matrix: Path, prefix: str, *stems: str) -> Path:
    pattern = re.compile(rf"{re.escape(prefix)}[._-]?({'|'.join(stems)})\.(tsv|txt)(\.(gz|bz2|xz))?")
    for file in sorted(matrix.parent.iterdir()):
        if pattern.fullmatch(file.name):
            return file
    raise FileNotFoundError(f"{matrix} needs the file {prefix}{stems[0]}.tsv (or .tsv.gz) beside it.")


def _read_list(path: Path) -> list[list[str]]:
    source, lines = open_text(path)
    rows: list[list[str]] = []
    for number, line in lines:
        if line.strip():
            rows.append(split_line(line.rstrip(), "\t"))
            if len(rows[-1][:3]) != len(rows[0][:3]):
                raise source.error(
                    number, f"the row is ragged: it has {len(rows[-1])} fields, not {len(rows[0])}."
                )
    if not rows:
        raise ValueError(f"{path} is empty.")
    return [row[:3] for row in rows]


def _read_matrix(path: Path) -> sp.csc_matrix:
    from scipy.io import mmread

    source, lines = open_text(path)
    number, sizes = next(((n, line.split()) for n, line in lines if line.strip() and line[0] != "%"), (1, []))
    if len(sizes) != 3 or not all(map(str.isdecimal, sizes)):
        raise source.error(number, "the numbers of rows, columns and entries are expected here.")
    source.budget.require(int(sizes[2]) * _BYTES_AN_ENTRY + int(sizes[1]) * 8)
    with unpacked(path) as stream:
        try:
            matrix = mmread(stream, spmatrix=False)
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{path} is truncated or damaged. {error}") from None
    matrix.data = compact(matrix.data)
    return sp.csc_matrix(matrix)


def read_10x_h5(path: Path, choice: str | None) -> Found:
    """`choice` is a feature type, or a genome in the files of Cell Ranger 2."""
    with explained(path), h5py.File(path, "r") as file:
        Budget(path).require(2 * stored_bytes(file))
        genomes = list(file)
        old = "matrix" not in genomes
        if old and choice not in genomes and (choice is not None or len(genomes) > 1):
            raise ValueError(f"{path} holds the genomes {some(genomes)}. Choose one with --assay (assay=).")
        group = file[(choice or genomes[0]) if old else "matrix"]
        arrays = compact(group["data"][:]), group["indices"][:], group["indptr"][:]
        values = sp.csc_matrix(arrays, shape=tuple(group["shape"][:]))
        values.check_format()
        text = {
            name: np.char.decode(group[place][:].astype(bytes), "utf-8").astype(object)
            for name, place in (_VERSION_2 if old else _VERSION_3).items()
            if place in group
        }
        cells, genes = axis_table(text.pop("barcodes")), axis_table(text.pop("names"), text)
    return _of_one_type(Found("10x", values, genes, cells), None if old else choice, path)


def _of_one_type(found: Found, wanted: str | None, path: Path) -> Found:
    kinds = found.rows.get("feature_types", pd.Series(_EXPRESSION, found.rows.index))
    present = list(kinds.unique())
    wanted = wanted or (present[0] if len(present) == 1 else _EXPRESSION)
    if wanted not in present:
        raise ValueError(
            f"{path} has no features of the type {wanted!r}. --assay (assay=) takes {some(present)}."
        )
    if len(present) > 1:
        kept = np.flatnonzero(kinds == wanted)
        present.remove(wanted)
        found.values, found.rows = found.values[kept], found.rows.iloc[kept]
        found.notes.append(
            f"Only features of the type {wanted!r} were read; --assay (assay=) chooses {some(present)}."
        )
    return found
