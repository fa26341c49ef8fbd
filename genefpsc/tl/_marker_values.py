"""Which of the data's matrices markers come from, and what its values mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..matrix.blocks import ArrayMatrix
from ..matrix.gate import normalised, open_matrix
from ..matrix.recipe import RECORD, UNCHANGED, Layer, LayeredRecipe, Recipe, pending_recipe, stored_recipe
from ..pp.choice import asked_of_layers, choose
from ..pp.profile import Profile, sample_profile
from ..pp.value_kinds import could_be_logs, judge
from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData

_FEWEST_CELLS, _LARGEST_COHORT = 200, 20_000
_MOSTLY_ZERO = 0.7
_MANY_ONES = 0.25  # of the genes that a cell detects; in bulk samples it is about a tenth


@dataclass(frozen=True)
class Logged:
    """The features of one kind, such as the RNA beside the proteins. Most data has only one."""

    matrix: ArrayMatrix
    genes: pd.Index
    columns: np.ndarray  # their places among all features
    base: float
    one_count: float  # what a single count is worth once unlogged, or 0 if these are no logged counts
    counts: ArrayMatrix | None  # where the data still has them
    are_cells: bool

    def unlogged(self, values: np.ndarray) -> np.ndarray:
        """In counts of a typical sample."""
        return np.asarray((np.exp(values * math.log(self.base)) - 1) / self.one_count)


@dataclass(frozen=True)
class Features:
    parts: list[Logged]
    genes: pd.Index
    slot: str  # for messages
    are_scaled: bool  # to unit variance, so that they have no fold changes


def open_features(adata: AnnData, layer: str | None, use_raw: bool | None, key: str, n_jobs: int) -> Features:
    """Values that are not yet on a log scale are normalised as they are read, as `pp.prepare` would."""
    from anndata import AnnData

    if layer is None and use_raw is None:
        layer, use_raw = _default_slot(adata, key)
    source = open_matrix(adata, layer=layer, use_raw=bool(use_raw), n_jobs=n_jobs, as_stored=True)
    stored, is_x, record = source.matrix, layer is None and not use_raw, adata.uns.get(RECORD)
    if is_x and record and not (record["values"] == "counts" and record["layer"] and _holds_counts(stored)):
        kind, recipe, waiting = record["values"], stored_recipe(adata), pending_recipe(adata)
    else:
        owner = AnnData(obs=pd.DataFrame(index=adata.obs_names), var=adata.raw.var) if use_raw else adata
        choice = choose(owner, stored, asked_of_layers(owner, "auto"), marked_as_logged="log1p" in adata.uns)
        kind, recipe, waiting = choice.kind, choice.recipe, choice.recipe
    matrix, original = (normalised(stored, waiting, adata), stored) if waiting else (stored, None)
    if not waiting and is_x and (name := _counts_layer(adata)):
        original = open_matrix(adata, layer=name, n_jobs=n_jobs).matrix
    whole = Layer("", kind, recipe or UNCHANGED, (), np.arange(len(source.genes)))
    layers = recipe.layers if isinstance(recipe, LayeredRecipe) else [whole]
    parts = [_logged(adata, matrix, original, source.genes, own) for own in layers if len(own.columns)]
    slot = "raw" if use_raw else f"the layer {layer!r}" if layer else "X"
    return Features(parts, source.genes, slot, is_x and _is_scaled(adata))


def _logged(
    adata: AnnData, matrix: ArrayMatrix, original: ArrayMatrix | None, genes: pd.Index, layer: Layer
) -> Logged:
    matrix = matrix.with_columns(layer.columns)
    profile = sample_profile(matrix)
    smallest, share_of_smallest = _smallest_values(profile)
    is_shallow = profile.zero_share > _MOSTLY_ZERO or (
        profile.zero_share > 0 and share_of_smallest > _MANY_ONES
    )
    are_cells = adata.n_obs > _LARGEST_COHORT or (adata.n_obs >= _FEWEST_CELLS and is_shallow)
    base = _base(adata, layer.recipe, are_cells)
    are_counts = layer.kind == "counts" or (layer.kind == "logged" and are_cells and is_shallow)
    one_count = (
        base**smallest - 1 if are_counts and could_be_logs(profile) and not len(profile.negative) else 0.0
    )
    counts = original and original.with_columns(layer.columns)
    is_plain_counts = layer.kind == "counts" and not (layer.recipe.logged_to or layer.recipe.missing)
    if counts and not (is_plain_counts or (layer.kind == "logged" and _holds_counts(counts))):
        counts = None
    return Logged(matrix, genes[layer.columns], layer.columns, base, one_count, counts, are_cells)


def _base(adata: AnnData, recipe: Recipe, are_cells: bool) -> float:
    """Of the logarithm. Where nothing records it, it is the custom's."""
    if recipe.base:
        return math.e if recipe.cofactor else recipe.base
    if "log1p" in adata.uns:
        return float(slots.loaded(adata.uns["log1p"]).get("base") or math.e)
    return math.e if are_cells else 2.0


def _holds_counts(matrix: ArrayMatrix) -> bool:
    return judge(sample_profile(matrix)).kind == "counts"


def _default_slot(adata: AnnData, key: str) -> tuple[str | None, bool]:
    """The one that the result searched, or X, unless another has more genes or X has been scaled."""
    params = slots.entry(adata, key, "params") if slots.has_result(adata, key) else {}
    if params.get("layer") in adata.layers and params.get("layer"):
        return params["layer"], False
    is_scaled = _is_scaled(adata)
    if adata.raw is not None and (params.get("use_raw") or adata.raw.n_vars > adata.n_vars or is_scaled):
        return None, True
    return _counts_layer(adata) if is_scaled else None, False


def _is_scaled(adata: AnnData) -> bool:
    """scanpy's `scale` leaves these columns behind, also where X has been restored since."""
    if not {"mean", "std"} <= set(adata.var.columns):
        return False
    return len(sample_profile(open_matrix(adata, as_stored=True).matrix).negative) > 0


def _counts_layer(adata: AnnData) -> str | None:
    """Where `pp.prepare` or the user has kept the values from before they were normalised."""
    names = adata.uns.get(RECORD, {}).get("layer"), "counts"
    return next((name for name in names if name and name in adata.layers), None)


def _smallest_values(profile: Profile) -> tuple[float, float]:
    """A typical row's smallest positive value, and the share of its positive values that are just that."""
    rows = profile.rows if isinstance(profile.rows, np.ndarray) else profile.rows.toarray()
    rows = rows[(rows > 0).any(axis=1)]
    if not len(rows):
        return 0.0, 0.0
    smallest = np.where(rows > 0, rows, np.inf).min(axis=1, keepdims=True)
    return float(np.median(smallest)), float(
        np.median((rows == smallest).sum(axis=1) / (rows > 0).sum(axis=1))
    )
