"""Several layers of the same samples, side by side in one matrix: which feature belongs to which."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..common.text import some
from . import slots

if TYPE_CHECKING:
    from anndata import AnnData

MODALITY = "modality"  # of var
FEATURE_TYPES, EXPRESSION = "feature_types", "Gene Expression"  # as 10x Genomics calls them
_NEARLY_ALL = 0.9
_CLEARLY_CLOSEST = 1.25  # times the overlap of the next best layer


class Counterparts(NamedTuple):
    """New features in a reference's terms."""

    layers: np.ndarray  # for each, the reference's layer (one without layers has ""), or None
    names: pd.Index


def modalities(adata: AnnData) -> pd.Categorical | None:
    """Each feature's layer. None with fewer than two."""
    layers = _categories(adata, MODALITY)
    return layers if len(layers.categories) > 1 else None


def feature_layers(adata: Any) -> pd.Categorical:
    """Of an AnnData or its raw. 10x's types of features stand in for layers, and without those it is ""."""
    layers, types = _categories(adata, MODALITY), _categories(adata, FEATURE_TYPES)
    if EXPRESSION not in types.categories:  # a common abbreviation
        types = types.rename_categories({"GEX": EXPRESSION})
    return types if list(layers.categories) == [""] and EXPRESSION in types.categories else layers


def _categories(adata: Any, name: str) -> pd.Categorical:
    if name not in adata.var.columns:
        return pd.Categorical.from_codes(np.zeros(len(adata.var_names), int), [""])
    names = slots.column(adata, name, axis="var").astype(object).fillna("").astype(str)
    return pd.Categorical(names, names.unique())


def qualified(name: str, layer: str) -> str:
    """For a feature whose name an earlier layer has taken."""
    return f"{layer}:{name}"


def _own_names(adata: Any, layers: pd.Categorical) -> pd.Index:
    pairs = zip(adata.var_names, layers, strict=True)
    return pd.Index([str(name).removeprefix(qualified("", layer)) for name, layer in pairs], dtype=object)


def counterparts(new: Any, reference: AnnData) -> Counterparts | None:
    """None unless one of them has several layers. A protein must not stand in for the RNA of its name."""
    ours, theirs = feature_layers(new), feature_layers(reference)
    if len(ours.categories) < 2 and len(theirs.categories) < 2:
        return None
    our_names, their_names = _own_names(new, ours), _own_names(reference, theirs)
    if list(ours.categories) == [""] and our_names.isin(reference.var_names).mean() > _NEARLY_ALL:
        # It may be a table of several layers, under the reference's own names.
        present = pd.Series(reference.var_names.isin(our_names)).groupby(theirs.codes).mean()
        if (present > _NEARLY_ALL).sum() > 1:
            layer_of = dict(zip(reference.var_names, theirs, strict=True))
            return Counterparts(np.array([layer_of.get(name) for name in our_names], dtype=object), our_names)
    paired = _paired(_by_layer(our_names, ours), _by_layer(their_names, theirs))
    layers = np.array([paired.get(layer) for layer in ours.categories], dtype=object)[ours.codes]
    spelled = dict(zip(zip(theirs, their_names, strict=True), reference.var_names, strict=True))
    taken = set(reference.var_names)
    names = [
        spelled.get((layer, name), qualified(name, "other") if layer is None or name in taken else name)
        for layer, name in zip(layers, our_names, strict=True)
    ]
    return Counterparts(layers, pd.Index(names, dtype=object))


def _by_layer(names: pd.Index, layers: pd.Categorical) -> dict[str, set[str]]:
    return {layer: set(names[layers == layer]) for layer in layers.categories}


def _paired(ours: dict[str, set[str]], theirs: dict[str, set[str]]) -> dict[str, str]:
    """Layers pair by their names, and the rest by their features."""
    paired = {layer: layer for layer in ours if layer in theirs}
    overlaps = {
        (our, their): len(ours[our] & theirs[their]) / len(ours[our] | theirs[their])
        for our in ours
        for their in theirs
        if our not in paired and their not in paired and not ours[our].isdisjoint(theirs[their])
    }
    while overlaps:
        our, their = best = max(overlaps, key=overlaps.__getitem__)
        overlap = overlaps.pop(best)
        rivals = [overlaps.pop(pair) for pair in list(overlaps) if pair[0] == our or pair[1] == their]
        if overlap < _CLEARLY_CLOSEST * max(rivals, default=0):
            raise _unpaired("fit several layers alike", ours, theirs)
        paired[our] = their
    if paired:
        return paired
    for our, their in (("", EXPRESSION), (EXPRESSION, "")):  # genes, which may yet match by other IDs
        if our in ours and their in theirs:
            return {our: their}
    raise _unpaired("fit no layer", ours, theirs)


def _unpaired(problem: str, ours: dict[str, set[str]], theirs: dict[str, set[str]]) -> ValueError:
    if len(theirs) < 2:
        return ValueError(
            f"The reference's features {problem} of the new data, which has {some(ours)}. Give it only the "
            "layer that the reference measured."
        )
    first = next(iter(theirs))
    return ValueError(
        f"The new data's features {problem} of the reference, which has {some(theirs)}. Name its layers as "
        f"those are: genefpsc.pp.combine({{{first!r}: new}}), or {first}=PATH on the command line."
    )
