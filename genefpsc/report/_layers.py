"""What the samples can be coloured by: their cluster, a cut, and their traits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..get._cuts import cut_column
from ..store import sample_traits
from ..store.slots import UNASSIGNED_LABEL
from . import _colors
from ._result import Result
from ._words import number

_SHADES = 32
_FEW_LEVELS = 40


class Layer(NamedTuple):
    title: str
    codes: np.ndarray  # each sample's level or shade, or -1 where it is missing
    colors: list[str]
    levels: list[str]  # or for numbers, those of the first and the last shade
    values: np.ndarray | None = None  # the numbers
    role: str = "labels"  # or "trait", or "technical"


def clusters(result: Result) -> Layer:
    """Under the numbers of their biclusters, so that the page has one numbering."""
    labels = result.labels
    known = [result.of_label.get(label) for label in labels.cat.categories]
    others = _colors.of_levels(result.adata, result.key, list(labels.cat.categories), 0)
    levels, colors = [], []
    for label, each, other in zip(labels.cat.categories, known, others, strict=True):
        levels.append(f"{each.id} {each.name}" if each else label)
        colors.append(each.color if each else _colors.UNASSIGNED if label == UNASSIGNED_LABEL else other)
    return Layer("Clusters", labels.cat.codes.to_numpy(), colors, levels)


def cut(result: Result) -> Layer | None:
    column = cut_column(result.adata, result.key)
    if column is None:
        return None
    return _layer(result, sample_traits.read_levels(result.adata, column), 4)._replace(
        title="Cut", role="labels"
    )


def traits(result: Result) -> list[Layer]:
    """Those that best explain a leading finding come first."""
    found = sample_traits.default_traits(result.adata)
    explained: dict[str, float] = {}
    for each in result.shown:
        for test in each.linked_traits:
            if test.explained > 0:
                weight = 1 if each.row.cluster else 0.01
                explained[test.trait] = explained.get(test.trait, 0) + weight * test.explained
    order = sorted(found, key=lambda name: -explained.get(str(name), 0))
    return [_layer(result, found[name], position) for position, name in enumerate(order)]


def with_few_levels(layers: list[Layer]) -> list[Layer]:
    return [layer for layer in layers if layer.values is None and len(layer.levels) <= _FEW_LEVELS]


def _layer(result: Result, trait: pd.Series, position: int) -> Layer:
    title = str(trait.name)
    is_technical = bool(sample_traits.technical_kind(title)) or title in list(
        result.model.get("batch_key", ())
    )
    role = "technical" if is_technical else "trait"
    if sample_traits.is_categorical(trait):
        levels = list(trait.cat.categories)
        colors = _colors.of_levels(result.adata, trait.name, levels, position)
        return Layer(title, trait.cat.codes.to_numpy(), colors, levels, None, role)
    values = trait.to_numpy()
    low, high = np.nanquantile(values, [0.01, 0.99] if len(values) > 200 else [0, 1])
    if low == high:
        low, high = np.nanmin(values), np.nanmax(values)
    shades = np.rint(np.clip((values - low) / (high - low), 0, 1) * (_SHADES - 1))
    codes, colors = np.nan_to_num(shades, nan=-1).astype(int), _colors.ramp(_colors.SEQUENTIAL, _SHADES)
    return Layer(title, codes, colors, [number(low), number(high)], values, role)
