"""How strongly each leading bicluster goes with each trait."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...figures.trait_grid import DARK, grid, row_name
from ...get._findings import overall, trait_name
from ...tl._associate import SIGNIFICANT
from .. import _colors
from .._bicluster import Bicluster
from .._result import Result
from .._words import probability, trait_figures

_MOST_ROWS = 24
_SHADES = _colors.ramp(_colors.DIVERGING, 41)


class Tile(NamedTuple):
    color: str
    is_dark: bool
    is_significant: bool
    title: str


def trait_grid(result: Result, biclusters: list[Bicluster]) -> dict[str, list[Tile | None]]:
    """The traits and classes with a significant link, each with a tile for each bicluster."""
    if result.traits is None:
        return {}
    names = [each.id for each in biclusters]
    tests = overall(result.traits)
    tests = tests[tests["bicluster"].isin(names) & tests["strength"].notna()]
    records = list(tests.itertuples())
    return {
        row_name(*row): [
            None if place < 0 else _tile(records[place], strength)
            for place, strength in zip(places, strengths, strict=True)
        ]
        for row, strengths, is_significant, places in zip(*grid(tests, names, _MOST_ROWS), strict=True)
        if is_significant.any()
    }


def _tile(test: Any, strength: float) -> Tile:
    """The test of a trait with two classes may be named after the other one than its row."""
    shade = _SHADES[round((strength + 1) / 2 * (len(_SHADES) - 1))]
    figures = trait_figures(test)
    title = f"{trait_name(test)}: {figures}" + f", FDR {probability(test.fdr)}" * (", FDR" not in figures)
    return Tile(shade, abs(strength) > DARK, test.fdr < SIGNIFICANT, title)
