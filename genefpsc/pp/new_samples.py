"""Puts new samples on the scale of a prepared reference."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..common.log import logger
from ..matrix.gate import as_matrix
from ..matrix.recipe import RECORD, Recipe, pending_recipe, stored_recipe
from ..matrix.sizes import FEWEST_RATIOS, row_totals
from ..store.gene_matching import namesakes, synonyms
from .droplets import AMBIENT, smallest_cell
from .profile import sample_profile
from .recipes import all_totals
from .value_kinds import DESCRIPTIONS, LARGEST_LOG, judge

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from ..matrix.protocol import Matrix

BASELINE_PLACES = "genefpsc_baseline"  # in varm, so that the baseline's genes can be renamed


def recipe_for_new(new: AnnData, reference: AnnData) -> Recipe | None:
    """What to apply to the rows of `new.X` to put them on the reference's scale."""
    recipe = stored_recipe(reference)
    if pending_recipe(new):
        return for_genes(recipe, reference, new, new.var_names) if recipe else pending_recipe(new)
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
    return for_genes(recipe, reference, new, new.var_names)


def baseline_places(recipe: Recipe | None, n_genes: int) -> np.ndarray | None:
    if recipe is None or recipe.baseline is None:
        return None
    places = np.full(n_genes, -1, np.int32)
    places[recipe.baseline.columns] = np.arange(len(recipe.baseline.columns))
    return places


def for_genes(recipe: Recipe, reference: AnnData, new: AnnData, genes: pd.Index) -> Recipe:
    """The reference's recipe, with its baseline found among the new data's genes and named as they are."""
    if recipe.baseline is None or recipe == pending_recipe(new):  # whose sizes are known
        return recipe
    names = np.array(recipe.baseline.genes, dtype=object)
    found = namesakes(list(names), genes)
    if 2 * sum(map(bool, found)) < len(names):
        renamed = names.copy()
        if BASELINE_PLACES in reference.varm:
            places = np.asarray(reference.varm[BASELINE_PLACES])[:, 0]
            renamed[places[places >= 0]] = reference.var_names[places >= 0]
        others = namesakes(list(renamed), genes), synonyms(list(renamed), reference, genes, new)
        found = max(found, *others, key=lambda matches: sum(map(bool, matches)))
    columns = np.array([matches[0] if matches else -1 for matches in found])
    if (columns >= 0).sum() < FEWEST_RATIOS:
        logger.info(
            "The new samples lack the genes that the reference was scaled by, so their totals are used."
        )
    names = np.where(columns < 0, names, genes.to_numpy()[columns])
    return replace(recipe, baseline=replace(recipe.baseline, genes=tuple(names), columns=columns))


def empty_among_new(counts: Matrix, reference: AnnData) -> np.ndarray:
    """A mask of the empty droplets among raw counts, where the reference was screened for them too."""
    theirs = reference.uns.get(RECORD, {}).get("smallest_cell")
    if theirs is None or np.quantile(row_totals(sample_profile(counts).rows), 0.25) > max(AMBIENT, theirs):
        return np.zeros(counts.shape[0], bool)
    totals = all_totals(counts)
    # A few barcodes show no humps of their own.
    return totals < (smallest_cell(totals, counts) or (theirs if np.median(totals) < theirs else 0))
