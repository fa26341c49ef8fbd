"""Small pieces of the samples, from which both the tree and the correction of batches start."""

from __future__ import annotations

import numpy as np

from ...kernels.ward import ward_clusters
from ..labels import one_hot, renumbered
from ..parameters import Partition
from .embed import unit_length


def view_widths(points: np.ndarray, limits: Partition) -> list[int]:
    views = [width for width in limits.views if width * limits.view_samples >= len(points)] or limits.views[
        -1:
    ]
    return sorted({min(width, points.shape[1]) for width in views})


def ward_pieces(points: np.ndarray, count: int, limits: Partition) -> np.ndarray:
    """Ward's clusters of the points' directions, or of an even choice of them, which the others join."""
    views = view_widths(points, limits)
    points = unit_length(points[:, : views[len(views) // 2]])
    step = -(-len(points) // max(limits.ward_samples, 4 * count))
    chosen = points[np.argsort(points[:, 0], kind="stable")[::step]] if step > 1 else points
    pieces = ward_clusters(chosen, count)
    if step == 1:
        return pieces
    held = one_hot(pieces)
    centers = held.T @ chosen / held.sum(axis=0)[:, None]
    return renumbered((points @ centers.T - (centers**2).sum(axis=1) / 2).argmax(axis=1))
