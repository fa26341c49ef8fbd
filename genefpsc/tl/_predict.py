from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..cohorts.sketch import spread_rows
from ..common.log import logger
from ..common.text import counted, some
from ..engine.design import NO_DESIGN
from ..engine.model.model import RefinedModel
from ..engine.result import UNASSIGNED
from ..engine.run import load_model
from ..engine.survey import assign_all, keep_biclusters, no_assignment
from ..matrix.gate import check_anndata, check_target, match_genes
from ..store import slots
from ..store.labels import cluster_ids
from ..store.screening import EMPTY, empty_droplets, mark
from ..store.slots import UNASSIGNED_LABEL, Result
from ._arguments import thread_count
from ._cohort import Cohort, open_cohort
from ._curated import carry_labels, read_curated, store_carried
from ._cut import cut_labels
from ._new_design import fit_design
from ._reference import model_genes, unchanged_values
from ._restrict import Assigned, Restriction, text_labels, widened
from ._tables import label_column, named_members
from ._unfamiliar import unfamiliar_samples

if TYPE_CHECKING:
    from anndata import AnnData

_TRIED_SAMPLES = 2048


def predict(
    new: AnnData,
    reference: AnnData,
    *,
    labels: str | None = None,
    align: bool = False,
    key: str = "fpsc",
    key_added: str | None = None,
    layer: str | EllipsisType | None = ...,
    use_raw: bool | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Assign new samples to the biclusters of a stored result.

    Each sample is assigned on its own, so the reference's samples get their labels back. Genes are
    matched by name, across ID versions, or through the symbols in `var`. Those that are absent are
    reported and count as missing values. Where `new` is raw and the reference went through
    `pp.prepare`, the reference's normalisation is applied as the values are read. Values on another
    scale get a warning. The matrix is never changed.

    If whole layers are absent, they are estimated from the others, and a warning says what that costs.

    Where the reference had a `batch_key`, the same columns of `new.obs` are read. A batch of the same
    name is corrected as it was there, and the offsets of any other are estimated from its samples.

    Parameters
    ----------
    new
        Samples x genes: dense or sparse, in memory, on disk or in Dask.
    reference
        Holds a result of `tl.fpsc`. Its matrix is not needed.
    labels
        A column of `reference.obs` with your own labels, such as cell types, to carry to `new`. They
        may be finer than the clusters, and some may be missing. Fine ones carry better if the
        reference still has its matrix.
    align
        For another laboratory or platform: put each gene on the reference's scale, allowing for
        another mix of classes. That is learnt from all new samples together, and takes 8 of them.
        Absent genes are then estimated from the others.
    key
        The key of that result.
    key_added
        The key to write in `new`. The default is `key`.
    layer, use_raw
        Which matrix of `new` to use. The default is the one that the reference used, if `new` has
        it, and otherwise `X`.
    n_jobs
        The number of threads. `None` and -1 mean every core.
    copy
        Return a copy of `new` with the result.

    Returns
    -------
    AnnData or None
        The copy if `copy=True`. It writes the slots that `tl.fpsc` writes: `obs[key]`, `obsm[key]`,
        `obsm["X_" + key]`, `varm[key]` and `uns[key]`. The tables are the reference's, except that
        `n_samples` counts new samples and that genes have the new data's names.
        `uns[key]["missing_genes"]` names the absent genes, and `uns[key]["alignment"]` holds each
        gene's `scale` and `shift`. Where the reference went through `tl.cut`, `obs[key + "_cut"]` has
        the same cut. The empty droplets of an unfiltered matrix stay unassigned, and are marked in
        `obs["genefpsc_empty"]`. `obs[key + "_unfamiliar"]` marks the samples that are unlike anything in the
        reference, of which it also warns. They keep their nearest label.

        With `labels`, `obs[labels]` gets them, and `obs[f"{key}_{labels}_confidence"]` their
        probabilities. If `new` has its own column of that name, they go to `obs[labels + "_predicted"]`.
    """
    check_target(new, copy=copy, name="new")
    check_anndata(reference, "reference")
    key_added = key if key_added is None else key_added
    slots.check_key(key_added)
    curated = None if labels is None else read_curated(reference, labels, key, key_added)
    cohort = open_cohort(
        new, reference, key, layer=layer, use_raw=use_raw, align=align, n_jobs=thread_count(n_jobs)
    )
    if cohort.absent_layers:
        cost = _cost_of_absent_layers(cohort, reference, key)
        cohort.doubts.insert(0, cost)
        cohort.notes.append(cost)
    is_unfamiliar, doubt = unfamiliar_samples(cohort, new, reference, key)
    # Another scale makes samples unfamiliar too, so one warning tells both.
    for text in filter(None, [*cohort.doubts[:-1], " ".join([*cohort.doubts[-1:], doubt]).strip()]):
        warnings.warn(text, UserWarning, stacklevel=2)
    if doubt:
        cohort.doubts.append(doubt)
        cohort.notes.append(doubt)
    result = prediction(cohort, new, reference, key)
    carried = None if curated is None else carry_labels(curated, cohort, result, reference, key)
    target = new.copy() if copy else new
    last_cut = slots.entry(reference, key, "cut")
    slots.store(target, key_added, result)
    slots.store_unfamiliar(target, key_added, is_unfamiliar)
    if cohort.empty.any():
        mark(target, "obs", EMPTY, cohort.empty)
    if last_cut is not None:
        count = int(last_cut["n_clusters"]) or None
        slots.store_cut(
            target, key_added, slots.cut_key(key_added), cut_labels(target, key_added, count), count
        )
    log_prediction(cohort, result, key_added)
    if carried is not None:
        store_carried(target, key_added, carried, reference)
    return target if copy else None


def prediction(cohort: Cohort, new: AnnData, reference: AnnData, key: str) -> Result:
    stored, params = slots.entry(reference, key, "model"), slots.entry(reference, key, "params")
    labels, members, grades, leaves, scores = _apply(stored, cohort, new)
    tables = {name: slots.table(reference, key, name) for name in slots.TABLES}
    for table in (tables["genes"], tables["patterns"]):
        table["gene"] = cohort.local_names(table["gene"])
    tables["biclusters"]["n_samples"] = members.sum(axis=0, dtype=np.int32)
    # A cluster that was split wholly in the reference may keep some of the new samples.
    clusters = cluster_ids(stored)
    tables["biclusters"]["cluster"] = tables["biclusters"]["cluster"].mask(
        np.isin(clusters, labels.categories), clusters
    )
    searched = slots.entry(reference, key, "searched_genes")
    origin = f"These samples were assigned to the biclusters of a reference of {reference.n_obs:,} samples."
    record = {
        "version": __version__,
        "params": params | {"layer": cohort.layer or "", "use_raw": cohort.use_raw},
        "arguments": slots.entry(reference, key, "arguments"),
        "notes": np.array([origin, *cohort.notes], dtype=object),
        "doubts": np.array(cohort.doubts, dtype=object),
        "searched_genes": None if searched is None else cohort.local_names(searched),
        "missing_genes": cohort.missing,
        "applied_recipe": cohort.recipe and cohort.recipe.to_record(),
        "alignment": cohort.alignment(),
        "model": stored,
    }
    gene_members = named_members(new.var_names, tables["genes"], tables["biclusters"].index)
    return Result(labels, members, grades, tables, gene_members, record, leaves, scores)


def log_prediction(cohort: Cohort, result: Result, key: str) -> None:
    for note in cohort.notes:
        if note not in cohort.doubts:
            logger.info(note)
    n_assigned = int((result.labels != UNASSIGNED_LABEL).sum())
    logger.info(f"Assigned {n_assigned:,} of {len(result.labels):,} samples to a cluster, in obs[{key!r}].")


def _cost_of_absent_layers(cohort: Cohort, reference: AnnData, key: str) -> str:
    """Some of the reference's own samples are assigned without the genes that the cohort lacks."""
    lack = f"The new data lacks {counted(len(cohort.absent_layers), 'layer')}: {some(cohort.absent_layers)}."
    source = unchanged_values(reference, key, cohort.sketch, cohort.source.matrix.n_jobs)
    if source is None or key not in reference.obs:
        return f"{lack} The labels are less sure. To measure by how much, give the reference with its matrix."
    cells, left_out = np.flatnonzero(~empty_droplets(reference)), np.ones(reference.n_obs, bool)
    left_out[cells[spread_rows(len(cells), _TRIED_SAMPLES)]] = False
    names, repeats = zip(*cohort.places, strict=True)
    columns = np.where(cohort.columns < 0, -1, match_genes(names, source.genes, np.array(repeats)))
    trial = replace(
        cohort, source=source, columns=columns, empty=left_out, gene_map=None, notes=[], doubts=[]
    )
    stored = slots.entry(reference, key, "model")
    labels = slots.current_labels(reference, key, _apply(stored, trial, reference).labels[~left_out])
    kept = np.mean(slots.labels(reference, key)[~left_out].to_numpy(object) == labels)
    return f"{lack} With only the others, {kept:.0%} of the reference's own samples keep their label."


def _apply(stored: Mapping[str, Any], cohort: Cohort, new: AnnData) -> Assigned:
    """A split repeats what came before it, then splits those samples."""
    if "restriction" not in stored:
        cells = np.flatnonzero(~cohort.empty)
        return widened(cells, new.n_obs, _assign(stored, cohort, new, cells))
    recorded, members, grades, scores = stored["restriction"], None, None, None
    if "model" in recorded:
        before, members, grades, _, scores = _apply(recorded["model"], cohort, new)
        members, grades, scores = (own[:, recorded["inherited"]] for own in (members, grades, scores))
    elif recorded["column"] in new.obs.columns:
        before = text_labels(slots.column(new, recorded["column"]))
    else:
        raise KeyError(
            f"The reference split the labels {some(recorded['labels'])} of obs[{recorded['column']!r}], "
            "which genefpsc did not make and cannot predict. Give the new data that column."
        )
    split = [str(label) for label in recorded["labels"]]
    restriction = Restriction(str(recorded["column"]), split, before, cohort.empty)
    inner = _assign(stored, cohort, new, restriction.rows)
    leaves = np.full(new.n_obs, UNASSIGNED, np.int32)
    leaves[restriction.rows] = inner.leaves
    return Assigned(
        restriction.relabel(inner.labels),
        restriction.widen(inner.members, members),
        restriction.widen(inner.grades, grades),
        leaves,
        restriction.widen(inner.scores, scores, np.nan),
    )


def _assign(stored: Mapping[str, Any], cohort: Cohort, new: AnnData, rows: np.ndarray) -> Assigned:
    assignment = no_assignment(len(rows), 0)
    if "arrays" in stored:
        arrays = {name: np.array(values) for name, values in stored["arrays"].items()}
        model, design = load_model(str(stored["method"]), arrays), NO_DESIGN
        matrix = replace(cohort.matrix(model_genes(stored)), rows=rows)
        if isinstance(model, RefinedModel) and len(rows):
            model, design = fit_design(model, stored, matrix, cohort, new, rows)
        assignment = assign_all(matrix, model, int(stored["n_biclusters"]), design)
        assignment = keep_biclusters(assignment, stored["kept"])
    labels = label_column(assignment.labels, [str(label) for label in stored["clusters"]])
    return Assigned(labels, assignment.members, assignment.grades, assignment.leaves, assignment.scores)
