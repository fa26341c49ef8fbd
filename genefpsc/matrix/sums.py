"""Each gene's sums over some rows of a block.

Sums run down each column in row order, and a zero adds nothing to them, so dense and sparse input
give the same bits.
"""

from __future__ import annotations

import numpy as np

from ..kernels.compiling import float64, kernel, uint32, uint64
from .protocol import Block

_NO_INDICES = np.zeros(0, np.int32)


def sum_rows(block: Block, rows: np.ndarray | None = None) -> np.ndarray:
    """(observed, sum, sum of squares) x genes, over the sorted `rows` or over all."""
    rows = np.arange(block.shape[0]) if rows is None else rows
    sums = np.zeros((3, block.shape[1]))
    sums[0] = len(rows)
    if isinstance(block, np.ndarray):
        _add(block.reshape(-1), _NO_INDICES, _NO_INDICES, rows, *sums)
    else:
        _add(block.data, block.indices, block.indptr, rows, *sums)
    return sums


def mean_and_variance(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """NaN where nothing is observed."""
    count = np.where(sums[0] > 0, sums[0], np.nan)
    mean = sums[1] / count
    return mean, np.maximum(sums[2] / count - mean**2, 0)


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
