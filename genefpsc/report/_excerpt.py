"""The part of the matrix that the figures are drawn from. It is read once, and stays small."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from ..figures.heatmap import Samples
from ..matrix.gate import fetch
from ..store import slots
from ._bicluster import Bicluster
from ._result import Result

MOST_SAMPLES = 10_000
SCORED_GENES = 30
_HEATMAP_COLUMNS = 240
_FEWEST_ON_A_SIDE = 100
_FEWEST_SIBLINGS = 5
_GENES_WITHOUT_BICLUSTERS = 1000


class Sides(NamedTuple):
    """The rows that stand for a bicluster's samples and for the others, in random order."""

    inside: np.ndarray
    outside: np.ndarray
    n_inside: int  # in the whole data
    n_outside: int


class Excerpt:
    def __init__(self, result: Result) -> None:
        adata, key = result.adata, result.key
        self.result = result
        self.shuffled = np.random.default_rng(0).permutation(np.flatnonzero(~result.is_empty))
        self.sides = {
            each: self._sides(result.members[:, each.rank], result.compared(each))
            for each in result.biclusters
        }
        chosen = [rows for sides in self.sides.values() for rows in sides[:2]]
        self.rows = np.unique(np.concatenate([self.shuffled[:MOST_SAMPLES], *chosen]))
        self.samples = Samples(adata, key, _HEATMAP_COLUMNS)
        self.batches = _batches(result)
        self.genes = _genes(result) if _has_matrix(result) else pd.Index([])
        self.has_values = len(self.genes) > 0
        if self.has_values:
            self.z = self._standardised(fetch(adata, key, rows=self.rows, genes=list(self.genes)))

    def _sides(self, members: np.ndarray, compared: np.ndarray) -> Sides:
        sides = [(side & compared)[self.shuffled] for side in (members, ~members)]
        inside, outside = (
            self.shuffled[side][: max(side[:MOST_SAMPLES].sum(), _FEWEST_ON_A_SIDE)] for side in sides
        )
        return Sides(inside, outside, int(sides[0].sum()), int(sides[1].sum()))

    def sides_within_parent(self, bicluster: Bicluster) -> Sides | None:
        if (parent := bicluster.parent) is None:
            return None
        members, candidates = self.result.members, self.sides[parent].inside
        is_sibling = members[:, parent.rank] & ~members[:, bicluster.rank] & self.result.compared(bicluster)
        siblings = candidates[is_sibling[candidates]]
        if len(siblings) < _FEWEST_SIBLINGS:
            return None
        return self.sides[bicluster]._replace(outside=siblings, n_outside=int(is_sibling.sum()))

    def _standardised(self, values: np.ndarray) -> np.ndarray:
        """Each gene's z-scores, less the batches' offsets if the run took those out. NaN stays NaN."""
        is_missing = ~np.isfinite(values)
        values[is_missing] = 0
        n_known = np.maximum(len(values) - is_missing.sum(axis=0), 1)
        values -= (values.sum(axis=0, dtype=float) / n_known).astype(np.float32)
        values[is_missing] = 0
        if self.batches is not None:
            # An offset is measured within the clusters, since the batches differ in their mix of them.
            labels = self.result.labels.cat.codes.to_numpy()[self.rows] + 1
            for _ in range(2):
                values -= _means_by(values - _means_by(values, labels, 0), self.batches[self.rows], 1)
            values[is_missing] = 0
        spread = np.sqrt(np.einsum("ij,ij->j", values, values) / n_known).astype(np.float32)
        values /= np.where(spread > 0, spread, 1)
        values[is_missing] = np.nan
        return values

    def take(self, rows: np.ndarray, genes: list[str]) -> np.ndarray:
        return self.z[np.ix_(np.searchsorted(self.rows, rows), self.genes.get_indexer(genes))]

    def genes_of(self, bicluster: Bicluster) -> list[Any]:
        """The rows of its strongest genes that were read."""
        return [gene for gene in bicluster.genes[:SCORED_GENES] if gene.gene in self.genes]


def _means_by(values: np.ndarray, codes: np.ndarray, shrinkage: int) -> np.ndarray:
    """For each row, the mean of the rows with its code."""
    held = sp.csr_matrix((np.ones(len(codes), np.float32), (codes, np.arange(len(codes)))))
    return (held @ values / np.maximum(np.bincount(codes) + shrinkage, 1)[:, None].astype(np.float32))[codes]


def _batches(result: Result) -> np.ndarray | None:
    columns = [str(name) for name in result.model.get("batch_key", ())]
    if not columns or not all(name in result.adata.obs.columns for name in columns):
        return None
    codes = np.column_stack([pd.factorize(slots.column(result.adata, name))[0] for name in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def _has_matrix(result: Result) -> bool:
    adata, params = result.adata, result.params
    if params["use_raw"]:
        return adata.raw is not None
    if params["layer"]:
        return params["layer"] in adata.layers
    if adata.isbacked and not adata.file.is_open:
        adata.file.open()
    return "X" in adata.file if adata.isbacked else adata.X is not None


def _genes(result: Result) -> pd.Index:
    """The biclusters' strongest, of those that the object still has."""
    if result.biclusters:
        genes = pd.Index([gene.gene for each in result.biclusters for gene in each.genes[:SCORED_GENES]])
    else:
        genes = slots.searched_genes(result.adata, result.key)
        genes = genes[:: len(genes) // _GENES_WITHOUT_BICLUSTERS + 1]
    present = (result.adata.raw if result.params["use_raw"] else result.adata).var_names
    return genes[genes.isin(present)].unique()
