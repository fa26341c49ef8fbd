"""AnnData's own formats, .h5ad and .zarr, in memory or left on disk, and those of MuData."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import anndata as ad
import h5py
import numpy as np
import pandas as pd

from ...common.memory import Budget
from ...common.packed import DAMAGE, zip_members
from ...common.text import some
from ...matrix.recipe import RECORD as PREPARED
from .._found import NO_MATRIX, axis_table
from .._layers import ALL, combined, several, types_as_layers

STREAM_ABOVE = 500e6  # bytes of matrices, once unpacked
_MATRICES = ("X", "layers", "raw", "raw.X", "obsp")
_OF_A_MODALITY = ("X", "obs", "var", "obsm", "layers", "raw", "uns")
_STREAMED = "The values stay on disk and are streamed (backed=False loads them)."


class Stored(NamedTuple):
    adata: ad.AnnData
    format: str
    notes: list[str]


def read_h5ad(path: Path, assay: str | None, backed: bool | None) -> Stored:
    with explained(path):
        with h5py.File(path, "r") as file:
            if "mod" in file:
                return _read_mudata(file, "h5mu", path, assay)
            if assay == ALL:
                return _with_layers(read_h5ad(path, None, backed))
            stream = _should_stream(file, path, backed)
            modern = "encoding-type" in file.attrs
        if not stream:
            return _choose(_with_raw_names(ad.read_h5ad(path)), "h5ad", path, assay)
        if not modern and assay is None:
            return Stored(_with_raw_names(ad.read_h5ad(path, backed="r")), "h5ad", [_STREAMED])
        return _open(h5py.File(path, "r"), "h5ad", path, assay)


def _with_raw_names(adata: ad.AnnData) -> ad.AnnData:
    if adata.raw is not None:
        _restore_index(adata.raw.var)
    return adata


def _restore_index(table: pd.DataFrame) -> pd.DataFrame:
    """SeuratDisk does not mark raw's table of genes as one, so that its index comes back as a column."""
    if "_index" in table:
        table.index = axis_table(table.pop("_index")).index.rename(None)
    return table


def is_zipped_zarr(path: Path) -> bool:
    """Only a store at the top of the archive can be read in place."""
    return bool({"zarr.json", ".zgroup"} & set(zip_members(path)))


def read_zarr(path: Path, assay: str | None, backed: bool | None) -> Stored:
    """`path` is a folder or a zip archive."""
    import zarr

    with explained(path):
        store = path if path.is_dir() else zarr.storage.ZipStore(path, mode="r")
        root = zarr.open_group(store, mode="r")
        if "obs" not in root or "var" not in root:
            raise ValueError(f"{path} is a zarr store, but holds no AnnData.")
        if "mod" in root:
            return _read_mudata(root, "zarr", path, assay)
        if assay == ALL:
            return _with_layers(read_zarr(path, None, backed))
        if _should_stream(root, path, backed):
            return _open(root, "zarr", path, assay)
        return _choose(ad.read_zarr(root), "zarr", path, assay)


def _with_layers(stored: Stored) -> Stored:
    var = types_as_layers(stored.adata.var)
    stored.adata.var_names, stored.adata.var = var.index, var
    return stored


def _read_mudata(root: Any, format: str, path: Path, assay: str | None) -> Stored:
    """`assay` is one modality or several, each perhaps with one of its matrices: "rna/counts+prot"."""
    names = [
        name
        for name in dict.fromkeys([*root["mod"].attrs.get("mod-order", ()), *root["mod"]])
        if name in root["mod"]
    ]
    wanted = dict(
        choice.partition("/")[::2] for choice in (names if assay in (None, ALL) else several(assay))
    )
    if absent := [name for name in wanted if name not in names]:
        raise ValueError(f"{path} has no modality {some(absent)}. --assay (assay=) takes {some(names, 20)}.")
    Budget(path).require(2 * sum(stored_bytes(root["mod"][name]) for name in wanted))
    layers, notes = {}, []
    for name, matrix in wanted.items():
        group = root["mod"][name]
        parts = {key: ad.io.read_elem(group[key]) for key in _OF_A_MODALITY if key in group}
        layers[name], _, said = _choose(ad.AnnData(**parts), format, path, matrix or None)
        notes += [f"Layer {name!r}: {note}" for note in said]
    traits, arrays = (ad.io.read_elem(root[key]) if key in root else None for key in ("obs", "obsm"))
    try:
        adata, sentence = combined(layers, traits, arrays)
    except ValueError as error:
        raise ValueError(f"{path} holds modalities that cannot be combined. {error}") from None
    return Stored(adata, format, [sentence, *notes])


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Libraries raise nearly anything on a damaged file, and warn of things that `read` deals with."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", message=".*names are not unique|Moving element|Transforming to str"
            )
            warnings.filterwarnings("ignore", category=ad.OldFormatWarning)
            yield
    except (MemoryError, PermissionError, BlockingIOError, Warning):
        raise
    except Exception as error:
        if str(error).startswith(f"{path} "):  # one of ours
            raise
        # HDF5 and the codecs raise these for bytes that make no sense, and for a codec that they lack.
        broken = isinstance(error, (OSError, RuntimeError, json.JSONDecodeError, *DAMAGE))
        if broken and not re.search("plugin|not registered", str(error)):
            raise ValueError(
                f"{path} is truncated or damaged ({error}). Download or copy it again."
            ) from error
        raise ValueError(
            f"{path} has a layout or a compression that cannot be read ({error!r}). If newer software wrote "
            "it, upgrade anndata, or save it again as a plain .h5ad file."
        ) from error


def hdf5_values(dataset: h5py.Dataset) -> np.ndarray:
    """With text as str."""
    return dataset.asstr("utf-8", "replace")[:] if h5py.check_string_dtype(dataset.dtype) else dataset[:]


def stored_bytes(element: Any) -> float:
    if hasattr(element, "dtype"):
        return float(np.prod(element.shape or 1, dtype=float)) * max(element.dtype.itemsize, 1)
    return sum(stored_bytes(element[key]) for key in element)


def _should_stream(root: Any, path: Path, backed: bool | None) -> bool:
    budget = Budget(path)
    matrices = sum(stored_bytes(root[key]) for key in root if key in _MATRICES)
    annotations = sum(stored_bytes(root[key]) for key in root if key not in _MATRICES)
    stream = matrices > min(STREAM_ABOVE, budget.free / 4) if backed is None else bool(backed)
    stream = stream and matrices > 0
    if stream:
        budget.require(annotations, "Its annotations alone need that: remove some")
    else:
        budget.require(annotations + matrices, "Give it alone and unpacked, with backed=True")
    return stream


def _check_assay(assay: str | None, available: list[str], path: Path) -> str:
    if (assay or "X") not in available:
        others = f" Choose one of {some(available, 20)} with --assay (assay=)." if available else ""
        raise ValueError(f"{path} has no matrix {assay or 'X'!r}.{others}")
    return assay or "X"


def _without_scale(uns: dict[str, Any]) -> dict[str, Any]:
    """What these entries say about X is not true of another matrix."""
    return {key: value for key, value in uns.items() if key not in ("log1p", PREPARED)}


def _choose(adata: ad.AnnData, format: str, path: Path, assay: str | None) -> Stored:
    if adata.X is None and assay is None and NO_MATRIX in adata.uns:
        return Stored(adata, format, ["It is a result without its matrix."])
    layers = [name for name in adata.layers if name is not None]
    chosen = _check_assay(
        assay, ["X"] * (adata.X is not None) + layers + ["raw"] * (adata.raw is not None), path
    )
    if chosen == "X":
        return Stored(adata, format, [])
    if chosen in layers:
        adata.X = adata.layers.pop(chosen)
    else:
        adata = adata.raw.to_adata()
    adata.uns = _without_scale(adata.uns)
    return Stored(adata, format, [f"The values are those of {chosen!r}."])


def _on_disk(element: Any) -> Any:
    return element if hasattr(element, "dtype") else ad.io.sparse_dataset(element)


def _open(root: Any, format: str, path: Path, assay: str | None) -> Stored:
    """anndata's own backed mode would load every layer, and has nothing for zarr."""
    parts = {
        key: ad.io.read_elem(root[key])
        for key in ("obs", "var", "obsm", "varm", "varp", "uns")
        if key in root
    }
    for slot in ("layers", "obsp"):
        parts[slot] = {key: _on_disk(root[slot][key]) for key in root[slot]} if slot in root else {}
    raw = root["raw"] if "raw" in root and not hasattr(root["raw"], "dtype") and "X" in root["raw"] else None
    chosen = _check_assay(
        assay, ["X"] * ("X" in root) + list(parts["layers"]) + ["raw"] * (raw is not None), path
    )
    raw_parts = (
        {key: ad.io.read_elem(raw[key]) for key in ("var", "varm") if key in raw} if raw is not None else {}
    )
    if "var" in raw_parts:
        raw_parts["var"] = _restore_index(pd.DataFrame(raw_parts["var"]))
    if chosen == "X" and format == "h5ad":
        return Stored(
            ad.AnnData(filename=path, filemode="r", raw=raw_parts or None, **parts), format, [_STREAMED]
        )
    if chosen == "raw" and chosen not in parts["layers"]:
        parts |= {"X": _on_disk(root["raw"]["X"]), "layers": {}, "varp": {}, "varm": {}, **raw_parts}
    else:
        parts["X"] = _on_disk(root["X"]) if chosen == "X" else parts["layers"].pop(chosen)
        parts["raw"] = {"X": _on_disk(raw["X"]), **raw_parts} if raw is not None else None
    if chosen == "X":
        return Stored(ad.AnnData(**parts), format, [_STREAMED])
    parts["uns"] = _without_scale(parts.get("uns", {}))
    return Stored(ad.AnnData(**parts), format, [f"The values are those of {chosen!r}.", _STREAMED])
