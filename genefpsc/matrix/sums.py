"""Each gene's sums over some rows of a block.

Sums run down each column in row order, and a zero adds nothing to them, so dense and sparse input
give the same bits.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..kernels.compiling import float64, kernel, uint32, uint64
from .protocol import Block

_NO_INDICES = np.zeros(0, np.int32)


def sum_rows(block: Block, rows: np.ndarray | None = None) -> np.ndarray:
    """(observed, sum, sum of squares) x genes, over the sorted `rows` or over all."""
    rows = np.arange(block.shape[0]) if rows is None else rows
    sums = np.zeros((3, block.shape[1]))
    sums[0] = len(rows)
    _add(*stored_arrays(block), rows, *sums)
    return sums


def sum_blocks(block: Block, members: np.ndarray, genes: Sequence[np.ndarray]) -> np.ndarray:
    """The same for each column of `members` (rows x sets) in its own `genes`, end to end."""
    bounds, listed = np.cumsum([0, *map(len, genes)]), np.concatenate(genes).astype(np.uint32)
    sums, row = np.zeros((3, len(listed))), np.zeros(block.shape[1], np.float32)
    values = np.empty(max(map(len, genes)), np.float32)
    members = np.require(members, bool, ("C", "W"))
    _add_to_each(*stored_arrays(block), members, listed, bounds, sums[0], sums[1], sums[2], row, values)
    return sums


def mean_and_variance(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """NaN where nothing is observed."""
    count = np.where(sums[0] > 0, sums[0], np.nan)
    mean = sums[1] / count
    return mean, np.maximum(sums[2] / count - mean**2, 0)


def stored_arrays(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if isinstance(block, np.ndarray):
        return block.reshape(-1), _NO_INDICES, _NO_INDICES
    return block.data, block.indices, block.indptr


@kernel
def _add(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    rows: np.ndarray,
    observed: np.ndarray,
    total: np.ndarray,
    squares: np.ndarray,
) -> None:
    """An empty `indptr` means dense rows."""
    for at in range(len(rows)):
        row = rows[at]
        if len(indptr):
            for i in range(uint64(indptr[row]), uint64(indptr[row + 1])):
                value, gene = float64(data[i]), uint32(indices[i])
                if value == value:
                    total[gene] += value
                    squares[gene] += value * value
                else:
                    observed[gene] -= 1
        else:
            for g in range(len(total)):
                value = float64(data[uint64(row * len(total) + g)])
                observed[g] -= value != value
                value = value if value == value else 0.0
                total[g] += value
                squares[g] += value * value


@kernel
def _add_to_each(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    members: np.ndarray,
    genes: np.ndarray,
    bounds: np.ndarray,
    observed: np.ndarray,
    total: np.ndarray,
    squares: np.ndarray,
    zeros: np.ndarray,
    values: np.ndarray,
) -> None:
    """Add each row to the sums of the sets that hold it. A sparse row is first spread out in `zeros`."""
    for row in range(len(members)):
        first, last = (
            (uint64(indptr[row]), uint64(indptr[row + 1])) if len(indptr) else (uint64(0), uint64(0))
        )
        source, skipped = (zeros, uint64(0)) if len(indptr) else (data, uint64(row * len(zeros)))
        for i in range(first, last):
            zeros[uint32(indices[i])] = data[i]
        for own in range(members.shape[1]):
            start, count = (
                uint64(bounds[own]),
                uint64(bounds[own + 1] - bounds[own] if members[row, own] else 0),
            )
            for j in range(count):
                values[j] = source[skipped + genes[start + j]]
            for j in range(count):
                value = float64(values[j])
                observed[start + j] += value == value
                value = value if value == value else 0.0
                total[start + j] += value
                squares[start + j] += value * value
        for i in range(first, last):
            zeros[uint32(indices[i])] = 0
