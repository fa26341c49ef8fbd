"""Labels of samples as numbers and as matrices."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp


def one_hot(labels: np.ndarray) -> np.ndarray:
    """Samples x the labels that occur, float32."""
    return (labels[:, None] == np.unique(labels)).astype(np.float32)


def indicator(codes: np.ndarray, count: int) -> sp.csr_matrix:
    """Levels x samples."""
    bounds = np.append(0, np.bincount(codes, minlength=count).cumsum())
    ones = np.ones(len(codes), np.float32)
    return sp.csr_matrix((ones, np.argsort(codes, kind="stable"), bounds), (count, len(codes)))


def less_level_means(values: np.ndarray, held: sp.csr_matrix) -> np.ndarray:
    """Samples x columns, centred in each level. `held` is levels x samples."""
    return np.asarray(values - held.T @ (held @ values / np.maximum(held.getnnz(axis=1), 1)[:, None]))


def renumbered(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, return_inverse=True)[1]
