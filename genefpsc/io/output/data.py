"""Writes AnnData as .h5ad or .zarr."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import anndata as ad
import h5py
import numpy as np

from ...common.atomic import Kind, atomic_output, kind_of
from ...matrix.recipe import RECORD, Recipe, applied_record, pending_recipe, pending_sizes
from .piecewise import Transform, copy_matrix, is_stored, layout_of
from .plain import plain, safe_keys
from .sources import protect_sources


def write(adata: ad.AnnData, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write data and results to a file that Python's and R's readers open.

    The file appears whole or not at all. Matrices that are on disk or in Dask are copied piece by piece,
    and a normalisation that `pp.prepare` deferred is applied on the way. `adata` is not changed.

    Parameters
    ----------
    adata
        What to write.
    path
        A name that ends in `.h5ad` or `.zarr`. Missing folders are made.
    force
        Replace an existing output. Refused where that would change the values that `adata` still
        reads from disk.
    """
    if not isinstance(adata, ad.AnnData):
        raise TypeError(f"write takes an AnnData and then a path, but got {type(adata).__name__} first.")
    kind = kind_of(path)
    protect_sources(adata, path)
    with atomic_output(path, force=force, kind=kind) as draft, _root(draft, kind) as root:
        try:
            _write_all(root, adata)
        except Exception as error:
            # anndata does not export the class that it raises for a type that it cannot store.
            if not isinstance(error, TypeError) and type(error).__name__ != "IORegistryError":
                raise
            where = " ".join(getattr(error, "__notes__", ()))
            raise TypeError(
                f"Cannot write {path}: {error}. {where}. Remove or convert that entry."
            ) from error


@contextmanager
def _root(draft: Path, kind: Kind) -> Iterator[Any]:
    if kind == "file":
        with _unbuffered_hdf5(draft) as file:
            yield file
        return
    import zarr

    # Format 2 is the one that R's readers and older Python ones know.
    group = zarr.open_group(draft, mode="w", zarr_format=2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(zarr v2|autosharding)")
        yield group
    zarr.consolidate_metadata(group.store)


@contextmanager
def _unbuffered_hdf5(path: Path) -> Iterator[h5py.File]:
    """HDF5 flushes a dataset's buffers as it frees it, and crashes if the disk is full by then."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)  # h5py's own choice
    access.set_sieve_buf_size(0)
    access.set_cache(0, 0, 0, 0.0)
    creation = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    creation.set_obj_track_times(False)
    file = h5py.File(h5py.h5f.create(os.fsencode(path), h5py.h5f.ACC_TRUNC, fcpl=creation, fapl=access))
    try:
        yield file
    except BaseException:
        with suppress(Exception):  # the first error names the cause
            file.close()
        raise
    file.close()


def _group(parent: Any, name: str, encoding: str) -> Any:
    group = parent.require_group(name)
    group.attrs.update({"encoding-type": encoding, "encoding-version": "0.1.0"})
    return group


def _write_all(root: Any, adata: ad.AnnData) -> None:
    root.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
    uns, x = dict(adata.uns), adata.X
    slots = {
        slot: {key: value for key, value in getattr(adata, slot).items() if key is not None}
        for slot in ("layers", "obsm", "varm", "obsp", "varp")
    }
    # Pieces of a matrix that is stored by column hold no whole sample, so its recipe keeps waiting.
    recipe = None if x is None or layout_of(x) == "csc" else pending_recipe(adata)
    transform = None
    if recipe:
        transform = partial(_normalise, recipe, pending_sizes(adata))
        slots["obsm"].pop(RECORD, None)
        uns |= applied_record(uns[RECORD], recipe, taken=slots["layers"])
        slots["layers"][uns[RECORD]["layer"]] = x
    if x is not None:
        _write_element(root, "X", x, transform)
    for name, value in (("obs", adata.obs), ("var", adata.var), ("uns", uns)):
        ad.io.write_elem(root, name, plain(value))
    for slot, elements in slots.items():
        _write_mapping(root, slot, elements)
    if adata.raw is not None:
        raw = _group(root, "raw", "raw")
        _write_element(raw, "X", adata.raw.X)
        ad.io.write_elem(raw, "var", plain(adata.raw.var))
        _write_mapping(raw, "varm", dict(adata.raw.varm))


def _normalise(recipe: Recipe, sizes: np.ndarray | None, piece: Any, rows: slice) -> Any:
    return recipe(piece, None if sizes is None else sizes[rows])


def _write_mapping(parent: Any, name: str, elements: dict[str, Any]) -> None:
    group = _group(parent, name, "dict")
    for key, value in zip(safe_keys(elements), elements.values(), strict=True):
        _write_element(group, key, value)


def _write_element(group: Any, name: str, value: Any, transform: Transform | None = None) -> None:
    if is_stored(value):
        copy_matrix(group, name, value, transform)
    else:
        ad.io.write_elem(group, name, transform(value, slice(None)) if transform else plain(value))
