"""What the commands read: a matrix, or a stored result."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import genefpsc as gf

from ..common.log import logger
from ._dask import connected, with_dask_matrix
from ._options import comma_lists, plain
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
    genes_in: Enum | None
    assay: str | None
    columns: list[str] | None
    annotation: Path | None = None

    @property
    def files(self) -> list[Path | None]:
        return [*self.paths, self.metadata, self.annotation]

    def read(self, outputs: Outputs | None = None, *, for_dask: bool = False) -> AnnData:
        """`outputs` are those of a command that has --no-matrix."""
        # Workers open the file by its name, from their own working directories.
        paths = [path.expanduser().absolute() if for_dask else path for path in self.paths]
        options = plain(genes_in=self.genes_in, assay=self.assay, columns=comma_lists(self.columns))
        adata = gf.read(
            paths[0] if len(paths) == 1 else paths, metadata=self.metadata, backed=for_dask or None, **options
        )
        annotate(adata, self.annotation)
        if outputs and outputs.no_matrix:
            gf.io.note_source(adata, paths, options)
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
        return gf.io.with_values(adata, matrix or ())
    except (OSError, ValueError) as error:
        if needed or matrix:
            raise
        warnings.warn(f"The report leaves out the heatmaps, which need the values. {error}", stacklevel=1)
        return adata
