"""How kernels are compiled, and kept on disk.

Compiling is what a first call waits for, so kernels are written to compile quickly. They allocate
nothing, which spares numba's reference counting: the caller brings their buffers. Each is called with
one set of types.
"""

from __future__ import annotations

import gc
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

from ..common.log import logger

F = TypeVar("F", bound=Callable[..., Any])

# Casts for kernels, which compute with numpy's scalars as with Python's. An unsigned index spares the
# test for a negative one, and a plain 0 would be a type of its own, for which a step is compiled again.
int32: Any = np.int32
int64: Any = np.int64
uint32: Any = np.uint32
uint64: Any = np.uint64
float32: Any = np.float32
float64: Any = np.float64

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}
_ANY_ORDER = {"reassoc", "nsz"}


class _Cache(FunctionCache):
    """A full disk or a damaged file only means that there is no cache."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba notices a change in a kernel's own file, but not in the shared steps that it holds."""
        return super()._index_key(sig, codegen), _state_of_shared_steps()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if loaded := super().load_overload(sig, target_context):
                return loaded
        _explain_the_wait(is_kept=True)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@cache
def _state_of_shared_steps() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def kernel(function: F, fastmath: Any = False) -> F:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    compiled = numba.njit(fastmath=fastmath, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    compiled.compile = partial(_compile, compiled.compile, isinstance(compiled._cache, _Cache))
    return cast(F, compiled)


def step(function: F, fastmath: Any = False) -> F:
    """A part of kernels, which is kept with them. Python cannot call it."""
    options: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(F, numba.njit(fastmath=fastmath, **options)(function))


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order, which a sum needs in order to use SIMD."""
    return kernel(function, _ANY_ORDER)


def summing_step(function: F) -> F:
    return step(function, _ANY_ORDER)


def awaits_its_cache(function: Any) -> bool:
    """Whether a kernel is yet to be compiled, and would then be kept for other processes."""
    with suppress(Exception):
        return not (function.overloads or function._cache._cache_file._load_index())
    return False


def _compile(compile_for: Callable[[Any], Any], is_kept: bool, signature: Any) -> Any:
    """The compiler makes so many objects that the garbage collector would take a seventh of the time."""
    if not is_kept:
        _explain_the_wait(is_kept=False)
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return compile_for(signature)
    finally:
        if was_collecting:
            gc.enable()


@cache
def _explain_the_wait(is_kept: bool) -> None:
    later = (
        "Later runs start at once." if is_kept else "Set NUMBA_CACHE_DIR to a writable folder to keep them."
    )
    logger.info(f"Compiling the inner loops for this computer, which takes some seconds. {later}")
