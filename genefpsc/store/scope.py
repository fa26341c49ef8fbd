"""Among which samples a bicluster was found, and so what lies "outside" it.

A result of `restrict_to` has its own biclusters, found among the chosen samples, and after them
those that it inherits from the result that was split. And a subset keeps the tables of the whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from . import slots
from .screening import empty_droplets

if TYPE_CHECKING:
    from anndata import AnnData

_READ_THE_SAMPLES = ("associations", "stability", "cut_stability", "replication")  # perhaps of a subset


def own_biclusters(adata: AnnData, key: str) -> np.ndarray:
    """A mask of the biclusters that the stored run found itself."""
    return np.arange(len(slots.table(adata, key, "biclusters"))) < len(
        slots.entry(adata, key, "model")["clusters"]
    )


def compared_samples(adata: AnnData, key: str, names: Sequence[str]) -> np.ndarray:
    """A mask of the samples that it takes to show all of these biclusters."""
    ranks = slots.table(adata, key, "biclusters").index.get_indexer(names)
    return (
        slots.searched_samples(adata, key)
        if own_biclusters(adata, key)[ranks].all()
        else ~empty_droplets(adata)
    )


def inside_and_outside(adata: AnnData, key: str, name: str) -> tuple[np.ndarray, np.ndarray]:
    """The rows that a bicluster is compared among, and which of them it holds."""
    rows = np.flatnonzero(compared_samples(adata, key, [name]))
    return rows, slots.members(adata, key)[rows, slots.table(adata, key, "biclusters").index.get_loc(name)]


def subset_note(adata: AnnData, key: str, table: str = "biclusters") -> str:
    """A sentence if a stored table describes other samples than `adata` has now, else "".

    That is so after `adata[subset]`, since `uns` is handed on as it is.
    """
    recorded = (slots.entry(adata, key, "n_obs") or {}) if table in _READ_THE_SAMPLES else {}
    counted = int(recorded.get(table) or _samples_of_run(adata, key))
    if counted == adata.n_obs:
        return ""
    whole = f"the {counted:,} samples" if counted else "the samples"
    return (
        f"The table of {table} still describes {whole} that it was made from, not the {adata.n_obs:,} that "
        "are here now."
    )


def _samples_of_run(adata: AnnData, key: str) -> int:
    """Or 0 where an older result shows only that they were others."""
    if counted := (slots.entry(adata, key, "n_obs") or {}).get("biclusters"):
        return int(counted)
    if key not in adata.obsm:
        return int(adata.n_obs)
    sizes = slots.table(adata, key, "biclusters")["n_samples"]
    return adata.n_obs * np.array_equal(slots.members(adata, key).sum(axis=0), sizes)
