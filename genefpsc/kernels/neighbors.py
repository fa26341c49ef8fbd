"""Exact nearest neighbours, of genes and of samples."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .threads import kernel, map_ranges


def nearest(
    points: np.ndarray, count: int, n_jobs: int, *, by: Literal["correlation", "distance"]
) -> np.ndarray:
    """For each float32 row, the `count` nearest others, nearest first.

    By "correlation", rows are standardised already and the sign does not matter.
    """
    neighbors = np.zeros((len(points), count), np.int64)
    half_norms = np.einsum("ij,ij->i", points, points) / 2

    def fill(start: int, stop: int) -> None:
        likeness = points[start:stop] @ points.T
        if by == "correlation":
            np.abs(likeness, out=likeness)
        else:
            likeness -= half_norms
        _largest(likeness, start, neighbors[start:stop])

    if count:
        map_ranges(fill, len(points), 256, n_jobs)
    return neighbors


@kernel
def _largest(likeness: np.ndarray, first_row: int, neighbors: np.ndarray) -> None:
    """Each row's largest columns, but for its own, by insertion into a short sorted list."""
    count = neighbors.shape[1]
    best = np.zeros(count, np.float32)
    for row in range(len(likeness)):
        for place in range(count):
            best[place] = -np.inf
        for column in range(likeness.shape[1]):
            value = likeness[row, column]
            if value > best[count - 1] and column != first_row + row:
                place = count - 1
                while place and best[place - 1] < value:
                    best[place], neighbors[row, place] = best[place - 1], neighbors[row, place - 1]
                    place -= 1
                best[place], neighbors[row, place] = value, column
