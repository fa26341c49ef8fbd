"""The .h5 files of 10x Genomics, and its types of features."""

from __future__ import annotations

from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...common.memory import Budget
from ...common.text import some
from ...store.modalities import EXPRESSION, FEATURE_TYPES, MODALITY
from .._found import Found, axis_table
from .._layers import ALL, several, types_as_layers
from ..table.numbers import compact
from .matrix_market import BYTES_AN_ENTRY
from .stored import explained, hdf5_values, stored_bytes

_VERSION_2 = {"names": "gene_names", "gene_ids": "genes"}
_VERSION_3 = {
    "names": "features/name",
    "gene_ids": "features/id",
    "feature_types": "features/feature_type",
    "genome": "features/genome",
}
_PROBES = _VERSION_3 | {
    "gene_ids": "features/gene_id",
    "probe_ids": "features/id",
    **{name: f"features/{name}" for name in ("gene_name", "probe_region", "filtered_probes")},
}


def is_10x(file: h5py.File) -> bool:
    return any(
        isinstance(group, h5py.Group) and {"barcodes", "indptr"} <= set(group) for group in file.values()
    )


def read_10x_h5(path: Path, choice: str | None) -> Found:
    """`choice` is a feature type, or a genome in the files of Cell Ranger 2."""
    with explained(path), h5py.File(path, "r") as file:
        genomes = list(file)
        old = "matrix" not in genomes
        if old and choice not in genomes and (choice is not None or len(genomes) > 1):
            raise ValueError(f"{path} holds the genomes {some(genomes)}. Choose one with --assay (assay=).")
        group = file[(choice or genomes[0]) if old else "matrix"]
        Budget(path).require(max(2 * stored_bytes(group), group["data"].size * BYTES_AN_ENTRY))
        indices, indptr, shape = (_whole(group[name][:], path) for name in ("indices", "indptr", "shape"))
        values = sp.csc_matrix((compact(group["data"][:].astype(float)), indices, indptr), tuple(shape))
        del indices
        values.check_format()
        places = _PROBES if "features/gene_id" in group else _VERSION_3 if "features" in group else _VERSION_2
        columns = {name: hdf5_values(group[place]) for name, place in places.items() if place in group}
        genes = axis_table(columns.pop("names"), columns)
        called = {name: group[name][:].astype(bool) for name in ["filtered_barcodes"] if name in group}
        cells = axis_table(hdf5_values(group["barcodes"]), called)
    notes = ["Each feature is a probe; var has its gene's ID and name."] if places is _PROBES else []
    return of_types(Found("10x", values, genes, cells, notes=notes), None if old else choice, path)


def _whole(positions: np.ndarray, path: Path) -> np.ndarray:
    """Files that have been through R hold them as floats."""
    if positions.dtype.kind != "f":
        return positions
    if not (np.isfinite(positions) & (positions == np.rint(positions))).all():
        raise ValueError(f"{path} is damaged: the positions of its counts are not whole numbers.")
    return positions.astype(np.int64)


def of_types(found: Found, choice: str | None, path: Path) -> Found:
    """The genes, or the types of features that are asked for. Several become layers."""
    kinds = found.rows.get(FEATURE_TYPES, pd.Series(EXPRESSION, found.rows.index))
    present = list(kinds.unique())
    default = present if choice == ALL or len(present) == 1 else [EXPRESSION]
    wanted = default if choice in (None, ALL) else several(choice)
    if absent := [kind for kind in wanted if kind not in present]:
        raise ValueError(
            f"{path} has no features of the type {some(absent)}. --assay (assay=) takes {some(present)}."
        )
    if others := [kind for kind in present if kind not in wanted]:
        kept = np.flatnonzero(kinds.isin(wanted))
        found.values, found.rows = found.values[kept], found.rows.iloc[kept]
        found.notes.append(
            f"Only features of the type {some(wanted)} were read; --assay (assay=) chooses {some(others)}, "
            f"or {ALL!r} as layers."
        )
    if len(wanted) > 1:
        found.rows = types_as_layers(found.rows)
        found.notes.append(f"var[{MODALITY!r}] names the layers {some(wanted)}.")
    return found
