"""Estimates the genes that a platform lacks from those that it has.

A model's thresholds expect the votes of all its genes, so with many of them missing it calls too few
samples, or too many. The estimate is the regression under a factor model: the differences between
the sketch's groups are the factors, and the variance within them is noise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..matrix.protocol import Block
from .sketch import Sketch

LEAST_NOISE = 0.1  # of a gene's variance, since another platform is never as clean as a small group looks


@dataclass(frozen=True)
class Completion:
    """Takes rows as they are stored, and gives aligned rows with every gene."""

    aligned: Callable[[Block], Block]  # gives dense rows of its own, with NaN for the absent genes
    absent: np.ndarray
    means: np.ndarray
    weights: np.ndarray  # factors x present genes
    loadings: np.ndarray  # factors x absent genes

    @classmethod
    def fit(cls, aligned: Callable[[Block], Block], absent: np.ndarray, sketch: Sketch) -> Self:
        means, variances = sketch.moments(sketch.mix)
        loadings = (sketch.means - means) * np.sqrt(sketch.mix)[:, None]
        noise = np.maximum(sketch.mix @ sketch.variances, LEAST_NOISE * variances)
        evidence = (loadings / np.where(noise > 0, noise, np.inf))[:, ~absent]
        weights = np.linalg.solve(np.eye(len(loadings)) + evidence @ loadings[:, ~absent].T, evidence)
        return cls(aligned, absent, means, weights, loadings[:, absent])

    def __call__(self, block: Block) -> Block:
        values = np.asarray(self.aligned(block))
        deviations = values[:, ~self.absent] - self.means[~self.absent]
        known = np.isfinite(deviations)
        # Unlike BLAS, einsum gives the same bits on any number of threads.
        factors = np.einsum("sg,fg->sf", np.where(known, deviations, 0), self.weights)
        estimates = self.means[self.absent] + np.einsum("sf,fg->sg", factors, self.loadings)
        values[:, self.absent] = np.where(known.any(axis=1, keepdims=True), estimates, np.nan)
        return values
