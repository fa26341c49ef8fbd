"""Reading and writing. Other layers import from here, and never from the modules within."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._layers import combined as combined
    from ._read import read
    from .formats.annotation import read_annotation as read_annotation
    from .formats.gmt import read_gmt as read_gmt
    from .output.data import write
    from .output.no_matrix import note_source as note_source
    from .output.no_matrix import source_files as source_files
    from .output.no_matrix import with_values as with_values
    from .output.no_matrix import without_matrix as without_matrix
    from .output.tables import TABLE_FILES as TABLE_FILES
    from .output.tables import write_table as write_table
    from .output.tables import write_tables

__all__ = ["read", "write", "write_tables"]

_HOMES = {
    "read": "._read",
    "combined": "._layers",
    "read_annotation": ".formats.annotation",
    "read_gmt": ".formats.gmt",
    "write": ".output.data",
    "write_table": ".output.tables",
    "write_tables": ".output.tables",
    "TABLE_FILES": ".output.tables",
    "note_source": ".output.no_matrix",
    "source_files": ".output.no_matrix",
    "with_values": ".output.no_matrix",
    "without_matrix": ".output.no_matrix",
}


def __getattr__(name: str) -> Any:
    # Loading on first use spares those who need one reader the libraries of all the others.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
