"""Reading and writing."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._read import read
    from ._write import write
    from ._write_tables import write_tables

__all__ = ["read", "write", "write_tables"]


def __getattr__(name: str) -> Any:
    # Other packages import helpers from here, and need neither the readers nor their libraries.
    if name in __all__:
        return getattr(import_module(f"._{name}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
