"""Joins a sample sheet to the samples, by name."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from ...common.text import counted, is_not_recorded, some
from .._names import numbered, warn
from ..table.headings import names_ids, names_samples
from ..table.numbers import decimal_mark, is_value, typed_column
from .keys import best_key
from .matching import Match
from .matching import best_match as best_match
from .repeats import one_row_each


def sheet_from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The index becomes a column that may hold the names, unless it only counts the rows."""
    sheet = frame.set_axis(numbered(map(str, frame.columns)), axis=1).reset_index(drop=True)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        sheet.insert(
            0, numbered([*sheet.columns, str(frame.index.name or "column 1")])[-1], list(frame.index)
        )
    sheet.attrs = {"typed": True}
    return sheet.set_axis(range(1, len(sheet) + 1))


def join(obs: pd.DataFrame, sheet: pd.DataFrame, source: str) -> tuple[pd.DataFrame, str]:
    """`obs` with the sheet's columns, and a few sentences on how they were joined."""
    match, sheet, names, own = best_key(sheet, obs)
    if not match.overlap:
        if best_match(pd.DataFrame({"headings": sheet.columns}), obs.index).share > 0.5:
            raise ValueError(f"{source} has a column for each sample. Transpose it, to a row for each.")
        raise ValueError(
            f"No column of {source} holds the names of the samples, and rows are never joined by position. "
            f"The samples are {some(obs.index, 3)}; the sheet's first column holds "
            f"{some(sheet.iloc[:, 0], 3)}."
        )
    traits = sheet.drop(columns=match.column)
    _doubt_key(match, traits, source)
    keys = pd.Index(match.keys, dtype=object)
    used = keys.isin(match.samples)
    kept, remarks = one_row_each(_typed(traits[used], sheet, source), keys[used], bool(match.part), source)
    rows = kept.index.get_indexer(pd.Index(match.samples, dtype=object))
    joined = kept.reset_index(drop=True).reindex(rows).set_axis(obs.index)
    if (rows < 0).any():
        warn(f"{source} has no row for {counted((rows < 0).sum(), 'sample')}: {some(names[rows < 0])}.")
    if not used.all():
        warn(
            f"{source} has {counted((~used).sum(), 'row')} for samples that are not in the data: "
            f"{some(sheet[match.column][~used])}."
        )
    key = match.column if re.fullmatch(r"column \d+", match.column) else f"column {match.column!r}"
    if own and own != match.column:
        key += f" and the data's {own!r}"
    opening = (
        f"Joined {counted(joined.shape[1], 'trait')} by the metadata's {key} "
        f"to {np.sum(rows >= 0):,} of {len(rows):,} samples"
    )
    sentences = [opening + _manner(match, rows[rows >= 0]), *remarks, *sheet.attrs.get("notes", ())]
    return add_columns(obs, joined, source), " ".join(sentences)


def _manner(match: Match, rows: np.ndarray) -> str:
    if not match.part:
        loose = f" ({match.loose:,} apart from case, punctuation, a measure or a file's ending)"
        return f"{loose if match.loose else ''}."
    manner = f", by the {match.part} part of their barcodes."
    if sharing := int(pd.Index(rows).duplicated(keep=False).sum()):
        manner += (
            f" {sharing:,} samples share their {match.part} with another, as a tumour and its normal tissue "
            "do: they get the same traits, and each counts in a test."
        )
    return manner


def _typed(traits: pd.DataFrame, sheet: pd.DataFrame, source: str) -> pd.DataFrame:
    if sheet.attrs.get("typed"):
        return pd.DataFrame({name: _without_gap_words(cells) for name, cells in traits.items()}, traits.index)
    decimal = decimal_mark(pd.unique(sheet[:1000].to_numpy().ravel()))
    columns = {name: typed_column(list(traits[name]), sheet.attrs["separator"], decimal) for name in traits}
    typed = pd.DataFrame(columns, traits.index)
    _doubt_words(typed.select_dtypes(exclude="number"), source)
    return typed


def _without_gap_words(cells: pd.Series) -> Any:
    """A DataFrame keeps its types, unless a word such as [Not Available] has made text of a column."""
    if cells.dtype.kind == "O" and any(isinstance(cell, str) and is_not_recorded(cell) for cell in cells):
        return typed_column(["" if pd.isna(cell) is True else str(cell) for cell in cells])
    return cells.array


def _doubt_key(match: Match, traits: pd.DataFrame, source: str) -> None:
    """Numbers match by chance. Paired samples name each other, so that two columns hold all the names."""
    if names_ids(match.column):
        return
    if (named := [name for name in traits if names_samples(name)]) and any(map(str.isdecimal, match.keys)):
        warn(
            f"{source} was joined by the numbers in {match.column!r}, which may match the samples' names by "
            f"chance. If {named[0]!r} names the samples, spell them as the data does."
        )
    for name, column in traits.items():
        keys = [str(cell).strip() for cell in column]
        if keys != match.keys and set(keys) == set(match.keys):
            warn(
                f"{source}: both {match.column!r} and {name!r} hold the samples' names, and the first was "
                "used. Call the right one 'sample'."
            )
            return


def _doubt_words(traits: pd.DataFrame, source: str) -> None:
    for name, column in traits.items():
        cells = set(column.dropna())
        words = sorted(cell for cell in cells if not is_value(cell))
        if 0 < len(words) <= len(cells) / 6:
            warn(
                f"{source}: the numbers in {name!r} are kept as text, since it also holds {some(words)}. "
                "Write NA for a missing value."
            )
        elif not words and (marked := sorted(c for c in cells if re.fullmatch(r"[1-9]\d*[.,]\d{3}", c))):
            warn(
                f"{source}: the numbers in {name!r} are kept as text, since the mark in {some(marked, 1)} "
                "may part decimals or thousands. Write them with a decimal point, and no other mark."
            )


def add_columns(obs: pd.DataFrame, new: pd.DataFrame, source: str) -> pd.DataFrame:
    """A column that the data has already, with other content, stays under a longer name."""
    obs = obs.copy()
    for name, column in new.items():
        if name in obs and list(obs[name].astype(str)) != list(column.astype(str)):
            aside = numbered([*map(str, obs.columns), f"{name}_original"])[-1]
            warn(f"{source} replaces the data's own column {name!r}, which is now {aside!r}.")
            obs = obs.rename(columns={name: aside})
        obs[name] = column.array
    return obs
