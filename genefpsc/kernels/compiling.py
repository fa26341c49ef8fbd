"""How kernels are compiled, and kept on disk.

Compiling is what a first call waits for, so kernels are written to compile quickly. They allocate
nothing, which spares numba's reference counting: the caller brings their buffers. Each is called with
one set of types.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class _Cache(FunctionCache):
    """A full disk or a damaged file only means that there is no cache."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: F, **options: Any) -> F:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    with suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def summing_kernel(function: F) -> F:
    """A kernel that may add in any order, which a sum needs in order to use SIMD."""
    return kernel(function, fastmath={"reassoc", "nsz"})


def step(function: F) -> F:
    """A part of a kernel. It is pasted into its caller, and so is compiled only once."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
