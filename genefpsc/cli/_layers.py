"""LAYER=FILE and LAYER=VALUE: several layers of the same samples, and options for one of them."""

from __future__ import annotations

import glob
import re
from collections.abc import Callable, Collection
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias

Files: TypeAlias = list[Path] | dict[str, list[Path]]
_NAMED = re.compile(r"([^=/\\]+)=(.+)")


def files_by_layer(given: list[Path]) -> Files:
    """The files as they are, unless they are named as layers."""
    layers: dict[str, list[Path]] = {}
    for path in given:
        named = _NAMED.fullmatch(str(path))
        if named and not (path.exists() or glob.glob(str(path))):  # noqa: PTH207
            layers.setdefault(named[1], []).append(Path(named[2]))
        else:
            layers.setdefault("", []).append(path)
    if "" not in layers:
        return layers or given
    if len(layers) > 1:
        raise ValueError(
            f"{layers[''][0]} has no layer's name, as other inputs have. Give each as LAYER=FILE."
        )
    return given


def all_files(given: list[Path] | None) -> list[Path]:
    files = files_by_layer(given or [])
    return [path for paths in files.values() for path in paths] if isinstance(files, dict) else files


def option_by_layer(
    given: list[str] | None, layers: Collection[str], value_of: Callable[[list[str]], Any] = itemgetter(-1)
) -> Any:
    """One value, or a dict if some are for one layer. The other layers then have the value without a name."""
    own: dict[str, list[str]] = {}
    for text in given or ():
        layer, equals, value = text.partition("=")
        is_for_one = equals and layer in layers
        own.setdefault(layer if is_for_one else "", []).append(value if is_for_one else text)
    shared = own.pop("", None)
    if not own:
        return value_of(shared) if shared else None
    return {layer: value_of(texts) for layer in layers if (texts := own.get(layer, shared))}
