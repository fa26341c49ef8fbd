"""How strongly each leading bicluster goes with each trait."""

from __future__ import annotations

from itertools import permutations
from typing import Any, NamedTuple

from ...get._findings import trait_name
from ...tl._associate import SIGNIFICANT
from .. import _colors
from .._bicluster import Bicluster
from .._words import probability, trait_figures

_MOST_ROWS = 24
_SHADES = _colors.ramp(_colors.DIVERGING, 41)


class Tile(NamedTuple):
    color: str
    is_dark: bool
    is_significant: bool
    title: str


def trait_grid(biclusters: list[Bicluster]) -> dict[str, list[Tile | None]]:
    """The traits and classes with the strongest links, each with a tile for each bicluster."""
    tests: dict[tuple[str, str, str], dict[Bicluster, Any]] = {}
    for each in biclusters:
        for test in each.traits:
            tests.setdefault((test.trait, test.kind, test.level), {})[each] = test
    _mirror_two_classes(tests)
    weights = {
        row: max(abs(t.strength) * (t.fdr < SIGNIFICANT) for t in own.values()) for row, own in tests.items()
    }
    rows = sorted(filter(weights.__getitem__, tests), key=lambda row: -weights[row])[:_MOST_ROWS]
    return {
        trait_name(next(iter(tests[row].values()))) + " (hazard)" * (row[1] == "survival"): [
            _tile(tests[row][each]) if each in tests[row] else None for each in biclusters
        ]
        for row in sorted(rows)
    }


def _mirror_two_classes(tests: dict[tuple[str, str, str], dict[Bicluster, Any]]) -> None:
    """A trait of two classes has one test, named after either. Both their rows get it."""
    of_trait: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
    for row in tests:
        of_trait.setdefault(row[:2], []).append(row)
    for rows in of_trait.values():
        for first, other in permutations(rows) if len(rows) == 2 else ():
            for each, test in tests[first].items():
                shares = {"value_in": 1 - test.value_in, "value_out": 1 - test.value_out}
                tests[other].setdefault(
                    each, test._replace(level=other[2], strength=-test.strength, **shares)
                )


def _tile(test: Any) -> Tile:
    shade = _SHADES[round((test.strength + 1) / 2 * (len(_SHADES) - 1))]
    title = trait_figures(test) + f", FDR {probability(test.fdr)}" * (test.kind != "survival")
    return Tile(shade, abs(test.strength) > 0.6, test.fdr < SIGNIFICANT, title)
