"""The gist of a tool's table, on standard output."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import get
from ..get._consensus import has_cuts
from ..get._findings import log10_of, p_text, trait_name
from ._show import table
from ._terminal import printable

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_ROWS, _TOP_GENES, _SIGNIFICANT = 30, 6, 0.05


def _p_texts(p_values: pd.Series) -> list[str]:
    return [p_text(log10_of(p)) for p in p_values]


def markers(genes: pd.DataFrame) -> None:
    groups = genes.groupby([name for name in ("within", "group") if name in genes], sort=False)
    signs = np.where(genes["log2_fold_change"].fillna(genes["auc"] - 0.5) < 0, "-", "+")
    signed = (signs + genes.get("symbol", genes["gene"])).groupby(groups.ngroup())
    summary = groups["n_in"].max().rename("samples").reset_index()
    if genes["fdr"].notna().any():
        found = groups["fdr"].agg(
            lambda fdr: f"{(fdr < _SIGNIFICANT).sum():,}" if fdr.count() else "untested"
        )
        summary[f"genes at FDR < {_SIGNIFICANT}"] = found.to_numpy()
    summary["top genes (+ up, - down)"] = signed.agg(lambda own: " ".join(own[:_TOP_GENES])).to_numpy()
    table("Markers", summary, most=_MOST_ROWS)


def associations(tests: pd.DataFrame, groupby: str | None) -> None:
    if tests.empty:
        return
    best = tests.sort_values("p_value", kind="stable")
    summary = {
        "group" if groupby else "bicluster": best["bicluster"],
        **({"within": best["within"]} if "within" in best else {}),
        "trait": [trait_name(test) for test in best.itertuples()],
        **{name: best[name] for name in ("test", "measure", "effect")},
        "FDR": _p_texts(best["fdr"]),
    }
    table("Tests, by their p-values", pd.DataFrame(summary), most=_MOST_ROWS)


def cuts(adata: AnnData, key: str) -> None:
    if not has_cuts(adata, key):
        return
    curve = get.cuts(adata, key=key)
    summary = {
        "clusters": curve.index,
        "agreement": curve["agreement"],
        "weakest cluster": curve["weakest"],
        "ambiguous pairs": curve["pac"],
        "adds a gap": np.where(curve["gap"], "yes", ""),
    }
    table("How well each cut comes back", pd.DataFrame(summary))
    print(printable(curve.attrs["recommendation"]))
