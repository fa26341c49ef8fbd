"""The cell types and programmes that can be suggested: the bundled ones, or the user's."""

from __future__ import annotations

import csv
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .._gene_sets import GeneSets, read_sets

_FILE = Path(__file__).parents[2] / "datasets" / "data" / "markers" / "markers.tsv"


class MarkerSet(NamedTuple):
    name: str
    markers: frozenset[str]
    defining: frozenset[str] = frozenset()  # those of the markers of which it needs one
    lacks: frozenset[str] = frozenset()
    within: tuple[str, ...] = ()  # the broader types, from the outermost
    is_programme: bool = False

    @property
    def lineage(self) -> tuple[str, ...]:
        return (*self.within, self.name)


def spelled(genes: Iterable[str]) -> list[str]:
    """Mouse has Cd3d for CD3D, and R makes HLA.DRA of HLA-DRA."""
    return [gene.upper().replace(".", "-") for gene in genes]


def read_marker_sets(given: GeneSets | None) -> list[MarkerSet]:
    if given is None:
        return _bundled()
    sets = read_sets(given, "marker_sets")
    return [MarkerSet(name, frozenset(spelled(genes))) for name, genes in sets.items()]


@cache
def _bundled() -> list[MarkerSet]:
    lines = [line for line in _FILE.read_text(encoding="utf-8").splitlines() if not line.startswith("#")]
    sets: dict[str, MarkerSet] = {}
    for row in csv.DictReader(lines, delimiter="\t", restval=""):
        defining, supporting, lacks = (frozenset(row[c].split()) for c in ("defining", "supporting", "lacks"))
        within = sets[row["within"]].lineage if row["within"] else ()
        sets[row["name"]] = MarkerSet(
            row["name"], defining | supporting, defining, lacks, within, row["role"] == "programme"
        )
    return list(sets.values())
