"""Subspace clustering for gene expression, on AnnData."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import datasets, get, io, metrics, pl, pp, report, timeseries, tl
    from ._estimator import FPSC
    from .io import read, write

__version__ = "0.2.0"
__all__ = [
    "FPSC",
    "datasets",
    "get",
    "io",
    "metrics",
    "pl",
    "pp",
    "read",
    "report",
    "timeseries",
    "tl",
    "write",
]

_HOMES = {"FPSC": "._estimator", "read": ".io", "write": ".io"}


def __getattr__(name: str) -> Any:
    # Loading on first use keeps numba and scanpy out of `import genefpsc` and `--help`.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name], __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
