"""Matches the genes of the data with those of some gene sets, or says why they fail to match."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..common.text import some
from ..store import human_genes
from ..store.identifiers import NO_NAME, parts
from ..store.symbols import are_entrez, id_columns, known_symbols, symbols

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
_CLEARLY_MORE = 1.05


class Naming(NamedTuple):
    """One way to name the data's genes, and the sets' members in those names."""

    source: str  # for the log
    genes: dict[str, str]  # by the data's own name. Probes of one gene have one name, and "" is none
    members: dict[str, set[str]]  # by the sets' own spelling

    @property
    def matched(self) -> set[str]:
        return set().union(*self.members.values())


def best_naming(adata: AnnData, genes: Sequence[str], members: Collection[str], column: str | None) -> Naming:
    """By the genes' names, their symbols or a column of IDs: whichever finds clearly most of the members."""
    listed = list(members)
    translated = human_genes.look_up(listed, "symbol", numbers=True)
    spellings = {
        member: (_parts(member), symbol.upper()) for member, symbol in zip(listed, translated, strict=True)
    }
    first, *others = (
        _naming(source, genes, names, spellings) for source, names in _names(adata, genes, column)
    )
    best = max(others, key=lambda naming: len(naming.matched))
    return best if len(best.matched) > _CLEARLY_MORE * len(first.matched) else first


def _parts(name: str) -> list[str]:
    """Most names are plain symbols, which are quickly told."""
    return [name.upper()] if name.isalnum() and name.upper() not in NO_NAME else parts(name)


def _names(adata: AnnData, genes: Sequence[str], column: str | None) -> Iterator[tuple[str, Sequence[str]]]:
    if column is not None:
        names = symbols(adata, genes, column)
        yield repr(column), list(names)
        yield "symbols", human_genes.look_up(names, "symbol", numbers=are_entrez(column, names))
        return
    yield "names", genes
    yield "symbols", list(known_symbols(adata, genes))
    for other in id_columns(adata.var.columns):
        names = symbols(adata, genes, other)
        # Outside Entrez, a number is a row or a spot, which means nothing in a gene set.
        if are_entrez(other, names) or not all(name.isdigit() for name in names if name):
            yield repr(other), list(names)


def _naming(
    source: str, genes: Sequence[str], names: Sequence[str], spellings: dict[str, tuple[list[str], str]]
) -> Naming:
    split = {name: _parts(name) for name in dict.fromkeys(names)}
    exact: dict[str, str] = {}
    loose: dict[str, str] = {}
    # A probe for "A /// B" is one more probe of A or of B, if either has others.
    for name in sorted(filter(split.get, split), key=lambda name: len(split[name])):
        known = [loose[part] for part in split[name] if part in loose]
        is_own_gene = not known or (len(split[name]) == 1 and name.upper() == known[0].upper())
        exact[name] = name if is_own_gene else known[0]
        for part in split[name]:
            loose.setdefault(part, exact[name])
    members = {
        member: {exact[member]} if member in exact else {loose[p] for p in (*own, symbol) if p in loose}
        for member, (own, symbol) in spellings.items()
    }
    return Naming(
        source, {gene: exact.get(name, "") for gene, name in zip(genes, names, strict=True)}, members
    )


def _kind(names: Collection[str]) -> str:
    inspected = sorted(names)[:: 1 + len(names) // _MOST_INSPECTED]
    kinds = (next((kind for kind, form in _KINDS.items() if form.fullmatch(name)), "") for name in inspected)
    return Counter(kinds).most_common(1)[0][0] or "names of another kind"


def mismatch(adata: AnnData, tested: set[str], annotated: set[str], matches: int) -> str:
    """A warning's text, or "" when the two lists seem to name genes in the same way."""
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
    return "Add symbols from a table or a GTF file with genefpsc.pp.annotate, or use other sets."
