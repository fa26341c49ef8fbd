"""The labels that `tl.cut` last gave a result."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..common.text import counted
from ..store import slots

if TYPE_CHECKING:
    from anndata import AnnData


def cut_column(adata: AnnData, key: str) -> str | None:
    """Their column of `obs`, if any. A column that only has the same name is the user's own."""
    column = slots.cut_key(key)
    return column if slots.has_table(adata, key, "cut") and column in adata.obs else None


def describe_cut(adata: AnnData, key: str) -> str:
    tree = slots.entry(adata, key, "model").get("tree")
    if tree is None:
        return "Nothing was found, so there is no tree, and the samples are one cluster."
    if asked := int(slots.entry(adata, key, "cut")["n_clusters"]):
        return f"The tree was cut into {counted(asked, 'cluster')}."
    if not any(tree["backed"]):
        return "The tree was left as one cluster, since no split has evidence of a gap."
    return f"The tree was cut at its {counted(int(sum(tree['backed'])), 'split')} with evidence of a gap."
