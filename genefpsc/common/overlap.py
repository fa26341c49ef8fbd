"""Overlap between sets that are the columns of boolean matrices."""

from __future__ import annotations

import numpy as np

_ROWS_AT_ONCE = 2**16


def jaccard(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The Jaccard index of each column of `left` with each of `right`; 0 for two empty sets."""
    shared = np.zeros((left.shape[1], right.shape[1]))
    for start in range(0, len(left), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        shared += left[rows].T.astype(np.float32) @ right[rows].astype(np.float32)
    return shared / np.maximum(left.sum(axis=0)[:, None] + right.sum(axis=0) - shared, 1)
