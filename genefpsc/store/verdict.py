"""The sentence that the log, the command line and the report lead with."""

from __future__ import annotations

import pandas as pd

from ..common.text import counted

FEW_SAMPLES = 20  # below it, only a gap of ten or more SDs shows


def verdict(biclusters: pd.DataFrame, n_samples: int) -> str:
    """For the table of biclusters that were found among `n_samples`."""
    n_groups, n_gradients = (int((biclusters["kind"] == kind).sum()) for kind in ("group", "gradient"))
    if not len(biclusters):
        return "No biclusters."
    if not n_groups + n_gradients:
        return f"{counted(len(biclusters), 'bicluster')}, not tested for gaps."
    gradients = counted(n_gradients, "gradient")
    if n_groups:
        return f"{counted(n_groups, 'distinct group')}{f' and {gradients}' if n_gradients else ''}."
    if n_samples < FEW_SAMPLES:
        return (
            f"No distinct group was shown, but {n_samples} samples are too few to tell a group from a "
            f"gradient ({counted(n_gradients, 'bicluster')} with no evidence of a gap)."
        )
    return (
        f"No distinct group: the clusters only divide a continuum ({gradients}, with no evidence of a gap)."
    )
