"""Chooses the normalisation for a kind of values, and its constants."""

from __future__ import annotations

import math

import numpy as np

from ..matrix.protocol import Block, Matrix
from ..matrix.recipe import Recipe, row_totals
from .value_kinds import Kind, Profile

_LARGEST_TARGET = 1e6  # counts per million: on a larger scale, the noise of rare genes would dominate
_COFACTOR_IN_NOISE = 5  # times the median negative value, which makes about three standard deviations
_SMALLEST_COFACTOR = 5.0  # the custom in mass cytometry, where a few ions are noise however zeros are stored


def _totals(block: Block, first_row: int) -> np.ndarray:
    return row_totals(block)


def choose_recipe(kind: Kind, profile: Profile, matrix: Matrix, *, sparse: bool) -> Recipe | None:
    if kind == "logged":
        return None
    if kind == "cytometry":
        return Recipe(cofactor=_cofactor(profile))
    if len(profile.negative) and kind != "intensities":
        raise ValueError(
            f"X holds negative values, so it cannot hold {kind}. "
            "Choose 'intensities', 'cytometry' or 'logged'."
        )
    if kind == "counts":
        totals = np.concatenate(list(matrix.map_blocks(_totals, "Summing the counts")))
        totals = totals[np.isfinite(totals) & (totals > 0)]
        return Recipe(
            target_sum=min(float(np.median(totals)), _LARGEST_TARGET) if len(totals) else 1.0, base=math.e
        )
    if sparse or not len(profile.positive):
        return Recipe()  # the one that keeps zeros
    if kind == "ratios":
        # Ratios that were rounded to zero have no logarithm, and those just above it are mostly rounding.
        return Recipe() if profile.zero_share else Recipe(floor=float(profile.positive[0]), offset=0.0)
    if len(profile.negative):
        # Negative intensities are pure background noise, so smaller positive ones mean as little.
        return Recipe(floor=max(1.0, float(f"{-np.median(profile.negative):.2g}")), offset=0.0)
    return Recipe()


def _cofactor(profile: Profile) -> float:
    """Where arcsinh turns from linear to logarithmic: above the noise, which the negative values measure."""
    noise = -np.median(profile.negative) if len(profile.negative) else 0.0
    return max(_SMALLEST_COFACTOR, float(f"{_COFACTOR_IN_NOISE * noise:.2g}"))
