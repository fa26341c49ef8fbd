"""Readers for matrices in HDF5 and zarr stores. Each gives rows by a slice or by sorted numbers."""

from __future__ import annotations

import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
import scipy.sparse as sp

from ..common.progress import progress
from .blocks import BLOCK_VALUES, as_block, block_rows, csr_from_arrays, stack_rows
from .plain_hdf5 import PlainVector, quickest_reader
from .protocol import Block

CALL_COSTS_VALUES = 4096  # reading this many unwanted values is as quick as one more call


def _runs(starts: np.ndarray, stops: np.ndarray, max_gap: int) -> Iterator[slice]:
    """Group sorted spans of stored values into reads of bounded size that skip no long gap."""
    apart = (starts[1:] - stops[:-1] > max_gap) | (np.diff((starts - starts[0]) // BLOCK_VALUES) > 0)
    cuts = [0, *(np.flatnonzero(apart) + 1), len(starts)]
    return map(slice, cuts[:-1], cuts[1:])


def _max_gap(array: Any) -> int:
    """A compressed or zarr chunk is read whole, so skipping part of one saves nothing."""
    chunks = getattr(array, "chunks", None)
    partial_reads = hasattr(array, "id") and array.compression is None
    if not chunks or partial_reads:
        return CALL_COSTS_VALUES
    return max(CALL_COSTS_VALUES, 2 * int(chunks[0]) * int(np.prod(array.shape[1:])))


class DenseRows:
    def __init__(self, array: Any) -> None:
        self.array, self.shape = array, array.shape

    def __getitem__(self, rows: slice | np.ndarray) -> Block:
        if isinstance(rows, slice):
            return as_block(self.array[rows])
        width = self.shape[1]
        runs = (rows[run] for run in _runs(rows * width, (rows + 1) * width, _max_gap(self.array)))
        return stack_rows([self[int(run[0]) : int(run[-1]) + 1][run - run[0]] for run in runs])


class CompressedRows:
    """The three arrays of a CSR matrix, of which only `indptr` is held in memory."""

    def __init__(self, data: Any, indices: Any, indptr: Any, width: int) -> None:
        self.data, self.indices, self._max_gap = (
            quickest_reader(data),
            quickest_reader(indices),
            _max_gap(data),
        )
        self.indptr = np.asarray(indptr[:], dtype=np.int64)
        self.shape = (len(self.indptr) - 1, width)

    def __getitem__(self, rows: slice | np.ndarray) -> Block:
        if isinstance(rows, slice):
            indptr = self.indptr[rows.start : rows.stop + 1]
            span = slice(int(indptr[0]), int(indptr[-1]))
            return self._checked(self.data[span], self.indices[span], indptr - indptr[0])
        starts, stops = self.indptr[rows], self.indptr[rows + 1]
        indptr = np.concatenate([[0], np.cumsum(stops - starts)])
        if isinstance(self.data, PlainVector) and isinstance(self.indices, PlainVector):
            data, indices = self.data.gather(starts, stops), self.indices.gather(starts, stops)
            if data is not None and indices is not None:
                return self._checked(data, indices, indptr)
        data, indices = np.empty(indptr[-1], self.data.dtype), np.empty(indptr[-1], self.indices.dtype)
        for run in _runs(starts, stops, self._max_gap):
            span = slice(int(starts[run.start]), int(stops[run.stop - 1]))
            target = slice(indptr[run.start], indptr[run.stop])
            wanted: slice | np.ndarray = slice(None)
            if run.stop - run.start > 1:
                offsets = np.repeat(starts[run] - indptr[run] - span.start, stops[run] - starts[run])
                wanted = offsets + np.arange(target.start, target.stop)
            data[target], indices[target] = self.data[span][wanted], self.indices[span][wanted]
        return self._checked(data, indices, indptr)

    def _checked(self, data: np.ndarray, indices: np.ndarray, indptr: np.ndarray) -> Block:
        # The kernels do not check bounds, so a damaged file must stop here.
        sound = len(data) == len(indices) == indptr[-1] and (np.diff(indptr) >= 0).all()
        if not sound or (len(indices) and not _all_below(indices, self.shape[1])):
            raise OSError(
                "The stored sparse matrix is damaged: its indices do not fit its shape. Write it again."
            )
        # With two types of indices, scipy would widen them all just to check their order.
        indptr = (
            indptr.astype(indices.dtype) if indices.dtype == np.int32 and len(indices) < 2**31 else indptr
        )
        return as_block(csr_from_arrays(data, indices, indptr, self.shape[1]))


def _all_below(indices: np.ndarray, limit: int) -> bool:
    """And none is negative: read as unsigned, that would be huge."""
    unsigned = indices.view(indices.dtype.str.replace("i", "u"))
    return bool(unsigned.max() < min(limit, np.iinfo(indices.dtype).max + 1))


class TransposedRows:
    """Rows of a matrix that is stored by columns.

    Any one row of it takes a read of the whole. So it is first copied, a band of columns at a
    time and sorted by rows, to a temporary file that has no name and so cannot be left behind.
    """

    def __init__(self, shape: tuple[int, int], edges: list[int], read: Callable[[int, int], Any]) -> None:
        """`read(start, stop)` gives the columns between two of the `edges`, as a sparse matrix."""
        self.shape, self._edges = shape, edges
        self._lock = threading.Lock()
        self._tile_rows = block_rows(shape[1])
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as this reader)
        weakref.finalize(self, self._file.close)
        self._tiles: list[list[int]] = []  # where each band's tiles start in the file
        starts = range(0, shape[0], self._tile_rows)
        with progress("Sorting the matrix by samples", len(edges) - 1) as advance:
            for start, stop in pairwise(edges):
                band = as_block(sp.csr_matrix(read(start, stop)))
                self._tiles.append([self._write(band[row : row + self._tile_rows]) for row in starts])
                advance()

    def _write(self, tile: sp.csr_matrix) -> int:
        position = self._file.tell()
        try:
            for array in (tile.indptr.astype(np.int32), tile.indices.astype(np.int32), tile.data):
                self._file.write(array.data)
            self._file.flush()
        except OSError as error:
            raise OSError(
                f"A matrix stored by genes (CSC) needs a temporary copy, and {tempfile.gettempdir()} cannot "
                f"take it ({error}). Point TMPDIR at a larger disk, or store the matrix as CSR."
            ) from error
        return position

    def _tile(self, number: int) -> sp.csr_matrix:
        height = min(self._tile_rows, self.shape[0] - number * self._tile_rows)
        parts = []
        for positions, width in zip(self._tiles, np.diff(self._edges), strict=True):
            indptr = self._read(positions[number], height + 1)
            indices, data = self._read(positions[number] + indptr.nbytes, 2 * int(indptr[-1])).reshape(2, -1)
            parts.append(csr_from_arrays(data.view(np.float32), indices, indptr, int(width)))
        return sp.hstack(parts, format="csr")

    def _read(self, position: int, count: int) -> np.ndarray:
        """Forked processes share the file's own position, so it is used only where there is no fork."""
        if hasattr(os, "pread"):
            return np.frombuffer(os.pread(self._file.fileno(), 4 * count, position), np.int32)
        with self._lock:
            self._file.seek(position)
            return np.frombuffer(self._file.read(4 * count), np.int32)

    def __getitem__(self, rows: slice | np.ndarray) -> Block:
        wanted = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        groups = np.split(wanted, np.flatnonzero(np.diff(wanted // self._tile_rows)) + 1)
        return stack_rows([self._tile(g[0] // self._tile_rows)[g % self._tile_rows] for g in groups])


def sparse_reader(group: Any, layout: str, shape: tuple[int, int]) -> CompressedRows | TransposedRows:
    """`group` holds the arrays `data`, `indices` and `indptr`, in the layout "csr" or "csc"."""
    arrays = group["data"], group["indices"], group["indptr"]
    if layout == "csr":
        return CompressedRows(*arrays, width=shape[1])
    columns = CompressedRows(*arrays, width=shape[0])
    cuts = np.flatnonzero(np.diff(columns.indptr[:-1] // BLOCK_VALUES)) + 1
    edges = [0, *map(int, cuts), shape[1]]
    return transposed(group, shape, edges, lambda start, stop: columns[start:stop].T)


_latest: list[tuple[Any, TransposedRows]] = []


def transposed(
    stored: Any, shape: tuple[int, int], edges: list[int], read: Callable[[int, int], Any]
) -> TransposedRows:
    """Keeps the latest copy, since normalising, clustering and each plot open the matrix anew."""
    for known, reader in _latest:
        if _same_matrix(known, stored):
            return reader
    reader = TransposedRows(shape, edges, read)
    _latest[:] = [(stored, reader)]
    return reader


def _same_matrix(known: Any, stored: Any) -> bool:
    if not (isinstance(known, h5py.Group) and isinstance(stored, h5py.Group)):
        return known is stored
    # h5py makes a new object for each look-up. A group is false once its file is closed.
    return bool(known and known == stored and stored.file.mode == "r")
