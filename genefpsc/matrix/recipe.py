"""A normalisation that treats each sample on its own, so that it can be streamed and repeated."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from ..store.slots import loaded
from .sizes import Baseline, row_totals, scaled

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from .protocol import Block

RECORD = "genefpsc_prepare"  # in uns. In obsm, it holds each sample's size while the recipe waits.
_CONSTANTS = ("target_sum", "floor", "offset", "base", "cofactor")


@dataclass(frozen=True)
class Recipe:
    """`log(max(x, floor) + offset)` to `base`, after scaling each sample to `target_sum` unless that is 0.

    A sample's size is its total, or what the `baseline` makes of it.
    With a `cofactor`, it is `arcsinh(x / cofactor)` instead.
    """

    target_sum: float = 0.0
    floor: float = 0.0
    offset: float = 1.0
    base: float = 2.0
    cofactor: float = 0.0
    baseline: Baseline | None = None

    @classmethod
    def from_record(cls, record: Mapping[str, Any], genes: pd.Index) -> Recipe:
        """For a matrix of these genes. Older records lack the later fields, whose defaults change nothing."""
        baseline = Baseline.from_record(loaded(record["baseline"]), genes) if "baseline" in record else None
        return cls(**{name: float(record[name]) for name in _CONSTANTS if name in record}, baseline=baseline)

    def to_record(self) -> dict[str, Any]:
        constants = {name: getattr(self, name) for name in _CONSTANTS}
        return constants | ({"baseline": self.baseline.to_record()} if self.baseline else {})

    def sizes(self, block: Block) -> np.ndarray:
        """From rows that hold all genes."""
        return self.baseline.sizes(block) if self.baseline else row_totals(block)

    def factors(self, sizes: np.ndarray) -> np.ndarray:
        """What each row is multiplied by."""
        return (self.target_sum / np.where(sizes > 0, sizes, self.target_sum)).astype(np.float32)

    def __call__(self, block: Any, sizes: np.ndarray | None = None) -> Block:
        """A new float32 block. Without `sizes`, the rows must hold all genes. Missing values stay missing."""
        if sp.issparse(block) and self.floor + self.offset != 1:
            block = block.toarray()  # zero does not stay zero
        block = _own_copy(block)
        values = block.data if sp.issparse(block) else block
        if self.cofactor:
            values /= self.cofactor
            np.arcsinh(values, out=values)
            return block
        if self.target_sum:
            scaled(block, self.factors(self.sizes(block) if sizes is None else sizes), out=values)
        np.maximum(values, self.floor, out=values)
        if self.offset == 1:
            np.log1p(values, out=values)
        else:
            values += self.offset
            np.log(values, out=values)
        if self.base != math.e:
            values /= math.log(self.base)
        return block


def _own_copy(block: Any) -> Block:
    if not sp.issparse(block):
        return np.array(block, dtype=np.float32, order="C")
    copy = sp.csr_matrix(block, dtype=np.float32, copy=True)
    if block.format != "csr" or not block.has_canonical_format:  # which scipy often knows without a pass
        copy.sum_duplicates()
    copy.has_canonical_format = True
    return copy


def stored_recipe(adata: AnnData) -> Recipe | None:
    """What `prepare` chose for this data, applied or not. None where it chose no change or never ran."""
    record = adata.uns.get(RECORD, {}).get("recipe")
    return Recipe.from_record(record, adata.var_names) if record else None


def pending_recipe(adata: AnnData) -> Recipe | None:
    """What is still to be applied to the rows of `X` (not to layers or `raw`) as they are read."""
    # scanpy leaves "log1p" behind when someone has loaded the values and logged them since.
    waiting = adata.uns.get(RECORD, {}).get("deferred", False) and "log1p" not in adata.uns
    return stored_recipe(adata) if waiting else None


def pending_sizes(adata: AnnData) -> np.ndarray | None:
    """The samples' sizes as `prepare` measured them, whichever genes have been dropped since."""
    return np.asarray(adata.obsm[RECORD])[:, 0] if RECORD in adata.obsm else None


def applied_record(record: Mapping[str, Any], recipe: Recipe, taken: Container[str]) -> dict[str, Any]:
    """The entries of `uns` once the recipe is applied. They name a free layer for the original values."""
    stem = "counts" if record["values"] == "counts" else "original"
    layer = next(name for n in count() if (name := f"{stem}_{n}" if n else stem) not in taken)
    logged = {} if recipe.cofactor else {"log1p": {"base": recipe.base}}  # scanpy undoes it with expm1
    return {RECORD: {**record, "deferred": False, "layer": layer}, **logged}
