"""The columns that a user chooses with `columns=`."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from fnmatch import translate
from typing import TypeAlias

from ...common.text import counted, shown, some
from .._found import Found

Columns: TypeAlias = str | Sequence[str] | None

HOW_TO_CHOOSE = "--columns (columns=)"


class Chosen(Found):
    """A table whose columns of values are known, so that they need no doubt."""


def chosen_fields(
    headings: Sequence[str], columns: str | Sequence[str], source: str, rather: Container[int] = ()
) -> list[int]:
    """The positions of the headings that the names and patterns match, in the file's order.

    Of the matches of a pattern, those in `rather` count, if there are any: "S*" does not mean "Symbol".
    """
    patterns = [columns] if isinstance(columns, str) else list(columns)
    if not patterns:
        raise ValueError("columns is empty. Give names or patterns, such as 'LFQ intensity *'.")
    by_name: dict[str, list[int]] = {}
    for field, heading in enumerate(headings):
        by_name.setdefault(heading, []).append(field)
    fields: set[int] = set()
    for pattern in (str(pattern).strip() for pattern in patterns):
        hits = by_name.get(pattern) or _matching(headings, pattern)
        if not hits:
            raise ValueError(f"{source} has no column that matches {shown(pattern, 80)}. {_offer(headings)}")
        fields.update([field for field in hits if field in rather] or hits)
    return sorted(fields)


def _matching(headings: Sequence[str], pattern: str) -> list[int]:
    """Brackets stand for themselves, as in Spectronaut's "[1] run", unless only a set such as [1-3] fits."""
    for glob, flags in ((pattern.replace("[", "[[]"), 0), (pattern, 0), (pattern, re.IGNORECASE)):
        matcher = re.compile(translate(glob), flags)
        if hits := [field for field, heading in enumerate(headings) if heading and matcher.match(heading)]:
            return hits
    return []


def _offer(headings: Sequence[str]) -> str:
    return f"It has {some(filter(None, headings), 12)}. In a pattern, * stands for any text."


def keep_columns(found: Found, columns: Columns, source: str) -> Found:
    """For a matrix that has been read whole."""
    if columns is not None:
        fields = chosen_fields(found.columns.index.tolist(), columns, source)
        found.notes.append(f"Chose {len(fields):,} of {counted(len(found.columns), 'column')}.")
        found.values, found.columns = found.values[:, fields], found.columns.iloc[fields]
        found.column_arrays = {name: array[fields] for name, array in found.column_arrays.items()}
        return Chosen(**vars(found))
    return found
