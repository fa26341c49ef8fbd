from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..common.log import logger
from ..store import slots
from ._agreement import agreement, class_codes

if TYPE_CHECKING:
    from anndata import AnnData

_COUNTED = {"group": "count as one group", "singletons": "each count as a group", "drop": "are left out"}


def evaluate(
    adata: AnnData,
    labels: str,
    *,
    key: str = "fpsc",
    unassigned: Literal["group", "singletons", "drop"] = "group",
) -> pd.Series:
    """Compare a clustering with known classes.

    Samples without a class (a missing value or empty text) are left out.

    Parameters
    ----------
    adata
        Holds both labellings in `obs`.
    labels
        The column of `obs` with the known classes.
    key
        The column of `obs` with the clusters: a result's key, or any other, such as `"leiden"`.
    unassigned
        How samples in no cluster count: together as one `"group"`, each as a group of its own
        (`"singletons"`), or not at all (`"drop"`). The last two tend to raise NMI.

    Returns
    -------
    pandas.Series
        `nmi` (over the mean of the two entropies) and `ari`. Over all pairs of samples, where a
        pair in one cluster is a positive: `precision`, `recall`, `f` and `accuracy`. The counts
        `n_samples` (those scored), `n_clusters`, `n_classes`, `n_unassigned` and `n_unlabelled`.
        `attrs["note"]` says in words how they were counted. Nothing is written to `adata`.

    Examples
    --------
    >>> import genefpsc as gf
    >>> adata = gf.datasets.leukemia()
    >>> gf.tl.fpsc(adata)
    >>> nmi = gf.metrics.evaluate(adata, "label")["nmi"]
    """
    if unassigned not in _COUNTED:
        raise ValueError(f"unassigned must be one of {list(_COUNTED)}, not {unassigned!r}.")
    classes = class_codes(adata, labels)
    if key not in adata.obs:
        slots.labels(adata, key)  # raises, naming the results that there are
    found = slots.column(adata, key).astype(object)
    clusters = pd.factorize(found.mask(found.isin([slots.UNASSIGNED_LABEL])))[0]
    lost, n_clusters = clusters < 0, int(clusters.max()) + 1
    clusters[lost] = n_clusters + (np.arange(lost.sum()) if unassigned == "singletons" else 0)

    scored = (classes >= 0) & ~(lost & (unassigned == "drop"))
    if scored.sum() < 2:
        raise ValueError('Fewer than 2 samples have both a class and a cluster. Use unassigned="group".')
    counts = {
        "n_samples": int(scored.sum()),
        "n_clusters": n_clusters,
        "n_classes": int(classes.max()) + 1,
        "n_unassigned": int(lost.sum()),
        "n_unlabelled": int((classes < 0).sum()),
    }
    note = (
        f"Scored {counts['n_samples']:,} of {adata.n_obs:,} samples against {labels!r}: "
        f"{counts['n_unassigned']:,} unassigned (they {_COUNTED[unassigned]}), "
        f"{counts['n_unlabelled']:,} unlabelled (they are left out)."
    )
    logger.info(note)
    figures = pd.Series(agreement(classes[scored], clusters[scored]) | counts, name=key)
    figures.attrs["note"] = note
    return figures
