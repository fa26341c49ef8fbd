"""Gene symbols in place of the identifiers in `var_names`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..common.text import some
from . import human_genes
from .identifiers import NO_NAME, symbol_and_id
from .identifiers import as_text as as_text

if TYPE_CHECKING:
    from anndata import AnnData

SYMBOLS = "gene_symbols"  # the column of `var` that `pp.annotate` writes
_ID_HEADING = re.compile(r"(gene|probe|probeset|feature)?ids?|.*(ensembl|entrez).*|ncbi(gene)?id")
# The best first: Bioconductor's GENENAME is a description, and stands beside SYMBOL.
_SYMBOL_HEADINGS = [
    re.compile(r"genesymbols"),
    re.compile(r"(gene|hgnc|hugo|mgi|approved|official)?symbols?"),
    re.compile(r"(external)?gene(short)?names?|featurename"),
]


def plain_heading(heading: object) -> str:
    return re.sub("[^a-z]", "", str(heading).lower())


def symbol_column(headings: Iterable[Any]) -> Any:
    """The heading under which symbols usually stand, or None."""
    headings = list(headings)
    matches = (each for form in _SYMBOL_HEADINGS for each in headings if form.fullmatch(plain_heading(each)))
    return SYMBOLS if SYMBOLS in headings else next(matches, None)


def id_columns(headings: Iterable[Any]) -> list[Any]:
    return [heading for heading in headings if _ID_HEADING.fullmatch(plain_heading(heading))]


def symbols(adata: AnnData, genes: Iterable[str], column: str) -> np.ndarray:
    """Each gene's entry in a column of `var` (or of `raw.var`, which may know more genes), else ""."""
    frames = [adata.var] if adata.raw is None else [adata.var, adata.raw.var]
    known: dict[str, object] = {}
    if not (holders := [frame for frame in frames if column in frame.columns]):
        raise KeyError(
            f"adata.var has no column {column!r}. It has: {some(adata.var.columns, 12) or 'none'}."
        )
    for frame in reversed(holders):
        known |= zip(frame.index.tolist(), np.asarray(frame[column], dtype=object), strict=True)
    return np.array([as_text(known.get(gene)) for gene in genes], dtype=object)


def known_symbols(adata: AnnData, genes: Iterable[str]) -> np.ndarray:
    """Each gene's symbol, or "".

    It comes from a column of a usual name, else from a name such as "TP53|7157", else from the bundled
    table of human genes.
    """
    genes = np.array(list(genes), dtype=object)
    column = symbol_column(adata.var.columns)
    found = np.full(len(genes), "", object) if column is None else symbols(adata, genes, column)
    for place, (gene, symbol) in enumerate(zip(genes, found, strict=True)):
        if symbol.upper() in NO_NAME:
            both = symbol_and_id(str(gene))
            found[place] = both[0] if both else ""
    lacking = found == ""
    # The table may spell a symbol in a newer way, which the user would not recognise.
    if lacking.any() and not (id_columns(adata.var.columns) and are_named_by_symbols(adata)):
        found[lacking] = from_bundled_table(adata, genes[lacking], "symbol")
    return found


def are_named_by_symbols(adata: AnnData) -> bool:
    return human_genes.are_symbols(np.asarray(adata.var_names, dtype=object))


def from_bundled_table(adata: AnnData, genes: np.ndarray, what: str) -> np.ndarray:
    """Each human gene's "symbol" or "chromosome", by its name or by a column of IDs. "" if unknown."""
    found = np.full(len(genes), "", object)
    for identifiers, numbers in _identifiers(adata, genes) if len(genes) else ():
        found[found == ""] = human_genes.look_up(identifiers[found == ""], what, numbers=numbers)
        if found.all():
            break
    return found


def _identifiers(adata: AnnData, genes: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
    """The genes under each kind of ID that the data has, and whether numbers there are Entrez IDs."""
    names = np.asarray(adata.var_names if adata.raw is None else adata.raw.var_names, dtype=object)
    yield genes.astype(str).astype(object), are_entrez(adata.var_names.name, names)
    for column in id_columns(adata.var.columns):
        yield symbols(adata, genes, column), are_entrez(column, np.asarray(adata.var[column], dtype=object))


def are_entrez(heading: object, values: np.ndarray) -> bool:
    return "entrez" in plain_heading(heading) or human_genes.are_entrez(values)


def display_names(adata: AnnData, genes: Iterable[str], column: str | None) -> list[str]:
    """What a reader should see: the symbol from `column`, or by default any that is known, else the ID."""
    genes = list(genes)
    found = known_symbols(adata, genes) if column is None else symbols(adata, genes, column)
    return [symbol or gene for gene, symbol in zip(genes, found, strict=True)]
