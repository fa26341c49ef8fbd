"""The files that an AnnData object still reads from, which a write must leave alone."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np
import pandas as pd
import scipy.sparse as sp

from ...matrix.recipe import pending_recipe

if TYPE_CHECKING:
    from anndata import AnnData

_SUFFIXES = (".h5ad", ".zarr")
_LEADS_NOWHERE = (np.ndarray, pd.DataFrame, pd.Index, sp.spmatrix, sp.sparray, ModuleType, type)


def protect_sources(adata: AnnData, path: str | os.PathLike[str]) -> None:
    """Zarr and Dask read by name, so they would see the new values under the old annotations.

    An open HDF5 file keeps its old content, and may be replaced unless its values are to be normalised.
    Backed data opens its file again by name, so that must also keep all its rows and columns.
    """
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not any(place.exists() for place in (target, *target.parents) if place.suffix.lower() in _SUFFIXES):
        return
    for source in map(Path, map(os.path.realpath, _sources(adata, open_files=bool(pending_recipe(adata))))):
        is_same = source.exists() and target.exists() and source.samefile(target)
        if (
            is_same
            or source.is_relative_to(target)
            or (source.suffix == ".zarr" and target.is_relative_to(source))
        ):
            raise ValueError(
                f"Writing {path} would change {source}, from which this data is still being read. "
                "Give another name, or read the data into memory first (backed=False)."
            )


def _sources(adata: AnnData, *, open_files: bool) -> Iterator[str | os.PathLike[str]]:
    """Dask has no way to ask what a graph reads, so this follows the references that lead to a file."""
    if adata.isbacked and (open_files or adata.is_view):
        yield adata.filename
    waiting: list[Any] = [adata.obs, adata.var]
    for slot in (adata.layers, adata.obsm, adata.varm, adata.obsp, adata.varp):
        waiting += slot.values()
    if not adata.isbacked:
        waiting += [adata.X, None if adata.raw is None else adata.raw.X]
    seen: dict[int, Any] = {}
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, _LEADS_NOWHERE):
            continue
        seen[id(item)] = item
        if isinstance(item, str | Path):
            if str(item).lower().endswith(_SUFFIXES):
                yield item
        elif isinstance(item, h5py.HLObject):
            if item and open_files:  # it is false once its file is closed
                yield item.file.filename
        elif type(item).__module__.startswith("zarr") and hasattr(item, "store_path"):
            store = item.store_path.store
            if root := getattr(store, "root", None) or getattr(store, "path", None):
                yield Path(root, item.path) if Path(root).suffix != ".zarr" else root
        elif isinstance(item, FunctionType):  # without its globals, which lead everywhere
            waiting += [item.__closure__, item.__defaults__, item.__kwdefaults__]
        else:
            waiting += gc.get_referents(item)
