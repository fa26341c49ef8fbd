"""The sentence that the log, the command line and the report lead with."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from ..common.text import counted
from . import slots
from .scope import own_biclusters

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

FEW_SAMPLES = 20  # below it, only a gap of ten or more SDs shows
CLEAR_GAP = 0.001  # a group with a larger p_group is often none in a subsample, or with another seed
_OPENING = re.compile(r"No (biclusters|distinct group)|[\d,]+ (distinct group|biclusters?, not tested)")


def verdict(biclusters: pd.DataFrame, n_samples: int) -> str:
    """For the table of biclusters that were found among `n_samples`. Nuisances do not count."""
    is_nuisance = biclusters["role"] == "nuisance"
    return _counts(biclusters if is_nuisance.all() else biclusters[~is_nuisance], n_samples)


def _counts(biclusters: pd.DataFrame, n_samples: int) -> str:
    n_groups, n_gradients = (int((biclusters["kind"] == kind).sum()) for kind in ("group", "gradient"))
    if not len(biclusters):
        return "No biclusters."
    if not n_groups + n_gradients:
        return f"{counted(len(biclusters), 'bicluster')}, not tested for gaps."
    gradients = counted(n_gradients, "gradient")
    n_weak = int(((biclusters["kind"] == "group") & (biclusters["p_group"] >= CLEAR_GAP)).sum())
    if n_groups > n_weak:
        parts = [counted(n_groups - n_weak, "distinct group")]
        parts += [f"{n_weak} more with weak evidence"] * bool(n_weak) + [gradients] * bool(n_gradients)
        return f"{', '.join(parts[:-1])} and {parts[-1]}." if parts[1:] else f"{parts[0]}."
    if n_weak:
        others = f", and {gradients}" if n_gradients else ""
        weak = counted(n_weak, "bicluster")
        return f"No distinct group is certain: {weak} with weak evidence of a gap{others}."
    if n_samples < FEW_SAMPLES:
        return (
            f"No distinct group was shown, but {n_samples} samples are too few to tell a group from a "
            f"gradient ({counted(n_gradients, 'bicluster')} with no evidence of a gap)."
        )
    return (
        f"No distinct group: the clusters only divide a continuum ({gradients}, with no evidence of a gap)."
    )


def is_verdict(message: str) -> bool:
    return _OPENING.match(message) is not None


def stored_verdict(adata: AnnData, key: str) -> str:
    """That of the run which found the biclusters, also where they were then predicted or inherited."""
    biclusters, n_samples = slots.table(adata, key, "biclusters"), tested_samples(adata, key)
    own, params = biclusters[own_biclusters(adata, key)], slots.entry(adata, key, "params")
    is_predicted = slots.is_predicted(adata, key)
    if len(own):
        sentence = verdict(own, n_samples)
    elif is_predicted:
        sentence = "No biclusters were found."
    elif params["method"] == "paper":
        sentence = "No biclusters were found: no pattern is frequent enough."
    else:
        sentence = f"No biclusters were found: {why_nothing(n_samples, params['min_cluster_size'])}."
    places = ["in the reference"] * is_predicted
    if restriction := slots.entry(adata, key, "model").get("restriction"):
        places.append(f"within {', '.join(map(str, restriction['labels']))} of {restriction['column']!r}")
    where = ", ".join(places)
    return f"{where[0].upper()}{where[1:]}: {sentence[0].lower()}{sentence[1:]}" if where else sentence


def tested_samples(adata: AnnData, key: str) -> int:
    """How many the run had. The object may since have been subset, or hold other samples."""
    tree = slots.entry(adata, key, "model").get("tree")
    return int(slots.searched_samples(adata, key).sum() if tree is None else sum(tree["leaf_sizes"]))


def why_nothing(n_samples: int, min_size: int) -> str:
    """Smaller groups were never tested, so nothing is said about them."""
    limit = f"groups of fewer than {min_size} samples are not sought (min_cluster_size={min_size})"
    remedy = "; lower it to look for them" if min_size > 2 else ""
    if n_samples < 4 * min_size:
        return f"{n_samples} samples are very few, and {limit}{remedy}"
    return f"no structure stands out among groups of {min_size} or more, but {limit}{remedy}"
