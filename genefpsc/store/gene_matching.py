"""Finds one data set's genes in another that may name them differently."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from . import slots
from .symbols import as_text

if TYPE_CHECKING:
    from anndata import AnnData

# Only these have versions: AL627309.1 and AL627309.2 are two genes.
_VERSIONED = re.compile(r"(ENS[A-Z]*[GTP]\d{6,}|[NX][MRP]_\d+)\.\d+")
_ID_COLUMN = re.compile(r"(gene|probe|probeset|feature)?ids?|.*(ensembl|entrez).*")
_SYMBOL_COLUMN = re.compile(r".*symbols?|.*(gene|feature)(short)?names?|genes?|hgnc|identifier")
_NO_NAME = frozenset({"", "NA", "NAN", "N/A", "NONE", "NULL", "-", "--", "---", "?"})


def without_version(name: str) -> str:
    versioned = _VERSIONED.fullmatch(name)
    return versioned[1] if versioned else name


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
    lookups = [*_columns(adata, _ID_COLUMN), own, *_columns(adata, _SYMBOL_COLUMN)]
    return [list(filter(None, dict.fromkeys(lookup.get(gene, "") for lookup in lookups))) for gene in genes]


def _columns(adata: AnnData, heading: re.Pattern[str]) -> list[dict[str, str]]:
    found = []
    for holder in (adata, adata.raw):
        for column in () if holder is None else holder.var.columns:
            plain = re.sub("[^a-z]", "", str(column).lower())
            if heading.fullmatch(plain):
                values = slots.column(holder, column, axis="var")
                names = (_comparable(value, numbers="entrez" in plain) for value in values.astype(object))
                found.append(dict(zip(holder.var_names, names, strict=True)))
    return found


def _comparable(value: object, *, numbers: bool) -> str:
    """Or "" for none. Outside Entrez, a number is a row or a spot, which means nothing in other data."""
    name = without_version(as_text(value)).upper()
    return "" if name in _NO_NAME or (name.isdigit() and not numbers) else name
