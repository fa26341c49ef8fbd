"""Puts expression values on a log scale, where they are not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import scipy.sparse as sp

from ..common.log import logger
from ..kernels.threads import thread_count
from ..matrix.gate import as_matrix, check_anndata
from ..matrix.recipe import (
    RECORD,
    UNCHANGED,
    LayeredRecipe,
    Recipe,
    applied_record,
    pending_recipe,
    pending_sizes,
    stored_recipe,
)
from ..store.screening import (
    EMPTY,
    INFORMATIVE,
    blank_samples,
    empty_droplets,
    empty_note,
    informative_genes,
    mark,
)
from .choice import LAYERS, Asked, Choice, asked_of_layers, choose
from .new_samples import BASELINE_PLACES, baseline_places
from .profile import Profile, sample_profile
from .value_kinds import Kind, could_be_logs, judge

if TYPE_CHECKING:
    from anndata import AnnData


def prepare(
    adata: AnnData,
    *,
    values: Asked | Mapping[str, Asked] = "auto",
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
    Antibodies become centred log-ratios, and methylation betas M-values. Anything else is left as it is.
    Each layer of `var["modality"]` gets a recipe of its own. A code such as 999 becomes a missing value.
    Sparse data stays sparse, missing values stay missing, and a second call does nothing.

    Parameters
    ----------
    adata
        Samples x genes. An `X` on disk or in Dask is not changed: `tl.fpsc`, the other tools, the plots
        and `write` normalise its rows as they read them.
    values
        What `X` holds: `"counts"`, `"intensities"`, `"ratios"`, `"cytometry"`, `"antibodies"` or `"betas"`.
        `"auto"` tells from the distribution, and `"logged"` leaves it alone. A dict names it for some layers.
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
        The logarithm's `base`, where scanpy looks for it. Cytometry, betas and layers have none.
    `uns["genefpsc_prepare"]`
        The kind of `values` (or `"layers"`), a `summary`, the `layer`, the `recipe`, and whether that is
        `deferred`. This is all that is written when nothing needs to change.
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
    for kind in values.values() if isinstance(values, Mapping) else [values]:
        if kind != "auto" and kind not in get_args(Kind):
            raise ValueError(
                f"values must be 'auto' or one of {', '.join(map(repr, get_args(Kind)))}, not {kind!r}."
            )
    if adata.X is None or 0 in adata.shape:
        raise ValueError("There is nothing to prepare: X is missing or empty.")
    if copy:
        on_disk = not (_in_memory(adata.X) or hasattr(adata.X, "dask"))
        adata = adata.to_memory(copy=True) if on_disk else adata.copy()
    elif adata.is_view and adata.isbacked:
        raise ValueError("A part of backed data cannot be changed. Prepare the whole, or pass copy=True.")
    _prepare(adata, asked_of_layers(adata, values), thread_count(n_jobs))
    return adata if copy else None


def _prepare(adata: AnnData, asked: dict[str, Asked], n_jobs: int) -> None:
    earlier = dict(adata.uns.get(RECORD, {}))
    in_memory = _in_memory(adata.X)
    if earlier and _is_as_asked(adata, asked) and not _was_reset(adata):
        if in_memory and (waiting := pending_recipe(adata)):
            _apply(adata, adata.X, waiting, pending_sizes(adata), earlier, n_jobs)
        logger.info(f"Already prepared, so nothing more is needed. {earlier['summary']}")
        return
    original = _original(adata, earlier)
    marked = "log1p" in adata.uns and not earlier
    choice = choose(adata, as_matrix(original, n_jobs), asked, marked_as_logged=marked)
    if choice.kind == LAYERS and not earlier:  # some may have been prepared before they were combined
        choice.informative &= informative_genes(adata)
        if choice.droplets is None and empty_droplets(adata).any():
            choice.droplets = empty_droplets(adata)
    recipe, summary, doubt, empty = choice.recipe, choice.summary, choice.doubt, choice.droplets
    if empty is None and (blank := blank_samples(original) if choice.blank is None else choice.blank).any():
        empty, summary = blank, f"{summary} {empty_note(blank)}"
    record = {
        "values": choice.kind,
        "summary": f"{summary} {doubt}".strip(),
        "layer": "",
        "deferred": recipe is not None,
        "recipe": recipe.to_record() if recipe else {},
    }
    if doubt:
        record["doubt"] = doubt
    if choice.smallest_cell is not None:
        record["smallest_cell"] = choice.smallest_cell
    if adata.is_view and in_memory:
        adata._init_as_actual(adata.copy())  # as scanpy does: the array that it views must not change
    if earlier.get("layer") and earlier["layer"] in adata.layers:
        adata.X = original
        del adata.layers[earlier["layer"]]
    if recipe or earlier.get("layer"):
        adata.uns.pop("log1p", None)
    adata.uns[RECORD] = record
    mark(adata, "obs", EMPTY, empty)
    _annotate(adata, choice)
    if recipe and in_memory:
        _apply(adata, original, recipe, choice.sizes, record, n_jobs)
    layer = adata.uns[RECORD]["layer"]
    kept = f" The original values are in the layer {layer!r}." if layer else ""
    streamed = " This is applied to the rows as they are read." if recipe and not in_memory else ""
    override = " --values (values=) overrides this." if "auto" in asked.values() else ""
    logger.info(f"{summary}{kept}{streamed}{override}")
    if doubt:
        logger.warning(doubt)


def _is_as_asked(adata: AnnData, asked: dict[str, Asked]) -> bool:
    recipe = stored_recipe(adata)
    kinds = {layer.name: layer.kind for layer in recipe.layers} if isinstance(recipe, LayeredRecipe) else {}
    return all(kind in ("auto", kinds.get(name, adata.uns[RECORD]["values"])) for name, kind in asked.items())


def _annotate(adata: AnnData, choice: Choice) -> None:
    """Write what was learnt of samples and genes, and remove what an earlier call knew."""
    mark(adata, "var", INFORMATIVE, None if choice.informative.all() else choice.informative)
    places = baseline_places(choice.recipe, adata.n_vars)
    for slot, name, values in (
        (adata.obsm, RECORD, choice.sizes),
        (adata.varm, BASELINE_PLACES, None if places is None else places[:, None]),
    ):
        if values is not None:
            slot[name] = values
        elif name in slot:
            del slot[name]


def _in_memory(values: Any) -> bool:
    return isinstance(values, np.ndarray) or sp.issparse(values)


def _was_reset(adata: AnnData) -> bool:
    """Whether someone has put unlogged values back into X since it was normalised."""
    record = adata.uns[RECORD]
    if not record["recipe"] or record["deferred"]:
        return False
    matrix, recipe = as_matrix(adata.X), stored_recipe(adata)
    if not isinstance(recipe, LayeredRecipe):
        return _is_raw(sample_profile(matrix), record["values"])
    return any(
        _is_raw(sample_profile(matrix.with_columns(layer.columns)), layer.kind)
        for layer in recipe.layers
        if len(layer.columns) and layer.recipe != UNCHANGED
    )


def _is_raw(profile: Profile, prepared_as: str) -> bool:
    if prepared_as in ("antibodies", "betas"):
        return profile.is_whole if prepared_as == "antibodies" else profile.is_shares
    kind = judge(profile).kind
    return kind == prepared_as == "counts" or (kind != "logged" and not could_be_logs(profile))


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
