"""Rows that describe the columns, such as the samples' classes, and would pass for genes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...common.text import some
from .._found import Found
from .._names import numbered, warn
from .header import Row
from .headings import names_annotation, names_genes, names_trait
from .identifiers import is_gene_name
from .numbers import MISSING, is_number

_MOST_LABELS = 50
_FIELDS_TO_JUDGE, _GENES_TO_JUDGE, _SAMPLES_TO_JUDGE = 200, 1000, 2000
_FEWEST_GENES, _FEWEST_SAMPLES = 20, 10
# How people write a trait. Each tells only where the genes are written otherwise.
_SPELLINGS = [re.compile(form) for form in (r".*[ (=].*", r"[a-z][a-z_. ]{2,}", r"[A-Z][a-z][A-Za-z_. ]+")]


def rows_of_words(header: Row, above: Sequence[Row], below: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Those next to the header, on either side, that hold words where the table has numbers."""
    width = max(len(row.cells) for row in below[-3:])
    fields = [
        field
        for field in range(1, width, width // _FIELDS_TO_JUDGE + 1)
        if any(is_number(cell) for row in below[-3:] for cell in row.cells[field : field + 1])
    ]

    def cells(row: Row) -> list[str]:
        return [row.cells[f] for f in fields if f < len(row.cells) and row.cells[f] not in MISSING]

    upper: list[Row] = []
    for row in reversed(above):
        adjacent = row.number == header.number - len(upper) - 1 and len(row.cells) >= width
        if not (adjacent and 1 < len(set(cells(row))) < len(cells(row)) > 0.8 * len(fields)):
            break
        upper.insert(0, row)
    count = 0
    for place, row in enumerate(below[:-1][:_MOST_LABELS], 1):
        name, own = row.cells[0], cells(row)
        words = [cell for cell in own if not is_number(cell)]
        repeats = len(set(own)) < len(own)
        # Below repeated names, or beside "gene_id", the words are measures.
        measures = repeats and (names_genes(name) or len(set(cells(header))) <= len(fields) / 2)
        if len(row.cells) < width or is_gene_name(name) or own == cells(header) or measures:
            break
        if len(words) > max(1, len(own) / 2):
            count = place if len(set(words)) > 1 or names_annotation(name) else count
        elif names_trait(name):
            count = place if words else count
        elif not (repeats and all(map(str.isdecimal, own))):
            break
    return upper, list(below[:count])


def set_codes_aside(found: Found, source: str) -> None:
    """The first genes become traits if their numbers are codes. The samples are in rows."""
    n_outer = min(_MOST_LABELS, found.values.shape[1] - _FEWEST_GENES)
    if n_outer < 1:
        return
    names = found.columns.index[: n_outer + _GENES_TO_JUDGE].tolist()
    values = found.values[:: len(found.values) // _SAMPLES_TO_JUDGE + 1, : len(names)]
    whole = ((values == np.rint(values)) | np.isnan(values)).all(axis=0) & (np.abs(values) > 0).any(axis=0)
    among_fractions = whole[n_outer:].mean() < 0.5
    unusual = [
        form for form in _SPELLINGS if np.mean([bool(form.fullmatch(n)) for n in names[n_outer:]]) < 0.02
    ]
    count = 0
    for place, name in enumerate(names[:n_outer]):
        if is_gene_name(name):
            break
        odd = names_trait(name) or any(form.fullmatch(name) for form in unusual)
        levels, filled = len(np.unique(values[:, place])), np.count_nonzero(values[:, place])
        alone = not whole[n_outer:].any() and levels > 1 and filled >= _FEWEST_SAMPLES
        coded = whole[place] and (alone or (odd and (among_fractions or levels <= len(values) / 2)))
        if coded or (odd and count):
            count = place + 1
        elif not odd:
            break
    if not count:
        return
    warn(
        f"{source}: {some(names[:count], 12)} seem to hold coded traits of the samples, and were read as "
        "such. If they are genes, move them behind the other genes."
    )
    found.notes.append(f"Kept as traits, not as genes: {some(names[:count], 12)}.")
    headings = numbered([*found.rows.columns, *names[:count]])[-count:]
    traits = (_as_trait(column) for column in found.values[:, :count].T)
    found.rows = found.rows.assign(**dict(zip(headings, traits, strict=True)))
    found.values, found.columns = found.values[:, count:], found.columns.iloc[count:]


def _as_trait(column: np.ndarray) -> np.ndarray:
    return column.astype(
        np.int64 if np.isfinite(column).all() and (column == np.rint(column)).all() else float
    )
