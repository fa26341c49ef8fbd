"""What the genes' mean levels say about a new cohort's mix of the reference's groups.

    new mean / gain = mix @ group means + trend(expected mean) + the gene's own offset

Another mix moves many genes together, along the differences between the groups. A platform moves
each gene on its own, apart from a trend: arrays, for one, lift the lowest genes to their background.
"""

from __future__ import annotations

import numpy as np

from .sketch import Sketch

TREND_PIECES = (0, 1, 5)  # a constant, a line, and a line with bends
GENES_FOR_A_PIECE = 10
TREND_PENALTY = 3.0  # times BIC's own, since a needless trend does more harm than a slight one that is missed
KEPT_SHARE = 0.02  # of the reference's mix, so that no group is ruled out and no variance is zero
SMALLEST_OFFSET = 0.01  # SDs: centred data fits exactly, which must not count as infinite evidence
_ROUNDS = 6
_MAD_TO_SD = 1.4826
_OUTLYING_SDS = 2.0


def common_gain(variance: np.ndarray, sketch: Sketch, mix: np.ndarray) -> float:
    """The new genes' spread over that under this mix. Markers of absent groups count little."""
    expected, overall = sketch.moments(mix)[1], sketch.moments(sketch.mix)[1]
    varies = (variance > 0) & (expected > 1e-9 * overall)
    if not varies.any():
        return 1.0
    weights = np.minimum(expected[varies] / overall[varies], 1)
    return float(np.exp(np.average(np.log(variance[varies] / expected[varies]), weights=weights) / 2))


def nearest_mix(target: np.ndarray, design: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """Shares for which `design @ shares` is near `target`, given unit noise. Ties go to `prior`."""
    from scipy.optimize import nnls  # slow to load, and every report imports this module

    pull = np.diag(1 / np.sqrt(prior))
    to_one = 100 * (1 + np.abs(design).max()) * np.sqrt(len(target))
    rows = np.vstack([design, pull, np.full(len(prior), to_one)])
    shares = nnls(rows, np.concatenate([target, pull @ prior, [to_one]]), maxiter=100 * len(prior))[0]
    return np.asarray(shares / shares.sum())


def mix_from_levels(mean: np.ndarray, variance: np.ndarray, sketch: Sketch) -> np.ndarray:
    """Under the simplest trend that serves, since a free trend can hide a change of mix."""
    trends = [pieces for pieces in TREND_PIECES if pieces * GENES_FOR_A_PIECE <= len(mean)]
    mixes = {pieces: _fit(mean, variance, sketch, pieces) for pieces in trends}
    return mixes[min(trends, key=lambda pieces: _bic(mean, variance, sketch, mixes[pieces], pieces))]


def _bic(mean: np.ndarray, variance: np.ndarray, sketch: Sketch, mix: np.ndarray, pieces: int) -> float:
    """For Laplace offsets, in the new data's units so that mixes with different gains compare."""
    expected, gain, n_genes = mix @ sketch.means, common_gain(variance, sketch, mix), len(mean)
    offsets = _without_trend((mean / gain - expected)[:, None], expected, _weights(sketch), pieces)
    spread = gain * max(np.abs(offsets).mean(), SMALLEST_OFFSET)
    return float(2 * n_genes * np.log(spread) + TREND_PENALTY * pieces * np.log(n_genes))


def _weights(sketch: Sketch) -> np.ndarray:
    """Offsets grow with a gene's spread, but do not vanish with it."""
    variance = sketch.moments(sketch.mix)[1]
    return np.asarray(1 / np.sqrt(variance + np.median(variance)))


def _fit(mean: np.ndarray, variance: np.ndarray, sketch: Sketch, pieces: int) -> np.ndarray:
    mix, centre, plain = sketch.mix, sketch.mix @ sketch.means, _weights(sketch)
    weights = plain
    for _ in range(_ROUNDS):
        shift = mean / common_gain(variance, sketch, mix) - centre
        both = np.column_stack([shift, (sketch.means - centre).T])
        both = _without_trend(both, mix @ sketch.means, weights, pieces)
        target, design = both[:, 0], both[:, 1:]
        noise = _robust_sd(target - design @ mix)
        mix = nearest_mix(target / noise, design / noise, sketch.mix)
        mix = (1 - KEPT_SHARE) * mix + KEPT_SHARE * sketch.mix
        offsets = (target - design @ mix) * plain / weights
        weights = plain / np.hypot(1, offsets / (_OUTLYING_SDS * _robust_sd(offsets)))
    return mix


def _without_trend(columns: np.ndarray, level: np.ndarray, weights: np.ndarray, pieces: int) -> np.ndarray:
    """The weighted residuals of each column from a piecewise linear function of `level`."""
    bends = np.quantile(level, np.arange(pieces) / max(pieces, 1))
    basis = np.column_stack([np.ones(len(level)), np.maximum(level[:, None] - bends, 0)]) * weights[:, None]
    weighted = columns * weights[:, None]
    return np.asarray(weighted - basis @ np.linalg.lstsq(basis, weighted)[0])


def _robust_sd(residuals: np.ndarray) -> float:
    return max(_MAD_TO_SD * float(np.median(np.abs(residuals))), SMALLEST_OFFSET)
