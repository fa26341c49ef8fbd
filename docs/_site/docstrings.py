"""A Griffe extension for docstrings that are completed at import, as those of the plots are."""

from __future__ import annotations

import inspect
from typing import Any

import griffe


class CompletedAtImport(griffe.Extension):
    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if func.docstring and "{shared}" in func.docstring.value:
            func.docstring.value = inspect.getdoc(griffe.dynamic_import(func.path)) or ""
