"""Puts expression values on a log scale, where they are not."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import scipy.sparse as sp

from ..common.log import logger
from ..common.text import counted, some
from ..kernels.threads import thread_count
from ..matrix.gate import as_matrix, check_anndata
from ..matrix.recipe import RECORD, Recipe, applied_record, pending_recipe, pending_sizes
from ..store.screening import EMPTY, INFORMATIVE, blank_samples, empty_note, mark, shared_genes
from .bulk import EXPRESSED_COUNT, EXPRESSED_SAMPLES
from .new_samples import BASELINE_PLACES, baseline_places
from .profile import Profile, sample_profile
from .recipes import Plan, detection_limit, make_plan
from .value_kinds import DESCRIPTIONS, LARGEST_LOG, Kind, Verdict, judge, unscaled_fold

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

SHALLOW = 5  # times under the usual depth
_HIGH_LOG = 8


def prepare(
    adata: AnnData,
    *,
    values: Literal["auto", "counts", "intensities", "ratios", "cytometry", "logged"] = "auto",
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Normalise and log the values where they need it, and say what was done.

    Counts are scaled to the median total of a sample, a million at most, and become `ln(1 + x)`.
    So are fractional ones: estimated, corrected for ambient RNA, or divided by a cell's volume.
    Bulk samples are scaled by their median ratio to a typical sample, as in DESeq2, and not by their total.
    Intensities, TPM and FPKM become `log2(1 + x)`, or `log2(x)` above a floor if some are negative,
    or if zeros stand for "not detected" far below all other values.
    Ratios become `log2(x)`, or `log2(1 + x)` if some are zero.
    Cytometry becomes `arcsinh(x / cofactor)`, with a cofactor from the noise around zero.
    Anything else is left as it is.
    Sparse data stays sparse, missing values stay missing, and a second call does nothing.

    Parameters
    ----------
    adata
        Samples x genes. An `X` on disk or in Dask is not changed: `tl.fpsc`, the other tools, the plots
        and `write` normalise its rows as they read them.
    values
        What `X` holds. `"auto"` tells from the distribution, and `"logged"` leaves it alone.
        Naming another kind than the last call found starts again from the original values.
    n_jobs
        The number of threads. `None` and -1 mean every core.
    copy
        Return a prepared copy instead of changing `adata`. A copy of data on disk is in memory.

    Returns
    -------
    `None`, or the copy. It writes

    `X`
        The normalised values, as float32.
    `layers["counts"]` or `layers["original"]`
        The values as they were. A name that is taken gets a number.
    `uns["log1p"]`
        The logarithm's `base`, where scanpy looks for it. Cytometry has none.
    `uns["genefpsc_prepare"]`
        The kind of `values`, a `summary`, the `layer`, the `recipe`, and whether that is `deferred`.
        This is all that is written when nothing needs to change.
    `obs["genefpsc_empty"]`
        Only for an unfiltered matrix: the empty droplets, which `tl.fpsc` leaves unassigned.
    `var["genefpsc_informative"]`
        False for the genes that `tl.fpsc` leaves out, if there are any: those that some of the merged files
        lack, and in bulk counts those that are barely expressed or do not follow the depth.
    `varm["genefpsc_baseline"]`
        Only for bulk counts: where each gene stands among those that the recipe measures sizes by, or -1.
    `obsm["genefpsc_prepare"]`
        Only while the scaling of counts is deferred: each sample's size, so that genes can be dropped.
    """
    check_anndata(adata)
    if values != "auto" and values not in get_args(Kind):
        raise ValueError(
            f"values must be 'auto' or one of {', '.join(map(repr, get_args(Kind)))}, not {values!r}."
        )
    if adata.X is None or 0 in adata.shape:
        raise ValueError("There is nothing to prepare: X is missing or empty.")
    if copy:
        on_disk = not (_in_memory(adata.X) or hasattr(adata.X, "dask"))
        adata = adata.to_memory(copy=True) if on_disk else adata.copy()
    elif adata.is_view and adata.isbacked:
        raise ValueError("A part of backed data cannot be changed. Prepare the whole, or pass copy=True.")
    _prepare(adata, values, thread_count(n_jobs))
    return adata if copy else None


def _prepare(adata: AnnData, values: Kind | Literal["auto"], n_jobs: int) -> None:
    earlier = dict(adata.uns.get(RECORD, {}))
    in_memory = _in_memory(adata.X)
    if earlier and values in ("auto", earlier["values"]) and not _was_reset(adata):
        if in_memory and (waiting := pending_recipe(adata)):
            _apply(adata, adata.X, waiting, pending_sizes(adata), earlier, n_jobs)
        logger.info(f"Already prepared, so nothing more is needed. {earlier['summary']}")
        return
    original = _original(adata, earlier)
    matrix = as_matrix(original, n_jobs)
    profile = sample_profile(matrix)
    verdict = Verdict(values, "as asked") if values != "auto" else None
    verdict = verdict or _verdict(profile, marked_as_logged="log1p" in adata.uns and not earlier)
    plan = make_plan(verdict.kind, profile, matrix, adata.var_names, sparse=sp.issparse(profile.rows))
    recipe, empty = plan.recipe, plan.empty
    blank = plan.survey.sizes == 0 if plan.survey else blank_samples(original)
    if empty is None and blank.any():
        empty = blank
    doubts = (
        _depth_doubt(verdict.kind, profile),
        _zero_doubt(verdict.kind, profile),
        _shallow(plan, adata.obs_names),
    )
    doubt = " ".join(filter(None, doubts))
    sentences = [_summary(verdict, recipe), *_left_out(plan, shared_genes(adata))]
    if recipe and recipe.floor and recipe.floor == detection_limit(profile):
        sentences.append('Zeros were taken to mean "not detected", and were raised to that detection limit.')
    if empty is not None and plan.empty is None:
        sentences.append(empty_note(empty))
    summary = " ".join(sentences)
    record = {
        "values": verdict.kind,
        "summary": f"{summary} {doubt}".strip(),
        "layer": "",
        "deferred": recipe is not None,
        "recipe": recipe.to_record() if recipe else {},
    }
    if doubt:
        record["doubt"] = doubt
    if verdict.kind == "counts" and not plan.survey:
        record["smallest_cell"] = plan.smallest_cell
    if adata.is_view and in_memory:
        adata._init_as_actual(adata.copy())  # as scanpy does: the array that it views must not change
    if earlier.get("layer") and earlier["layer"] in adata.layers:
        adata.X = original
        del adata.layers[earlier["layer"]]
    if recipe or earlier.get("layer"):
        adata.uns.pop("log1p", None)
    adata.uns[RECORD] = record
    mark(adata, "obs", EMPTY, empty)
    _annotate(adata, plan)
    if recipe and in_memory:
        _apply(adata, original, recipe, plan.sizes, record, n_jobs)
    layer = adata.uns[RECORD]["layer"]
    kept = f" The original values are in the layer {layer!r}." if layer else ""
    streamed = " This is applied to the rows as they are read." if recipe and not in_memory else ""
    override = " --values (values=) overrides this." if values == "auto" else ""
    logger.info(f"{summary}{kept}{streamed}{override}")
    if doubt:
        logger.warning(doubt)


def _verdict(profile: Profile, *, marked_as_logged: bool) -> Verdict:
    """scanpy's mark outlives the values that it described, so it only settles what they leave open."""
    verdict = judge(profile)
    if marked_as_logged and verdict.kind != "counts" and _could_be_logs(profile):
        return Verdict("logged", "scanpy has marked them as logged")
    return verdict


def _could_be_logs(profile: Profile) -> bool:
    return not (profile.nonzero[-1:] > LARGEST_LOG).any()


def _annotate(adata: AnnData, plan: Plan) -> None:
    """Write what the plan knows of samples and genes, and remove what an earlier one knew."""
    informative = shared_genes(adata) & (True if plan.informative is None else plan.informative)
    mark(adata, "var", INFORMATIVE, None if informative.all() else informative)
    for slot, name, values in (
        (adata.obsm, RECORD, plan.sizes),
        (adata.varm, BASELINE_PLACES, baseline_places(plan.recipe, adata.n_vars)),
    ):
        if values is not None:
            slot[name] = values[:, None]
        elif name in slot:
            del slot[name]


def _in_memory(values: Any) -> bool:
    return isinstance(values, np.ndarray) or sp.issparse(values)


def _was_reset(adata: AnnData) -> bool:
    """Whether someone has put unlogged values back into X since it was normalised."""
    record = adata.uns[RECORD]
    if not record["recipe"] or record["deferred"]:
        return False
    profile = sample_profile(as_matrix(adata.X))
    kind = judge(profile).kind
    return kind == record["values"] == "counts" or (kind != "logged" and not _could_be_logs(profile))


def _original(adata: AnnData, earlier: dict[str, Any]) -> Any:
    if not earlier.get("layer") or _was_reset(adata):
        return adata.X
    if earlier["layer"] not in adata.layers or adata.isbacked:
        raise ValueError(
            f"X is already prepared as {earlier['values']}, and its original values (layer "
            f"{earlier['layer']!r}) are gone or on disk. Start again from them, or from the original file."
        )
    return adata.layers[earlier["layer"]]


def _apply(
    adata: AnnData,
    original: Any,
    recipe: Recipe,
    sizes: np.ndarray | None,
    record: dict[str, Any],
    n_jobs: int,
) -> None:
    normalised = recipe(original, sizes, n_jobs)
    entries = applied_record(record, recipe, taken=adata.layers)
    adata.layers[entries[RECORD]["layer"]] = original
    adata.X = normalised
    adata.uns.update(entries)
    adata.obsm.pop(RECORD, None)


def _summary(verdict: Verdict, recipe: Recipe | None) -> str:
    if recipe is None:
        return f"The values were left as they are: they are logged already or need no log ({verdict.reason})."
    if recipe.cofactor:
        steps = f"arcsinh(x / {recipe.cofactor:,.10g}) was taken"
    elif recipe.target_sum:
        total = round(recipe.target_sum, 1) or recipe.target_sum
        scaling = f"to a total of {total:,.10g}"
        if recipe.baseline:
            scaling = f"by its median ratio to a typical sample of {total:,.0f} counts"
        steps = f"each sample was scaled {scaling}, then ln(1 + x) was taken"
    elif recipe.offset:
        steps = "log2(1 + x) was taken"
    else:
        steps = f"log2(x) was taken, with a floor of {recipe.floor:.3g}"
    return f"The values were treated as {DESCRIPTIONS[verdict.kind]} ({verdict.reason}): {steps}."


def _left_out(plan: Plan, shared: np.ndarray) -> list[str]:
    sentences = []
    if (empty := plan.empty) is not None:
        sentences.append(
            f"The matrix is unfiltered: {empty.sum():,} of its {len(empty):,} barcodes have fewer than "
            f"{plan.smallest_cell:,.0f} counts, and are left out as empty droplets (obs[{EMPTY!r}]). "
            "A filtered matrix, such as Cell Ranger's, tells cells from them more finely."
        )
    reasons = {"that some of the merged files lack": ~shared}
    if plan.survey:
        faint = f"under {EXPRESSED_COUNT} counts in all samples but {EXPRESSED_SAMPLES - 1} at most"
        reasons[f"barely expressed ({faint})"] = plan.survey.barely_expressed & shared
        reasons["with counts that do not follow the depth"] = plan.survey.unmoved & shared
    if parts := [
        f"{counted(int(genes.sum()), 'gene')} {why}" for why, genes in reasons.items() if genes.any()
    ]:
        sentences.append(f"The search leaves out {' and '.join(parts)}: see var[{INFORMATIVE!r}].")
    return sentences


def _shallow(plan: Plan, names: pd.Index) -> str:
    """Of bulk samples. Among cells, such differences are the rule."""
    if plan.survey is None or plan.sizes is None:
        return ""
    sizes = plan.sizes
    places = np.flatnonzero((sizes > 0) & (sizes < np.median(sizes[sizes > 0]) / SHALLOW))
    if not len(places):
        return ""
    return (
        f"Under 1/{SHALLOW} of the usual depth: {some(names[places[np.argsort(sizes[places])]])}. "
        "Such samples lack many genes by chance, and may gather in a bicluster. Consider leaving them out."
    )


def _zero_doubt(kind: Kind, profile: Profile) -> str:
    if (
        kind != "logged"
        or not profile.zero_share
        or not len(profile.nonzero)
        or profile.nonzero[0] < _HIGH_LOG
    ):
        return ""
    return (
        f"Some values are 0, and all others are above {int(profile.nonzero[0])}. If 0 means not detected, "
        "make it missing (NaN), or each gene's zeros will look like a group."
    )


def _depth_doubt(kind: Kind, profile: Profile) -> str:
    if not (fold := unscaled_fold(kind, profile)):
        return ""
    return (
        f"The samples' totals differ {fold:,.1f}-fold and were not scaled, so groups may reflect depth or "
        'loading. To scale them, prepare the unlogged values with --values counts (values="counts").'
    )
