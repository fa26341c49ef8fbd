"""What the shape of a new cohort says about its mix of the reference's groups.

Centred samples have lost every offset of their platform. A mix says where their centre lies among
the reference's groups, and is likely if the samples then fall on the groups in those shares.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import logsumexp

from .sketch import FARTHEST_SDS, Sketch, spread_rows

AXES = 3  # later axes differ too much between cohorts to be evidence
GROUP_VARIANCE = 0.15  # of an axis's variance: how closely a sample is expected to fall on a group
STRAY = -12.0  # the log density of a sample that is like no group
GAINS = np.exp(np.linspace(-0.4, 0.4, 9))  # a noisier platform has less of its variance on the axes
_MOST_SAMPLES = 512


@dataclass(frozen=True)
class Shape:
    """Both cohorts on the reference's leading axes, in units of a group's spread."""

    samples: np.ndarray  # centred
    groups: np.ndarray

    @classmethod
    def of(cls, centred: np.ndarray, sketch: Sketch) -> Self:
        """`centred` is roughly in the reference's units, with 0 for missing values."""
        mean, variance = sketch.moments(sketch.mix)
        groups = (sketch.means - mean) / np.sqrt(variance)
        _, spread, axes = np.linalg.svd(groups * np.sqrt(sketch.mix)[:, None], full_matrices=False)
        n_axes = min(AXES, len(groups) - 1, len(spread))
        # The 1 is the noise that standardised genes bring to any axis.
        axes = axes[:n_axes].T / np.sqrt(GROUP_VARIANCE * spread[:n_axes] ** 2 + 1)
        scores = centred[spread_rows(len(centred), _MOST_SAMPLES)] / np.sqrt(variance)
        samples = np.clip(scores, -FARTHEST_SDS, FARTHEST_SDS) @ axes
        return cls(samples - samples.mean(axis=0), groups @ axes)

    def likelihood(self, mix: np.ndarray) -> float:
        """The mean log likelihood of a sample, at the best gain."""
        centre = mix @ self.groups
        return max(
            float(
                np.logaddexp(logsumexp(self._log_density(gain * self.samples + centre, mix), 1), STRAY).mean()
            )
            + len(centre) * float(np.log(gain))
            for gain in GAINS
        )

    def _log_density(self, points: np.ndarray, mix: np.ndarray) -> np.ndarray:
        distances = (
            (points**2).sum(axis=1)[:, None] - 2 * points @ self.groups.T + (self.groups**2).sum(axis=1)
        )
        return np.asarray(np.log(mix) - distances / 2)
