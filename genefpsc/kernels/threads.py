"""How kernels are compiled and run.

Kernels are serial and release the GIL, and a thread pool runs them: numba's own parallel layers
abort after a fork or when two threads enter.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import threadpool_limits

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_blas_holder = threading.Lock()


def kernel(function: F) -> F:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    try:
        return cast(F, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads would compete with the pool, and their number can change the last bits of a sum.

    The limit holds for the whole process, so of several callers at once only the first sets and lifts it.
    """
    if not _blas_holder.acquire(blocking=False):
        yield
        return
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _blas_holder.release()


def map_ranges(task: Callable[[int, int], T], count: int, step: int, n_jobs: int) -> list[T]:
    """`task(start, stop)` over `range(count)` in pieces of `step`, with the results in order.

    Ctrl-C takes effect between pieces, so keep each well under a second.
    """
    starts = range(0, count, max(1, step))
    stops = [*starts[1:], count]
    if n_jobs == 1 or len(starts) < 2:
        return list(map(task, starts, stops))
    pool = ThreadPoolExecutor(n_jobs)
    try:
        return list(pool.map(task, starts, stops))
    finally:
        pool.shutdown(cancel_futures=True)
