"""A normalisation that treats each sample on its own, so that it can be streamed and repeated."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from ..kernels.threads import map_ranges
from ..store.slots import loaded
from .protocol import csr_from_arrays
from .sizes import Baseline, row_totals

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from .protocol import Block

RECORD = "genefpsc_prepare"  # in uns. In obsm, it holds each sample's size while the recipe waits.
_VALUES_AT_ONCE = 2**18  # so that each step finds them in the cache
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

    def __call__(self, block: Any, sizes: np.ndarray | None = None, n_jobs: int = 1) -> Block:
        """A new float32 block. Without `sizes`, the rows must hold all genes. Missing values stay missing."""
        if sp.issparse(block) and self.floor + self.offset != 1:
            block = block.toarray()  # zero does not stay zero
        if sp.issparse(block):
            rows = block.tocsr()
            if not rows.has_canonical_format:
                rows = rows.astype(np.float32)
                rows.sum_duplicates()
            source, bounds, values = rows.data, rows.indptr, np.empty(rows.nnz, np.float32)
            # With wider indices than it needs, scipy converts them all each time that rows are taken.
            index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
            bounds = bounds.astype(index)
            result = csr_from_arrays(values, np.empty(rows.nnz, index), bounds, rows.shape[1], True)
        else:
            source, bounds = np.asarray(block), np.arange(len(block) + 1)
            result = values = np.empty(block.shape, np.float32)

        def fill(start: int, stop: int) -> None:
            span = slice(bounds[start], bounds[stop])
            values[span] = source[span]
            part = own = values[span]
            if result is not values:
                result.indices[span] = rows.indices[span]
            if self.target_sum and not self.cofactor:
                if result is not values and sizes is None:
                    part = csr_from_arrays(
                        own, result.indices[span], bounds[start : stop + 1] - span.start, block.shape[1]
                    )
                factors = self.factors(self.sizes(part) if sizes is None else sizes[start:stop])
                own *= (
                    factors[:, None]
                    if result is values
                    else np.repeat(factors, np.diff(bounds[start : stop + 1]))
                )
            self._take_logs(own)

        map_ranges(fill, block.shape[0], _VALUES_AT_ONCE * block.shape[0] // max(1, values.size), n_jobs)
        return result

    def _take_logs(self, values: np.ndarray) -> None:
        if self.cofactor:
            values /= self.cofactor
            np.arcsinh(values, out=values)
            return
        np.maximum(values, self.floor, out=values)
        if self.offset == 1:
            np.log1p(values, out=values)
        else:
            values += self.offset
            np.log(values, out=values)
        if self.base != math.e:
            values /= math.log(self.base)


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
