"""A line for each gene that takes a new cohort's values to the reference's scale.

Each gene gets the mean and the spread that it would have in the reference, if that had the new
cohort's mix of classes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .levels import KEPT_SHARE, common_gain, mix_from_levels
from .shape import Shape
from .sketch import Sketch, column_moments

FEWEST_SAMPLES = 8  # with fewer, centring takes away much of what sets each sample apart
SHAPE_SAMPLES = 50  # cohorts never agree exactly, so no number of samples is worth more than this many
STEPS = np.linspace(0, 1.5, 16)  # shares of the change of mix that the levels propose
OWN_GAIN_FLOOR = 0.1  # of a gene's variance. Below it, as for an absent group's marker, the common gain holds
OWN_GAIN_SAMPLES = 10  # with this many samples, a gene's own gain and the common one count equally


class GeneMap(NamedTuple):
    """`value * scale + shift`"""

    scale: np.ndarray
    shift: np.ndarray


def align_genes(values: np.ndarray, sketch: Sketch) -> GeneMap:
    """`values` are dense samples x the sketch's genes."""
    mean, variance = np.nan_to_num(column_moments(values))
    overall = sketch.moments(sketch.mix)[1]
    observed = (~np.isnan(values)).sum(axis=0)
    usable = np.flatnonzero((overall > 0) & (observed > 0))
    mix, gain = sketch.mix, 1.0
    if len(usable):
        mix = _estimate_mix(values[:, usable], mean[usable], variance[usable], sketch.of_genes(usable))
        gain = common_gain(variance[usable], sketch.of_genes(usable), mix)
    expected_mean, expected_variance = sketch.moments(mix)
    floor = np.where(overall > 0, OWN_GAIN_FLOOR * overall, np.inf)
    own = np.sqrt(1 + (variance / gain**2 - expected_variance) / (expected_variance + floor))
    scale = 1 / (gain * own ** (observed / (observed + OWN_GAIN_SAMPLES)))
    return GeneMap(scale, expected_mean - scale * mean)


def _estimate_mix(values: np.ndarray, mean: np.ndarray, variance: np.ndarray, sketch: Sketch) -> np.ndarray:
    """The levels propose a change of mix, and the shape says how much of it is real."""
    if len(sketch.sizes) == 1:
        return sketch.mix
    proposed = mix_from_levels(mean, variance, sketch)
    shape = Shape.of(np.nan_to_num(values - mean) / common_gain(variance, sketch, proposed), sketch)
    # A platform's offsets mimic or hide part of a change, so less and more of it are candidates too.
    steps = np.maximum(sketch.mix + STEPS[:, None] * (proposed - sketch.mix), KEPT_SHARE * sketch.mix)
    steps /= steps.sum(axis=1, keepdims=True)
    likelihoods = np.array([shape.likelihood(mix) for mix in steps])
    worth = 1 / (1 / len(values) + 1 / SHAPE_SAMPLES)
    return np.asarray(softmax(worth * likelihoods) @ steps)
