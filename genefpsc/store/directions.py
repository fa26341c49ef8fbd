"""Which way the genes go that a bicluster shares with a gene set."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

ARROWS = {"up": "↑", "down": "↓", "tight": "=", "mixed": "↕"}
_MOST = 0.75  # of the shared genes must agree


def with_directions(
    table: pd.DataFrame, shared: Iterable[Iterable[str]], genes: pd.DataFrame
) -> pd.DataFrame:
    """The table of enrichment with `direction` ("up", "down", "tight" or "mixed"), `n_up` and `n_down`.

    `shared` has each row's genes, by the column `symbol` of `genes`. A gene's strongest probe speaks for it.
    """
    direction = genes.drop_duplicates(["bicluster", "symbol"]).set_index(["bicluster", "symbol"])["direction"]
    known = direction.to_dict()
    counts = [
        Counter(known.get((bicluster, gene), "mixed") for gene in own)
        for bicluster, own in zip(table["bicluster"], shared, strict=True)
    ]
    leading = [
        next((way for way, count in each.items() if count >= _MOST * each.total()), "mixed")
        for each in counts
    ]
    return table.assign(
        direction=np.array(leading, dtype=object),
        n_up=np.array([each["up"] for each in counts], np.int64),
        n_down=np.array([each["down"] for each in counts], np.int64),
    )
