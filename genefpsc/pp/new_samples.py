"""Puts new samples on the scale of a prepared reference."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..common.log import logger
from ..matrix.gate import as_matrix
from ..matrix.recipe import (
    RECORD,
    UNCHANGED,
    Layer,
    LayeredRecipe,
    Recipe,
    distinct_names,
    pending_recipe,
    stored_recipe,
)
from ..matrix.sizes import FEWEST_RATIOS, row_totals
from ..store.gene_matching import namesakes, synonyms
from ..store.modalities import counterparts, feature_layers
from .choice import after, decoded
from .droplets import AMBIENT, smallest_cell
from .profile import Profile, sample_profile
from .recipes import all_totals, make_plan
from .value_kinds import DESCRIPTIONS, Kind, could_be_logs, judge, log_base, missing_code

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

    from ..matrix.blocks import ArrayMatrix
    from ..matrix.protocol import Matrix

BASELINE_PLACES = "genefpsc_baseline"  # in varm, so that the baseline's genes can be renamed


def recipe_for_new(new: AnnData, reference: AnnData) -> Recipe | None:
    """What to apply to the rows of `new.X` to put them on the reference's scale."""
    recipe, own = stored_recipe(reference), stored_recipe(new)
    if pending_recipe(new):
        if recipe is None or recipe == own:  # whose sizes are known
            return own
    elif recipe is None or new.X is None or 0 in new.shape:
        return None
    elif own is not None:
        if own != recipe:
            warnings.warn(
                "The new samples were prepared on their own, so their scale may differ from the reference's. "
                "Pass them unprepared, and they are normalised as the reference was.",
                stacklevel=3,
            )
        return None
    elif new.uns.get(RECORD, {}).get("values") == "logged":
        logger.info("The reference was normalised, and the new samples seem to be so already.")
        return None
    return fitting_recipe(as_matrix(new.X), new, reference)


def fitting_recipe(
    matrix: ArrayMatrix, new: AnnData, reference: AnnData, *, use_raw: bool = False, align: bool = False
) -> Recipe | None:
    """The reference's recipe for each layer that is still raw. To `align`, other kinds get their own."""
    recipe, holder = stored_recipe(reference), new.raw if use_raw else new
    genes, matched = holder.var_names, counterparts(holder, reference)
    if isinstance(recipe, LayeredRecipe):
        theirs = {layer.name: (layer.kind, layer.recipe) for layer in recipe.layers}
        whole = ("logged", UNCHANGED)
    else:
        theirs, whole = {}, (reference.uns.get(RECORD, {}).get("values", "logged"), recipe or UNCHANGED)

    def fit(name: str, columns: np.ndarray) -> Layer:
        kind, fitted = _fitted(matrix.with_columns(columns), *theirs.get(name, whole), name, align=align)
        spelled = genes if matched is None else matched.names
        fitted = _for_genes(fitted, reference, new, genes[columns], spelled[columns])
        return Layer(name, kind, fitted, tuple(distinct_names(genes)[columns]), columns)

    if matched is None:
        layers = [fit(feature_layers(reference)[0] if theirs else "", np.arange(len(genes)))]
    else:
        names = dict.fromkeys(name for name in matched.layers if name is not None)
        layers = [fit(name, np.flatnonzero(matched.layers == name)) for name in names]
    if all(layer.recipe == UNCHANGED for layer in layers):
        return None
    return layers[0].recipe if len(layers[0].columns) == len(genes) else LayeredRecipe(layers=tuple(layers))


def _fitted(
    matrix: ArrayMatrix, their_kind: str, theirs: Recipe, layer: str, *, align: bool
) -> tuple[Kind, Recipe]:
    profile, where = sample_profile(matrix), f" in the layer {layer!r}" if layer else ""
    decoding = replace(
        UNCHANGED,
        missing=missing_code(profile) or theirs.missing,
        logged_to=log_base(profile) if their_kind == "counts" else 0.0,
    )
    matrix, profile = decoded(matrix, profile, decoding)
    kind, recipe = "counts" if decoding.logged_to else _kind_beside(profile, their_kind), None
    if kind != "logged" and align and kind != their_kind:
        logger.info(f"The new samples hold {DESCRIPTIONS[kind]}{where}, and are normalised to be aligned.")
        # Aligning gives each gene its own level, and references of any age expect counts scaled by totals.
        recipe = make_plan(kind, profile, matrix, None, sparse=False).recipe
    elif theirs.base and kind != "logged":
        logger.info(
            f"The new samples hold {DESCRIPTIONS[kind]}{where}, and are normalised as the reference was."
        )
        recipe = theirs
    elif theirs.base:
        logger.info(f"The reference was normalised{where}, and the new samples seem to be so already.")
    return kind, after(decoding, recipe) or UNCHANGED


def _kind_beside(profile: Profile, theirs: str) -> Kind:
    """A few samples alone do not show some kinds, so the reference's is believed where it can be true."""
    if theirs == "cytometry" and not could_be_logs(profile):
        return "cytometry"
    if theirs == "antibodies" and profile.is_whole:
        return "antibodies"
    if theirs == "betas":
        return "betas" if profile.is_shares else "logged"
    return judge(profile).kind


def baseline_places(recipe: Recipe | None, n_genes: int) -> np.ndarray | None:
    if recipe is None or recipe.baseline is None:
        return None
    places = np.full(n_genes, -1, np.int32)
    places[recipe.baseline.columns] = np.arange(len(recipe.baseline.columns))
    return places


def _for_genes(
    recipe: Recipe, reference: AnnData, new: AnnData, genes: pd.Index, spelled: pd.Index
) -> Recipe:
    """With its baseline found among the new genes, and named as they are. `spelled` has the old names."""
    if recipe.baseline is None:
        return recipe
    names = np.array(recipe.baseline.genes, dtype=object)
    found = namesakes(list(names), spelled)
    if 2 * sum(map(bool, found)) < len(names):
        renamed = names.copy()
        if BASELINE_PLACES in reference.varm:
            places = np.asarray(reference.varm[BASELINE_PLACES])[:, 0]
            renamed[places[places >= 0]] = reference.var_names[places >= 0]
        others = namesakes(list(renamed), spelled), synonyms(list(renamed), reference, genes, new)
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
