"""How strongly some biclusters go with each trait or class."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..tl._associate import SIGNIFICANT

DARK = 0.6  # the strength from which a tile's dot must be white


class Grid(NamedTuple):
    """The arrays are rows x biclusters."""

    rows: pd.MultiIndex  # of trait, kind and level
    strength: np.ndarray
    is_significant: np.ndarray
    places: np.ndarray  # of the tests in the table, or -1


def grid(tests: pd.DataFrame, names: Sequence[str], most_rows: int) -> Grid:
    """Of too many rows, those with the strongest significant links are kept."""
    tests = _on_one_level(tests).assign(place=np.arange(len(tests)))
    strength, fdr, places = (
        tests.pivot(index=["trait", "kind", "level"], columns="bicluster", values=values).reindex(
            columns=names
        )
        for values in ("strength", "fdr", "place")
    )
    weight = (strength.abs() + (fdr < SIGNIFICANT)).max(axis=1).to_numpy()
    kept = np.sort(np.argsort(-weight, kind="stable")[:most_rows])
    return Grid(
        strength.index[kept],
        strength.to_numpy()[kept],
        fdr.to_numpy()[kept] < SIGNIFICANT,
        places.fillna(-1).to_numpy(dtype=int)[kept],
    )


def row_name(trait: str, kind: str, level: str) -> str:
    return trait + (" (hazard)" if kind == "survival" else f": {level}" if level else "")


def _on_one_level(table: pd.DataFrame) -> pd.DataFrame:
    """A two-level trait has one test, named after either level. A row needs the same for all."""
    single = table.groupby(["trait", "kind", "bicluster"])["level"].transform("size") == 1
    level = table.groupby(["trait", "kind"])["level"].transform("max").where(single, table["level"])
    return table.assign(
        level=level, strength=table["strength"].where(level == table["level"], -table["strength"])
    )
