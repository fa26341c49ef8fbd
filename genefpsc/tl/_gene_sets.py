"""Named sets of genes: the user's, or the bundled ones."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from ..io import read_gmt
from ..store.identifiers import as_text

GeneSets: TypeAlias = str | os.PathLike[str] | Mapping[str, Iterable[str]]
BUNDLED = "the Gene Ontology's biological processes (release 2022-07-01)"
_FILE = Path(__file__).parents[1] / "datasets" / "data" / "gene_sets" / "biological_processes.gmt.gz"


def bundled_sets() -> dict[str, set[str]]:
    """The file is known to be sound, which spares the checks of `read_sets`."""
    lines = (line.split("\t") for line in gzip.decompress(_FILE.read_bytes()).decode().splitlines())
    return {name: set(genes) for name, _, *genes in lines}


def read_sets(given: GeneSets, argument: str) -> dict[str, set[str]]:
    if isinstance(given, str | os.PathLike):
        given = read_gmt(given)
    if not isinstance(given, Mapping):
        raise TypeError(
            f"{argument} must be a GMT file or a dict of lists of genes, not a {type(given).__name__}."
        )
    for name, members in given.items():
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise TypeError(f"The gene set {name!r} must be a list of genes, not a {type(members).__name__}.")
    sets = {str(name): set(map(as_text, members)) - {""} for name, members in given.items()}
    if not any(sets.values()):
        raise ValueError(f"{argument} holds no genes.")
    return sets
