"""A gap that is only in the score: the samples themselves run on across it.

A cycle or a branching path bends through many dimensions, so some weighted sum of genes rises like a step
at any place on it. The step looks like a gap. But the samples that it parts are each other's nearest
neighbours, and differ little in score, whereas neighbours across a true gap differ by its whole width.
"""

from __future__ import annotations

import numpy as np

from ..parameters import GapTest


def is_bridged(points: np.ndarray, scores: np.ndarray, inside: np.ndarray, limits: GapTest) -> bool:
    """Judged along the row of `scores` that parts the sides best. `points` has the samples' components."""
    own, others = scores[:, inside], scores[:, ~inside]
    widths = (own.mean(axis=1) - others.mean(axis=1)) / np.sqrt(
        (own.var(axis=1) + others.var(axis=1)) / 2 + 1e-30
    )
    if widths.max() >= limits.wide:
        return False
    score = scores[widths.argmax()]
    gap = np.median(score[inside]) - np.median(score[~inside])
    # Any neighbours across the border are among the samples that are nearest to it in score.
    rows = np.argsort(np.abs(score - np.median(score[inside]) + gap / 2))[: limits.bridge_samples]
    points = points[:, : max(2, len(points) // limits.samples_a_component)].astype(np.float32)
    distances = np.vecdot(points, points) - 2 * points[rows] @ points.T
    distances[np.arange(len(rows)), rows] = np.inf
    count = min(limits.bridge_neighbors, len(points) - 2)
    neighbors = np.argpartition(distances, count, axis=1)[:, :count]
    steps = np.abs(score[neighbors] - score[rows, None])[inside[neighbors] != inside[rows, None]]
    return bool(len(steps) and np.median(steps) < limits.bridge_step * gap)
