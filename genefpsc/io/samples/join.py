"""Joins a sample sheet to the samples, by name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...common.text import counted, some
from .._names import numbered, warn
from ..table.headings import names_ids, names_samples
from ..table.numbers import is_value, typed_column

_FILE_ENDING = re.compile(
    r"([._]?Aligned(\.sortedByCoord)?\.out|[._](sorted|sort|markdup|dedup))*\.(bam|sam|cram|cel)(\.gz)?$",
    re.IGNORECASE,
)


class Match(NamedTuple):
    column: str
    keys: list[str]  # for each row of the sheet, the name that it stands for
    overlap: float  # Jaccard index of the two sets of names
    loose: int = 0  # how many match only apart from their spelling


def sheet_from_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The index becomes a column that may hold the names, unless it only counts the rows."""
    sheet = frame.set_axis(numbered(map(str, frame.columns)), axis=1).reset_index(drop=True)
    if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
        sheet.insert(
            0, numbered([*sheet.columns, str(frame.index.name or "column 1")])[-1], list(frame.index)
        )
    sheet.attrs = {"typed": True}
    return sheet.set_axis(range(1, len(sheet) + 1))


def _without_file_parts(name: str) -> str:
    """A BAM or CEL file's name without its folder and ending."""
    return _FILE_ENDING.sub("", re.split(r"[/\\]", name)[-1]) if _FILE_ENDING.search(name) else name


def _as_r_spells(name: str) -> str:
    return re.sub(r"^x(?=\d)", "", re.sub(r"\W", ".", _without_file_parts(name).casefold()))


def _signs_differ(name: str, other: str) -> bool:
    """R spells CD4+ and CD4- alike, but they are not one sample."""
    ends = (_without_file_parts(each)[::-1] for each in (name, other))
    return any({*pair} == {"+", "-"} for pair in zip(*ends, strict=False))


def _unambiguous(names: Sequence[str], spell: Callable[[str], str]) -> dict[str, str]:
    spelled = {name: spell(name) for name in names}
    counts = Counter(spelled.values())
    return {spelling: name for name, spelling in spelled.items() if counts[spelling] == 1}


def best_match(sheet: pd.DataFrame, names: pd.Index) -> Match:
    """The column of the sheet that names the most samples."""
    wanted = set(names)
    # Among equals, a column that is called "sample" wins, and one that only numbers the rows loses.
    order = sorted(sheet.columns, key=lambda name: (not names_samples(name), not names_ids(name)))
    cells = {name: [str(cell).strip() for cell in sheet[name]] for name in order}
    if all(map(str.isdecimal, wanted)):  # beside a gap, pandas makes floats of numeric names
        cells |= {n: [cell.removesuffix(".0") for cell in cells[n]] for n in order if names_ids(n)}
    counting = [str(number) for number in range(len(sheet) + 1)]
    by_position = [
        n for n in order if re.fullmatch(r"column \d+", n) and cells[n] in (counting[1:], counting[:-1])
    ]
    if any(names_ids(name) for name in order):
        order = [name for name in order if name not in by_position]

    def match(column: str, keys: list[str], loose: int = 0) -> Match:
        return Match(column, keys, len(wanted & set(keys)) / len(wanted | set(keys)), loose)

    matches = [match(column, cells[column]) for column in order]
    if not any(wanted <= set(exact.keys) for exact in matches):
        by_spelling = _unambiguous(list(wanted), _as_r_spells)
        for column in order:
            keys = cells[column]
            if not pd.api.types.is_float_dtype(sheet[column]):
                respelled = {
                    key: by_spelling[spelling]
                    for spelling, key in _unambiguous(list(set(keys)), _as_r_spells).items()
                    if spelling in by_spelling
                    and key not in wanted
                    and not _signs_differ(key, by_spelling[spelling])
                }
                matches.append(match(column, [respelled.get(key, key) for key in keys], len(respelled)))
    return max(matches, key=lambda match: len(wanted & set(match.keys)) * (1 + match.overlap))


def join(obs: pd.DataFrame, sheet: pd.DataFrame, source: str) -> tuple[pd.DataFrame, str]:
    """`obs` with the sheet's columns, and a sentence on how they were joined."""
    names = obs.index
    match = best_match(sheet, names)
    if not match.overlap and "title" in obs:  # GEO's samples have an accession and a title
        names = pd.Index(obs["title"].astype(str))
        match = best_match(sheet, names)
    if not match.overlap:
        if obs.index.isin(sheet.columns).mean() > 0.5:
            raise ValueError(f"{source} has a column for each sample. Transpose it, to a row for each.")
        raise ValueError(
            f"No column of {source} holds the names of the samples, and rows are never joined by position. "
            f"The samples are {some(obs.index, 3)}; the sheet's first column holds "
            f"{some(sheet.iloc[:, 0], 3)}."
        )
    traits = sheet.drop(columns=match.column)
    _doubt_key(match, traits, source)
    keys = pd.Index(match.keys, dtype=object)
    used = keys.isin(names)
    repeats = traits.astype(str).assign(**{match.column: match.keys}).duplicated().to_numpy()
    _refuse_conflicts(keys[used & ~repeats], sheet.index[used & ~repeats], source)
    rows = keys[used & ~repeats].get_indexer(names)
    kept = traits[used & ~repeats]
    if not sheet.attrs.get("typed"):
        _doubt_words(kept, source)
        kept = pd.DataFrame({name: typed_column(list(kept[name]), sheet.attrs["separator"]) for name in kept})
    joined = kept.reset_index(drop=True).reindex(rows).set_axis(obs.index)
    if (rows < 0).any():
        warn(f"{source} has no row for {counted((rows < 0).sum(), 'sample')}: {some(names[rows < 0])}.")
    if not used.all():
        warn(
            f"{source} has {counted((~used).sum(), 'row')} for samples that are not in the data: "
            f"{some(keys[~used])}."
        )
    loose = f" ({match.loose:,} apart from case, punctuation or a file's ending)" if match.loose else ""
    key = match.column if re.fullmatch(r"column \d+", match.column) else f"column {match.column!r}"
    sentence = (
        f"Joined {counted(joined.shape[1], 'trait')} by the metadata's {key} "
        f"to {np.sum(rows >= 0):,} of {len(rows):,} samples{loose}."
    )
    return add_columns(obs, joined, source), sentence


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
        cells = set(column)
        words = sorted(cell for cell in cells if not is_value(cell))
        if 0 < len(words) <= len(cells) / 6:
            warn(
                f"{source}: the numbers in {name!r} are kept as text, since it also holds {some(words)}. "
                "Write NA for a missing value."
            )


def _refuse_conflicts(keys: pd.Index, lines: pd.Index, source: str) -> None:
    if keys.has_duplicates:
        name = keys[keys.duplicated()][0]
        first, second = lines[keys == name][:2]
        raise ValueError(
            f"{source}, lines {first} and {second}: the sample {name!r} has duplicate rows that differ. "
            "Keep one."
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
