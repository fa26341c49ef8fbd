"""Several layers of the same samples in one AnnData."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .. import io
from ..common.log import logger
from ..matrix.gate import check_anndata

if TYPE_CHECKING:
    from anndata import AnnData


def combine(layers: Mapping[str, AnnData] | Any) -> AnnData:
    """Put several layers of the same samples side by side, such as RNA, methylation and protein.

    Samples are joined by name, and one that lacks a layer has missing values there. Combine the layers as
    they were read and then call `pp.prepare`, so that `tl.predict` can repeat each layer's normalisation.

    Parameters
    ----------
    layers
        AnnData objects by the names of their layers, or a MuData. Each one's `X` is copied into memory.

    Returns
    -------
    Samples x features, as float32, and sparse where that is smaller. It has

    `var["modality"]`
        Each feature's layer. A name that an earlier layer has taken gets a prefix, as in `protein:EGFR`.
    `var["gene_symbols"]`
        The symbols that each layer had, as names or in a column, if there are any.
    `obs`
        The traits of all layers. Where they disagree in a column, the later one's gets such a prefix too.
    `obsm`
        The embeddings that cover all samples.
    """
    whole: Any = layers if isinstance(getattr(layers, "mod", None), Mapping) else None
    named = layers if whole is None else whole.mod
    if not isinstance(named, Mapping):
        raise TypeError(
            f"combine takes a MuData or a dict such as {{'rna': rna, 'protein': protein}}, not "
            f"{type(layers).__name__}."
        )
    if not named:
        raise ValueError("There are no layers to combine.")
    for name, layer in named.items():
        check_anndata(layer, f"The layer {name!r}")
    shared = () if whole is None else (whole.obs, whole.obsm)
    adata, sentence = io.combined(named, *shared)
    logger.info(f"Combined {adata.n_obs:,} samples x {adata.n_vars:,} features. {sentence}")
    return adata
