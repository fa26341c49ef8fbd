"""GEO's series matrix files, and what its SOFT files share with them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from ...common.lines import Line, Source, open_text, split_line
from ...common.text import some
from .._found import Found, axis_table
from .._names import numbered, warn
from ..table.choice import Columns, keep_columns
from ..table.grid import labelled, read_grid
from ..table.layout import Layout
from ..table.numbers import typed_column

_KEY = re.compile("!(series|sample)_")

Attributes = list[tuple[str, str]]  # of one sample: names without "!Sample_", and values


def read_series_matrix(path: Path, columns: Columns = None) -> Found:
    source, lines = open_text(path)
    above: list[Line] = []
    supplements: list[str] = []
    for number, line in lines:
        key = line.lstrip('" ').lower()[:40]
        if key.startswith("!series_matrix_table_begin"):
            break
        if key.startswith("!sample_"):
            above.append((number, line))
        elif key.startswith("!series_supplementary_file"):
            supplements += split_line(line, "\t")[1:2]
        elif above and above[-1][1].count('"') % 2 and not _KEY.match(key) and line.strip():
            above[-1] = above[-1][0], f"{above[-1][1]} {line}"  # a line break within quotes
    else:
        raise ValueError(f"{source.name} is truncated: it ends before the line !series_matrix_table_begin.")
    table = table_lines(lines, number, source)
    header, first = next(table, None), next(table, None)
    if header is None or first is None:
        raise source.error(number, empty_table(supplements))
    headings = header_cells(header[1])
    if len(headings) < 2:
        raise source.error(header[0], "the header holds no samples. Its fields must be parted by tabs.")
    layout = Layout("\t", headings, list(range(1, len(headings))), header[0])
    found = labelled("GEO series matrix", read_grid(chain([first], table), layout, source), layout)
    described = [(number, split_line(line, "\t")) for number, line in above]
    samples = _samples(described, headings[1:], source)
    found.columns, found.notes = axis_table(headings[1:], traits(samples)), source.notes
    return keep_columns(found, columns, source.name)


def _samples(described: list[tuple[int, list[str]]], names: list[str], source: Source) -> list[Attributes]:
    accessions = next(
        (cells[1:] for _, cells in described if cells[0].lower() == "!sample_geo_accession"), names
    )
    accessions = list(filter(None, accessions))
    for number, cells in described:
        if len(cells) <= len(accessions) or any(cells[len(accessions) + 1 :]):
            raise source.error(
                number, f"it describes {len(cells) - 1:,} samples, but there are {len(accessions):,}."
            )
    position = {name: n for n, name in enumerate(accessions, 1)}
    if unknown := [name for name in names if name not in position]:
        raise ValueError(
            f"{source.name}: the table's samples {some(unknown)} are not among those described above it."
        )
    if absent := sorted(set(position) - set(names)):
        warn(f"{source.name} describes samples for which its table has no column: {some(absent)}.")
    return [
        [(cells[0][len("!Sample_") :], cells[position[name]]) for _, cells in described] for name in names
    ]


def header_cells(line: str) -> list[str]:
    return split_line(line.rstrip(), "\t")


def table_lines(lines: Iterable[Line], begin: int, source: Source) -> Iterator[Line]:
    """The lines up to the table's end mark, which must come."""
    number = begin
    for number, line in lines:
        if line.lstrip('" ').startswith("!") and "_table_end" in line.lower():
            source.ends_mid_line = False
            return
        if source.ends_mid_line:
            break
        if line.strip():
            yield number, line
    raise source.error(number, "the file is truncated: the table has no end mark. Download it again.")


def empty_table(supplements: Sequence[str]) -> str:
    files = [address.rsplit("/", 1)[-1] for address in supplements if "." in address.rsplit("/", 1)[-1]]
    listed = f" ({some(files)})" if files else ""
    return (
        "the expression table is empty, as is usual for RNA-seq series. The values are in the series' "
        f"supplementary files{listed}: download and read those."
    )


def traits(samples: Sequence[Attributes]) -> dict[str, Any]:
    """A column for each "name: value" characteristic, wherever it stands, then for each attribute."""
    own: dict[str, list[list[str]]] = {}
    general: dict[str, list[list[str]]] = {}
    for position, attributes in enumerate(samples):
        for key, value in attributes:
            name, colon, content = value.partition(":")
            if key.startswith("characteristics") and colon and name.strip():
                channel = (
                    "" if key.endswith(("ch1", "characteristics")) else key.removeprefix("characteristics")
                )
                table, key, value = own, name.strip() + channel, content.strip()
            elif key.startswith("contact_"):
                continue
            else:
                table = general
            if value:
                if key not in table:
                    table[key] = [[] for _ in samples]
                table[key][position].append(value)
    names = numbered([*own, *general])
    columns = [*own.values(), *general.values()]
    return {
        name: typed_column(["; ".join(cell) for cell in cells], decimal=".")
        for name, cells in zip(names, columns, strict=True)
    }
