"""Runs a peer in another process, which is ended when it takes too long."""

from __future__ import annotations

import multiprocessing
import sys
from collections.abc import Callable
from multiprocessing.pool import Pool
from typing import Any, Self, TypeVar

T = TypeVar("T")


class TimeLimit:
    """The process is kept between calls, so that imports and compilation are paid once."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._pool: Pool | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.terminate()
        self._pool = None

    def run(self, function: Callable[..., T], *arguments: Any) -> T | None:
        """None where the time ran out."""
        self._pool = self._pool or multiprocessing.get_context("spawn").Pool(1)
        try:
            return self._pool.apply_async(function, arguments).get(self.seconds)
        except multiprocessing.TimeoutError:
            print(f"{function.__name__} was stopped after {self.seconds:g} s", file=sys.stderr)
            self.__exit__()
            return None
