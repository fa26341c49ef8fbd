"""Which of the data's matrices markers come from, and what its values mean."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..matrix.blocks import ArrayMatrix
from ..matrix.gate import normalised, open_matrix
from ..matrix.recipe import RECORD, pending_recipe, stored_recipe
from ..pp.profile import Profile, sample_profile
from ..pp.recipes import make_plan
from ..pp.value_kinds import LARGEST_LOG, judge
from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData

_FEWEST_CELLS, _LARGEST_COHORT = 200, 20_000
_MOSTLY_ZERO = 0.7
_MANY_ONES = 0.25  # of the genes that a cell detects; in bulk samples it is about a tenth


@dataclass(frozen=True)
class Values:
    matrix: ArrayMatrix  # on a log scale
    genes: pd.Index
    name: str  # of the slot, for messages
    base: float
    one_count: float  # what a single count is worth once unlogged, or 0 if these are no logged counts
    counts: ArrayMatrix | None  # of the same genes, where the data still has them
    are_cells: bool
    are_scaled: bool  # to unit variance, so that they have no fold changes

    def unlogged(self, values: np.ndarray) -> np.ndarray:
        """In counts of a typical sample."""
        return np.asarray((np.exp(values * math.log(self.base)) - 1) / self.one_count)


def open_values(adata: AnnData, layer: str | None, use_raw: bool | None, key: str, n_jobs: int) -> Values:
    """Values that are not yet on a log scale are normalised as they are read, as `pp.prepare` would."""
    if layer is None and use_raw is None:
        layer, use_raw = _default_slot(adata, key)
    source = open_matrix(adata, layer=layer, use_raw=bool(use_raw), n_jobs=n_jobs, as_stored=True)
    stored, is_x = source.matrix, layer is None and not use_raw
    profile = sample_profile(stored)
    kind = judge(profile).kind
    if (
        is_x
        and RECORD in adata.uns
        and (kind != "counts" or not stored_recipe(adata) or pending_recipe(adata))
    ):
        kind, recipe = adata.uns[RECORD]["values"], pending_recipe(adata)
    elif "log1p" in adata.uns and kind != "counts" and not (profile.nonzero[-1:] > LARGEST_LOG).any():
        kind, recipe = "logged", None
    else:
        recipe = make_plan(kind, profile, stored, source.genes, sparse=sp.issparse(profile.rows)).recipe
    matrix = normalised(stored, recipe, adata) if recipe else stored
    profile = sample_profile(matrix) if recipe else profile

    smallest, share_of_smallest = _smallest_values(profile)
    is_shallow = profile.zero_share > _MOSTLY_ZERO or (
        profile.zero_share > 0 and share_of_smallest > _MANY_ONES
    )
    are_cells = adata.n_obs > _LARGEST_COHORT or (adata.n_obs >= _FEWEST_CELLS and is_shallow)
    if recipe:
        base = math.e if recipe.cofactor else recipe.base
    elif "log1p" in adata.uns:
        base = float(slots.loaded(adata.uns["log1p"]).get("base") or math.e)
    else:
        base = math.e if are_cells else 2.0
    could_be_counts = not len(profile.negative) and not (profile.nonzero[-1:] > LARGEST_LOG).any()
    are_counts = could_be_counts and (kind == "counts" or (are_cells and is_shallow))
    if recipe and kind == "counts":
        counts: ArrayMatrix | None = stored
    else:
        name = _counts_layer(adata) if is_x else None
        counts = open_matrix(adata, layer=name, n_jobs=n_jobs).matrix if name else None
    name = "raw" if use_raw else f"the layer {layer!r}" if layer else "X"
    one_count = base**smallest - 1 if are_counts else 0.0
    return Values(matrix, source.genes, name, base, one_count, counts, are_cells, is_x and _is_scaled(adata))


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
    record = adata.uns.get(RECORD, {})
    if record.get("values") == "counts" and record["layer"] and record["layer"] in adata.layers:
        return str(record["layer"])
    if "counts" not in adata.layers:
        return None
    return (
        "counts"
        if judge(sample_profile(open_matrix(adata, layer="counts").matrix)).kind == "counts"
        else None
    )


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
