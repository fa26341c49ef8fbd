"""Copies a matrix from disk or from Dask into a file, without holding it whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import Any, TypeAlias

import h5py
import numpy as np
import scipy.sparse as sp

from ...common.progress import progress

Transform: TypeAlias = Callable[[Any, slice], Any]  # of some rows, given which they are

_VALUES_AT_ONCE = 1 << 21
_STORED_CHUNK = 1 << 17


def is_stored(value: Any) -> bool:
    """Whether it is a matrix that is not in memory."""
    in_memory = isinstance(value, np.ndarray) or sp.issparse(value)
    return not in_memory and hasattr(value, "dtype") and len(value.shape) == 2 and 0 not in value.shape


def layout_of(matrix: Any) -> str:
    return getattr(getattr(matrix, "_meta", matrix), "format", "dense")


def copy_matrix(group: Any, name: str, matrix: Any, transform: Transform | None = None) -> None:
    """`transform` gets whole rows, so it cannot go with the layout "csc"."""
    pieces = _pieces(matrix, f"Writing {name}", transform)
    first, shape = next(pieces), tuple(map(int, matrix.shape))
    if sp.issparse(first):
        _copy_sparse(group.require_group(name), shape, first, pieces)
        return
    chunks = (min(shape[0], max(1, 8 * _STORED_CHUNK // shape[1])), shape[1])
    array = _create(group, name, shape, first.dtype, None if isinstance(group, h5py.Group) else chunks)
    array.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
    start = 0
    for piece in chain([first], pieces):
        array[start : start + len(piece)] = piece
        start += len(piece)


def _pieces(matrix: Any, description: str, transform: Transform | None) -> Iterator[Any]:
    axis, in_dask = int(layout_of(matrix) == "csc"), hasattr(matrix, "compute")
    length = matrix.shape[axis]
    if in_dask:
        bounds = np.unique(np.cumsum([0, *matrix.chunks[axis]]))
    else:
        stored = matrix.group["data"].shape[0] if hasattr(matrix, "group") else length * matrix.shape[1]
        bounds = np.linspace(0, length, min(length, stored // _VALUES_AT_ONCE + 1) + 1).astype(int)
    with progress(description, len(bounds) - 1) as advance:
        for start, stop in pairwise(bounds.tolist()):
            piece = matrix[:, start:stop] if axis else matrix[start:stop]
            piece = piece.compute() if in_dask else piece
            piece = piece.asformat("csc" if axis else "csr") if sp.issparse(piece) else np.asarray(piece)
            yield transform(piece, slice(start, stop)) if transform else piece
            advance()


def _copy_sparse(group: Any, shape: tuple[int, ...], first: Any, pieces: Iterator[Any]) -> None:
    group.attrs.update(
        {"encoding-type": f"{first.format}_matrix", "encoding-version": "0.1.0", "shape": shape}
    )
    data = _create(group, "data", (0,), first.dtype, (_STORED_CHUNK,))
    indices = _create(group, "indices", (0,), np.int32, (_STORED_CHUNK,))
    starts, count = [np.zeros(1, np.int64)], 0
    for piece in chain([first], pieces):
        for array, values in ((data, piece.data), (indices, piece.indices)):
            array.resize((count + piece.nnz,))
            array[count:] = values[: piece.nnz]
        starts.append(piece.indptr[1:].astype(np.int64) + count)
        count += int(piece.nnz)
    indptr = np.concatenate(starts).astype(np.int32 if count < 2**31 else np.int64)
    _create(group, "indptr", indptr.shape, indptr.dtype, (min(len(indptr), _STORED_CHUNK),))[:] = indptr


def _create(group: Any, name: str, shape: tuple[int, ...], dtype: Any, chunks: tuple[int, ...] | None) -> Any:
    if isinstance(group, h5py.Group):
        return group.create_dataset(name, shape, dtype, chunks=chunks, maxshape=(None,) if chunks else None)
    return group.create_array(name, shape=shape, dtype=dtype, chunks=chunks)
