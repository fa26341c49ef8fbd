"""What the engine asks of a samples x genes matrix, whether in memory, on disk or on a cluster."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
import scipy.sparse as sp

T = TypeVar("T")

# Rows of the matrix: float32, C-ordered or canonical CSR. NaN is a missing value. Never written to.
Block: TypeAlias = np.ndarray | sp.csr_matrix


class Matrix(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...

    def map_blocks(self, task: Callable[[Block, int], T], description: str) -> Iterator[T]:
        """One pass: `task(block, first_row)` for each block of rows, with the results in row order.

        The blocks' bounds depend on the shape alone, so sums come out the same however the data
        is stored. `task` may run in another thread or process: it is picklable and returns little.
        """
        ...

    def take(self, rows: np.ndarray) -> Block:
        """The given rows, which are sorted and distinct."""
        ...


def csr_from_arrays(
    data: np.ndarray, indices: np.ndarray, indptr: np.ndarray, width: int, canonical: bool = False
) -> sp.csr_matrix:
    """Unlike scipy's constructor, this never copies an array that is a view. `canonical` spares a check."""
    block = sp.csr_matrix((len(indptr) - 1, width), dtype=np.float32)
    block.data, block.indices, block.indptr = data, indices, indptr
    if canonical:
        block.has_canonical_format = True
    return block


def dense_columns(block: Block, genes: np.ndarray) -> np.ndarray:
    """A dense, C-ordered copy of some columns of a block."""
    columns = block[:, genes]
    return np.ascontiguousarray(columns if isinstance(columns, np.ndarray) else columns.toarray())
