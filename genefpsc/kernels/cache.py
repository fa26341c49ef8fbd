"""Machine code on disk.

numba's own cache can pair a new index with old code after a failed write, and runs damaged code. Here each
file stands alone, and is used only if its checksum fits both its content and today's source. This leans on
numba's private interface, so `pyproject.toml` gives numba an upper bound.
"""

from __future__ import annotations

import hashlib
import inspect
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from .. import __version__
from ..common.log import logger

PATIENCE_SECONDS = 30.0  # with another process, which may have been suspended


class KernelCache(FunctionCache):
    """numba's choice of a folder and its packing of code, with files of our own."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.files = self._cache_file = _Files(
            Path(self.cache_path), self._impl.filename_base, _state_of(Path(inspect.getfile(function)))
        )

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # a full disk only means that there is no cache
            super().save_overload(sig, data)


class _Files:
    """One for each set of argument types and each processor."""

    def __init__(self, folder: Path, stem: str, state: bytes) -> None:
        self.folder, self.stem, self.state = folder, stem, state
        self.turn = ExitStack()  # this process's turn to compile, which whoever asked for the code ends

    def load(self, key: Any) -> Any:
        path = self._path(key)
        if not (code := self._sound_content(path)):
            explain_the_wait(is_kept=True)
            self.turn.enter_context(sole_process(path.with_suffix(".lock"), PATIENCE_SECONDS))
            code = self._sound_content(path)  # another process may have compiled it meanwhile
        return pickle.loads(code) if code else None

    def save(self, key: Any, data: Any) -> None:
        path, code = self._path(key), dumps(data)
        path.unlink(missing_ok=True)  # it may be another user's
        path.write_bytes(self._checksum(path, code) + code)

    def are_missing(self) -> bool:
        return not any(map(self._sound_content, self.folder.glob(f"{self.stem}.*.code")))

    def _path(self, key: Any) -> Path:
        types, processor, *_ = key
        # A named tuple may be defined in another file, and its type's text lacks its home and its fields.
        tuples = [(each.instance_class, each.fields) for each in types if hasattr(each, "fields")]
        digest = hashlib.sha256(f"{types} {tuples} {processor}".encode()).hexdigest()
        return self.folder / f"{self.stem}.{digest[:16]}.code"

    def _checksum(self, path: Path, code: bytes) -> bytes:
        return hashlib.sha256(self.state + path.name.encode() + code).digest()

    def _sound_content(self, path: Path) -> bytes | None:
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, code = content[:32], content[32:]
        return code if checksum == self._checksum(path, code) else None


@cache
def _state_of(source: Path) -> bytes:
    """A kernel depends on its own file, on the shared steps that it may hold, and on the compiler."""
    return hashlib.sha256(source.read_bytes() + _shared_state()).digest()


@cache
def _shared_state() -> bytes:
    steps = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    versions = f"{__version__} {numba.__version__} {llvmlite.__version__}"
    return hashlib.sha256(steps + versions.encode()).digest()


@contextmanager
def sole_process(lock: Path, patience: float) -> Iterator[bool]:
    """Waits until no other process is within, and gives False if that takes longer than `patience` seconds.

    It only spares work, so where files cannot be locked, everyone goes ahead.
    """
    with ExitStack() as held:
        is_sole = True
        with suppress(OSError):
            is_sole = _lock(held.enter_context(lock.open("ab")), time.monotonic() + patience)
        yield is_sole


def _lock(file: Any, deadline: float) -> bool:
    """The system lifts the lock when its process dies, and a forked child does not inherit it."""
    if sys.platform == "win32":
        return True
    import fcntl

    while True:
        with suppress(BlockingIOError, PermissionError):
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.01)


@cache
def explain_the_wait(is_kept: bool) -> None:
    later = (
        "Later runs start at once." if is_kept else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
    )
    logger.info(f"Compiling the inner loops for this computer, which takes some seconds. {later}")
