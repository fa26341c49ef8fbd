"""What a reader should see for a bicluster: the name that it was given, and its leading genes.

Clusters need nothing here: `slots.labels` and the `cluster` column of `slots.table` have their names.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import slots
from .symbols import display_names

if TYPE_CHECKING:
    from anndata import AnnData


def given_names(adata: AnnData, key: str) -> pd.Series:
    """By bicluster ID: the name from `tl.rename`, or that of its cluster in `obs`. "" for none."""
    biclusters = slots.table(adata, key, "biclusters")
    return pd.Series(biclusters.get("name", ""), biclusters.index, dtype=object)


def titles(adata: AnnData, key: str) -> dict[str, str]:
    """By bicluster ID: its given name, else the ID. A name that several share gets the ID as well."""
    given = given_names(adata, key)
    return {
        bicluster: f"{name} ({bicluster})" if name and is_shared else name or bicluster
        for (bicluster, name), is_shared in zip(given.items(), given.duplicated(keep=False), strict=True)
    }


def by_current_labels(adata: AnnData, restrict_to: Any) -> Any:
    """With the IDs of renamed clusters replaced by their labels. Anything malformed is left as it is."""
    match restrict_to:
        case (str(column), wanted) if slots.has_result(adata, column) and column in adata.obs:
            given = [str(each) for each in ([wanted] if np.isscalar(wanted) else wanted)]
            known = set(map(str, slots.labels(adata, column).cat.categories))
            now = slots.current_labels(adata, column, given)
            return column, [old if old in known else new for old, new in zip(given, now, strict=True)]
    return restrict_to


def leading_genes(
    adata: AnnData, key: str, count: int, gene_symbols: str | None = None, *, measured: bool = False
) -> pd.DataFrame:
    """The rows of the table of genes for each bicluster's `count` strongest, with their `symbol`.

    Of several probes of one gene only the strongest is kept. A gene without a symbol has its ID there.
    With `measured`, the genes that a predicted cohort lacks are passed over.
    """
    genes = slots.table(adata, key, "genes")
    if measured and slots.is_predicted(adata, key):
        is_there = ~genes["gene"].isin(slots.entry(adata, key, "missing_genes"))
        genes = genes[is_there | ~is_there.groupby(genes["bicluster"]).transform("any")].copy()
    genes["symbol"] = pd.Series(display_names(adata, genes["gene"], gene_symbols), genes.index, dtype=object)
    return genes.drop_duplicates(["bicluster", "symbol"]).groupby("bicluster", sort=False).head(count)
