"""The bundled table of human genes, by Ensembl and Entrez ID. It is loaded when such an ID turns up."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from .identifiers import as_text, symbol_and_id

_FILE = Path(__file__).parents[1] / "datasets" / "data" / "human_genes" / "genes.tsv.gz"
_ENSEMBL = re.compile(r"ENSG(\d{11})(?!\d)")
_NUMBER = re.compile(r"([1-9]\d{0,9})")
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
_FEWEST_GAPS, _GLANCE, _MOST_INSPECTED = 5, 200, 2000


@cache
def _table() -> pd.DataFrame:
    """A row for each Ensembl ID of each gene. `ensembl` is its number, or 0."""
    return pd.read_csv(_FILE, sep="\t", dtype={"symbol": object, "chromosome": object}, na_filter=False)


@cache
def _rows(column: str) -> dict[int, int]:
    numbers = _table()[column].tolist()
    return {number: row for row, number in enumerate(numbers) if number}


def look_up(identifiers: Iterable[str], column: str, *, numbers: bool) -> list[str]:
    """Each gene's "symbol" or "chromosome", or "". Plain numbers count as Entrez IDs only if `numbers`."""
    rows = [_row(identifier, numbers) for identifier in identifiers]
    if max(rows, default=-1) < 0:
        return [""] * len(rows)
    return np.append(_table()[column].to_numpy(), "")[rows].tolist()


def _row(identifier: str, numbers: bool) -> int:
    if found := _ENSEMBL.search(identifier):
        return _rows("ensembl").get(int(found[1]), -1)
    if numbers and (found := _number(identifier)):
        return _rows("entrez").get(int(found[1]), -1)
    return -1


def _number(identifier: str) -> re.Match[str] | None:
    """Alone, or beside a symbol."""
    return _NUMBER.fullmatch((symbol_and_id(identifier) or ("", identifier))[1])


def are_symbols(names: np.ndarray) -> bool:
    """Whether many of these are the symbols of human genes. Older data has many that were since replaced."""
    inspected = _spread(names, _GLANCE)
    return len(set(inspected).intersection(_table()["symbol"].to_numpy())) > len(inspected) / 3


def _spread(identifiers: np.ndarray, most: int) -> list[str]:
    return list(filter(None, map(as_text, identifiers[:: 1 + len(identifiers) // most])))


def _numbers(identifiers: list[str]) -> list[int]:
    found = map(_number, identifiers)
    return [int(each[1]) for each in found if each]


def are_entrez(identifiers: np.ndarray) -> bool:
    """Whether these are human Entrez IDs, and not the numbers of rows or spots.

    Most small numbers are some gene's ID. But only true IDs avoid the gaps between the genes: other
    numbers fall into them as often as their neighbours do.
    """
    glance = _spread(identifiers, _GLANCE)
    if len(_numbers(glance)) <= len(glance) / 2:
        return False
    numbers = np.array(_numbers(_spread(identifiers, _MOST_INSPECTED)), np.int64)
    by_chance = _are_gaps(numbers[:, None] + _NEIGHBOURS).mean(axis=1).sum()
    return bool(by_chance >= _FEWEST_GAPS and _are_gaps(numbers).sum() < by_chance / 2 - by_chance**0.5)


def _are_gaps(numbers: np.ndarray) -> np.ndarray:
    known = _sorted_entrez()
    return np.asarray(known.take(np.searchsorted(known, numbers), mode="clip") != numbers)


@cache
def _sorted_entrez() -> np.ndarray:
    return np.sort(_table()["entrez"].to_numpy())
