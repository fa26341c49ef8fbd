"""A result that is written without its matrix, and the way back to the values.

The file keeps the normalisation as a recipe that is still to be applied, so the input's values fit it
as they are.
"""

from __future__ import annotations

import glob
import logging
import os
import zlib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import anndata as ad
import numpy as np
import pandas as pd

from ...common.log import logger
from ...common.text import some
from ...matrix.gate import as_matrix
from ...matrix.recipe import RECORD as PREPARED
from ...store.slots import loaded, storable
from .._found import NO_MATRIX as RECORD

Files: TypeAlias = Sequence[Path] | Mapping[str, Sequence[Path]]  # the latter by layer

_ROWS_IN_THE_CHECKSUM = 16
_HOW_TO_SUPPLY = "Give the input that it came from with --matrix (adata.X = genefpsc.read(input).X)."


def note_source(adata: ad.AnnData, paths: Files, options: dict[str, Any]) -> None:
    """Right after `read(paths, **options)`, for `without_matrix`."""
    files = [os.fspath(path.expanduser().absolute()) for path in _flat(paths)]
    layers = [name for name, own in paths.items() for _ in own] if isinstance(paths, Mapping) else None
    prepared = adata.uns.get(PREPARED, {})
    adata.uns[RECORD] = storable(
        {
            "files": files,
            "file_layers": layers,
            "stamp": _stamp(files),
            "options": options,
            "layer": prepared.get("layer", ""),
            "summary": prepared.get("summary", ""),
        }
    )


def without_matrix(adata: ad.AnnData) -> ad.AnnData:
    """All but `X`, the layers, `raw` and the graphs. `note_source` must have seen it, or `with_values`."""
    if not _has_matrix(adata):
        return adata
    uns, values, source = dict(adata.uns), adata.X, dict(adata.uns[RECORD])
    if "checksum" in source:
        return _with(adata, None, uns)
    prepared, layer, summary = uns.get(PREPARED, {}), source.pop("layer"), source.pop("summary")
    if prepared.get("layer") and not (layer and summary == prepared["summary"]):  # normalised since reading
        values = adata.layers[prepared["layer"]]
        uns[PREPARED] = {**prepared, "deferred": True, "layer": ""}
        uns.pop("log1p", None)
    if layer and summary != prepared["summary"]:  # from the original values that the input keeps
        source["options"] = source["options"] | {"assay": layer}
    uns[RECORD] = source | {"checksum": _checksum(values)}
    return _with(adata, None, uns)


def source_files(adata: ad.AnnData) -> list[Path]:
    """Those that hold the values of a result without its matrix. Empty for any other data."""
    if _has_matrix(adata) or RECORD not in adata.uns:
        return []
    return [Path(file) for file in loaded(adata.uns[RECORD])["files"]]


def with_values(adata: ad.AnnData, paths: Files = ()) -> ad.AnnData:
    """`adata` itself, unless it is a result without its matrix. Then another object, which shares its tables.

    The values come from `paths`, or else from the run's input if that is unchanged.
    """
    if not (files := source_files(adata)):
        return adata
    record = loaded(adata.uns[RECORD])
    if not paths and (stamp := _stamp(files)) != record["stamp"]:
        fate = "has changed since" if stamp else "is no longer there"
        raise FileNotFoundError(
            f"The result was written without its matrix, and {files[0]} {fate}. {_HOW_TO_SUPPLY}"
        )
    source = _read_quietly(
        paths or _as_given(files, record.get("file_layers")), _as_passed(record["options"])
    )
    rows = source.obs_names.get_indexer(adata.obs_names)
    if (rows < 0).any() or source.n_vars != adata.n_vars or _checksum(source.X) != record["checksum"]:
        raise ValueError(
            f"The result was written without its matrix, and {some(_flat(paths) or files, 2)} has other "
            f"samples, genes or values. {_HOW_TO_SUPPLY}"
        )
    values = source.X
    if not np.array_equal(rows, np.arange(source.n_obs)):
        values = as_matrix(values).take(np.unique(rows))[np.unique(rows, return_inverse=True)[1]]
    return _with(adata, values, adata.uns)


def _flat(paths: Files) -> list[Path]:
    return [path for own in paths.values() for path in own] if isinstance(paths, Mapping) else list(paths)


def _as_given(files: list[Path], layers: Sequence[str] | None) -> Files:
    if layers is None:
        return files
    return {name: [file for file, own in zip(files, layers, strict=True) if own == name] for name in layers}


def _as_passed(stored: Any) -> Any:
    if isinstance(stored, Mapping):
        return {name: _as_passed(value) for name, value in stored.items()}
    return np.asarray(stored).tolist()


def _has_matrix(adata: ad.AnnData) -> bool:
    return "X" in adata.file if adata.isbacked else adata.X is not None


def _with(adata: ad.AnnData, values: Any, uns: Any) -> ad.AnnData:
    obs, var = (
        frame if isinstance(frame, pd.DataFrame) else frame.to_memory() for frame in (adata.obs, adata.var)
    )
    return ad.AnnData(values, obs=obs, var=var, obsm=dict(adata.obsm), varm=dict(adata.varm), uns=dict(uns))


def _read_quietly(paths: Files, options: dict[str, Any]) -> ad.AnnData:
    from .._read import read

    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        return read(paths, **options)
    finally:
        logger.setLevel(level)


def _stamp(paths: Iterable[str | Path]) -> str:
    """The number, size and last change of the files, folders and patterns. "" if one is gone."""
    found = [[path] if Path(path).exists() else glob.glob(str(path)) for path in paths]  # noqa: PTH207
    tops = [Path(each) for matches in found for each in matches]
    files = [file for top in tops for file in (top.rglob("*") if top.is_dir() else [top]) if file.is_file()]
    states = [file.stat() for file in files]
    if not (states and all(found)):
        return ""
    return (
        f"{len(states)} {sum(state.st_size for state in states)} {max(state.st_mtime_ns for state in states)}"
    )


def _checksum(values: Any) -> int:
    """Of a few rows, whatever their type and storage."""
    rows = np.unique(np.linspace(0, values.shape[0] - 1, _ROWS_IN_THE_CHECKSUM).astype(int))
    block = as_matrix(values).take(rows)
    dense = np.nan_to_num(np.asarray(block if isinstance(block, np.ndarray) else block.toarray(), np.float32))
    return zlib.crc32((dense + 0).tobytes())  # adding 0 drops the sign of -0
