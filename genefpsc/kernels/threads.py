"""How work is spread over threads.

Kernels are serial and release the GIL, and a thread pool runs them: numba's own parallel layers
abort after a fork or when two threads enter. The pieces of work never depend on the number of threads,
so neither does any result.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

S = TypeVar("S")
T = TypeVar("T")

_blas_holder = threading.Lock()


class _Team(NamedTuple):
    """The threads of one call and of the calls within it."""

    turns: threading.Semaphore  # so that no more than `n_jobs` of them work at a time
    failures: list[BaseException]  # any one ends the work of all


_team: ContextVar[_Team | None] = ContextVar("team", default=None)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads would compete with the pool, and their number can change the last bits of a sum.

    The limit holds for the whole process, so of several callers at once only the first sets and lifts it.
    """
    if not _blas_holder.acquire(blocking=False):
        yield
        return
    try:
        with _libraries(len(sys.modules)).limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_holder.release()


@lru_cache(maxsize=1)
def _libraries(n_modules: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import brings a new one."""
    return ThreadpoolController()


def map_ranges(task: Callable[[int, int], T], count: int, step: int, n_jobs: int) -> list[T]:
    """`task(start, stop)` over `range(count)` in pieces of `step`, with the results in order.

    Ctrl-C takes effect between pieces, so keep each well under a second, or let it call this again.
    """
    starts, outer = range(0, count, max(1, step)), _team.get()
    stops = [*starts[1:], count]
    if outer and outer.failures:
        raise outer.failures[0]
    if n_jobs == 1 or len(starts) < 2:
        return list(map(task, starts, stops))
    team, context = outer or _Team(threading.Semaphore(n_jobs), []), copy_context()
    context.run(_team.set, team)

    def take_turn(start: int, stop: int) -> T:
        with team.turns:
            try:
                if team.failures:
                    raise team.failures[0]
                return context.copy().run(task, start, stop)
            except BaseException as error:
                team.failures.append(error)
                raise

    pool = ThreadPoolExecutor(n_jobs)
    if outer:
        team.turns.release()
    try:
        return list(pool.map(take_turn, starts, stops))
    except BaseException as error:  # such as Ctrl-C
        team.failures.append(error)
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        if outer:
            team.turns.acquire()


def map_each(task: Callable[[S], T], items: Sequence[S] | np.ndarray, n_jobs: int, step: int = 4) -> list[T]:
    """`task` for each item, with the results in order."""
    parts = map_ranges(lambda start, stop: list(map(task, items[start:stop])), len(items), step, n_jobs)
    return [result for part in parts for result in part]


def together(n_jobs: int, *tasks: Callable[[], Any]) -> list[Any]:
    """The results of tasks that do not depend on each other."""
    return map_each(lambda task: task(), tasks, n_jobs, step=1)
