"""Puts expression values on a log scale, where they are not."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import scipy.sparse as sp

from ..common.log import logger
from ..matrix.gate import as_matrix, check_anndata
from ..matrix.recipe import RECORD, Recipe, applied_record, pending_recipe
from .recipes import choose_recipe
from .value_kinds import DESCRIPTIONS, Kind, Verdict, judge, sample_profile

if TYPE_CHECKING:
    from anndata import AnnData


def prepare(
    adata: AnnData,
    *,
    values: Literal["auto", "counts", "intensities", "ratios", "cytometry", "logged"] = "auto",
    copy: bool = False,
) -> AnnData | None:
    """Normalise and log the values where they need it, and say what was done.

    Counts are scaled to the median total of a sample, a million at most, and become `ln(1 + x)`.
    So are fractional ones: estimated, corrected for ambient RNA, or divided by a cell's volume.
    Intensities, TPM and FPKM become `log2(1 + x)`, or `log2(x)` above a floor if some are negative.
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
    _prepare(adata, values)
    return adata if copy else None


def _prepare(adata: AnnData, values: Kind | Literal["auto"]) -> None:
    earlier = dict(adata.uns.get(RECORD, {}))
    in_memory = _in_memory(adata.X)
    if earlier and values in ("auto", earlier["values"]) and not _was_reset(adata):
        if in_memory and (waiting := pending_recipe(adata)):
            _apply(adata, adata.X, waiting, earlier)
        logger.info(f"Already prepared, so nothing more is needed. {earlier['summary']}")
        return
    original = _original(adata, earlier)
    matrix = as_matrix(original)
    profile = sample_profile(matrix)
    verdict = judge(profile) if values == "auto" else Verdict(values, "as asked")
    if values == "auto" and "log1p" in adata.uns and verdict.kind != "counts" and not earlier:
        verdict = Verdict("logged", "scanpy has marked them as logged")
    recipe = choose_recipe(
        verdict.kind, profile, matrix, sparse=not isinstance(matrix.take(np.arange(1)), np.ndarray)
    )
    record = {
        "values": verdict.kind,
        "summary": _summary(verdict, recipe),
        "layer": "",
        "deferred": recipe is not None,
        "recipe": asdict(recipe) if recipe else {},
    }
    if adata.is_view and in_memory:
        adata._init_as_actual(adata.copy())  # as scanpy does: the array that it views must not change
    if earlier.get("layer") and earlier["layer"] in adata.layers:
        adata.X = original
        del adata.layers[earlier["layer"]]
    if recipe or earlier.get("layer"):
        adata.uns.pop("log1p", None)
    adata.uns[RECORD] = record
    if recipe and in_memory:
        _apply(adata, original, recipe, record)
    layer = adata.uns[RECORD]["layer"]
    kept = f" The original values are in the layer {layer!r}." if layer else ""
    streamed = " This is applied to the rows as they are read." if recipe and not in_memory else ""
    override = " --values (values=) overrides this." if values == "auto" else ""
    logger.info(f"{record['summary']}{kept}{streamed}{override}")


def _in_memory(values: Any) -> bool:
    return isinstance(values, np.ndarray) or sp.issparse(values)


def _was_reset(adata: AnnData) -> bool:
    """Whether someone has put counts back into X since it was normalised."""
    record = adata.uns[RECORD]
    if record["values"] != "counts" or record["deferred"]:
        return False
    profile = sample_profile(as_matrix(adata.X))
    return len(profile.nonzero) > 0 and judge(profile).kind == "counts"


def _original(adata: AnnData, earlier: dict[str, Any]) -> Any:
    if not earlier.get("layer") or _was_reset(adata):
        return adata.X
    if earlier["layer"] not in adata.layers or adata.isbacked:
        raise ValueError(
            f"X is already prepared as {earlier['values']}, and its original values (layer "
            f"{earlier['layer']!r}) are gone or on disk. Start again from them, or from the original file."
        )
    return adata.layers[earlier["layer"]]


def _apply(adata: AnnData, original: Any, recipe: Recipe, record: dict[str, Any]) -> None:
    normalised = recipe(original)
    entries = applied_record(record, recipe, taken=adata.layers)
    adata.layers[entries[RECORD]["layer"]] = original
    adata.X = normalised
    adata.uns.update(entries)


def _summary(verdict: Verdict, recipe: Recipe | None) -> str:
    if recipe is None:
        return f"The values were left as they are: they are logged already or need no log ({verdict.reason})."
    if recipe.cofactor:
        steps = f"arcsinh(x / {recipe.cofactor:,.10g}) was taken"
    elif recipe.target_sum:
        total = round(recipe.target_sum, 1) or recipe.target_sum
        steps = f"each sample was scaled to a total of {total:,.10g}, then ln(1 + x) was taken"
    elif recipe.offset:
        steps = "log2(1 + x) was taken"
    else:
        steps = f"log2(x) was taken, with a floor of {recipe.floor:.3g}"
    return f"The values were treated as {DESCRIPTIONS[verdict.kind]} ({verdict.reason}): {steps}."
