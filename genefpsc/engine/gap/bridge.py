"""A gap that is only in the score: the samples themselves run on across it.

A cycle or a branching path bends through many dimensions, so some weighted sum of genes rises like a step
at any place on it. The step looks like a gap. But the samples that it parts are each other's nearest
neighbours, and differ little in score, whereas neighbours across a true gap differ by its whole width.
"""

from __future__ import annotations

import numpy as np

from ..parameters import GapTest


def widest(scores: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, float]:
    """The row of `scores` that parts the sides best, and by how many SDs."""
    own, others = scores[:, inside], scores[:, ~inside]
    spread = np.sqrt((own.var(axis=1) + others.var(axis=1)) / 2 + 1e-30)
    widths = (own.mean(axis=1) - others.mean(axis=1)) / spread
    return scores[widths.argmax()], float(widths.max())


def is_bridged(points: np.ndarray, score: np.ndarray, inside: np.ndarray, limits: GapTest) -> bool:
    """`points` has the samples' components."""
    gap = np.median(score[inside]) - np.median(score[~inside])
    # Any neighbours across the border are among the samples that are nearest to it in score.
    rows = np.argsort(np.abs(score - np.median(score[inside]) + gap / 2))[: limits.bridge_samples]
    points = points[:, : max(2, len(points) // limits.samples_a_component)].astype(np.float32)
    distances = np.vecdot(points, points) - 2 * points[rows] @ points.T
    distances[np.arange(len(rows)), rows] = np.inf
    count = min(limits.bridge_neighbors, len(points) - 2)
    neighbors = np.argpartition(distances, count, axis=1)[:, :count]
    asking, place = np.nonzero(inside[neighbors] != inside[rows, None])
    if not len(asking):
        return False
    first, second = rows[asking], neighbors[asking, place]
    # A member that barely shows the genes has ordinary neighbours. On a curve, those lean towards it.
    large = inside if 2 * inside.sum() > len(inside) else ~inside
    lean = abs(np.median(score[np.where(large[first], first, second)]) - np.median(score[large]))
    return bool(
        np.median(np.abs(score[first] - score[second])) < limits.bridge_step * gap
        and lean > limits.lean * gap
    )
