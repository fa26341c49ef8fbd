"""Whether a score splits the samples in two."""

from __future__ import annotations

import numpy as np
from scipy.special import boxcox, logsumexp

FEWEST_ON_A_SIDE = 3
NARROWEST = 0.1  # SDs of the score, so that a few equal scores are no group
_POWERS = np.linspace(-2, 1, 13)
_ROUNDS = 30


def gap_log_p(scores: np.ndarray, members: np.ndarray) -> float:
    """The natural log of the p-value that one population shows such a gap at the members' border.

    Two Gaussians, which start from the members and the others, are compared with one skewed bell.
    """
    if min(members.sum(), (~members).sum()) < FEWEST_ON_A_SIDE or not scores.std() > 0:
        return 0.0
    scores = (scores - scores.mean()) / scores.std()
    gain = max(_two_bells(scores, members) - max(_skewed_bell(scores), _skewed_bell(-scores)), 0.0)
    # The tail of chi-squared with 4 degrees of freedom: more than are added, as mixtures need.
    return float(np.log1p(gain) - gain)


def _two_bells(scores: np.ndarray, members: np.ndarray) -> float:
    """The log likelihood, or minus infinity where there is no valley between them."""
    belongs = np.array([members, ~members], float)
    for _ in range(_ROUNDS):
        sizes = belongs.sum(axis=1, keepdims=True) + 1e-9
        means = belongs @ scores[:, None] / sizes
        variances = np.maximum((belongs * (scores - means) ** 2).sum(1, keepdims=True) / sizes, NARROWEST**2)
        heights = np.log(sizes / len(scores)) - np.log(2 * np.pi * variances) / 2
        densities = heights - (scores - means) ** 2 / (2 * variances)
        belongs = np.exp(densities - np.logaddexp(*densities))
    between = logsumexp(
        heights - (np.linspace(means[0, 0], means[1, 0], 50) - means) ** 2 / (2 * variances), axis=0
    )
    has_valley = between.min() < min(between[0], between[-1])
    return float(np.logaddexp(*densities).sum()) if has_valley else -np.inf


def _skewed_bell(scores: np.ndarray) -> float:
    """The log likelihood of the best Gaussian after a Box-Cox transform."""
    return max(
        float(
            (power - 1) * np.log(positive).sum()
            - len(scores) / 2 * (np.log(2 * np.pi * boxcox(positive, power).var()) + 1)
        )
        for positive in (scores - scores.min() + margin for margin in (0.1, 1.0))
        for power in _POWERS
    )
