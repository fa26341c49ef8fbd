"""Where a falling curve starts to drop."""

from __future__ import annotations

import numpy as np


def knee(curve: np.ndarray) -> int:
    """How many points to keep: up to the one that lies farthest above the chord between the ends.

    A curve with no point above its chord (flat, straight, very short or levelling off) is kept whole.
    """
    n = len(curve)
    if n < 3:
        return n
    values = np.asarray(curve, float)
    height = values - np.linspace(values[0], values[-1], n)
    tolerance = 1e-9 * np.abs(values).max()
    if not height.max() > tolerance:
        return n
    return int(np.flatnonzero(height >= height.max() - tolerance)[-1]) + 1
