"""A normalisation that treats each sample on its own, so that it can be streamed and repeated."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from ..kernels.threads import map_ranges
from ..store.modalities import feature_layers
from ..store.slots import loaded
from .blocks import as_block, read_rows
from .columns import select_columns
from .protocol import csr_from_arrays
from .sizes import Baseline, geometric_means, row_totals

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from .protocol import Block

RECORD = "genefpsc_prepare"  # in uns. In obsm, it holds each sample's size while the recipe waits.
_VALUES_IN_CACHE = 2**14
_VALUES_AT_ONCE = 2**18  # so that each step finds them in the cache
_CONSTANTS = ("target_sum", "floor", "offset", "base", "cofactor")
_RARE_CONSTANTS = ("margin", "geometric", "missing", "logged_to")  # stored only where they are used


@dataclass(frozen=True)
class Recipe:
    """`log(max(x, floor) + offset)` to `base`, after scaling each sample to `target_sum` unless that is 0.

    A sample's size is its total, its `geometric` mean, or what the `baseline` makes of it.
    With a `cofactor`, it is `arcsinh(x / cofactor)` instead, and with a `margin` the logit of a share that is
    kept so far from 0 and 1. A `base` of 0 takes no logarithm.
    Before all that, the code `missing` becomes NaN, and `log(1 + x)` to the base `logged_to` is undone.
    """

    target_sum: float = 0.0
    floor: float = 0.0
    offset: float = 1.0
    base: float = 2.0
    cofactor: float = 0.0
    baseline: Baseline | None = None
    margin: float = 0.0
    geometric: float = 0.0  # 0 or 1
    missing: float = 0.0
    logged_to: float = 0.0

    @classmethod
    def from_record(
        cls, record: Mapping[str, Any], genes: pd.Index, layers: pd.Categorical | None = None
    ) -> Recipe:
        """For a matrix of these genes. Older records lack the later fields, whose defaults change nothing."""
        if "layers" in record:
            parts = (record["layers"][str(n)] for n in range(len(record["layers"])))
            return LayeredRecipe(layers=tuple(Layer.from_record(part, genes, layers) for part in parts))
        baseline = Baseline.from_record(loaded(record["baseline"]), genes) if "baseline" in record else None
        constants = {name: float(record[name]) for name in (*_CONSTANTS, *_RARE_CONSTANTS) if name in record}
        return cls(**constants, baseline=baseline)

    def to_record(self) -> dict[str, Any]:
        names = [*_CONSTANTS, *(name for name in _RARE_CONSTANTS if getattr(self, name))]
        constants = {name: getattr(self, name) for name in names}
        return constants | ({"baseline": self.baseline.to_record()} if self.baseline else {})

    @property
    def is_logarithm(self) -> bool:
        return bool(self.base and not self.cofactor and not self.margin)

    def sizes(self, block: Block) -> np.ndarray:
        """From rows that hold all genes."""
        if self.geometric:
            return geometric_means(block)
        return self.baseline.sizes(block) if self.baseline else row_totals(block)

    def _factors(self, sizes: np.ndarray) -> np.ndarray:
        """What each row is multiplied by."""
        return (self.target_sum / np.where(sizes > 0, sizes, self.target_sum)).astype(np.float32).ravel()

    def __call__(self, block: Any, sizes: np.ndarray | None = None, n_jobs: int = 1) -> Block:
        """A new float32 block. Without `sizes`, the rows must hold all genes. Missing values stay missing."""
        if sp.issparse(block) and (self.floor + self.offset != 1 or self.margin):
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
            self._decode(own)
            if self.target_sum and not self.cofactor:
                if result is not values and sizes is None:
                    part = csr_from_arrays(
                        own, result.indices[span], bounds[start : stop + 1] - span.start, block.shape[1]
                    )
                factors = self._factors(self.sizes(part) if sizes is None else sizes[start:stop])
                own *= (
                    factors[:, None]
                    if result is values
                    else np.repeat(factors, np.diff(bounds[start : stop + 1]))
                )
            self._take_logs(own)

        map_ranges(fill, block.shape[0], _VALUES_AT_ONCE * block.shape[0] // max(1, values.size), n_jobs)
        return result

    def _decode(self, values: np.ndarray) -> None:
        if self.missing:
            values[values == self.missing] = np.nan
        if self.logged_to:
            np.expm1(values * np.float32(math.log(self.logged_to)), out=values)

    def _take_logs(self, values: np.ndarray) -> None:
        if not self.base:
            return
        if self.margin:
            np.clip(values, self.margin, 1 - self.margin, out=values)
            np.log2(values / (1 - values), out=values)
            return
        if self.cofactor:
            values /= self.cofactor
            np.arcsinh(values, out=values)
            return
        np.maximum(values, self.floor, out=values)
        if self.offset == 1:
            _log1p(values.reshape(-1))
        else:
            values += self.offset
            np.log(values, out=values)
        if self.base != math.e:
            values /= math.log(self.base)


def _log1p(values: np.ndarray) -> None:
    """In place. On most processors numpy's own has no SIMD, and takes three times as long."""
    with np.errstate(invalid="ignore"):
        for start in range(0, len(values), _VALUES_IN_CACHE):
            own = values[start : start + _VALUES_IN_CACHE]
            sums = own + 1
            # What the sum lost to rounding, or anything finite for an infinity.
            lost = np.fmin((own - (sums - 1)) / sums, 1)
            np.add(np.log(sums, out=sums), lost, out=own)


UNCHANGED = Recipe(base=0.0)


@dataclass(frozen=True)
class Layer:
    name: str
    kind: str  # of its values
    recipe: Recipe  # for a matrix of its columns alone
    genes: tuple[str, ...]
    columns: np.ndarray = field(compare=False)  # in the matrix at hand

    @classmethod
    def from_record(cls, record: Mapping[str, Any], among: pd.Index, layers: pd.Categorical | None) -> Layer:
        """It has the features that are marked as its own, or else those that have its genes' names."""
        name, genes = str(record["name"]), tuple(loaded(record["genes"]))
        is_marked = layers is not None and name in layers.categories
        columns = np.flatnonzero(layers == name if is_marked else distinct_names(among).isin(genes))
        recipe = Recipe.from_record(record["recipe"], among[columns])
        return cls(name, str(record["kind"]), recipe, genes, columns)

    def to_record(self) -> dict[str, Any]:
        genes = np.array(self.genes, dtype=object)
        return {"name": self.name, "kind": self.kind, "recipe": self.recipe.to_record(), "genes": genes}


def distinct_names(genes: pd.Index) -> pd.Index:
    """An antibody may have the name of a gene."""
    from anndata.utils import make_index_unique

    return make_index_unique(genes.astype(object))


@dataclass(frozen=True)
class LayeredRecipe(Recipe):
    """A recipe for each layer's columns. Its `sizes` have a column for each layer."""

    base: float = 0.0
    layers: tuple[Layer, ...] = ()

    def to_record(self) -> dict[str, Any]:
        return {"layers": {str(n): layer.to_record() for n, layer in enumerate(self.layers)}}

    def __call__(self, block: Any, sizes: np.ndarray | None = None, n_jobs: int = 1) -> Block:
        block, parts = as_block(block), []
        for n, layer in enumerate(self.layers):
            if len(layer.columns) and layer.recipe != UNCHANGED:
                own = None if sizes is None else sizes[:, n]
                parts.append((layer.columns, layer.recipe(select_columns(block, layer.columns), own, n_jobs)))
        if isinstance(block, np.ndarray):
            result = block.copy()
            for columns, values in parts:
                result[:, columns] = values
            return result
        changed = np.concatenate([np.empty(0, int), *(columns for columns, _ in parts)])
        rest = np.delete(np.arange(block.shape[1]), changed)
        pieces = [*(sp.csr_matrix(values) for _, values in parts), block[:, rest]]
        return select_columns(as_block(sp.hstack(pieces, format="csr")), np.argsort(np.append(changed, rest)))


@dataclass(frozen=True)
class SizedRecipe:
    """A recipe with the sizes that were measured of some rows."""

    recipe: Recipe
    sizes: np.ndarray

    def of_rows(self, rows: np.ndarray) -> SizedRecipe:
        return SizedRecipe(self.recipe, self.sizes[rows])

    def __call__(self, block: Block) -> Block:
        return as_block(self.recipe(block, self.sizes))


class NormalisedRows:
    """A reader like those of `on_disk`, which normalises the rows of another."""

    def __init__(self, values: Any, recipe: SizedRecipe) -> None:
        self.values, self.recipe, self.shape = values, recipe, values.shape

    def __getitem__(self, rows: slice | np.ndarray) -> Block:
        wanted = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        return self.recipe.of_rows(wanted)(read_rows(self.values, wanted))


def stored_recipe(adata: AnnData) -> Recipe | None:
    """What `prepare` chose for this data, applied or not. None where it chose no change or never ran."""
    record = adata.uns.get(RECORD, {}).get("recipe")
    if not record:
        return None
    return Recipe.from_record(record, adata.var_names, feature_layers(adata) if "layers" in record else None)


def pending_recipe(adata: AnnData) -> Recipe | None:
    """What is still to be applied to the rows of `X` (not to layers or `raw`) as they are read."""
    # scanpy leaves "log1p" behind when someone has loaded the values and logged them since.
    waiting = adata.uns.get(RECORD, {}).get("deferred", False) and "log1p" not in adata.uns
    return stored_recipe(adata) if waiting else None


def pending_sizes(adata: AnnData) -> np.ndarray | None:
    """The samples' sizes as `prepare` measured them, whichever genes have been dropped since."""
    return np.asarray(adata.obsm[RECORD]) if RECORD in adata.obsm else None


def applied_record(record: Mapping[str, Any], recipe: Recipe, taken: Container[str]) -> dict[str, Any]:
    """The entries of `uns` once the recipe is applied. They name a free layer for the original values."""
    stem = "counts" if record["values"] == "counts" and not recipe.logged_to else "original"
    layer = next(name for n in count() if (name := f"{stem}_{n}" if n else stem) not in taken)
    logged = {"log1p": {"base": recipe.base}} if recipe.is_logarithm else {}  # scanpy undoes it with expm1
    return {RECORD: {**record, "deferred": False, "layer": layer}, **logged}
