"""Chooses the normalisation for a kind of values, and its constants."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..matrix.protocol import Block, Matrix
from ..matrix.recipe import Recipe
from ..matrix.sizes import block_totals, geometric_means
from . import bulk
from .droplets import smallest_cell
from .profile import Profile
from .value_kinds import Kind

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_TARGET = 1e6  # counts per million: on a larger scale, the noise of rare genes would dominate
_FAINTEST = 0.02  # of the detected values; the very lowest are strays
_FAR_FROM_ZERO = 100  # an intensity whose logarithm is several times any gene's spread
_COFACTOR_IN_NOISE = 5  # times the median negative value, which makes about three standard deviations
_SMALLEST_COFACTOR = 5.0  # the custom in mass cytometry, where a few ions are noise however zeros are stored
_FEWEST_ANTIBODIES = 10  # the mean of fewer is part of the signal
_MARGIN_OF_ARRAYS, _MARGIN_OF_READS = 0.001, 0.01  # a few reads often give a beta of exactly 0 or 1


@dataclass(frozen=True)
class Plan:
    """A recipe, and what was learnt of the samples and genes while choosing it."""

    recipe: Recipe | None
    sizes: np.ndarray | None = None  # of each sample, for counts
    smallest_cell: float = 0.0  # a size, below which a barcode is an empty droplet
    survey: bulk.Survey | None = None

    @property
    def empty(self) -> np.ndarray | None:
        """A mask of the samples, where some are empty droplets."""
        return self.sizes < self.smallest_cell if self.sizes is not None and self.smallest_cell else None

    @property
    def informative(self) -> np.ndarray | None:
        """A mask of the genes, where some are not worth searching."""
        if self.survey is None:
            return None
        useless = self.survey.barely_expressed | self.survey.unmoved
        return ~useless if useless.any() else None


def make_plan(
    kind: Kind, profile: Profile, matrix: Matrix, genes: pd.Index | None, *, sparse: bool, screen: bool = True
) -> Plan:
    """Without the names of the `genes`, counts are scaled by their totals. `screen` finds empty droplets."""
    if kind in ("counts", "ratios", "antibodies") and len(profile.negative):
        raise ValueError(
            f"X holds negative values, so it cannot hold {kind}. "
            "Choose 'intensities', 'cytometry' or 'logged'."
        )
    if kind == "betas" and len(profile.nonzero) and not profile.is_shares:
        raise ValueError(
            "X holds values outside 0 to 1, so it cannot hold betas. Divide percentages by 100, and choose "
            "'logged' for M-values."
        )
    if kind == "antibodies" and profile.n_genes >= _FEWEST_ANTIBODIES:
        recipe = Recipe(1.0, base=math.e, geometric=1.0)
        return Plan(recipe, np.concatenate(list(matrix.map_blocks(_geometric, "Measuring the antibodies"))))
    if kind != "counts":
        return Plan(_without_scaling(kind, profile, sparse=sparse))
    if genes is not None and (baseline := bulk.find_baseline(profile.rows, genes, matrix.shape[0])):
        survey = bulk.survey(matrix, baseline, profile.rows)
        if not smallest_cell(survey.sizes, matrix):  # else they are deep cells among empty droplets
            recipe = Recipe(_target(survey.sizes), base=math.e, baseline=baseline)
            return Plan(recipe, survey.sizes, survey=survey)
    totals = all_totals(matrix)
    smallest = smallest_cell(totals, matrix) if screen else 0.0
    return Plan(Recipe(_target(totals[totals >= smallest]), base=math.e), totals, smallest)


def all_totals(matrix: Matrix) -> np.ndarray:
    return np.concatenate(list(matrix.map_blocks(block_totals, "Summing the counts")))


def _geometric(block: Block, first_row: int) -> np.ndarray:
    return geometric_means(block)


def _target(sizes: np.ndarray) -> float:
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return min(float(np.median(sizes)), _LARGEST_TARGET) if len(sizes) else 1.0


def _without_scaling(kind: Kind, profile: Profile, *, sparse: bool) -> Recipe | None:
    if kind == "logged":
        return None
    if kind == "antibodies":
        return Recipe(base=math.e)
    if kind == "betas":
        is_coarse = (
            profile.zero_share + np.mean(profile.nonzero == 1) > 0.01 if len(profile.nonzero) else True
        )
        return Recipe(margin=_MARGIN_OF_READS if is_coarse else _MARGIN_OF_ARRAYS)
    if kind == "cytometry":
        return Recipe(cofactor=_cofactor(profile))
    if kind == "intensities" and (limit := detection_limit(profile)):
        return Recipe(floor=limit, offset=0.0)
    if sparse or not len(profile.positive):
        return Recipe()  # the one that keeps zeros
    if kind == "ratios":
        # Ratios that were rounded to zero have no logarithm, and those just above it are mostly rounding.
        return Recipe() if profile.zero_share else Recipe(floor=float(profile.positive[0]), offset=0.0)
    if len(profile.negative):
        # Negative intensities are pure background noise, so smaller positive ones mean as little.
        return Recipe(floor=max(1.0, float(f"{-np.median(profile.negative):.2g}")), offset=0.0)
    return Recipe()


def detection_limit(profile: Profile) -> float:
    """Where zeros lie far below all else, they mean not detected. The faintest values show the limit."""
    if not profile.zero_share or len(profile.negative) or not len(profile.positive):
        return 0.0
    faintest = float(np.quantile(profile.positive, _FAINTEST))
    return float(f"{faintest:.2g}") if faintest > _FAR_FROM_ZERO else 0.0


def _cofactor(profile: Profile) -> float:
    """Where arcsinh turns from linear to logarithmic: above the noise, which the negative values measure."""
    noise = -np.median(profile.negative) if len(profile.negative) else 0.0
    return max(_SMALLEST_COFACTOR, float(f"{_COFACTOR_IN_NOISE * noise:.2g}"))
