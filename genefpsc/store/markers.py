"""The table of `tl.markers`. It stands beside the result, since it needs none.

It is kept as arrays of comparisons x genes, which spares a name for each of its many rows.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import sample_traits, slots

if TYPE_CHECKING:
    from anndata import AnnData

_COLUMNS = (
    *("log2_fold_change", "auc", "mean_in", "mean_out", "share_in", "share_out", "n_in", "n_out"),
    *("n_subjects", "p_value", "fdr"),
)
_LABELS = {"within": "within", "group": "groupby"}  # each column of labels, and the argument it came from


def _markers_key(key: str) -> str:
    return f"{key}_markers"


def has_markers(adata: AnnData, key: str) -> bool:
    record = adata.uns.get(_markers_key(key))
    return isinstance(record, Mapping) and "columns" in record


def store_markers(adata: AnnData, key: str, record: Mapping[str, Any]) -> None:
    marks = {
        column: _marks(adata, record["params"][argument])[record[column]].to_numpy()
        for column, argument in _LABELS.items()
        if column in record
    }
    adata.uns[_markers_key(key)] = slots.storable({**record, "marks": marks})


def read_markers(adata: AnnData, key: str) -> tuple[dict[str, Any], bool]:
    """The record, with the groups as `obs` now calls them, and whether they still have the same samples."""
    if not has_markers(adata, key):
        raise KeyError(f"There are no markers under the key {key!r}. Run genefpsc.tl.markers first.")
    record, is_current = slots.loaded(adata.uns[_markers_key(key)]), True
    for column, marks in record["marks"].items():
        name = record["params"][_LABELS[column]]
        now = (
            {mark: label for label, mark in _marks(adata, name).items()} if name in adata.obs.columns else {}
        )
        if all(mark in now for mark in marks):
            record[column] = [now[mark] for mark in marks]
        else:
            is_current = False
    return record, is_current


def _marks(adata: AnnData, name: str) -> pd.Series:
    """For each label, a number that tells its samples from any others, in whatever order they stand."""
    labels = sample_traits.read_levels(adata, name)
    hashes = pd.util.hash_array(np.asarray(adata.obs_names, dtype=object), categorize=False) % 2**24
    sums = np.bincount(labels.cat.codes.to_numpy().astype(int) + 1, hashes.astype(float))[1:]
    return pd.Series(sums, labels.cat.categories)


def marker_frame(record: Mapping[str, Any]) -> pd.DataFrame:
    columns, order = record["columns"], record["columns"]["order"]
    texts = {
        name: np.repeat(np.asarray(record[name], object), order.shape[1])
        for name in _LABELS
        if name in record
    }
    texts["gene"] = np.asarray(record["genes"], object)[order.ravel()]
    numbers = {
        name: np.take_along_axis(columns[name], order, axis=1).ravel() for name in _COLUMNS if name in columns
    }
    return pd.DataFrame(
        {name: pd.Series(own, dtype=own.dtype, copy=False) for name, own in (texts | numbers).items()}
    )
