"""Merges the matrices of several files by gene, and records where each sample came from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import scipy.sparse as sp

from ...common.memory import Budget
from ...common.text import some
from ...store.sample_traits import SOURCE
from .._file_names import ACCESSION
from .._found import Found
from .._gene_lists import by_gene
from .._names import numbered, warn

_BYTES_A_NAME = 100
_BARCODE = re.compile(r".*[ACGT]{8,}.*|[\d_]+")


class Part(NamedTuple):
    name: str
    path: Path
    found: Found  # with samples in rows


class Merged(NamedTuple):
    found: Found  # with samples in rows
    aliases: list[pd.Index]  # what else a sample sheet may call each sample, or its source


def gathered(parts: Iterable[Part], budget: Budget) -> list[Part]:
    """Equal tables of genes are held once, since each is far larger than one sample's values."""
    kept: list[Part] = []
    for part in parts:
        found = part.found
        if kept and found.columns.equals(kept[-1].found.columns):
            found.columns = kept[-1].found.columns
        else:
            budget.take((found.columns.size + len(found.columns)) * _BYTES_A_NAME)
        values = found.values
        size = values.nnz * (values.dtype.itemsize + 4) if sp.issparse(values) else values.nbytes
        budget.take(2 * size + (found.rows.size + len(found.rows)) * _BYTES_A_NAME)
        kept.append(part)
    return kept


def refuse_repeats(parts: Sequence[Part], folder: Path) -> None:
    """A folder may hold counts.csv and tpm.csv. Barcodes repeat by design, and GEO's samples differ."""
    seen: dict[frozenset[str], Part] = {}
    for part in parts:
        names = part.found.rows.index
        if len(names) > 1 and not _BARCODE.fullmatch(names[0]) and not ACCESSION.search(part.name):
            first = seen.setdefault(frozenset(names), part)
            if first is not part:
                raise ValueError(
                    f"{folder} is {'a folder' if folder.is_dir() else 'an archive'} of {len(parts)} files, "
                    f"but {first.path.name} and {part.path.name} hold the same samples. Give the path of "
                    "one, or list the files to merge them all the same."
                )


def merge(parts: Sequence[Part]) -> Merged:
    formats = list(dict.fromkeys(part.found.format for part in parts))
    if len(formats) > 1:
        warn(f"The files are of different kinds ({some(formats)}). Check that their values are comparable.")
    obs, aliases = _samples(parts)
    values, var, by, remarks = by_gene([part.found for part in parts], [str(part.path) for part in parts])
    notes = [
        f"Merged {len(parts):,} files by gene {by}; obs[{obs.columns[0]!r}] names each: "
        f"{some((part.name for part in parts), 3)}.",
        *remarks,
        *list(dict.fromkeys(note for part in parts for note in part.found.notes))[:6],
    ]
    return Merged(Found(" and ".join(formats), values, obs, var, notes=notes), aliases)


def _samples(parts: Sequence[Part]) -> tuple[pd.DataFrame, list[pd.Index]]:
    """A file's only sample takes its name. Names that repeat across files get it as a prefix."""
    tables = [part.found.rows for part in parts]
    obs = pd.concat([table.dropna(axis=1, how="all") for table in tables])

    def spread(names: Iterable[str]) -> pd.Index:
        return pd.Index(list(names), dtype=object).repeat([len(table) for table in tables])

    own, sources = obs.index, spread(part.name for part in parts)
    prefixed = pd.Index([f"{source}_{name}" for source, name in zip(sources, own, strict=True)])
    repeated = sum(table.index.nunique() for table in tables) > own.nunique()
    obs.index = sources if len(obs) == len(parts) else prefixed if repeated else own
    aliases = [own, prefixed, sources, spread(part.path.name for part in parts)]
    added = {SOURCE: sources}
    accessions = [ACCESSION.search(part.name) or ACCESSION.search(str(part.path)) for part in parts]
    if all(accessions):
        if twice := [name for name, n in Counter(match[0] for match in accessions if match).items() if n > 1]:
            warn(
                f"{some(twice)}: several files of one sample were each read as a source. List those you want."
            )
        added["geo_accession"] = spread(match[0] for match in accessions if match)
        aliases += [added["geo_accession"], spread(re.sub(r"GSM\d+[-_.]", "", part.name) for part in parts)]
    for position, (name, column) in enumerate(added.items()):
        obs.insert(position, numbered([*obs.columns, name])[-1], pd.Categorical(column, column.unique()))
    return obs, aliases
