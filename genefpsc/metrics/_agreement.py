"""Known classes as codes, and the agreement between two partitions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData


def class_codes(adata: AnnData, labels: str) -> np.ndarray:
    """A column of `obs` as 0, 1, ..., with -1 for an unlabelled sample."""
    if not hasattr(adata, "obs"):
        raise TypeError(f"adata must be an AnnData object, not {type(adata).__name__}.")
    if not isinstance(labels, str):
        raise TypeError(f"labels must name a column of obs, but it is of type {type(labels).__name__}.")
    if labels not in adata.obs:
        raise KeyError(f"There is no column {labels!r} in obs. Its columns are {list(adata.obs.columns)}.")
    values = slots.column(adata, labels).astype(object)
    codes: np.ndarray = pd.factorize(values.mask(values.isin([""])))[0]
    if (codes >= 0).sum() < 2:
        raise ValueError(f"obs[{labels!r}] gives a class to fewer than 2 samples. Choose another column.")
    return codes


def agreement(classes: np.ndarray, clusters: np.ndarray) -> dict[str, float]:
    """NMI, ARI and the pair-counting figures. A ratio of no pairs to no pairs is 0."""
    from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score, pair_confusion_matrix

    (apart, joined), (split, together) = pair_confusion_matrix(classes, clusters).tolist()
    return {
        "nmi": float(normalized_mutual_info_score(classes, clusters)),
        "ari": float(adjusted_rand_score(classes, clusters)),
        "precision": together / max(1, together + joined),
        "recall": together / max(1, together + split),
        "f": 2 * together / max(1, 2 * together + joined + split),
        "accuracy": (together + apart) / max(1, together + apart + joined + split),
    }
