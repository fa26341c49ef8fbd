"""A normalisation that treats each sample on its own, so that it can be streamed and repeated."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, fields
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

if TYPE_CHECKING:
    from anndata import AnnData

    from .protocol import Block

RECORD = "genefpsc_prepare"


@dataclass(frozen=True)
class Recipe:
    """`log(max(x, floor) + offset)` to `base`, after scaling each sample to `target_sum` unless that is 0.

    With a `cofactor`, it is `arcsinh(x / cofactor)` instead.
    """

    target_sum: float = 0.0
    floor: float = 0.0
    offset: float = 1.0
    base: float = 2.0
    cofactor: float = 0.0

    def __call__(self, block: Any) -> Block:
        """A new float32 block from rows that hold all genes. Missing values stay missing."""
        if sp.issparse(block) and self.floor + self.offset != 1:
            block = block.toarray()  # zero does not stay zero
        if sp.issparse(block):
            block = sp.csr_matrix(block, dtype=np.float32, copy=True)
            block.sum_duplicates()
            values = block.data
        else:
            block = values = np.array(block, dtype=np.float32, order="C")
        if self.cofactor:
            values /= self.cofactor
            np.arcsinh(values, out=values)
            return block
        if self.target_sum:
            totals = row_totals(block)
            scale = (self.target_sum / np.where(totals > 0, totals, self.target_sum)).astype(np.float32)
            values *= np.repeat(scale, np.diff(block.indptr)) if sp.issparse(block) else scale[:, None]
        np.maximum(values, self.floor, out=values)
        if self.offset == 1:
            np.log1p(values, out=values)
        else:
            values += self.offset
            np.log(values, out=values)
        values /= math.log(self.base)
        return block


def row_totals(block: Any) -> np.ndarray:
    """Each row's sum in float64, without its missing values."""
    if not sp.issparse(block):
        return np.asarray(np.sum(block, axis=1, dtype=np.float64, where=~np.isnan(block)))
    totals, filled = np.zeros(block.shape[0]), np.diff(block.indptr) > 0
    values = np.where(np.isnan(block.data), 0, block.data)
    totals[filled] = np.add.reduceat(values, block.indptr[:-1][filled], dtype=np.float64)
    return totals


def stored_recipe(adata: AnnData) -> Recipe | None:
    """What `prepare` chose for this data, applied or not. None where it chose no change or never ran."""
    settings = adata.uns.get(RECORD, {}).get("recipe")
    if not settings:
        return None
    # Recipes from earlier versions lack the later fields, whose defaults change nothing.
    return Recipe(**{f.name: float(settings.get(f.name, f.default)) for f in fields(Recipe)})


def pending_recipe(adata: AnnData) -> Recipe | None:
    """What is still to be applied to the rows of `X` (not to layers or `raw`) as they are read."""
    # scanpy leaves "log1p" behind when someone has loaded the values and logged them since.
    waiting = adata.uns.get(RECORD, {}).get("deferred", False) and "log1p" not in adata.uns
    return stored_recipe(adata) if waiting else None


def applied_record(record: Mapping[str, Any], recipe: Recipe, taken: Container[str]) -> dict[str, Any]:
    """The entries of `uns` once the recipe is applied. They name a free layer for the original values."""
    stem = "counts" if record["values"] == "counts" else "original"
    layer = next(name for n in count() if (name := f"{stem}_{n}" if n else stem) not in taken)
    logged = {} if recipe.cofactor else {"log1p": {"base": recipe.base}}  # scanpy undoes it with expm1
    return {RECORD: {**record, "deferred": False, "layer": layer}, **logged}
