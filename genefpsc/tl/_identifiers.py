"""Says why the genes of the data and of some gene sets fail to match."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection
from typing import TYPE_CHECKING

from ..common.text import some
from ..store.symbols import symbols

if TYPE_CHECKING:
    from anndata import AnnData

_KINDS = {
    "Ensembl IDs with a version": re.compile(r"ENS[A-Z]*[GT]\d{6,}\.\d+"),
    "Ensembl IDs": re.compile(r"ENS[A-Z]*[GT]\d{6,}"),
    "Entrez IDs or other numbers": re.compile(r"\d+"),
    "RefSeq IDs": re.compile(r"[NX][MRP]_\d+(\.\d+)?"),
    "array probe IDs": re.compile(r".+_[as]t|ILMN_\d+|A_\d+_P\d+|cg\d{8}"),
    "upper-case gene symbols, as for human": re.compile(r"[A-Z][A-Z0-9.-]+"),
    "capitalised gene symbols, as for mouse": re.compile(r"[A-Z][a-z0-9.-]+"),
}
_MOST_INSPECTED = 2000
_FEW_MATCHES = 0.1


def _kind(names: Collection[str]) -> str:
    inspected = sorted(names)[:: 1 + len(names) // _MOST_INSPECTED]
    kinds = (next((kind for kind, form in _KINDS.items() if form.fullmatch(name)), "") for name in inspected)
    return Counter(kinds).most_common(1)[0][0] or "names of another kind"


def mismatch(adata: AnnData, tested: set[str], annotated: set[str]) -> str:
    """A warning's text, or "" when the two lists seem to name genes in the same way."""
    matches = len(tested & annotated)
    ours, theirs = _kind(tested), _kind(annotated)
    share = matches / min(len(tested), len(annotated))
    if matches and (share >= _FEW_MATCHES or ours == theirs):
        return ""
    return (
        f"{matches:,} of the {len(tested):,} tested genes are in a gene set. The data's identifiers look "
        f"like {ours} ({some(sorted(tested), 2)}), and the sets' like {theirs} "
        f"({some(sorted(annotated), 2)}). {_remedy(adata, annotated, matches)}"
    )


def _remedy(adata: AnnData, annotated: set[str], matches: int) -> str:
    found = {
        column: len(annotated.intersection(symbols(adata, adata.var_names, column)))
        for column in adata.var.columns
    }
    if found and found[best := max(found, key=found.__getitem__)] > 2 * matches:
        return f"Pass gene_symbols={best!r}: that column of adata.var matches {found[best]:,}."
    return (
        "Put matching identifiers in a column of adata.var and name it in gene_symbols=, or use other sets."
    )
