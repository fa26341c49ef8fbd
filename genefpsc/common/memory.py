"""Refuses, before the work starts, what would not fit in memory."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

LIMIT_VARIABLE = "GENEFPSC_MEMORY_GB"
_OWN_CGROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# By controller, which version 2 leaves unnamed: the limit's file, and the uses that cannot be reclaimed.
_CGROUP_LAYOUTS = {
    "": ("memory.max", ("anon", "shmem")),
    "memory": ("memory.limit_in_bytes", ("total_rss", "total_shmem")),
}


def available_memory() -> float:
    """Bytes that this process may still take."""
    if chosen := os.environ.get(LIMIT_VARIABLE):
        try:
            return float(chosen) * 1e9
        except ValueError:
            raise ValueError(f"{LIMIT_VARIABLE} must be a number of gigabytes, not {chosen!r}.") from None
    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available, *_left_in_cgroups(used.rss)]
    if sys.platform == "linux":
        import resource

        if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return float(max(min(limits), 0))


def _left_in_cgroups(own_use: int) -> Iterator[int]:
    """A container's limit is on the root group. Slurm's is on the job, some levels above the process."""
    own: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            own |= dict.fromkeys(controllers.split(","), place.lstrip("/"))
    for controller, (limit_file, uses) in _CGROUP_LAYOUTS.items():
        group = PurePosixPath(own.get(controller, ""))
        for level in (group, *group.parents):
            folder, use = _CGROUPS / controller / level, own_use
            with suppress(OSError, ValueError):  # no such group, or "max"
                limit = int((folder / limit_file).read_text())
                with suppress(OSError):
                    counters = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                    use = sum(int(counters.get(name, 0)) for name in uses) or own_use
                yield limit - use


class Budget:
    """The memory that was free when the reading of one file began."""

    def __init__(self, source: object) -> None:
        self.source, self.free, self.taken = source, available_memory(), 0.0

    def take(self, size: float) -> None:
        """Require `size` on top of all that was taken before."""
        self.taken += size
        self.require(self.taken)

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
