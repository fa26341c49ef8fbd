"""Whether new values are on the reference's scale, whatever their mix of classes."""

from __future__ import annotations

import numpy as np

from .levels import common_gain, mix_from_levels, nearest_mix
from .sketch import FARTHEST_SDS, Sketch, column_moments

PROBE_SAMPLES = 256  # enough to see what scale values are on
FAR_SDS = 0.5  # the typical offset of a gene that no mix of the groups explains
FAR_SDS_WITHOUT_GROUPS = 1.5  # where another mix cannot be allowed for
CHANCE_MARGIN = 2.0  # times the squared offset that sampling gives, since some samples are odd
STRETCH = 1.2  # of the levels: a logarithm to another base gives 1.44
WIDER, NARROWER = 1.35, 0.3  # a part of a cohort may well be narrower than the whole
SAMPLES_FOR_A_SPREAD = 10


def scale_doubt(values: np.ndarray, sketch: Sketch) -> str:
    """A sentence on what is amiss with dense samples x the sketch's genes, or ""."""
    observed = (~np.isnan(values)).sum(axis=0)
    centre, overall = sketch.moments(sketch.mix)
    usable = np.flatnonzero((overall > 1e-12 * centre**2) & (observed > 0))  # more than rounding
    if not len(usable):
        return ""
    (mean, variance), sketch = column_moments(values[:, usable]), sketch.of_genes(usable)
    centre, overall = centre[usable], overall[usable]
    # Between the variance overall and within groups: an offset matters before it rivals a marker's gap.
    unit = np.sqrt(overall * np.maximum(sketch.mix @ sketch.variances, overall / 16))
    sd = np.sqrt(unit)
    mix = nearest_mix((mean - centre) / sd, ((sketch.means - centre) / sd).T, sketch.mix)
    expected = mix @ sketch.means

    offset = np.mean(np.minimum((mean - expected) ** 2 / unit, FARTHEST_SDS**2))
    within = np.maximum(mix @ sketch.variances, sketch.mix @ sketch.variances) / unit
    by_chance = np.mean(within * (1 / observed[usable] + (mix**2 / sketch.sizes).sum()))
    far = FAR_SDS if len(mix) > 1 else FAR_SDS_WITHOUT_GROUPS
    if offset > far**2 + CHANCE_MARGIN * by_chance:
        distance = np.sqrt(np.mean((mean - expected) ** 2 / unit))
        return f"The new data's genes lie {distance:.2g} standard deviations from the reference's."
    if len(values) < SAMPLES_FOR_A_SPREAD:
        return ""
    if is_centred(values) and (sketch.means >= 0).all():
        return "The new data's genes are centred, and the reference's are not."
    # Groups of bright or deep samples can absorb a change to all genes, unless the fit ignores such trends.
    mix = mix_from_levels(mean, variance, sketch)
    expected, gain = mix @ sketch.means, common_gain(variance, sketch, mix)
    shift = float(np.median((mean - expected) / sd))
    if shift**2 > far**2 + CHANCE_MARGIN / len(values):
        side = "above" if shift > 0 else "below"
        return f"The new data's genes lie {abs(shift):.2g} standard deviations {side} the reference's."
    # In sparse data a factor on all values moves no gene far, but it stretches levels and spreads alike.
    stretch = float(np.linalg.norm(mean) / (np.linalg.norm(expected) + 1e-30))
    stretched = min(stretch, gain) > STRETCH or max(stretch, gain) < 1 / STRETCH
    if stretched or not NARROWER < gain < WIDER:
        return f"The new data's genes vary {gain:.2g} times as much as the reference's."
    return ""


def is_centred(values: np.ndarray) -> bool:
    """Whether each gene's mean or median has been taken away, and with it the evidence of the mix."""
    mean, variance = column_moments(values)
    varies = variance > 0
    if not varies.any():
        return False
    sd, below = np.sqrt(variance[varies]), (values[:, varies] < 0).sum(axis=0)
    balanced = np.abs(below - (values[:, varies] > 0).sum(axis=0)) <= 1
    return bool(np.mean((np.abs(mean[varies]) < 0.01 * sd) | balanced) > 0.9)
