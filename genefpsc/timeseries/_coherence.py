"""How alike a bicluster's locations are, slot by slot."""

from __future__ import annotations

import pandas as pd
from anndata import AnnData

from ..matrix.gate import fetch
from ..store import slots


def coherence(adata: AnnData, bicluster: str | None = None, *, key: str = "fpsc") -> pd.DataFrame:
    """The spread of occupancy inside each bicluster against that outside, for each time slot.

    There is no p-value, because the biclusters were chosen on the same data.

    Parameters
    ----------
    adata
        Locations x time slots, with a result of `tl.fpsc`.
    bicluster
        Only this one, by its name (`"B0"`) or by the label that stands for it (`"0"`).
    key
        The result's `key_added`.

    Returns
    -------
    pandas.DataFrame
        A row for each bicluster and slot, in time order: `bicluster`, `slot`, `in_subspace` (whether the
        slot is one that defines the bicluster), `mean_in`, `sd_in`, `mean_out`, `sd_out` and
        `spread_ratio`, which is `sd_in / sd_out` and below 1 where the bicluster is coherent.
    """
    names = slots.table(adata, key, "biclusters").index
    wanted = names if bicluster is None else [slots.bicluster_name(adata, key, bicluster)]
    members, subspaces = slots.members(adata, key), slots.gene_members(adata, key)
    values = pd.DataFrame(fetch(adata, key, genes=adata.var_names), dtype=float)
    tables = []
    for name in wanted:
        number = names.get_loc(name)
        table = pd.DataFrame(
            {"bicluster": name, "slot": adata.var_names, "in_subspace": subspaces[:, number]}
        )
        for side, rows in (("in", members[:, number]), ("out", ~members[:, number])):
            table[f"mean_{side}"], table[f"sd_{side}"] = values[rows].mean(), values[rows].std()
        tables.append(table.assign(spread_ratio=table["sd_in"] / table["sd_out"]))
    columns = ["bicluster", "slot", "in_subspace", "mean_in", "sd_in", "mean_out", "sd_out", "spread_ratio"]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
