"""Among which samples a bicluster was found, and so what lies "outside" it.

A result of `restrict_to` has its own biclusters, found among the chosen samples, and after them
those that it inherits from the result that was split.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import slots

if TYPE_CHECKING:
    from anndata import AnnData


def own_biclusters(adata: AnnData, key: str) -> np.ndarray:
    """A mask of the biclusters that the stored run found itself."""
    return np.arange(len(slots.table(adata, key, "biclusters"))) < len(
        slots.entry(adata, key, "model")["clusters"]
    )


def compared_samples(adata: AnnData, key: str, names: Sequence[str]) -> np.ndarray:
    """A mask of the samples that it takes to show all of these biclusters."""
    ranks = slots.table(adata, key, "biclusters").index.get_indexer(names)
    return slots.searched_samples(adata, key) | (not own_biclusters(adata, key)[ranks].all())


def inside_and_outside(adata: AnnData, key: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a bicluster is compared among, and which of them it holds."""
    rows = np.flatnonzero(compared_samples(adata, key, [name]))
    return rows, slots.members(adata, key)[rows, slots.table(adata, key, "biclusters").index.get_loc(name)]
