"""Opens a new cohort as a reference's model should see it: its genes matched, its values on one scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..cohorts.absent_genes import Completion
from ..cohorts.align import FEWEST_SAMPLES, GeneMap, align_genes
from ..cohorts.scale import PROBE_SAMPLES, is_centred, scale_doubt
from ..cohorts.sketch import column_moments, spread_rows
from ..common.text import counted, some
from ..kernels.threads import one_blas_thread
from ..matrix.blocks import ArrayMatrix, Finish
from ..matrix.gate import Source, normalised, open_matrix, repeats
from ..matrix.moments import summarize
from ..matrix.recipe import RECORD, Recipe, pending_recipe
from ..matrix.rescaled import Rescaled
from ..pp.new_samples import empty_among_new, fitting_recipe, recipe_for_new
from ..pp.value_kinds import LARGEST_LOG
from ..store import slots
from ..store.gene_matching import name_counts, namesakes, synonyms
from ..store.modalities import Counterparts, counterparts, feature_layers, qualified
from ..store.screening import empty_droplets, empty_note
from ._reference import Gene, as_sketch, model_genes, models, stored_sketch

if TYPE_CHECKING:
    from anndata import AnnData

ALIGNED_SAMPLES = 2048
_RAW_COUNTS = "The new data looks like raw counts, and the reference does not."
_TOO_LITTLE_KNOWN = "The reference is very small, or an older result without its matrix"


@dataclass
class Cohort:
    source: Source  # normalised, and not aligned
    layer: str | None
    use_raw: bool
    recipe: Recipe | None
    sketch: dict[str, Any]  # of the reference
    places: dict[Gene, int]  # the reference's genes, numbered, with those of the sketch first
    columns: np.ndarray  # for each of them, its column here, or -1
    missing: pd.Index  # the model's genes that have none
    empty: np.ndarray  # a mask of the empty droplets, which are not assigned
    spelled: pd.Index  # the names of its columns, as a reference with layers would spell them
    layers: dict[str, str]  # of the reference's genes, where either side has several
    gene_map: GeneMap | None = None  # for each of the reference's genes
    absent_layers: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # for the caller to warn of

    def matrix(self, genes: Sequence[Gene]) -> ArrayMatrix:
        """Some of the sketch's genes. After aligning, or without a whole layer, absent ones are estimated."""
        places, matrix = np.array([self.places[gene] for gene in genes], np.intp), self.source.matrix
        if self.gene_map is None and not self.absent_layers:
            return matrix.with_columns(self.columns[places])
        gene_map = self.gene_map or GeneMap(np.ones(len(self.columns)), np.zeros(len(self.columns)))
        finish = Rescaled(matrix.finish.normalize, places, origins=self.columns, **gene_map._asdict())
        if not (absent := self.columns[places] < 0).any() or absent.all():
            return replace(matrix, finish=finish)
        with one_blas_thread():
            completion = Completion.fit(finish, absent, as_sketch(self.sketch).of_genes(places))
        return replace(matrix, finish=Finish(completion, np.arange(len(places))))

    def places_of(self, names: Sequence[str]) -> np.ndarray:
        """Of several genes with one name, the one that the model reads."""
        first = {name: place for (name, _), place in reversed(self.places.items())}
        return np.array([first[name] for name in names], np.intp)

    def local_names(self, names: Sequence[str]) -> np.ndarray:
        """What the new data calls these genes. Absent ones keep their names, if no other layer has them."""
        columns, kept = self.columns[self.places_of(names)], np.array(names, dtype=object)
        for place in np.flatnonzero(self.source.genes.unique().get_indexer(kept) >= 0) if self.layers else ():
            kept[place] = qualified(kept[place], self.layers.get(kept[place]) or "reference")
        return np.where(columns < 0, kept, self.source.genes.to_numpy()[columns])

    def alignment(self) -> dict[str, Any] | None:
        """The map by the new data's names, so that plots can repeat it."""
        if self.gene_map is None:
            return None
        columns, places = np.unique(self.columns[: len(self.sketch["genes"])], return_index=True)
        columns, places = columns[columns >= 0], places[columns >= 0]
        return {
            "genes": self.source.genes[columns],
            "repeats": repeats(self.source.genes)[columns],
            "scale": self.gene_map.scale[places],
            "shift": self.gene_map.shift[places],
        }


def open_cohort(
    new: AnnData,
    reference: AnnData,
    key: str,
    *,
    layer: str | EllipsisType | None,
    use_raw: bool | None,
    align: bool,
    n_jobs: int,
) -> Cohort:
    stored, params = slots.entry(reference, key, "model"), slots.entry(reference, key, "params")
    if layer is ...:
        layer = params["layer"] if not use_raw and params["layer"] in new.layers else None
    if use_raw is None:
        use_raw = bool(params["use_raw"]) and new.raw is not None and layer is None
    if not new.n_obs:
        raise ValueError("There are no samples to assign.")
    source = open_matrix(new, layer=layer, use_raw=use_raw, n_jobs=n_jobs, as_stored=True)
    needed, sketch, recipe = _needed_genes(stored, key), stored_sketch(reference, key, n_jobs), None
    is_x, empty = layer is None and not use_raw, empty_droplets(new)
    if needed and not stored["counts"]:
        if align and np.abs(sketch["means"]).max() <= LARGEST_LOG and not (is_x and RECORD in new.uns):
            recipe = fitting_recipe(source.matrix, new, reference, use_raw=use_raw, align=True)
        elif is_x:
            recipe = pending_recipe(new) if align and RECORD in new.uns else recipe_for_new(new, reference)
    if recipe and recipe.target_sum and RECORD not in new.uns and not empty.any():
        empty = empty_among_new(source.matrix, reference)
    applied = recipe or (pending_recipe(new) if is_x else None)
    source = replace(source, matrix=normalised(source.matrix, applied, new))

    genes = _reference_genes(reference, key, sketch)
    places = {gene: place for place, gene in enumerate(genes)}
    matched = counterparts(new.raw if use_raw else new, reference)
    columns, n_renamed = _match(
        genes, len(sketch["genes"]), reference, key, source, new, matched, align=align
    )
    missing = pd.Index([gene[0] for gene in needed if columns[places[gene]] < 0], dtype=object)
    spelled, layers = (matched.names, _layer_of(reference)) if matched else (source.genes, {})
    cohort = Cohort(
        source, layer, use_raw, recipe, sketch, places, columns, missing.unique(), empty, spelled, layers
    )
    absent_layers = _absent_layers(cohort, needed)
    if empty.any():
        cohort.notes.append(empty_note(empty))
    if n_renamed:
        cohort.notes.append(f"{counted(n_renamed, 'gene')} had a match by a symbol or another ID.")
    if len(missing):
        is_estimated = absent_layers or (align and new.n_obs >= FEWEST_SAMPLES)
        fate = "are estimated from the others" if is_estimated else "count as missing"
        cohort.doubts.append(_missing_note(missing, [name for name, _ in needed], source.genes, fate))
        cohort.notes.append(cohort.doubts[-1])
    if needed and not empty.all():
        with one_blas_thread():
            _compare_scales(cohort, align=align, stored=stored)
    cohort.absent_layers = absent_layers  # only now, since estimates say nothing of the scale
    return cohort


def _layer_of(reference: AnnData) -> dict[str, str]:
    return dict(zip(reference.var_names, feature_layers(reference), strict=True))


def _absent_layers(cohort: Cohort, needed: list[Gene]) -> list[str]:
    """Those that the model reads, and of which the cohort has nothing."""
    layers = [cohort.layers.get(name, "") for name, _ in needed]
    present = {
        layer for layer, gene in zip(layers, needed, strict=True) if cohort.columns[cohort.places[gene]] >= 0
    }
    return [layer for layer in dict.fromkeys(layers) if layer not in present]


def _needed_genes(stored: Mapping[str, Any], key: str) -> list[Gene]:
    if any(len(model["clusters"]) and "arrays" not in model for model in models(stored)):
        raise ValueError(
            f"The result {key!r} cannot assign new samples, because its base clusters came from base=, "
            "which is not stored. Run genefpsc.tl.fpsc without base= on the reference."
        )
    return list(dict.fromkeys(gene for model in models(stored) for gene in model_genes(model)))


def _reference_genes(reference: AnnData, key: str, sketch: Mapping[str, Any]) -> list[Gene]:
    """The sketch's genes, then all others that the result names."""
    genes, searched = model_genes(sketch), slots.entry(reference, key, "searched_genes")
    named = [*(slots.table(reference, key, name)["gene"] for name in ("genes", "patterns"))]
    others = dict.fromkeys(name for names in (*named, () if searched is None else searched) for name in names)
    sketched = set(sketch["genes"])
    return genes + [(name, 0) for name in others if name not in sketched]


def _match(
    genes: list[Gene],
    n_used: int,
    reference: AnnData,
    key: str,
    source: Source,
    new: AnnData,
    matched: Counterparts | None,
    *,
    align: bool,
) -> tuple[np.ndarray, int]:
    """Each gene's column or -1, and how many of the first `n_used` have another name there."""
    names = [name for name, _ in genes]
    counts = name_counts(reference, raw=bool(slots.entry(reference, key, "params")["use_raw"]))
    spelled = source.genes if matched is None else matched.names
    # Repeated names pair off in order, unless another platform has another number of them.
    candidates = [
        found if align and len(found) != counts[name] else found[repeat : repeat + 1]
        for (name, repeat), found in zip(genes, namesakes(names, spelled), strict=True)
    ]
    lost, n_renamed = [place for place, found in enumerate(candidates) if not found], 0
    # Where the names mostly agree, another probe of a symbol has a level of its own: it needs aligning.
    if lost and (align or sum(place < n_used for place in lost) > n_used / 2):
        others = synonyms([names[place] for place in lost], reference, source.genes, new)
        if matched is not None:  # a symbol may stand in several layers
            layer_of = _layer_of(reference)
            others = [
                [i for i in found if matched.layers[i] == layer_of.get(names[place], "")]
                for place, found in zip(lost, others, strict=True)
            ]
        for place, found in zip(lost, others, strict=True):
            candidates[place] = found
            n_renamed += bool(found) and place < n_used
    if all(len(found) < 2 for found in candidates):
        return np.array([found[0] if found else -1 for found in candidates], np.intp), n_renamed
    # A probe that fails to measure its gene is flat and low.
    moments = summarize(replace(source.matrix, rows=spread_rows(new.n_obs, ALIGNED_SAMPLES))).moments
    best = (
        max(found, key=lambda i: (moments.variance[i], moments.mean[i]), default=-1) for found in candidates
    )
    return np.fromiter(best, np.intp), n_renamed


def _missing_note(missing: pd.Index, needed: list[str], present: pd.Index, fate: str) -> str:
    if len(missing) == len(needed):
        raise ValueError(
            f"None of the model's {len(needed):,} genes ({some(needed, 3)}) is among the new data's "
            f"({some(present, 3)}). Both need the same kind of gene names, or symbols in a column of var "
            "such as 'gene_symbols', and samples in rows."
        )
    return (
        f"The new data lacks {len(missing):,} of the model's {len(needed):,} genes, "
        f"which {fate}: {some(missing)}."
    )


def _compare_scales(cohort: Cohort, *, align: bool, stored: Mapping[str, Any]) -> None:
    """Align the cohort, or note a doubt: values on another scale give confident labels that mean nothing."""
    cells = np.flatnonzero(~cohort.empty)
    n_samples, sketch = len(cells), as_sketch(cohort.sketch)
    rows = cells[spread_rows(n_samples, ALIGNED_SAMPLES if align else PROBE_SAMPLES)]
    block = cohort.matrix(model_genes(cohort.sketch)).take(rows)
    values = block if isinstance(block, np.ndarray) else block.toarray()
    values = np.where(np.isinf(values), np.float32(np.nan), values)  # assigning reports them
    if align and n_samples >= FEWEST_SAMPLES:
        scale, shift = align_genes(values, sketch)
        others = (0, len(cohort.columns) - len(scale))
        cohort.gene_map = GeneMap(np.pad(scale, others, constant_values=1), np.pad(shift, others))
        if len(sketch.sizes) > 1 and not is_centred(values):
            cohort.notes.append(
                "Each gene was aligned to the reference, allowing for another mix of classes."
            )
            return
        cause = "The new data's genes are centred" if len(sketch.sizes) > 1 else _TOO_LITTLE_KNOWN
        cohort.doubts.append(f"{cause}, so aligning assumed that both cohorts have the same mix of classes.")
    else:
        counts = not stored["counts"] and summarize(ArrayMatrix(values)).looks_like_counts
        doubt = _RAW_COUNTS if counts else scale_doubt(values, sketch)
        if doubt and not counts and "batch_names" in stored and n_samples >= FEWEST_SAMPLES:
            # Each new batch gets its offsets, so only a difference in spread is a worry.
            doubt = scale_doubt(values - column_moments(values)[0] + sketch.moments(sketch.mix)[0], sketch)
        too_few = f"Aligning takes {FEWEST_SAMPLES} samples, to tell a platform's effect from a sample's own"
        if align and doubt:
            raise ValueError(
                f"{too_few}, and there are only {n_samples}. {doubt} Add other samples from the same "
                "laboratory, of any class, or normalise both data sets in the same way."
            )
        if align:
            cohort.doubts.append(f"{too_few}. With only {n_samples}, the values were used as they are.")
        elif doubt:
            cohort.doubts.append(
                f"{doubt} The labels mean little, unless you pass align=True or normalise both alike."
            )
        else:
            return
    cohort.notes.append(cohort.doubts[-1])
