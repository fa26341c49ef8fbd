"""Samples that are named in another column than the first, or in two columns together."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations, permutations
from typing import NamedTuple

import pandas as pd

from ...store.identifiers import as_text
from .._found import Found, row_numbers
from .._names import numbered
from ..table.figures import words
from ..table.headings import names_ids
from .matching import Match, best_match

_COLUMNS_TO_PAIR, _ROWS_TO_TRY = 12, 30
_JOINTS = ("_", "-", ".", " ", "")


class Key(NamedTuple):
    match: Match
    sheet: pd.DataFrame  # with a column of its own for a pair
    names: pd.Index  # of the samples, as they were matched
    own: str = ""  # the data's column that holds those, if they are not its names


def best_key(sheet: pd.DataFrame, obs: pd.DataFrame) -> Key:
    """The samples' own names, unless another way finds over twice as many."""
    first = Key(best_match(sheet, obs.index), sheet, obs.index)
    if not names_ids(first.match.column) and obs.index.tolist() == row_numbers(len(obs)):
        # Rows that were only numbered match any count by chance.
        pairs = _by_shared_pair(sheet, obs, any_headings=True)
        first = max([*pairs, first], key=lambda key: key.match.share)
    if first.match.share >= 0.5:
        return first
    others = (*_by_own_column(sheet, obs), *_by_shared_pair(sheet, obs), *_by_joined_pair(sheet, obs.index))
    best = max(others, key=lambda key: key.match.share, default=first)
    return best if best.match.share > 2 * first.match.share else first


def _by_own_column(sheet: pd.DataFrame, obs: pd.DataFrame) -> Iterator[Key]:
    """Such as the titles of GEO's samples. Numbers match by chance, so they need the same heading."""
    for name, column in obs.items():
        is_text, is_id = column.dtype.kind == "O", names_ids(str(name))
        if (is_text and (is_id or name == "title" or column.is_unique)) or (is_id and name in sheet):
            names = _joined(obs, [name])
            match = best_match(sheet if is_text else sheet[[name]], names)
            if names.is_unique or name == "title" or len(set(match.keys)) == len(match.keys):
                yield Key(match, sheet, names, str(name))


def _by_shared_pair(sheet: pd.DataFrame, obs: pd.DataFrame, *, any_headings: bool = False) -> Iterator[Key]:
    own = {words(str(name)): name for name in obs}
    shared = [name for name in sheet if words(name) in own][:_COLUMNS_TO_PAIR]
    for pair in map(list, combinations(shared, 2)):
        are_ids = any_headings or any(map(names_ids, pair))
        if are_ids and (names := _joined(obs, [own[words(n)] for n in pair])).is_unique:
            key = _by_pair(sheet, pair, "_", names)
            yield key._replace(sheet=key.sheet.drop(columns=pair))


def _by_joined_pair(sheet: pd.DataFrame, names: pd.Index) -> Iterator[Key]:
    """As "P1_day3" stands for a patient and a visit. Two numbers might be joined either way round."""
    wanted, rows = set(names), sheet.iloc[:: len(sheet) // _ROWS_TO_TRY + 1, :_COLUMNS_TO_PAIR]
    cells = {name: list(map(as_text, column)) for name, column in rows.items()}
    for first, second in permutations(cells, 2):
        pairs = [pair for pair in zip(cells[first], cells[second], strict=True) if all(pair)]
        for joint in _JOINTS:
            if any(joint.join(pair) in wanted and not "".join(pair).isdigit() for pair in pairs):
                yield _by_pair(sheet, [first, second], joint, names)


def _by_pair(sheet: pd.DataFrame, pair: list[str], joint: str, names: pd.Index) -> Key:
    heading = " + ".join(pair)
    sheet = sheet.assign(**{heading: _joined(sheet, pair, joint).to_numpy()})
    return Key(best_match(sheet[[heading]], names), sheet, names)


def _joined(table: pd.DataFrame, columns: list[str], joint: str = "_") -> pd.Index:
    cells = ([as_text(cell).removesuffix(".0") for cell in table[name]] for name in columns)
    return pd.Index(list(map(joint.join, zip(*cells, strict=True))), dtype=object)


def complete_names(found: Found) -> None:
    """Where most rows share their name, as cells do that are numbered anew in each field of view."""
    if found.corner == "cell_ID" and "fov" in found.rows and (stray := found.rows.index == "0").any():
        found.values, found.rows = found.values[~stray], found.rows[~stray]
        found.notes.append("Left out the rows of cell_ID 0, where CosMx counts what belongs to no cell.")
    if found.rows.index.duplicated(keep=False).mean() <= 0.5:
        return
    corner = numbered([*found.rows.columns, found.corner or "name"])[-1]
    rows = found.rows.assign(**{corner: found.rows.index.to_numpy()})
    columns = {name: column for name, column in found.rows.items() if column.dtype.kind != "f"}
    alone = [[name] for name, column in columns.items() if column.dtype.kind == "O" and column.notna().all()]
    for key in (*alone, *([corner, name] for name, column in columns.items() if not column.is_unique)):
        if (names := _joined(rows, key)).is_unique:
            found.rows = rows.set_axis(names.astype(str))
            found.notes.append(f"The samples are named by {' and '.join(map(repr, key))}.")
            return
