"""Refuses, before the work starts, what would not fit in memory."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil

LIMIT_VARIABLE = "GENEFPSC_MEMORY_GB"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_memory() -> float:
    """Bytes that this process may still take."""
    if chosen := os.environ.get(LIMIT_VARIABLE):
        try:
            return float(chosen) * 1e9
        except ValueError:
            raise ValueError(f"{LIMIT_VARIABLE} must be a number of gigabytes, not {chosen!r}.") from None
    limits, used = [psutil.virtual_memory().available], psutil.Process().memory_info()
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(file).read_text()) - used.rss)
    if sys.platform == "linux":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return float(min(limits))


class Budget:
    """The memory that was free when the reading of one file began."""

    def __init__(self, source: object) -> None:
        self.source, self.free = source, available_memory()

    def require(
        self, size: float, remedy: str = "Save the data as .h5ad or .zarr, which are streamed"
    ) -> None:
        if size > self.free:
            raise ValueError(
                f"{self.source} is too large: unpacked, it needs about {_size(size)} of memory, and "
                f"{_size(self.free)} is free. {remedy}, or use a larger machine. "
                f"The environment variable {LIMIT_VARIABLE} overrides this limit."
            )


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
