"""Works out each sample's sequencing depth, for data that does not come with it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..matrix.gate import as_matrix
from ..matrix.recipe import RECORD
from ..pp.recipes import all_totals
from ..pp.value_kinds import looks_like_counts

if TYPE_CHECKING:
    from anndata import AnnData

    from ..matrix.protocol import Block

_ROWS_TO_JUDGE = 200


def measure_depth(adata: AnnData) -> dict[str, pd.Series]:
    """`total_counts` where raw counts are at hand, else `genes_detected` for sparse data, else nothing."""
    raw = None if adata.raw is None else adata.raw.X
    prepared = adata.uns.get(RECORD, {})
    layer = prepared.get("layer") if prepared.get("values") == "counts" else None
    counts = adata.layers.get(layer or "counts")
    holders = [values for values in (counts, adata.X, raw) if values is not None]
    rows = np.arange(min(adata.n_obs, _ROWS_TO_JUDGE))
    sparse = None
    for values in holders:
        matrix = as_matrix(values)
        block = matrix.take(rows)
        if values is counts or looks_like_counts(block):
            return {"total_counts": pd.Series(all_totals(matrix))}
        if sparse is None and block.min() == 0 and _detected(block, 0).mean() < block.shape[1] / 2:
            sparse = matrix
    if sparse is None:
        return {}
    detected = np.concatenate(list(sparse.map_blocks(_detected, "Counting detected genes")))
    return {"genes_detected": pd.Series(detected, dtype=float)}


def _detected(block: Block, first_row: int) -> np.ndarray:
    return np.asarray((block > 0).sum(axis=1)).ravel()
