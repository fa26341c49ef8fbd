"""A matrix that is read in blocks of rows, from memory or from disk."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from ..common.progress import progress
from .columns import select_columns
from .protocol import Block, T, csr_from_arrays

BLOCK_VALUES = 2**24  # 64 MB if dense
MAX_BLOCK_ROWS = 2**15
CACHED_BLOCK = (2**12, 2**21)  # with more rows and more values than these, a pass only gets slower
FEWEST_BLOCKS, SMALL_BLOCK = 6, (256, 2**19)  # so that threads share a matrix of more rows and values
MAX_THREADS = 8  # each holds a block, and more of them only wait for the disk or the memory bus


def block_rows(width: int) -> int:
    width, (rows, values) = max(1, width), CACHED_BLOCK
    return max(16, min(BLOCK_VALUES // width, max(rows, values // width), MAX_BLOCK_ROWS))


def for_kernel(array: np.ndarray, dtype: type) -> np.ndarray:
    """C-ordered and writable: for any other array, numba would compile each kernel again."""
    with np.errstate(over="ignore"):  # the infinities are reported later, with their genes
        return np.require(array, dtype, ("C", "W", "E"))


def as_block(values: Any) -> Block:
    """Any dense or sparse rows as a `Block`. Copies only where it must, and changes nothing."""
    if np.ma.isMaskedArray(values):
        values = np.where(values.mask, np.nan, values.data)
    if not sp.issparse(values):
        return for_kernel(values, np.float32)
    rows = values.tocsr()
    if not rows.has_canonical_format:  # scipy remembers the answer
        rows = rows.astype(np.float32)
        rows.sum_duplicates()
    indices, indptr = for_kernel(rows.indices, np.int32), for_kernel(rows.indptr, np.int32)
    return csr_from_arrays(for_kernel(rows.data, np.float32), indices, indptr, rows.shape[1], canonical=True)


def stack_rows(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    if all(isinstance(block, np.ndarray) for block in blocks):
        return np.concatenate(blocks)
    parts: list[Any] = [block if sp.issparse(block) else sp.csr_matrix(block) for block in blocks]
    data, indices = (
        np.concatenate([getattr(part, name)[: part.nnz] for part in parts]) for name in ("data", "indices")
    )
    indptr = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)]).cumsum()
    return as_block(csr_from_arrays(data, indices, indptr, parts[0].shape[1], canonical=True))


def is_run(rows: np.ndarray) -> bool:
    return len(rows) > 0 and rows[-1] - rows[0] + 1 == len(rows)


def read_rows(values: Any, rows: np.ndarray) -> Block:
    """Sorted, distinct rows of an array, a CSR matrix or a reader from `on_disk`."""
    if not sp.issparse(values):
        return as_block(values[int(rows[0]) : int(rows[-1]) + 1] if is_run(rows) else values[rows])
    if is_run(rows):
        indptr = values.indptr[rows[0] : rows[-1] + 2]
        arrays = (
            values.data[indptr[0] : indptr[-1]],
            values.indices[indptr[0] : indptr[-1]],
            indptr - indptr[0],
        )
    else:
        chosen = values[rows]
        arrays = chosen.data, chosen.indices, chosen.indptr
    return as_block(csr_from_arrays(*arrays, values.shape[1], values.has_canonical_format))


@dataclass(frozen=True)
class Finish:
    """What is done to rows once they are read: normalise them, then choose columns."""

    normalize: Callable[[Block], Block] | None = None
    columns: np.ndarray | None = None

    @property
    def changes_nothing(self) -> bool:
        return self.normalize is None and self.columns is None

    def __call__(self, block: Block) -> Block:
        if self.normalize is not None:
            block = as_block(self.normalize(block))
        return block if self.columns is None else select_columns(block, self.columns)


@dataclass(frozen=True)
class ArrayMatrix:
    """A `Matrix` over anything that `read_rows` reads, with a thread for each block in hand."""

    values: Any
    n_jobs: int = 1
    rows: np.ndarray | None = None  # sorted and distinct; None for all
    finish: Finish = Finish()

    @property
    def shape(self) -> tuple[int, int]:
        n_rows, n_columns = self.values.shape
        return (
            int(n_rows) if self.rows is None else len(self.rows),
            int(n_columns) if self.finish.columns is None else len(self.finish.columns),
        )

    def with_columns(self, columns: np.ndarray) -> Self:
        if self.finish.columns is not None:
            columns = self.finish.columns[columns]
        return replace(self, finish=replace(self.finish, columns=columns))

    def map_blocks(self, task: Callable[[Block, int], T], description: str) -> Iterator[T]:
        n_rows, step = self.shape[0], self._block_rows
        starts = range(0, n_rows, step)
        groups = (np.arange(start, min(start + step, n_rows)) for start in starts)
        with progress(description, len(starts)) as advance:
            for result in self._map(task, groups, len(starts)):
                advance()
                yield result

    def take(self, rows: np.ndarray) -> Block:
        rows = np.asarray(rows, dtype=np.intp)
        if not len(rows):
            return np.empty((0, self.shape[1]), np.float32)
        if self.finish.changes_nothing and self._in_memory:
            return read_rows(self.values, self._stored(rows))
        groups = self._take_groups(rows)
        with progress("Reading samples", len(groups)) as advance:
            blocks = []
            for block in self._map(_keep, iter(groups), len(groups)):
                blocks.append(block)
                advance()
        return stack_rows(blocks)

    @property
    def _in_memory(self) -> bool:
        return isinstance(self.values, np.ndarray) or sp.issparse(self.values)

    @property
    def _block_rows(self) -> int:
        # By the stored width: whole rows are read before any columns are chosen.
        width, (rows, values) = max(1, self.values.shape[1]), SMALL_BLOCK
        return min(block_rows(width), max(-(-self.shape[0] // FEWEST_BLOCKS), rows, values // width))

    def _stored(self, rows: np.ndarray) -> np.ndarray:
        return rows if self.rows is None else self.rows[rows]

    def _take_groups(self, rows: np.ndarray) -> list[np.ndarray]:
        return np.split(rows, np.flatnonzero(np.diff(rows // self._block_rows)) + 1)

    def _map(self, task: Callable[[Block, int], T], groups: Iterator[np.ndarray], count: int) -> Iterator[T]:
        def run(rows: np.ndarray) -> T:
            return task(self.finish(read_rows(self.values, self._stored(rows))), int(rows[0]))

        n_threads = min(self.n_jobs, MAX_THREADS, count)
        if n_threads <= 1:
            yield from map(run, groups)
            return
        pool = ThreadPoolExecutor(n_threads)
        ahead: deque[Future[T]] = deque()
        try:
            for rows in groups:
                ahead.append(pool.submit(run, rows))
                if len(ahead) > 2 * n_threads:
                    yield ahead.popleft().result()
            while ahead:
                yield ahead.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def _keep(block: Block, first_row: int) -> Block:
    return block
