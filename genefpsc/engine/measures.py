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


def gap_and_variance(inside: np.ndarray, outside: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """For each column, the gap between the sides' means and their pooled variance. `share` is inside."""
    gap = inside.mean(axis=0, dtype=float) - outside.mean(axis=0, dtype=float)
    within = share * inside.var(axis=0, dtype=float) + (1 - share) * outside.var(axis=0, dtype=float)
    return gap, np.maximum(within, (SD_FLOOR * gap) ** 2 + 1e-30)


def separation(inside: np.ndarray, outside: np.ndarray, share: float | None = None) -> float:
    """The gap between two sides' scores, in pooled SDs. Merely cutting a bell curve in two gives 2.7."""
    if not (len(inside) and len(outside)):
        return 0.0
    share = len(inside) / (len(inside) + len(outside)) if share is None else share
    gap, variance = gap_and_variance(inside, outside, share)
    return float(gap / np.sqrt(variance))
