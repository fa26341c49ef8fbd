"""Tools: each computes something and stores it in the AnnData object."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._associate import associate
    from ._cut import cut
    from ._enrich import enrich
    from ._fpsc import fpsc
    from ._markers import markers
    from ._predict import predict
    from ._rename import rename
    from ._replicate import replicate
    from ._stability import stability
    from ._sweep import sweep

__all__ = [
    "associate",
    "cut",
    "enrich",
    "fpsc",
    "markers",
    "predict",
    "rename",
    "replicate",
    "stability",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # Loading on first use spares each tool the imports of the others.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"._{name}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
