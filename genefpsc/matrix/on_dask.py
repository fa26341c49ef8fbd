"""A matrix whose passes run on the active Dask scheduler."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import dask
import numpy as np
import scipy.sparse as sp

from .blocks import BLOCK_VALUES, ArrayMatrix, Finish, as_block, is_run, read_rows, stack_rows
from .on_disk import transposed
from .protocol import Block, T
from .recipe import SizedRecipe

BLOCKS_PER_THREAD = 8  # in one graph: enough to keep workers busy, few enough to bound the results


def dask_matrix(array: Any, n_jobs: int) -> ArrayMatrix:
    if np.isnan(array.shape).any():
        raise ValueError("The Dask array's chunk sizes are unknown. Call its compute_chunk_sizes() first.")
    if not (isinstance(array._meta, np.ndarray) or sp.issparse(array._meta)):
        raise TypeError(
            f"The Dask array's chunks must be NumPy or SciPy arrays, not {type(array._meta).__name__}."
        )
    by_columns = sp.issparse(array._meta) and array.numblocks[0] == 1 and array.numblocks[1] > 1
    if by_columns and array.size > BLOCK_VALUES and _client() is None:
        # Every block of rows needs every chunk, which one machine could only hold all at once.
        edges = np.cumsum([0, *array.chunks[1]]).tolist()
        reader = transposed(array, array.shape, edges, lambda start, stop: array[:, start:stop].compute())
        return ArrayMatrix(reader, n_jobs)
    return DaskMatrix(array, n_jobs)


@dataclass(frozen=True)
class DaskMatrix(ArrayMatrix):
    """Blocks have the bounds that they have in memory, whatever the chunks, so results are equal."""

    sized: SizedRecipe | None = None  # for the stored rows, before they are finished

    @property
    def _in_memory(self) -> bool:
        return False

    def _map(self, task: Callable[[Block, int], T], groups: Iterator[np.ndarray], count: int) -> Iterator[T]:
        client = _client()
        n_threads = max(1, sum(client.nthreads().values())) if client else self.n_jobs
        settings = {} if client else {"num_workers": dask.config.get("num_workers", None) or self.n_jobs}
        chunks = self.values.to_delayed()
        edges = np.cumsum([0, *self.values.chunks[0]])
        work = dask.delayed(_Work(self.finish, task), traverse=False)
        graph: list[Any] = []
        last_chunk = -1
        for rows in groups:
            stored = self._stored(rows)
            homes = np.searchsorted(edges, stored, side="right") - 1
            # A graph ends where a chunk does, so that no chunk is read for many graphs.
            if len(graph) >= BLOCKS_PER_THREAD * n_threads and homes[-1] != last_chunk:
                yield from dask.compute(*graph, **settings)
                graph = []
            pieces = [
                dask.delayed(_cut)(list(chunks[home]), _compact(stored[homes == home] - edges[home]))
                for home in np.unique(homes)
            ]
            # As a method, since Dask would take a dataclass apart.
            normalise = None if self.sized is None else self.sized.of_rows(stored).__call__
            graph.append(dask.delayed(_run)(work, pieces, normalise, int(rows[0])))
            last_chunk = homes[-1]
        yield from dask.compute(*graph, **settings)


class _Work:
    """One node of the graph, so that a model travels to each worker once and not with each block."""

    def __init__(self, finish: Finish, task: Callable[[Block, int], Any]) -> None:
        self.finish, self.task = finish, task


def _client() -> Any:
    distributed = sys.modules.get("distributed")
    owner = getattr(dask.base.get_scheduler(), "__self__", None)
    return owner if distributed is not None and isinstance(owner, distributed.Client) else None


def _compact(rows: np.ndarray) -> range | np.ndarray:
    return range(rows[0], rows[-1] + 1) if is_run(rows) else rows


def _cut(side_by_side: Sequence[Any], rows: range | np.ndarray) -> Block:
    """Some rows of the chunks that share them."""
    wanted = np.asarray(rows)
    parts = [
        as_block(chunk.tocsc()[wanted])
        if sp.issparse(chunk) and chunk.format != "csr"
        else read_rows(chunk, wanted)
        for chunk in side_by_side
    ]
    if len(parts) == 1:
        return parts[0]
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.hstack(parts)
    return sp.hstack([sp.csr_matrix(part) for part in parts], format="csr")


def _run(
    work: _Work, pieces: Sequence[Block], normalise: Callable[[Block], Block] | None, first_row: int
) -> Any:
    block = as_block(stack_rows(pieces))
    return work.task(work.finish(block if normalise is None else normalise(block)), first_row)
