"""What the page opens with: the verdict, and how to read it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from ..store import slots
from ..store.verdict import FEW_SAMPLES, stored_verdict, tested_samples
from ._clustering import ALPHA

if TYPE_CHECKING:
    from anndata import AnnData


def opening(adata: AnnData, key: str, biclusters: pd.DataFrame) -> dict[str, Any]:
    kinds, n_samples = set(biclusters["kind"]), tested_samples(adata, key)
    is_tested = bool(kinds - {"untested"})
    is_predicted = slots.is_predicted(adata, key)
    labels = biclusters[biclusters["cluster"] != ""]
    return {
        "sentence": stored_verdict(adata, key),
        "is_tested": is_tested,
        "alpha": ALPHA,
        "n_samples": n_samples,
        "are_few": n_samples < FEW_SAMPLES and ("gradient" in kinds or not (kinds or is_predicted)),
        # Where no bicluster is a group, the verdict has said so of the clusters.
        "gapless_clusters": sorted(
            labels["cluster"][labels["kind"] == "gradient"] if "group" in kinds else (),
            key=lambda label: (len(label), label),
        ),
    }
