"""How work is spread over threads.

Kernels are serial and release the GIL, and a team of threads runs them: numba's own parallel layers
abort after a fork or when two threads enter. The pieces of work never depend on the number of threads,
so neither does any result.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

S = TypeVar("S")
T = TypeVar("T")

_blas_holder = threading.Lock()


def available_cores() -> int:
    """Those that this process may run on, within its container's limit."""
    return int(joblib.cpu_count())


def thread_count(n_jobs: int | None) -> int:
    """None and -1 mean every core, -2 all but one, and so on."""
    if n_jobs is None:
        return available_cores()
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be a whole number, not {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs cannot be 0. Give a number of threads, or -1 for every core.")
    return int(n_jobs) if n_jobs > 0 else max(1, available_cores() + 1 + int(n_jobs))


class _Job:
    """One call's pieces of work."""

    def __init__(self, task: Callable[[int, int], Any], bounds: list[int]) -> None:
        self.task, self.bounds, self.context = task, bounds, copy_context()
        self.results: list[Any] = [None] * (len(bounds) - 1)
        self.taken = self.done = 0


class _Team:
    """The threads of one call and of all calls within it. A caller works too, while it waits."""

    def __init__(self) -> None:
        self.changed = threading.Condition(threading.Lock())
        self.jobs: list[_Job] = []
        self.failure: BaseException | None = None  # any one ends the work of all
        self.is_over = False

    def run(self, job: _Job) -> list[Any]:
        with self.changed:
            self.jobs.append(job)
            self.changed.notify_all()
        try:
            self.work(job)
        finally:
            with self.changed:
                self.jobs.remove(job)
        return job.results

    def work(self, own: _Job | None = None) -> None:
        """Until its `own` job is done, or without one until the team is."""
        try:
            while taken := self._take(own):
                job, piece = taken
                job.results[piece] = job.context.copy().run(job.task, *job.bounds[piece : piece + 2])
                with self.changed:
                    job.done += 1
                    if job.done == len(job.results):
                        self.changed.notify_all()
        except BaseException as error:  # Ctrl-C too
            with self.changed:
                self.failure = self.failure or error
                self.changed.notify_all()
        if own and self.failure:
            raise self.failure

    def _take(self, own: _Job | None) -> tuple[_Job, int] | None:
        """A piece of its own job, or else of a later one: an earlier one's may take long."""
        with self.changed:
            while not (self.failure or self.is_over or (own and own.done == len(own.results))):
                for job in self.jobs[self.jobs.index(own) if own else 0 :]:
                    if job.taken < len(job.results):
                        job.taken += 1
                        return job, job.taken - 1
                self.changed.wait()
        return None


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


@contextmanager
def team_of(n_jobs: int) -> Iterator[_Team]:
    """Keeps the threads for all calls within, since starting one takes as long as many a piece of work."""
    if team := _team.get():
        yield team
        return
    team = _Team()
    threads = [threading.Thread(target=team.work, daemon=True) for _ in range(n_jobs - 1)]
    token = _team.set(team)
    try:
        for thread in threads:
            thread.start()
        yield team
    finally:
        _team.reset(token)
        with team.changed:
            team.is_over = True
            team.changed.notify_all()
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join()


def map_ranges(task: Callable[[int, int], T], count: int, step: int, n_jobs: int) -> list[T]:
    """`task(start, stop)` over `range(count)` in pieces of `step`, with the results in order.

    Ctrl-C takes effect between pieces, so keep each well under a second, or let it call this again.
    """
    bounds = [*range(0, count, max(1, step)), count]
    if n_jobs == 1 or len(bounds) < 3:
        return list(map(task, bounds, bounds[1:]))
    with team_of(n_jobs) as team:
        return team.run(_Job(task, bounds))


def map_each(task: Callable[[S], T], items: Sequence[S] | np.ndarray, n_jobs: int, step: int = 4) -> list[T]:
    """`task` for each item, with the results in order."""
    parts = map_ranges(lambda start, stop: list(map(task, items[start:stop])), len(items), step, n_jobs)
    return [result for part in parts for result in part]


def together(n_jobs: int, *tasks: Callable[[], Any]) -> list[Any]:
    """The results of tasks that do not depend on each other."""
    return map_each(lambda task: task(), tasks, n_jobs, step=1)
