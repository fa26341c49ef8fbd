"""The one definition each of separation and of containment, for the search and for the tables."""

from __future__ import annotations

from typing import Any

import numpy as np

INSIDE = 0.9  # of a set's samples, for another set to hold it
LARGER = 1.2  # times a set's size, for a whole of which it is only a part
SD_FLOOR = 0.01  # of the gap, which keeps a perfect marker's separation finite


def holds(shared: Any, outer_size: Any, inner_size: Any) -> Any:
    """Whether the outer set has nearly all of the inner one, and is clearly larger."""
    return (shared >= INSIDE * inner_size) & (outer_size >= LARGER * inner_size)


def layer_units(sd: np.ndarray, layers: np.ndarray | None) -> np.ndarray:
    """For each gene, the SD of its layer's widest genes. Layers have no scale in common."""
    units = np.ones(len(sd))
    for layer in () if layers is None else np.unique(layers):
        units[layers == layer] = np.quantile(np.nan_to_num(sd[layers == layer]), INSIDE) or 1
    return units


def pooled_variance(gap: Any, inside: Any, outside: Any, share: float) -> Any:
    """From the variances of two sides whose means are `gap` apart. `share` is inside."""
    return np.maximum(share * inside + (1 - share) * outside, (SD_FLOOR * gap) ** 2 + 1e-30)


def separation_of(scores: np.ndarray, inside: np.ndarray, share: float | None = None) -> float:
    """The gap between two sides' scores, in pooled SDs. Merely cutting a bell curve in two gives 2.7."""
    own, others = scores[inside].astype(float), scores[~inside].astype(float)
    if not (len(own) and len(others)):
        return 0.0
    means = own.sum() / len(own), others.sum() / len(others)
    own, others, gap = own - means[0], others - means[1], means[0] - means[1]
    share = len(own) / len(scores) if share is None else share
    return float(
        gap / np.sqrt(pooled_variance(gap, own @ own / len(own), others @ others / len(others), share))
    )


def correlations(sets: np.ndarray, members: np.ndarray) -> np.ndarray:
    """Of each of some sets x samples with one more, without the sign: a complement says nothing new."""
    shares, share = sets.mean(axis=1), members.mean()
    covariance = np.count_nonzero(sets & members, axis=1) / len(members) - shares * share
    return np.asarray(np.abs(covariance) / np.sqrt(shares * (1 - shares) * share * (1 - share) + 1e-30))
