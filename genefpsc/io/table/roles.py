"""Decides from a table's headings and first rows which columns hold the matrix."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

from ...common.text import counted, some
from .._names import warn
from .choice import HOW_TO_CHOOSE, Columns, chosen_fields
from .figures import FOLD_CHANGE, in_series, stem, words
from .headings import (
    marks_annotation,
    names_annotation,
    names_genes,
    names_ids,
    names_samples,
    takes_whole_numbers,
)
from .measures import OF_PROTEINS, measures_in, sample_in
from .no_matrix import refuse_figures, refuse_long_headings
from .numbers import MISSING, decimal_mark, is_number
from .proteomics import FLAGS

_MOST_ANNOTATIONS = 100
_FOLD_CHANGE = re.compile(rf"\b({FOLD_CHANGE})\b")


class Roles(NamedTuple):
    values: list[int]
    left_out: frozenset[int] = frozenset()  # all other fields are annotations
    choice: str = ""  # a sentence, where the values were chosen among other numbers


def find_roles(headings: list[str], rows: list[list[str]], columns: Columns, source: str) -> Roles:
    """`rows` are the first few, as text."""
    cells = [[row[field] for row in rows if row[field] not in MISSING] for field in range(len(headings))]
    text = [_is_text(headings, field, column, len(rows)) for field, column in enumerate(cells)]
    numeric = [field for field, is_text in enumerate(text) if not is_text]
    if columns is not None:
        values = chosen_fields(headings, columns, source, rather=set(numeric))
        return _chosen(headings, values, numeric, f"Chose {counted(len(values), 'column')}, as asked.")
    refuse_long_headings(headings, rows, source)
    if roles := _one_measure(headings, numeric, cells, source):
        return roles
    values = [
        field
        for field in numeric
        if field == 0
        or not marks_annotation(headings, field)
        or _is_sample(headings, field, cells[field], rows)
    ]
    values = _without_blank_strangers(headings, values, cells) or _fold_changes(headings, numeric)
    refuse_figures(headings, values, cells[0], source)
    return Roles(_as_block(headings, values) if values else [])


def _is_text(headings: list[str], field: int, cells: list[str], n_rows: int) -> bool:
    n_words = sum(not is_number(cell) for cell in cells)
    if field == 0:
        return n_words > 0 or _holds_ids(headings, cells)
    flag = n_words == len(cells) and ((n_words == 1 and n_rows > 3) or words(headings[field]) in FLAGS)
    return flag or (n_words > 1 and n_words >= 0.8 * len(cells)) or not (headings[field] or cells)


def _one_measure(
    headings: list[str], numeric: list[int], cells: list[list[str]], source: str
) -> Roles | None:
    """Where each sample has a column for each of several measures, one of these is the matrix."""
    held = [
        (measure, samples)
        for measure, samples in measures_in(headings, numeric)
        if any(cell.strip("0.,") for field in samples for cell in cells[field])  # or it was switched off
    ]
    if not held:
        return None
    (measure, samples), *others = held
    rivals = [other for _, other in others if set(other.values()) == set(samples.values())]
    if not (rivals or measure in OF_PROTEINS or measure.name.startswith("AVG_")):
        return None
    choice = f"The values are the {len(samples):,} columns of {measure.name}; {HOW_TO_CHOOSE} chooses others."
    if rivals and measure not in OF_PROTEINS:
        examples = sorted(headings[min(fields)] for fields in (samples, *rivals))
        warn(f"{source}: the columns hold different measures ({some(examples)}). {choice}")
    return _chosen(headings, list(samples), numeric, choice)


def _chosen(headings: list[str], values: list[int], numeric: list[int], choice: str) -> Roles:
    """Other measures of the same samples describe no gene, and neither do hundreds of other samples."""
    others = set(range(1, len(headings))) - set(values)
    samples = {words(name) for field in values if (name := sample_in(headings[field])) != headings[field]}
    left_out = {field for field in others if samples and samples & _phrases(headings[field])}
    unknown = {field for field in others.intersection(numeric) if not names_annotation(headings[field])}
    if len(unknown - left_out) > _MOST_ANNOTATIONS:
        left_out |= unknown
    if left_out:
        choice += f" Left out: {some((headings[field] for field in sorted(left_out)), 3)}."
    return Roles(values, frozenset(left_out), choice)


def _phrases(heading: str) -> set[str]:
    parts = words(re.sub(r"^\[\d+\]", "", heading)).split()
    return {" ".join(parts[start:end]) for end in range(len(parts) + 1) for start in range(end)}


def _without_blank_strangers(headings: list[str], values: list[int], cells: list[list[str]]) -> list[int]:
    """Beside numbered samples, a column of another name that starts empty is a rare flag or remark."""
    if all(cells[field] for field in values):
        return values
    series = dict(zip(values, in_series([headings[field] for field in values]), strict=True))
    filled = [field for field in values if cells[field]]
    numbered = filled and all(series[field] for field in filled)
    return [f for f in values if cells[f] or not numbered or re.search(r"\d", headings[f])]


def _fold_changes(headings: list[str], numeric: list[int]) -> list[int]:
    """With no samples beside them, the fold changes of several contrasts are the matrix."""
    parts = {field: _FOLD_CHANGE.subn("", words(headings[field])) for field in numeric}
    fields = [field for field, (contrast, hits) in parts.items() if hits and contrast.strip()]
    return fields if len({parts[field][0] for field in fields}) > 1 else []


def _as_block(headings: list[str], values: list[int]) -> list[int]:
    """Annotations stand to the side.

    So a few numbers among them are annotations too, and a column of words among the samples is a fault,
    unless its heading says what it is.
    """
    inner = sorted(set(range(values[0], values[-1])) - set(values))
    if inner and (among := sum(field < inner[-1] for field in values)) <= min(3, len(values) // 2):
        series = {stem(headings[field]) for field in values[among:]}
        if not any(stem(headings[field]) in series for field in values[:among]):
            return values[among:]
    faults = [field for field in inner if headings[field] and not marks_annotation(headings, field)]
    series = {stem(headings[field]) for field in values}
    faults += [
        f for f in range(1, len(headings)) if stem(headings[f]) in series and re.search(r"\d", headings[f])
    ]
    return sorted({*values, *faults})


def _is_sample(headings: list[str], field: int, cells: list[str], rows: list[list[str]]) -> bool:
    """Whether the numbers show that "Patient" or "Start" is the name of a sample after all."""
    if takes_whole_numbers(headings[field]) and _are_fractions(cells):
        return True
    if not (names_samples(headings[field]) and names_genes(headings[0]) and all(map(is_number, cells))):
        return False
    # In a long table, the genes repeat or the samples come in runs.
    return min(len({row[0] for row in rows}), 2 * sum(a != b for a, b in pairwise(cells))) > 0.9 * len(rows)


def _are_fractions(cells: list[str]) -> bool:
    """Three digits after the mark may be thousands, unless what stands before it rules that out."""
    fractions = [cell for cell in cells if re.fullmatch(r"-?\d+[.,]\d*[1-9]\d*", cell)]
    return len(fractions) > len(cells) / 2 and decimal_mark(fractions) is not None


def _holds_ids(headings: list[str], cells: list[str]) -> bool:
    """Whether a first column of numbers names the rows, as Entrez IDs do."""
    if not headings[0] or names_annotation(headings[0]):
        return True
    if stem(headings[0]) in map(stem, headings[1:]) or names_ids(headings[-1]):
        return False
    return all(cell.isdigit() for cell in cells) and len(set(cells)) >= 0.9 * len(cells)
