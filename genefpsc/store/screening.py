"""The samples and genes that `pp.prepare` keeps out of the search. As columns, they follow a subset."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

if TYPE_CHECKING:
    from anndata import AnnData

_MANY_VALUES = 50  # where a usual sample has fewer, one may well have none
EMPTY = "genefpsc_empty"  # of obs
INFORMATIVE = "genefpsc_informative"  # of var
SHARED = "genefpsc_shared"  # of var: false where one of the merged files did not measure the gene


def empty_droplets(adata: AnnData) -> np.ndarray:
    """A mask of the samples. Someone who has kept nothing else means to look at them."""
    empty = _flags(adata, "obs", EMPTY, default=False)
    return empty & ~empty.all()


def blank_samples(values: Any) -> np.ndarray:
    """A mask of the rows that hold only zeros, where most hold many values. Only rows in memory are read."""
    if sp.issparse(values):
        n_values = np.diff(values.indptr) if values.format == "csr" else (values != 0).sum(axis=1)
    elif (
        isinstance(values, np.ndarray)
        and values.dtype.kind in "biuf"
        and not np.asarray(values).any(axis=1).all()
    ):
        n_values = np.count_nonzero(values, axis=1)
    else:
        return np.zeros(getattr(values, "shape", (0,))[0], bool)
    n_values = np.asarray(n_values).ravel()
    return np.asarray(
        (n_values == 0) & (n_values.any() and np.median(n_values[n_values > 0]) >= _MANY_VALUES)
    )


def empty_note(empty: np.ndarray) -> str:
    return (
        f"Empty droplets or samples, which were left out: {empty.sum():,} of {len(empty):,} (obs[{EMPTY!r}])."
    )


def informative_genes(adata: AnnData) -> np.ndarray:
    return _flags(adata, "var", INFORMATIVE, default=True)


def shared_genes(adata: AnnData) -> np.ndarray:
    return _flags(adata, "var", SHARED, default=True)


def _flags(adata: AnnData, axis: str, name: str, *, default: bool) -> np.ndarray:
    frame = getattr(adata, axis)
    if name not in frame.columns:
        return np.full(frame.shape[0], default)
    values = np.asarray(frame[name])
    # Joining objects leaves gaps in the column, and writing then turns it into text.
    return values if values.dtype == bool else (values.astype(str) == str(not default)) != default


def mark(adata: AnnData, axis: str, name: str, flags: np.ndarray | None) -> None:
    """Set a column, or with None remove it."""
    frame = getattr(adata, axis)
    is_lazy = not isinstance(frame, pd.DataFrame)
    if flags is not None:
        frame[name] = (frame.index_dim, flags) if is_lazy else flags
    elif name in frame.columns:
        del (frame.ds if is_lazy else frame)[name]
