"""Gene symbols in place of the identifiers in `var_names`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.text import some

if TYPE_CHECKING:
    from anndata import AnnData

_USUAL_COLUMNS = ("gene_symbols", "gene_symbol", "symbol", "gene_name", "gene_names", "feature_name")


def symbols(adata: AnnData, genes: Iterable[str], column: str) -> np.ndarray:
    """Each gene's entry in a column of `var` (or of `raw.var`, which may know more genes), else ""."""
    frames = [adata.var] if adata.raw is None else [adata.var, adata.raw.var]
    known: dict[str, str] = {}
    if not (holders := [frame for frame in frames if column in frame.columns]):
        raise KeyError(
            f"adata.var has no column {column!r}. It has: {some(adata.var.columns, 12) or 'none'}."
        )
    for frame in reversed(holders):
        values = np.asarray(frame[column], dtype=object)
        known |= {gene: as_text(value) for gene, value in zip(frame.index, values, strict=True)}
    return np.array([known.get(gene, "") for gene in genes], dtype=object)


def as_text(identifier: object) -> str:
    """Entrez IDs turn into floats in a column with gaps."""
    if pd.isna(identifier):
        return ""
    return f"{identifier:.15g}" if isinstance(identifier, float) else str(identifier).strip()


def display_names(adata: AnnData, genes: Iterable[str], column: str | None) -> list[str]:
    """What a reader should see: the symbol from `column`, or from a column of a usual name, else the ID."""
    genes = list(genes)
    if column is None:
        usual = (name for name in adata.var.columns if str(name).lower().replace(" ", "_") in _USUAL_COLUMNS)
        column = next(usual, None)
    if column is None:
        return genes
    return [symbol or gene for gene, symbol in zip(genes, symbols(adata, genes, column), strict=True)]
