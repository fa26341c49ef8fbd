from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from types import EllipsisType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import __version__
from ..common.log import logger
from ..common.text import some
from ..engine.run import load_model
from ..engine.survey import assign_all, keep_biclusters, no_assignment
from ..matrix.blocks import ArrayMatrix, Finish
from ..matrix.gate import Source, check_anndata, check_target, match_genes, open_matrix
from ..matrix.moments import summarize
from ..pp.new_samples import recipe_for_new
from ..store import slots
from ..store.slots import UNASSIGNED_LABEL, Result
from ._arguments import thread_count
from ._restrict import Restriction, text_labels
from ._tables import label_column, named_members

if TYPE_CHECKING:
    from anndata import AnnData

PROBE_SAMPLES = 256  # enough to see what scale the new values are on
FAR_SDS = 2.0  # when half the genes' means are this far from the reference's, the scale differs


def predict(
    new: AnnData,
    reference: AnnData,
    *,
    key: str = "fpsc",
    key_added: str | None = None,
    layer: str | EllipsisType | None = ...,
    use_raw: bool | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Assign new samples to the biclusters of a stored result.

    Each sample is assigned on its own, so the reference's samples get their labels back. Genes are
    matched by name, and those that are absent are reported and count as missing values. Where `new`
    is raw and the reference went through `pp.prepare`, the reference's normalisation is applied as
    the values are read. The matrix is never changed, and batch effects are not corrected.

    Parameters
    ----------
    new
        Samples x genes: dense or sparse, in memory, on disk or in Dask.
    reference
        Holds a result of `tl.fpsc`. Its matrix is not read.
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
        `n_samples` counts new samples. `uns[key]["missing_genes"]` names the absent genes.
    """
    check_target(new, copy=copy, name="new")
    check_anndata(reference, "reference")
    key_added = key if key_added is None else key_added
    slots.check_key(key_added)
    stored, params = slots.entry(reference, key, "model"), slots.entry(reference, key, "params")
    if layer is ...:
        layer = params["layer"] if not use_raw and params["layer"] in new.layers else None
    if use_raw is None:
        use_raw = bool(params["use_raw"]) and new.raw is not None and layer is None
    if not new.n_obs:
        raise ValueError("There are no samples to assign.")
    source = open_matrix(new, layer=layer, use_raw=use_raw, n_jobs=thread_count(n_jobs))
    needed = _needed_genes(stored, key)
    missing = needed[~needed.isin(source.genes)]
    notes = [f"These samples were assigned to the biclusters of a reference of {reference.n_obs:,} samples."]
    if len(missing):
        notes.append(_report_missing(missing, needed, source.genes))
    recipe = None
    if len(needed) and layer is None and not use_raw and not stored["counts"]:
        recipe = recipe_for_new(new, reference)
        source = replace(source, matrix=replace(source.matrix, finish=Finish(recipe)))
    _check_scale(source, stored)
    labels, members, grades = _apply(stored, source, new)

    tables = {name: slots.table(reference, key, name) for name in slots.TABLES}
    tables["biclusters"]["n_samples"] = members.sum(axis=0, dtype=np.int32)
    # A cluster that was split wholly in the reference may keep some of the new samples.
    clusters = _all_clusters(stored)
    tables["biclusters"]["cluster"] = tables["biclusters"]["cluster"].mask(
        np.isin(clusters, labels.categories), clusters
    )
    record = {
        "version": __version__,
        "params": params | {"layer": layer or "", "use_raw": use_raw},
        "arguments": slots.entry(reference, key, "arguments"),
        "notes": np.array(notes, dtype=object),
        "searched_genes": slots.entry(reference, key, "searched_genes"),
        "missing_genes": missing,
        "applied_recipe": recipe and asdict(recipe),
        "model": stored,
    }
    gene_members = named_members(new.var_names, tables["genes"], tables["biclusters"].index)
    target = new.copy() if copy else new
    slots.store(target, key_added, Result(labels, members, grades, tables, gene_members, record))
    n_assigned = int((labels != UNASSIGNED_LABEL).sum())
    logger.info(f"Assigned {n_assigned:,} of {new.n_obs:,} samples to a cluster, in obs[{key_added!r}].")
    return target if copy else None


def _needed_genes(stored: Mapping[str, Any], key: str) -> pd.Index:
    if len(stored["clusters"]) and "arrays" not in stored:
        raise ValueError(
            f"The result {key!r} cannot assign new samples, because its base clusters came from base=, "
            "which is not stored. Run genefpsc.tl.fpsc without base= on the reference."
        )
    genes = pd.Index(stored.get("genes", []), dtype=object)
    if outer := stored.get("restriction", {}).get("model"):
        genes = genes.append(_needed_genes(outer, key))
    return genes.unique()


def _all_clusters(stored: Mapping[str, Any]) -> np.ndarray:
    """The label that can stand for each bicluster, those that a split inherited included."""
    clusters, recorded = np.asarray(stored["clusters"], dtype=object), stored.get("restriction", {})
    if "model" not in recorded:
        return clusters
    return np.concatenate([clusters, _all_clusters(recorded["model"])[recorded["inherited"]]])


def _report_missing(missing: pd.Index, needed: pd.Index, present: pd.Index) -> str:
    if len(missing) == len(needed):
        raise ValueError(
            f"None of the model's {len(needed):,} genes ({some(needed, 3)}) is among the new data's "
            f"({some(present, 3)}). Both need the same kind of gene names, and samples in rows."
        )
    note = (
        f"The new data lacks {len(missing):,} of the model's {len(needed):,} genes, "
        f"which count as missing: {some(missing)}."
    )
    warnings.warn(note, UserWarning, stacklevel=3)
    return note


def _check_scale(source: Source, stored: Mapping[str, Any]) -> None:
    """Values on another scale would give confident labels that mean nothing."""
    if "genes" not in stored:
        return
    rows = np.arange(min(PROBE_SAMPLES, source.matrix.shape[0]))
    probe = summarize(ArrayMatrix(_model_matrix(source, stored).take(rows)))
    comparable = (probe.moments.observed > 0) & (stored["sd"] > 0) & np.isfinite(probe.sums[:, 2])
    distance = np.abs(probe.moments.mean - stored["mean"])[comparable] / stored["sd"][comparable]
    if probe.looks_like_counts and not stored["counts"]:
        doubt = "The new data looks like raw counts, and the reference does not."
    elif len(distance) >= 20 and np.median(distance) > FAR_SDS:
        doubt = (
            f"The new data's genes lie {np.median(distance):.3g} standard deviations from the reference's."
        )
    else:
        return
    warnings.warn(
        f"{doubt} Normalise both in the same way, or the labels mean little.", UserWarning, stacklevel=3
    )


def _model_matrix(source: Source, stored: Mapping[str, Any]) -> ArrayMatrix:
    return source.matrix.with_columns(match_genes(stored["genes"], source.genes, stored["repeats"]))


def _apply(
    stored: Mapping[str, Any], source: Source, new: AnnData
) -> tuple[pd.Categorical, np.ndarray, np.ndarray]:
    """Labels, members and grades. A split repeats what came before it, then splits those samples."""
    if "restriction" not in stored:
        return _assign(stored, source)
    recorded, members, grades = stored["restriction"], None, None
    if "model" in recorded:
        before, members, grades = _apply(recorded["model"], source, new)
        members, grades = members[:, recorded["inherited"]], grades[:, recorded["inherited"]]
    elif recorded["column"] in new.obs.columns:
        before = text_labels(slots.column(new, recorded["column"]))
    else:
        raise KeyError(
            f"The reference split the labels {some(recorded['labels'])} of obs[{recorded['column']!r}], "
            "which genefpsc did not make and cannot predict. Give the new data that column."
        )
    restriction = Restriction(str(recorded["column"]), [str(label) for label in recorded["labels"]], before)
    inner = _assign(stored, replace(source, matrix=replace(source.matrix, rows=restriction.rows)))
    return (
        restriction.relabel(inner[0]),
        restriction.widen(inner[1], members),
        restriction.widen(inner[2], grades),
    )


def _assign(stored: Mapping[str, Any], source: Source) -> tuple[pd.Categorical, np.ndarray, np.ndarray]:
    assignment = no_assignment(source.matrix.shape[0], 0)
    if "arrays" in stored:
        arrays = {name: np.array(values) for name, values in stored["arrays"].items()}
        model = load_model(str(stored["method"]), arrays)
        assignment = assign_all(_model_matrix(source, stored), model, int(stored["n_biclusters"]))
        assignment = keep_biclusters(assignment, stored["kept"])
    clusters = [str(label) for label in stored["clusters"]]
    return label_column(assignment.labels, clusters), assignment.members, assignment.grades
