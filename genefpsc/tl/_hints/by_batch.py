"""Biclusters that a batch accounts for, by the rule of `tl.associate`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...store import sample_traits
from .._associate import ACCOUNTS_FOR, SIGNIFICANT
from .._statistics import compare_shares, explained_by_levels

if TYPE_CHECKING:
    from anndata import AnnData


def technical_traits(adata: AnnData, kind: str) -> Iterator[pd.Series]:
    """The columns of `obs` that are named like a "batch" or a "depth"."""
    for name in adata.obs.columns[~adata.obs.columns.duplicated(keep=False)]:
        if sample_traits.technical_kind(str(name)) == kind:
            try:
                yield sample_traits.read_trait(adata, name)
            except TypeError:  # a column of lists or other unhashable things
                continue


def follow_a_batch(adata: AnnData, columns: Sequence[np.ndarray]) -> np.ndarray:
    follows = np.zeros(len(columns), bool)
    for trait in technical_traits(adata, "batch"):
        if not sample_traits.is_categorical(trait) or sample_traits.looks_like_names(trait):
            continue
        codes, n_levels = trait.cat.codes.to_numpy(), len(trait.cat.categories)
        known = codes >= 0
        sizes = np.bincount(codes[known], minlength=n_levels)
        for position, inside in enumerate(columns):
            follows[position] |= _accounts_for(np.bincount(codes[inside & known], minlength=n_levels), sizes)
    return follows


def _accounts_for(hits: np.ndarray, sizes: np.ndarray) -> bool:
    n_in, n = int(hits.sum()), int(sizes.sum())
    if not 0 < n_in < n or explained_by_levels(hits, sizes) < ACCOUNTS_FOR:
        return False
    level = np.argmax((hits - sizes * n_in / n) ** 2 / sizes)
    test = compare_shares(int(hits[level]), n_in, int(sizes[level] - hits[level]), n - n_in)
    return bool(test.p_value * (len(sizes) - 1) < SIGNIFICANT)
