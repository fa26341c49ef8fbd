"""Each gene's sums and histogram in each group of rows, added up block by block.

They are kept by the caller and not returned with each block, since a table of all groups and genes is
larger than a sparse block. Rows are added in order, so any storage gives the same bits.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..kernels.compiling import int64, kernel, uint32, uint64
from ..kernels.threads import together
from .blocks import ArrayMatrix
from .protocol import Block
from .sums import stored_arrays


def add_up(
    matrix: ArrayMatrix, groups: np.ndarray, tallies: Sequence[GroupSums | GroupHistograms], description: str
) -> None:
    """One pass, with a thread for each tally. A row of group -1 counts nowhere."""
    for block, start in matrix.map_blocks(_with_start, description):
        own = groups[start : start + block.shape[0]].astype(np.int64)
        together(matrix.n_jobs, *(partial(tally.add, block, own) for tally in tallies))


def rows_by_group(groups: np.ndarray) -> np.ndarray:
    """The rows that count, one group after another, so that its sums stay in the cache."""
    return np.argsort(groups, kind="stable")[(groups < 0).sum() :]


def _with_start(block: Block, first_row: int) -> tuple[Block, int]:
    return block, first_row


class GroupSums:
    """Groups x genes: the `totals` of the values, or of a `function` of them that leaves zero at zero."""

    def __init__(
        self, n_groups: int, n_genes: int, function: Callable[[np.ndarray], np.ndarray] | None = None
    ) -> None:
        self.totals, self.missing = np.zeros((n_groups, n_genes)), np.zeros((n_groups, n_genes), np.int32)
        self._function = function

    def add(self, block: Block, groups: np.ndarray) -> None:
        data, indices, indptr = stored_arrays(block)
        data = data if self._function is None else self._function(data).astype(np.float32, copy=False)
        _add(data, indices, indptr, rows_by_group(groups), groups, self.totals, self.missing)


class GroupHistograms:
    """A gene's first bin ends at the lower of its `ranges`, and its last takes in all beyond the upper."""

    def __init__(self, n_groups: int, ranges: np.ndarray, n_bins: int) -> None:
        lowest, highest = ranges
        spans = np.where(highest > lowest, highest - lowest, 1)
        self._grid = np.column_stack([lowest, (n_bins - 2) / spans]).astype(np.float32)
        self._counts = np.zeros((n_groups, len(lowest), n_bins), np.int32)

    def add(self, block: Block, groups: np.ndarray) -> None:
        _count(*stored_arrays(block), rows_by_group(groups), groups, self._grid, self._counts)

    def completed(self, measured: np.ndarray) -> np.ndarray:
        """Groups x genes x bins, with the zeros that make up the numbers `measured`."""
        lowest, scale = self._grid.T
        of_zero = np.ceil(-lowest * scale).clip(0, self._counts.shape[2] - 1).astype(int)
        self._counts[:, np.arange(len(of_zero)), of_zero] += measured - self._counts.sum(axis=2)
        return self._counts


@kernel
def _add(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    rows: np.ndarray,
    groups: np.ndarray,
    totals: np.ndarray,
    missing: np.ndarray,
) -> None:
    """An empty `indptr` means dense rows."""
    is_sparse, width = len(indptr) > 0, totals.shape[1]
    for at in range(len(rows)):
        row = rows[at]
        group, first = uint64(groups[row]), uint64(indptr[row] if is_sparse else row * width)
        for i in range(first, uint64(indptr[row + 1] if is_sparse else (row + 1) * width)):
            gene = uint32(indices[i]) if is_sparse else uint32(i - first)
            if data[i] == data[i]:
                totals[group, gene] += data[i]
            else:
                missing[group, gene] += 1


@kernel
def _count(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    rows: np.ndarray,
    groups: np.ndarray,
    grid: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Zeros and missing values are passed over."""
    is_sparse, width, last = len(indptr) > 0, counts.shape[1], counts.shape[2] - 1
    for at in range(len(rows)):
        row = rows[at]
        group, first = uint64(groups[row]), uint64(indptr[row] if is_sparse else row * width)
        for i in range(first, uint64(indptr[row + 1] if is_sparse else (row + 1) * width)):
            if data[i] > 0 or data[i] < 0:
                gene = uint32(indices[i]) if is_sparse else uint32(i - first)
                place = np.ceil((data[i] - grid[gene, 0]) * grid[gene, 1])
                counts[group, gene, uint64(int64(min(max(place, 0), last)))] += 1
