"""How kernels are compiled.

Compiling is what a first call waits for, so kernels are written to compile quickly. They allocate
nothing, which spares numba's reference counting: the caller brings their buffers. Each is called with
one set of types.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler_lock import global_compiler_lock

from .cache import KernelCache, explain_the_wait, sole_process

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


def kernel(function: F, fastmath: Any = False) -> F:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    compiled, cache = _lazily_compiled(function, fastmath=fastmath), None
    with suppress(RuntimeError, OSError):
        compiled._cache = cache = KernelCache(function)
    compiled.compile = partial(_compile, compiled.compile, cache)
    return cast(F, compiled)


def step(function: F, fastmath: Any = False) -> F:
    """A part of kernels, which is kept with them. Python cannot call it."""
    return cast(F, _lazily_compiled(function, fastmath=fastmath, no_cpython_wrapper=True))


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order, which a sum needs in order to use SIMD."""
    return kernel(function, _ANY_ORDER)


def summing_step(function: F) -> F:
    return step(function, _ANY_ORDER)


@contextmanager
def first_to_need(function: Any) -> Iterator[bool]:
    """Whether a kernel is yet to be compiled and kept. Of the processes within, only one is told so."""
    cache = function._cache
    if function.overloads or not isinstance(cache, KernelCache) or not cache.files.are_missing():
        yield False
        return
    with sole_process(cache.files.folder / "first.lock", patience=0) as is_first:
        yield is_first


def _lazily_compiled(function: Callable[..., Any], **options: Any) -> Any:
    with _jit_enabled():
        return numba.njit(**_OPTIONS, **options)(function)


def _compile(compile_for: Callable[[Any], Any], cache: KernelCache | None, signature: Any) -> Any:
    if cache is None:
        explain_the_wait(is_kept=False)
    with _jit_enabled(), _without_collecting(), cache.files.turn if cache else nullcontext():
        return compile_for(signature)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """NUMBA_DISABLE_JIT is for debugging other code: ours holds machine instructions, which Python lacks."""
    config: Any = numba.config
    with global_compiler_lock:
        was_disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = was_disabled


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes so many objects that the garbage collector would take a seventh of the time."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
