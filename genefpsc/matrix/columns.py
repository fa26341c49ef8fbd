"""Some genes of a block of rows."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from ..kernels.compiling import kernel, uint32, uint64
from ..kernels.threads import map_ranges
from .protocol import Block, csr_from_arrays

ROWS_AT_ONCE = 512


def by_gene(block: Block, genes: np.ndarray, n_jobs: int = 1) -> np.ndarray:
    """A dense copy of some distinct columns, as genes x rows."""
    columns = np.zeros((len(genes) + 1, block.shape[0]), np.float32)  # the last takes what is not wanted
    places = _places(genes, block.shape[1])

    def fill(start: int, stop: int) -> None:
        if isinstance(block, np.ndarray):
            columns[:-1, start:stop] = block[start:stop].take(genes, axis=1).T
        else:
            _scatter(block.data, block.indices, block.indptr, start, stop, places, columns)

    map_ranges(fill, block.shape[0], ROWS_AT_ONCE, n_jobs)
    return columns[:-1]


def select_columns(block: Block, columns: np.ndarray) -> Block:
    """The given columns, in that order. A column number of -1 gives missing values."""
    if len(columns) == block.shape[1] and np.array_equal(columns, np.arange(len(columns))):
        return block
    absent = columns < 0
    if isinstance(block, np.ndarray):
        chosen = block.take(columns, axis=1)
        chosen[:, absent] = np.nan
        return chosen
    if absent.any():
        missing = sp.csr_matrix(np.full((block.shape[0], 1), np.nan, np.float32))
        block = sp.hstack([block, missing], format="csr")
    elif (np.diff(columns) > 0).all():
        return _in_order(block, columns)
    chosen = block[:, columns].tocsc().tocsr()  # which is quicker than sorting each row
    return csr_from_arrays(chosen.data, chosen.indices, chosen.indptr, len(columns), canonical=True)


def _in_order(block: sp.csr_matrix, columns: np.ndarray) -> sp.csr_matrix:
    room = int(block.indptr[-1]) + 1
    data, indices, indptr = np.empty(room, np.float32), np.empty(room, np.int32), np.zeros_like(block.indptr)
    places = _places(columns, block.shape[1])
    _keep(block.data, block.indices, block.indptr, places, len(columns), data, indices, indptr)
    for array in (data, indices):
        array.resize(indptr[-1], refcheck=False)
    return csr_from_arrays(data, indices, indptr, len(columns), canonical=True)


def _places(genes: np.ndarray, width: int) -> np.ndarray:
    places = np.full(width, len(genes), np.uint32)
    places[genes] = np.arange(len(genes))
    return places


# Both kernels write every value, wanted or not, since a branch here could not be predicted.
@kernel
def _scatter(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    start: int,
    stop: int,
    places: np.ndarray,
    columns: np.ndarray,
) -> None:
    for row in range(uint64(start), uint64(stop)):
        for i in range(uint64(indptr[row]), uint64(indptr[row + uint64(1)])):
            columns[places[uint32(indices[i])], row] = data[i]


@kernel
def _keep(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    places: np.ndarray,
    width: int,
    kept_data: np.ndarray,
    kept_indices: np.ndarray,
    kept_indptr: np.ndarray,
) -> None:
    count = uint64(0)
    for row in range(len(indptr) - 1):
        for i in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            place = places[uint32(indices[i])]
            kept_data[count], kept_indices[count] = data[i], place
            count += uint64(place < width)
        kept_indptr[row + 1] = count
