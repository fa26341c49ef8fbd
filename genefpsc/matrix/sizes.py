"""How deeply each sample was sequenced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .protocol import Block, dense_columns

FEWEST_RATIOS = 10
_DETECTED = 0.75  # of the baseline's genes. With fewer, the median ratio is mostly chance.


def row_totals(block: Any) -> np.ndarray:
    """Each row's sum in float64, without its missing values."""
    if not sp.issparse(block):
        totals = np.asarray(np.sum(block, axis=1, dtype=np.float64))
        gaps = np.isnan(totals)
        totals[gaps] = np.nansum(block[gaps], axis=1, dtype=np.float64)
        return totals
    totals, filled = np.zeros(block.shape[0]), np.diff(block.indptr) > 0
    starts = block.indptr[:-1][filled]
    totals[filled] = np.add.reduceat(block.data, starts, dtype=np.float64)
    if np.isnan(totals).any():
        values = np.where(np.isnan(block.data), 0, block.data)
        totals[filled] = np.add.reduceat(values, starts, dtype=np.float64)
    return totals


def geometric_means(block: Block) -> np.ndarray:
    """Of `1 + x` in each row, without its missing values."""
    values = block if isinstance(block, np.ndarray) else block.toarray()
    n_measured = np.maximum((~np.isnan(values)).sum(axis=1), 1)
    return np.exp(row_totals(np.log1p(values.clip(0))) / n_measured)


def block_totals(block: Block, first_row: int) -> np.ndarray:
    """`row_totals` as the task of a pass."""
    return row_totals(block)


@dataclass(frozen=True)
class Baseline:
    """Genes that nearly every sample expresses, with their usual shares of a sample's counts.

    Each gene's count over its share estimates the sample's total. The median of those is DESeq2's size
    factor, in units of counts: a few abundant genes, or a minority that changes, hardly move it.
    """

    genes: tuple[str, ...]
    shares: tuple[float, ...]
    columns: np.ndarray = field(compare=False)  # in the matrix at hand, or -1

    @classmethod
    def from_record(cls, record: Mapping[str, Any], among: pd.Index) -> Baseline:
        first = np.flatnonzero(~among.duplicated())
        columns = np.append(first, -1)[among[first].get_indexer(record["genes"])]
        return cls(tuple(record["genes"]), tuple(np.asarray(record["shares"]).tolist()), columns)

    def to_record(self) -> dict[str, np.ndarray]:
        return {"genes": np.array(self.genes, dtype=object), "shares": np.array(self.shares)}

    def sizes(self, block: Block) -> np.ndarray:
        """A sample with too few of the genes, such as a failed library, gets its total."""
        sizes, present = row_totals(block), self.columns >= 0
        if present.sum() < FEWEST_RATIOS:
            return sizes
        ratios = dense_columns(block, self.columns[present]) / np.array(self.shares, np.float32)[present]
        ratios.sort(axis=1)  # missing values go last
        observed, rows = (~np.isnan(ratios)).sum(axis=1), np.arange(len(ratios))
        medians = (ratios[rows, (observed - 1) // 2] + ratios[rows, observed // 2]) / 2
        return np.where(
            (ratios > 0).sum(axis=1) >= np.maximum(_DETECTED * observed, FEWEST_RATIOS), medians, sizes
        )
