"""What the commands read: a matrix, or a stored result."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import genefpsc as gf

from ..common.log import logger
from ._dask import connected, with_dask_matrix
from ._layers import all_files, files_by_layer, option_by_layer
from ._options import comma_lists
from ._outputs import Outputs, protect
from ._terminal import without_log

if TYPE_CHECKING:
    from anndata import AnnData

LARGE_COPY = 500e6  # bytes


@dataclass(frozen=True)
class Input:
    """A matrix in one file or several, and how to read it."""

    paths: list[Path]
    metadata: Path | None
    genes_in: list[str] | None
    assay: list[str] | None
    columns: list[str] | None
    annotation: Path | None = None

    @property
    def files(self) -> list[Path | None]:
        return [*all_files(self.paths), self.metadata, self.annotation]

    def read(self, outputs: Outputs | None = None, *, for_dask: bool = False) -> AnnData:
        """`outputs` are those of a command that has --no-matrix."""
        files = files_by_layer(self.paths)
        layers = list(files) if isinstance(files, dict) else []
        if for_dask and not isinstance(files, dict):
            # Workers open the file by its name, from their own working directories.
            files = [path.expanduser().absolute() for path in files]
        options = {
            "genes_in": option_by_layer(self.genes_in, layers),
            "assay": option_by_layer(self.assay, layers),
            "columns": option_by_layer(self.columns, layers, comma_lists),
        }
        adata = gf.read(files, metadata=self.metadata, backed=for_dask or None, **options)
        annotate(adata, self.annotation)
        if sources := gf.io.source_files(adata):
            protect(sources, outputs.files if outputs else [])
            return adata
        if outputs and outputs.no_matrix:
            gf.io.note_source(adata, files, options)
        elif outputs and outputs.data and (size := _bytes(adata.X)) > LARGE_COPY:
            logger.info(
                f"{outputs.data} will hold a copy of the matrix, of {size / 1e9:.1f} GB or more. "
                "--no-matrix writes only the result."
            )
        return with_dask_matrix(adata) if for_dask else adata

    @contextmanager
    def opened(self, outputs: Outputs, scheduler: str | None) -> Iterator[AnnData]:
        """Within the block, the passes over the data run on the scheduler, if there is one."""
        with connected(scheduler):
            yield self.read(outputs, for_dask=scheduler is not None)


def _bytes(values: Any) -> float:
    if hasattr(values, "group"):  # sparse, on disk
        return sum(_bytes(values.group[part]) for part in ("data", "indices"))
    return float(values.size * (values.dtype.itemsize + 4 * hasattr(values, "nnz")))


def annotate(adata: AnnData, annotation: Path | None) -> None:
    if annotation is not None:
        gf.pp.annotate(adata, annotation)


def read_stored(path: Path, metadata: Path | None = None) -> AnnData:
    if path.suffix.lower() not in {".h5ad", ".zarr"}:
        raise ValueError(f"{path} is not an .h5ad or a .zarr. Give the output of `genefpsc run`.")
    with without_log():
        return gf.read(path, metadata=metadata)


def read_result(path: Path, key: str, outputs: Outputs, metadata: Path | None = None) -> AnnData:
    adata = read_stored(path, metadata)
    require_result(adata, path, key)
    protect(gf.io.source_files(adata), outputs.files)  # they hold the only copy of its values
    return adata


def require_result(adata: AnnData, path: Path, key: str) -> None:
    from ..store.slots import has_result

    if not has_result(adata, key):
        others = [other for other in adata.uns if has_result(adata, other)]
        remedy = f"Choose one of {others} with --key." if others else "Make one with `genefpsc run`."
        raise KeyError(f"{path} has no result under the key {key!r}. {remedy}")


def with_values(
    adata: AnnData, matrix: list[Path] | None, outputs: Outputs, *, needed: bool = False
) -> AnnData:
    """A result without its matrix gets it back, if the report or the caller has use for it."""
    if matrix and not gf.io.source_files(adata):
        raise ValueError("--matrix is for a result that was written with --no-matrix, and this is none.")
    if not (needed or outputs.report):
        return adata
    try:
        return gf.io.with_values(adata, files_by_layer(matrix or []))
    except (OSError, ValueError) as error:
        if needed or matrix:
            raise
        warnings.warn(f"The report leaves out the heatmaps, which need the values. {error}", stacklevel=1)
        return adata


def restored(
    adata: AnnData, matrix: list[Path] | None, outputs: Outputs, *, needed: bool = True
) -> tuple[AnnData, Outputs]:
    """With its values, where they are to be had. A result that came without them is written without them."""
    outputs = replace(outputs, no_matrix=bool(gf.io.source_files(adata)))
    with nullcontext() if needed or matrix else suppress(OSError, ValueError):
        adata = with_values(adata, matrix, outputs, needed=True)
    return adata, outputs
