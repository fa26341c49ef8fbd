"""A cohort in brief: the means and variances of a few dozen groups of similar samples.

Other weights on the groups give the cohort as it would be with another mix of classes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ..kernels.threads import one_blas_thread
from ..kernels.ward import ward_clusters
from ..matrix.columns import by_gene
from ..matrix.protocol import Block
from ..matrix.sums import mean_and_variance, sum_rows

MOST_GROUPS = 32
SAMPLES_IN_A_GROUP = 5  # at least, on average
FARTHEST_SDS = 6.0  # a rarely detected gene must not decide which samples are alike
_AXES, _GENES = 20, 2500  # by which samples are alike
_RUNS_OF_ROWS = 64  # few enough to be cheap on disk, and spread out, since files are often sorted


@dataclass(frozen=True)
class Sketch:
    sizes: np.ndarray
    means: np.ndarray  # groups x genes
    variances: np.ndarray

    @property
    def mix(self) -> np.ndarray:
        """The groups' shares in the cohort itself."""
        return np.asarray(self.sizes / self.sizes.sum())

    def moments(self, mix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each gene's mean and variance, if the groups had these shares."""
        mean = mix @ self.means
        return mean, mix @ (self.variances + (self.means - mean) ** 2)

    def of_genes(self, genes: np.ndarray) -> Sketch:
        return Sketch(self.sizes, self.means[:, genes].astype(float), self.variances[:, genes].astype(float))


def spread_rows(n_rows: int, most: int) -> np.ndarray:
    """About `most` sorted rows, which depend on the number of rows alone."""
    if n_rows <= most:
        return np.arange(n_rows)
    run = max(1, most // _RUNS_OF_ROWS)
    return np.unique(np.linspace(0, n_rows - run, _RUNS_OF_ROWS).astype(int)[:, None] + np.arange(run))


def column_moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and variances without the missing values. NaN where a column has no other."""
    missing = np.isnan(values)
    if len(values) and not missing.any():
        mean = values.sum(axis=0, dtype=float) / len(values)
        deviations = values - mean.astype(values.dtype)
        return mean, np.einsum("ij,ij->j", deviations, deviations, dtype=float) / len(values)
    count = len(values) - missing.sum(axis=0, dtype=float)
    count[count == 0] = np.nan
    mean = np.where(missing, 0, values).sum(axis=0, dtype=float) / count
    deviations = np.where(missing, 0, values - mean.astype(values.dtype))
    return mean, np.einsum("ij,ij->j", deviations, deviations, dtype=float) / count


class Scaler(NamedTuple):
    """Gives clipped z-scores, with 0 for missing values and for columns that were constant."""

    mean: np.ndarray
    sd: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> Self:
        mean, variance = column_moments(values)
        return cls(
            mean.astype(np.float32), np.sqrt(np.where(variance > 0, variance, np.inf)).astype(np.float32)
        )

    def __call__(self, values: np.ndarray) -> np.ndarray:
        scores = (values - self.mean) / self.sd
        scores[np.isnan(scores)] = 0
        return np.asarray(np.clip(scores, -FARTHEST_SDS, FARTHEST_SDS, out=scores))


def standardised(values: np.ndarray) -> np.ndarray:
    return Scaler.fit(values)(values)


def draw_sketch(block: Block, genes: np.ndarray, most: int = MOST_GROUPS) -> Sketch:
    """Of some distinct columns of the block, the most telling first."""
    groups = _similar_samples(standardised(by_gene(block, genes[:_GENES]).T), most)
    numbers, sizes = np.unique(groups, return_counts=True)
    sums = np.stack(
        [sum_rows(block, np.flatnonzero(groups == number)).take(genes, axis=1) for number in numbers], axis=1
    )
    means, variances = mean_and_variance(sums)
    if np.isnan(means).any():
        mean, variance = np.nan_to_num(mean_and_variance(sums.sum(axis=1)))
        means, variances = (
            np.where(np.isnan(means), mean, means),
            np.where(np.isnan(means), variance, variances),
        )
    return Sketch(sizes.astype(np.int32), compact(means), compact(variances))


def compact(values: np.ndarray) -> np.ndarray:
    """As float32, unless they are too large for it."""
    return values if (np.abs(values) > np.finfo(np.float32).max).any() else values.astype(np.float32)


def _similar_samples(scores: np.ndarray, most: int) -> np.ndarray:
    n_groups = min(most, len(scores) // SAMPLES_IN_A_GROUP)
    return (
        ward_clusters(scores @ leading_axes(scores), n_groups) if n_groups > 1 else np.zeros(len(scores), int)
    )


def leading_axes(scores: np.ndarray) -> np.ndarray:
    """The principal axes, which one power iteration finds well enough."""
    axes = np.random.default_rng(0).standard_normal((scores.shape[1], _AXES), np.float32)
    with one_blas_thread():
        for _ in range(2):
            axes = np.linalg.qr(scores.T @ (scores @ axes))[0]
    return axes
