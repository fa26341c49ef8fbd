"""GEO's SOFT files: a curated data set (GDS), or a series with a table for each sample (GSE family)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.lines import Line, Source, open_text
from ...common.text import some
from .._found import Found, axis_table
from .._names import numbered, warn
from ..table.choice import Columns, keep_columns
from ..table.grid import labelled, read_grid
from ..table.layout import Layout
from ..table.numbers import typed_column
from .geo import Attributes, empty_table, header_cells, table_lines, traits


@dataclass
class _Entity:
    """What follows a line such as `^SAMPLE = GSM1`."""

    kind: str
    name: str
    attributes: Attributes = field(default_factory=list)
    table: Found | None = None
    probes: pd.DataFrame | None = None

    def get(self, key: str) -> list[str]:
        return [value for name, value in self.attributes if name == key]


def read_soft(path: Path, platform: str | None, columns: Columns = None) -> Found:
    source, lines = open_text(path)
    entities = [_Entity("", "")]
    number, last_ids = 0, None
    for number, line in lines:
        key, _, value = (part.strip() for part in line.partition("="))
        entity = entities[-1]
        if key.startswith("^"):
            entities.append(_Entity(key[1:].lower(), value))
        elif key.startswith("!") and key.lower().endswith("_table_begin"):
            _read_table(entity, table_lines(lines, number, source), source)
            if entity.table is not None:
                # Samples of one platform list the same probes: hold their names once.
                if last_ids is not None and last_ids.index.equals(entity.table.rows.index):
                    entity.table.rows = last_ids
                last_ids = entity.table.rows
        elif key.startswith("!"):
            entity.attributes.append((key.partition("_")[2], value))
        elif key.startswith("#"):
            entity.attributes.append((key, value))
        elif line.strip() and entity.attributes:  # a line break within a value
            name, start = entity.attributes.pop()
            entity.attributes.append((name, f"{start} {line.strip()}"))
    data_set = next((entity for entity in entities if entity.kind == "dataset" and entity.table), None)
    if data_set:
        found = _with_subsets(data_set, entities, source)
    elif any(entity.table for entity in entities):
        found = _from_samples(entities, platform, source)
    elif not any(entity.kind in ("series", "sample", "dataset") for entity in entities):
        raise ValueError(
            f"{source.name} describes a platform's probes, and holds no samples. Read the series matrix or "
            "the family file of a series (GSE) that used it."
        )
    else:
        raise source.error(
            number, empty_table([url for e in entities for url in e.get("supplementary_file")])
        )
    found.notes += source.notes
    return keep_columns(found, columns, source.name)


def _read_table(entity: _Entity, lines: Iterator[Line], source: Source) -> None:
    header, first = next(lines, None), next(lines, None)
    if header is None or first is None:
        return
    headings, rows = header_cells(header[1]), chain([first], lines)
    if entity.kind not in ("dataset", "sample"):
        cells = [(line.split("\t") + [""] * len(headings))[: len(headings)] for _, line in rows]
        ids, *others = zip(*cells, strict=True)
        columns = dict(zip(numbered(headings[1:]), map(typed_column, others), strict=True))
        entity.probes = axis_table([name.strip() for name in ids], columns)
        return
    if entity.kind == "dataset":
        headings = _mended(headings, entity, source)
        values = [n for n, name in enumerate(headings) if name.startswith("GSM")]
    else:
        values = [n for n, name in enumerate(headings) if name.upper() == "VALUE"][:1]
    if not values or values[0] == 0:
        raise source.error(
            header[0], "the table has no column of values (VALUE, or GSM and a number) after its IDs."
        )
    layout = Layout("\t", headings, values, header[0])
    source.size = 0  # the file's size says nothing about one of its tables
    grid = read_grid(rows, layout, source)
    if entity.kind == "sample":
        grid = grid._replace(text={0: grid.text[0]})
    entity.table = labelled("GEO SOFT", grid, layout)


def _mended(headings: list[str], data_set: _Entity, source: Source) -> list[str]:
    """Above its table, a data set describes each column in turn. That tells a damaged heading."""
    described = [key[1:] for key, _ in data_set.attributes if key.startswith("#")]
    if len(described) != len(headings):
        return headings
    known, mended = set(headings), []
    for heading, name in zip(headings, described, strict=True):
        if damaged := name.startswith("GSM") and name not in known:
            warn(f"{source.name}: the column {heading!r} is described as {name!r}, and was read as that.")
        mended.append(name if damaged else heading)
    return mended


def _with_subsets(data_set: _Entity, entities: list[_Entity], source: Source) -> Found:
    found = data_set.table
    assert found is not None
    samples: dict[str, Attributes] = {name: [] for name in found.columns.index}
    absent: dict[str, Attributes] = {}
    for subset in (entity for entity in entities if entity.kind == "subset"):
        for name in ",".join(subset.get("sample_id")).split(","):
            (samples if name.strip() in samples else absent).setdefault(name.strip(), []).append(
                ("".join(subset.get("type")), "".join(subset.get("description")))
            )
    announced = "".join(data_set.get("sample_count")[:1])
    if any(absent) or (announced.isdecimal() and int(announced) > len(samples)):
        which = f": {some(filter(None, absent))}" if any(absent) else ""
        warn(f"{source.name} announces samples for which its table has no column{which}. Download it again.")
    for name, attributes in samples.items():
        attributes += [
            ("description", text.removeprefix(f"Value for {name}: ")) for text in data_set.get(f"#{name}")
        ]
    found.columns = axis_table(found.columns.index, traits([samples[name] for name in found.columns.index]))
    return found


def _from_samples(entities: list[_Entity], platform: str | None, source: Source) -> Found:
    samples = [entity for entity in entities if entity.kind == "sample"]
    announced = {name for entity in entities if entity.kind == "series" for name in entity.get("sample_id")}
    if absent := sorted(announced - {sample.name for sample in samples}):
        raise ValueError(f"{source.name} is truncated: it ends before the samples {some(absent)}.")
    platforms = list(dict.fromkeys("".join(sample.get("platform_id")) for sample in samples if sample.table))
    if platform not in platforms and (platform is not None or len(platforms) > 1):
        raise ValueError(
            f"{source.name} holds the platforms {some(platforms)}. Choose one with --assay (assay=)."
        )
    platform = platform or platforms[0]
    samples = [sample for sample in samples if "".join(sample.get("platform_id")) == platform]
    if empty := [sample.name for sample in samples if sample.table is None]:
        warn(f"{source.name}: samples without a table of values are left out: {some(empty)}.")
    tables = [(sample, sample.table) for sample in samples if sample.table]
    distinct = {id(table.rows): pd.Index(numbered(table.rows.index)) for _, table in tables}
    genes = pd.Index(dict.fromkeys(chain.from_iterable(distinct.values())).keys())
    source.budget.require(8 * len(genes) * len(tables))
    places = {key: genes.get_indexer(index) for key, index in distinct.items()}
    values = np.full((len(tables), len(genes)), np.nan, np.result_type(*{t.values.dtype for _, t in tables}))
    for row, (_, table) in zip(values, tables, strict=True):
        row[places[id(table.rows)]] = table.values[:, 0]
    probes = next((e.probes for e in entities if e.name == platform and e.probes is not None), axis_table([]))
    described = [[pair for pair in sample.attributes if not pair[0].startswith("#")] for sample, _ in tables]
    columns = axis_table([sample.name for sample, _ in tables], traits(described))
    return Found("GEO SOFT", values.T, probes[~probes.index.duplicated()].reindex(genes), columns)
