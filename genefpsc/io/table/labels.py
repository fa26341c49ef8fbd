"""Rows that describe the columns, such as the samples' classes, and would pass for genes."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...common.text import some
from ...store import human_genes
from .._found import Found
from .._names import numbered, warn
from .header import Row
from .headings import names_annotation, names_genes, names_trait
from .identifiers import is_gene_name
from .numbers import MISSING, is_number

_MOST_LABELS = 50
_FIELDS_TO_JUDGE, _GENES_TO_JUDGE, _SAMPLES_TO_JUDGE = 200, 1000, 2000
_FEWEST_GENES, _FEWEST_SAMPLES = 20, 10
_LARGEST_CODE = 120  # an age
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
    """The first and the last genes become traits if their numbers are codes. The samples are in rows."""
    genes, rows = found.columns.index, found.values[:: len(found.values) // _SAMPLES_TO_JUDGE + 1]
    first, last = (_count_codes(genes[::step], rows[:, ::step], at_end=step < 0) for step in (1, -1))
    end = max(first, len(genes) - last)
    if not (fields := [*range(first), *range(end, len(genes))]):
        return
    names = genes[fields].tolist()
    warn(
        f"{source}: {some(names, 12)} seem to hold coded traits of the samples, and were read as "
        "such. If they are genes, move them among the other genes."
    )
    found.notes.append(f"Kept as traits, not as genes: {some(names, 12)}.")
    headings = numbered([*found.rows.columns, *names])[-len(names) :]
    traits = (_as_trait(column) for column in found.values[:, fields].T)
    found.rows = found.rows.assign(**dict(zip(headings, traits, strict=True)))
    found.values, found.columns = found.values[:, first:end], found.columns.iloc[first:end]


def _count_codes(genes: pd.Index, values: np.ndarray, *, at_end: bool) -> int:
    """How many of the first are traits. Transgenes stand at the end, so odd names tell nothing there."""
    n_outer = min(_MOST_LABELS, len(genes) - _FEWEST_GENES)
    if n_outer < 1:
        return 0
    names = genes[: n_outer + _GENES_TO_JUDGE].tolist()
    values = values[:, : len(names)]
    whole = ((values == np.rint(values)) | np.isnan(values)).all(axis=0) & (np.abs(values) > 0).any(axis=0)
    among_fractions = whole[n_outer:].mean() < 0.5
    unusual = [
        form
        for form in _SPELLINGS
        if not at_end and np.mean([bool(form.fullmatch(n)) for n in names[n_outer:]]) < 0.02
    ]
    highest, count = np.fmax.reduce(values[:, n_outer:], None), 0
    for place, (name, own) in enumerate(zip(names[:n_outer], values.T, strict=False)):
        if is_gene_name(name):
            break
        odd = names_trait(name) or any(form.fullmatch(name) for form in unusual)
        levels, filled = len(np.unique(own)), np.count_nonzero(own)
        few = levels <= len(own) / 2
        alone = not whole[n_outer:].any() and levels > 1 and filled >= _FEWEST_SAMPLES
        coded = whole[place] and (alone or (odd and (among_fractions or few)))
        # Estimated counts and the areas of peaks may be whole among fractions.
        measured = not few and _LARGEST_CODE < np.fmax.reduce(own) < 10 * highest
        if coded and not names_trait(name) and (measured or human_genes.are_symbols(np.array([name]))):
            coded = False
        if coded or (odd and count):
            count = place + 1
        elif not odd:
            break
    return count


def _as_trait(column: np.ndarray) -> np.ndarray:
    return column.astype(
        np.int64 if np.isfinite(column).all() and (column == np.rint(column)).all() else float
    )
