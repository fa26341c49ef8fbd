"""Chooses what to do with a matrix: one recipe, or one for each of its layers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..common.text import counted, some
from ..matrix.blocks import ArrayMatrix, Finish
from ..matrix.protocol import Block
from ..matrix.recipe import UNCHANGED, Layer, LayeredRecipe, Recipe, distinct_names
from ..store.modalities import EXPRESSION, feature_layers, modalities
from ..store.screening import INFORMATIVE, shared_genes
from . import wording
from .profile import Profile, sample_profile
from .recipes import make_plan
from .value_kinds import (
    Kind,
    Verdict,
    are_cells,
    as_written,
    could_be_logs,
    judge_layer,
    log_base,
    missing_code,
)

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

Asked: TypeAlias = Kind | Literal["auto"]
LAYERS = "layers"  # the kind of values of a matrix with several


@dataclass
class Choice:
    kind: str
    recipe: Recipe | None
    summary: str
    doubt: str
    informative: np.ndarray  # a mask of the genes
    sizes: np.ndarray | None = None  # samples x layers
    droplets: np.ndarray | None = None  # a mask of the samples, where some are empty droplets
    smallest_cell: float | None = None  # for counts of cells
    blank: np.ndarray | None = None  # for bulk counts, a mask of the samples that have none


@dataclass(frozen=True)
class Part:
    """A layer's features in the samples that have it, or a whole matrix."""

    name: str
    matrix: ArrayMatrix
    profile: Profile
    samples: pd.Index
    genes: pd.Index
    shared: np.ndarray
    is_main: bool = True  # it alone tells which droplets are empty
    written: Kind | None = None  # what the instrument of its file writes


def asked_of_layers(adata: AnnData, asked: Asked | Mapping[str, Asked]) -> dict[str, Asked]:
    names = list(feature_layers(adata).categories)
    if not isinstance(asked, Mapping):
        return dict.fromkeys(names, asked)
    if unknown := [name for name in asked if name not in names]:
        known = some(filter(None, names), 20) or "none"
        raise ValueError(
            f"The kind of values was given for {some(unknown)}, but the data's layers are: {known}."
        )
    return {name: asked.get(name, "auto") for name in names}


def choose(adata: AnnData, matrix: ArrayMatrix, asked: dict[str, Asked], *, marked_as_logged: bool) -> Choice:
    """`asked` has an entry for each layer."""
    if len(asked) > 1:
        return _for_layers(adata, matrix, asked, marked_as_logged=marked_as_logged)
    ((name, kind),) = asked.items()
    whole = Part(name, matrix, sample_profile(matrix), adata.obs_names, adata.var_names, shared_genes(adata))
    whole = replace(whole, written=adata.uns.get("genefpsc_read", {}).get("values"))
    return _for_part(whole, kind, marked_as_logged=marked_as_logged, beside_cells=False)


def decoded(matrix: ArrayMatrix, profile: Profile, decoding: Recipe) -> tuple[ArrayMatrix, Profile]:
    """The values as they were before someone coded or logged them."""
    if decoding == UNCHANGED:
        return matrix, profile
    return replace(matrix, finish=Finish(decoding, matrix.finish.columns)), Profile.of(decoding(profile.rows))


def after(decoding: Recipe, recipe: Recipe | None) -> Recipe | None:
    both = replace(recipe or UNCHANGED, missing=decoding.missing, logged_to=decoding.logged_to)
    return None if both == UNCHANGED else both


def _for_part(part: Part, asked: Asked, *, marked_as_logged: bool, beside_cells: bool) -> Choice:
    decoding = replace(
        UNCHANGED,
        missing=0.0 if asked == "logged" else missing_code(part.profile),
        logged_to=log_base(part.profile) if asked == "counts" else 0.0,
    )
    matrix, profile = decoded(part.matrix, part.profile, decoding)
    if asked == "auto":
        verdict = judge_layer(profile, part.genes[:100].astype(str), part.name, beside_cells=beside_cells)
        verdict = as_written(verdict, profile, part.written)
        # scanpy's mark outlives the values that it described, so it only settles what they leave open.
        if marked_as_logged and verdict.kind not in ("counts", "antibodies") and could_be_logs(profile):
            verdict = Verdict("logged", "scanpy has marked them as logged")
    else:
        verdict = Verdict(asked, "as asked")
    plan = make_plan(
        verdict.kind, profile, matrix, part.genes, sparse=sp.issparse(profile.rows), screen=part.is_main
    )
    plan = replace(plan, recipe=after(decoding, plan.recipe))
    return Choice(
        verdict.kind,
        plan.recipe,
        wording.summary(verdict, plan, profile, part.shared),
        wording.doubt(verdict.kind, plan, profile, part.samples),
        part.shared & (True if plan.informative is None else plan.informative),
        None if plan.sizes is None else plan.sizes[:, None],
        plan.empty,
        plan.smallest_cell if verdict.kind == "counts" and not plan.survey else None,
        plan.survey.sizes == 0 if plan.survey else None,
    )


def _for_layers(
    adata: AnnData, matrix: ArrayMatrix, asked: dict[str, Asked], *, marked_as_logged: bool
) -> Choice:
    codes, names = feature_layers(adata).codes, distinct_names(adata.var_names)
    measured = np.concatenate(list(matrix.map_blocks(_Measured(codes), "Finding each layer's samples")))
    main = EXPRESSION if EXPRESSION in asked else next(iter(asked))
    shared, places, parts = shared_genes(adata), [], []
    for n, name in enumerate(asked):
        rows = np.flatnonzero(measured[:, n] | ~measured[:, n].any())
        columns = np.flatnonzero(codes == n)
        own = replace(matrix, rows=None if len(rows) == adata.n_obs else rows).with_columns(columns)
        samples, genes = adata.obs_names[rows], adata.var_names[columns]
        parts.append(Part(name, own, sample_profile(own), samples, genes, shared[columns], name == main))
        places.append((rows, columns))
    # Types of features that no one has combined may well be guides, hashtags or controls.
    only_genes = modalities(adata) is None
    beside_cells = any(are_cells(part.profile) for part in parts)
    sizes, informative = np.zeros((adata.n_obs, len(parts))), np.zeros(adata.n_vars, bool)
    droplets, layers, sentences, doubts = None, [], [], []
    for n, (part, (rows, columns)) in enumerate(zip(parts, places, strict=True)):
        try:
            own_choice = _for_part(
                part, asked[part.name], marked_as_logged=marked_as_logged, beside_cells=beside_cells
            )
        except ValueError as error:
            raise ValueError(f"In the layer {part.name!r}, {error}") from None
        layers.append(
            Layer(part.name, own_choice.kind, own_choice.recipe or UNCHANGED, tuple(names[columns]), columns)
        )
        if own_choice.sizes is not None:
            sizes[rows, n] = own_choice.sizes[:, 0]
        if only_genes and part.name != EXPRESSION:
            continue
        informative[columns] = own_choice.informative
        if own_choice.droplets is not None:
            droplets = np.isin(np.arange(adata.n_obs), rows[own_choice.droplets])
        sentences.append(f"Layer {part.name!r}: {own_choice.summary}")
        doubts += [f"Layer {part.name!r}: {own_choice.doubt}"] * bool(own_choice.doubt)
    if only_genes:
        others = [part for part in parts if part.name != EXPRESSION]
        sentences.append(
            f"The {counted(sum(len(part.genes) for part in others), 'feature')} of "
            f"{some(part.name for part in others)} were normalised apart, and the search leaves them out "
            f'(var[{INFORMATIVE!r}]). --assay all (assay="all") reads them as layers, which are searched.'
        )
    recipe = LayeredRecipe(layers=tuple(layers))
    is_needed = any(layer.recipe != UNCHANGED for layer in layers)
    return Choice(
        LAYERS,
        recipe if is_needed else None,
        " ".join(sentences),
        " ".join(doubts),
        informative,
        sizes if sizes.any() else None,
        droplets,
    )


@dataclass(frozen=True)
class _Measured:
    """Rows x layers: whether any value is not missing."""

    codes: np.ndarray

    def __call__(self, block: Block, first_row: int) -> np.ndarray:
        widths = np.bincount(self.codes)
        if isinstance(block, np.ndarray):
            gaps = np.isnan(block)
            return np.column_stack([~gaps[:, self.codes == n].all(axis=1) for n in range(len(widths))])
        places, counts = np.flatnonzero(np.isnan(block.data)), np.zeros((block.shape[0], len(widths)), int)
        rows = np.searchsorted(block.indptr, places, side="right") - 1
        np.add.at(counts, (rows, self.codes[block.indices[places]]), 1)
        return counts < widths
