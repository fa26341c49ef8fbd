"""The bundled table of human genes, by Ensembl and Entrez ID. It is loaded when such an ID turns up."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from .identifiers import as_text

_FILE = Path(__file__).parents[1] / "datasets" / "data" / "human_genes" / "genes.tsv.gz"
_ENSEMBL = re.compile(r"ENSG(\d{11})(?!\d)")
_NUMBER = re.compile(r"([1-9]\d{0,9})")
_NUMBER_AFTER_A_SYMBOL = re.compile(r"[^|]+\|([1-9]\d{0,9})")
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])
_FEWEST_GAPS, _MOST_INSPECTED = 5, 5000


@cache
def _table() -> pd.DataFrame:
    """A row for each Ensembl ID of each gene. `ensembl` is its number, or 0. The last row is blank."""
    table = pd.read_csv(_FILE, sep="\t", dtype={"symbol": object, "chromosome": object}, na_filter=False)
    table.loc[len(table)] = [0, 0, "", ""]
    return table


@cache
def _rows(column: str) -> dict[int, int]:
    numbers = _table()[column].tolist()
    return {number: row for row, number in enumerate(numbers) if number}


def look_up(identifiers: Iterable[str], column: str, *, numbers: bool) -> list[str]:
    """Each gene's "symbol" or "chromosome", or "". Plain numbers count as Entrez IDs only if `numbers`."""
    rows = [_row(identifier, numbers) for identifier in identifiers]
    return _table()[column].to_numpy()[rows].tolist() if max(rows, default=-1) >= 0 else [""] * len(rows)


def _row(identifier: str, numbers: bool) -> int:
    if found := _ENSEMBL.search(identifier):
        return _rows("ensembl").get(int(found[1]), -1)
    if numbers and (found := _NUMBER.fullmatch(identifier) or _NUMBER_AFTER_A_SYMBOL.fullmatch(identifier)):
        return _rows("entrez").get(int(found[1]), -1)
    return -1


def are_entrez(identifiers: np.ndarray) -> bool:
    """Whether these are human Entrez IDs, and not the numbers of rows or spots.

    Most small numbers are some gene's ID. But only true IDs avoid the gaps between the genes: other
    numbers fall into them as often as their neighbours do.
    """
    inspected = list(filter(None, map(as_text, identifiers[:: 1 + len(identifiers) // _MOST_INSPECTED])))
    found = (_NUMBER.fullmatch(each) or _NUMBER_AFTER_A_SYMBOL.fullmatch(each) for each in inspected)
    numbers = np.array([int(each[1]) for each in found if each], np.int64)
    if len(numbers) <= len(inspected) / 2:
        return False
    known = _table()["entrez"].to_numpy()
    by_chance = (~np.isin(numbers[:, None] + _NEIGHBOURS, known)).mean(axis=1).sum()
    return bool(
        by_chance >= _FEWEST_GAPS and (~np.isin(numbers, known)).sum() < by_chance / 2 - by_chance**0.5
    )
