"""Puts new samples on the scale of a prepared reference."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

from ..common.log import logger
from ..matrix.gate import as_matrix
from ..matrix.recipe import RECORD, Recipe, pending_recipe, stored_recipe
from .value_kinds import DESCRIPTIONS, LARGEST_LOG, judge, sample_profile

if TYPE_CHECKING:
    from anndata import AnnData


def recipe_for_new(new: AnnData, reference: AnnData) -> Recipe | None:
    """What to apply to the rows of `new.X` to put them on the reference's scale."""
    recipe = stored_recipe(reference)
    if pending_recipe(new):
        return recipe or pending_recipe(new)
    if recipe is None or new.X is None or 0 in new.shape:
        return None
    if (own := stored_recipe(new)) is not None:
        if own != recipe:
            warnings.warn(
                "The new samples were prepared on their own, so their scale may differ from the reference's. "
                "Pass them unprepared, and they are normalised as the reference was.",
                stacklevel=3,
            )
        return None
    profile = sample_profile(as_matrix(new.X))
    kind = judge(profile).kind
    if recipe.cofactor and (profile.nonzero > LARGEST_LOG).any():
        kind = "cytometry"  # which a few cells alone do not show
    if kind == "logged" or new.uns.get(RECORD, {}).get("values") == "logged":
        logger.info("The reference was normalised, and the new samples seem to be so already.")
        return None
    logger.info(f"The new samples hold {DESCRIPTIONS[kind]}, and are normalised as the reference was.")
    return recipe
