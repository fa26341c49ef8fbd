"""The Python side of the R package, which uses only genefpsc's public interface.

Arrays travel as files, since older versions of reticulate cannot convert those of NumPy 2.
"""

from __future__ import annotations

import logging
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from anndata import AnnData

import genefpsc as gf

_TABLES_OF_TOOLS = ("associations", "enrichment", "stability", "cuts", "replication", "markers")
_NA_IN_R = np.iinfo(np.int32).min


def call(name: str, folder: str, *, quiet: bool, **arguments: Any) -> dict[str, Any]:
    def text_of(message: object) -> str:
        return str(message).replace(arguments["source"], "x") if name == "run" else str(message)

    with warnings.catch_warnings(record=True) as caught, _quietly() if quiet else nullcontext():
        warnings.simplefilter("ignore")
        warnings.simplefilter("default", UserWarning)
        try:
            answer = {"value": _packed({"run": run, "read": read}[name](**arguments), Path(folder))}
        except (ValueError, KeyError, TypeError, OSError) as error:
            answer = {"error": text_of(error.args[0] if isinstance(error, KeyError) else error)}
    return answer | {"warnings": [text_of(warning.message) for warning in caught]}


@contextmanager
def _quietly() -> Iterator[None]:
    logger = logging.getLogger("genefpsc")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was_disabled


def run(
    source: str,
    arguments: Any,
    values: str | None,
    report: str | None,
    output: str | None,
    key: str,
    force: bool,
) -> dict[str, Any]:
    for path in filter(None, (report, output)):
        if Path(path).exists() and not force:
            raise FileExistsError(f"{path} exists. Give another name, or replace it with force = TRUE.")
    with _quietly():
        adata = gf.read(source)
    del adata.uns["genefpsc_read"]  # it would name a temporary file
    arguments = {name: _whole(value) for name, value in dict(arguments).items()}
    if (embedding := f"X_{str(arguments.get('use_rep')).lower()}") in adata.obsm:
        arguments["use_rep"] = embedding
    if values is not None:
        gf.pp.prepare(adata, values=values)
    gf.tl.fpsc(adata, key_added=key, **arguments)
    if report:
        with _only_warning_of_failure(report):
            gf.tl.associate(adata, key=key)
            gf.report.write(adata, report, key=key, force=force)
    if output:
        with _only_warning_of_failure(output):
            gf.write(adata, output, force=force)
    return _result(adata, key)


@contextmanager
def _only_warning_of_failure(path: str) -> Iterator[None]:
    """The result may have taken hours, so it is still returned."""
    try:
        yield
    except (ValueError, OSError) as error:
        warnings.warn(f"{path} was not written. {error}", stacklevel=1)


def read(source: str, key: str) -> dict[str, Any]:
    adata = gf.read(source, backed=False)
    matrices = {"X": adata.X} | {name: layer for name, layer in adata.layers.items() if name is not None}
    return {
        "result": _result(adata, key),
        "assays": {name: matrix.T for name, matrix in matrices.items() if matrix is not None},
        "samples": adata.obs,
        "genes": adata.var,
    }


def _whole(value: Any) -> Any:
    """R writes 3 for 3.0."""
    if isinstance(value, list):
        return list(map(_whole, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _result(adata: AnnData, key: str) -> dict[str, Any]:
    tables = {"biclusters": gf.get.biclusters(adata, key=key), "genes": gf.get.genes(adata, key=key)}
    for name in _TABLES_OF_TOOLS:
        with suppress(KeyError, ValueError):
            if len(table := getattr(gf.get, name)(adata, key=key)):
                tables[name] = table
    return {
        "labels": adata.obs[key],
        "members": adata.obsm[key],
        "scores": adata.obsm.get(f"{key}_score"),  # which older results lack
        "gene_members": adata.varm[key],
        "tables": tables,
    }


def _packed(value: Any, folder: Path) -> dict[str, Any]:
    """For `unpacked` in R/python.R."""

    def whole_of(kind: str, parts: Any, **more: Any) -> dict[str, Any]:
        packed = {str(name): _packed(part, folder) for name, part in parts.items() if part is not None}
        return {"kind": kind, "parts": packed, **more}

    if isinstance(value, dict):
        return whole_of("list", value)
    if isinstance(value, pd.DataFrame):
        names = [] if value.index.equals(pd.RangeIndex(len(value))) else list(map(str, value.index))
        return whole_of("table", value, shape=len(value), text=names)
    if sp.issparse(value):
        matrix = value.tocsc()
        parts = {"i": matrix.indices, "p": matrix.indptr, "x": matrix.data.astype(float)}
        return whole_of("sparse", parts, shape=list(map(int, matrix.shape)))
    if value.dtype.kind not in "biuf":
        levels = pd.Categorical(value)
        kind = "factor" if value.dtype == "category" else "character"
        return whole_of(kind, {"codes": levels.codes}, text=list(map(str, levels.categories)))
    kind, numbers = _as_in_r(value)
    numbers.T.tofile(file := folder / uuid.uuid4().hex)
    return {"kind": kind, "file": str(file), "shape": list(numbers.shape)}


def _as_in_r(values: Any) -> tuple[str, np.ndarray]:
    is_series = isinstance(values, pd.Series)
    numbers = values.to_numpy(float, na_value=np.nan) if is_series else np.asarray(values, float)
    if values.dtype.kind == "f" or (np.abs(numbers) >= -_NA_IN_R).any():
        return "double", numbers
    kind = "logical" if values.dtype.kind == "b" else "integer"
    return kind, np.nan_to_num(numbers, nan=_NA_IN_R).astype(np.int32)
