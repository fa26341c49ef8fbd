"""Finds one data set's genes in another that may name them differently."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from . import slots
from .identifiers import NO_NAME, as_text, without_version
from .symbols import id_columns, known_symbols, plain_heading

if TYPE_CHECKING:
    from anndata import AnnData

_SYMBOL_COLUMN = re.compile(r".*symbols?|.*(gene|feature)(short)?names?|genes?|hgnc|identifier")


def namesakes(wanted: Iterable[str], among: Iterable[str]) -> list[list[int]]:
    """For each wanted name, the positions that have it, or else another version of it."""
    exact, loose = defaultdict(list), defaultdict(list)
    for position, name in enumerate(map(str, among)):
        exact[name].append(position)
        loose[without_version(name)].append(position)
    return [exact.get(name) or loose.get(without_version(name), []) for name in map(str, wanted)]


def synonyms(wanted: Sequence[str], owner: AnnData, among: pd.Index, other: AnnData) -> list[list[int]]:
    """For each wanted gene of `owner`, the genes of `other` that share an ID with it, or else a symbol."""
    positions = defaultdict(list)
    for position, names in enumerate(_all_names(other, among)):
        for name in names:
            positions[name].append(position)
    return [
        next((positions[name] for name in names if name in positions), [])
        for names in _all_names(owner, wanted)
    ]


def name_counts(adata: AnnData, *, raw: bool) -> Counter[str]:
    return Counter(adata.raw.var_names if raw and adata.raw is not None else adata.var_names)


def _all_names(adata: AnnData, genes: Iterable[str]) -> list[list[str]]:
    """Each gene's IDs, its own name, then its symbols. Case is dropped, so that Cd4 finds CD4."""
    numbered = all(name == str(row) for row, name in enumerate(adata.var_names))
    own = {gene: "" if numbered else _comparable(gene, numbers=True) for gene in genes}
    known = (_comparable(symbol, numbers=False) for symbol in known_symbols(adata, own))
    lookups = [*_columns(adata, id_columns), own, *_columns(adata, _symbol_columns)]
    lookups.append(dict(zip(own, known, strict=True)))
    return [list(filter(None, dict.fromkeys(lookup.get(gene, "") for lookup in lookups))) for gene in genes]


def _symbol_columns(headings: Iterable[str]) -> list[str]:
    return [heading for heading in headings if _SYMBOL_COLUMN.fullmatch(plain_heading(heading))]


def _columns(adata: AnnData, choose: Callable[[Iterable[str]], list[str]]) -> list[dict[str, str]]:
    found = []
    for holder in (adata, adata.raw):
        for column in () if holder is None else choose(holder.var.columns):
            values, numbers = slots.column(holder, column, axis="var"), "entrez" in plain_heading(column)
            names = (_comparable(value, numbers=numbers) for value in values.astype(object))
            found.append(dict(zip(holder.var_names, names, strict=True)))
    return found


def _comparable(value: object, *, numbers: bool) -> str:
    """Or "" for none. Outside Entrez, a number is a row or a spot, which means nothing in other data."""
    name = without_version(as_text(value)).upper()
    return "" if name in NO_NAME or (name.isdigit() and not numbers) else name
