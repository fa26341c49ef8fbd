"""Exact nearest neighbours, of genes and of samples."""

from __future__ import annotations

import numpy as np

from .compiling import float32, kernel, uint64
from .products import Products
from .threads import map_ranges

LANES = 128
ROWS_AT_ONCE = 128  # their products stay in the cache


def most_correlated(products: Products, count: int, n_jobs: int) -> tuple[np.ndarray, np.ndarray]:
    """For each standardised row, the `count` most like it, of either sign, and their products."""
    n = len(products.columns)
    neighbors, sizes = np.zeros((n, count), np.int64), np.zeros((n, count), np.float32)
    scale, shift = np.ones(n, np.float32), np.zeros(n, np.float32)

    def fill(start: int, stop: int) -> None:
        rows = products.rows(start, stop)
        _choose(np.abs(rows), scale, shift, start, neighbors[start:stop], sizes[start:stop])
        sizes[start:stop] = np.take_along_axis(rows, neighbors[start:stop], axis=1)

    map_ranges(fill, n if count else 0, ROWS_AT_ONCE, n_jobs)
    return neighbors, sizes


def nearest(points: np.ndarray, count: int, n_jobs: int) -> np.ndarray:
    """For each float32 row, the `count` nearest others, nearest first: by distance, and then by angle."""
    n, across = len(points), np.ascontiguousarray(points.T)
    neighbors, squares = np.zeros((2, n, count), np.int64), np.einsum("ij,ij->i", points, points)
    measures = [(np.ones_like(squares), squares / 2), (1 / np.sqrt(squares + 1e-30), np.zeros_like(squares))]

    def fill(start: int, stop: int) -> None:
        products, best = points[start:stop] @ across, np.empty((stop - start, count), np.float32)
        for (scale, shift), own in zip(measures, neighbors, strict=True):
            _choose(products, scale, shift, start, own[start:stop], best)

    map_ranges(fill, n if count else 0, ROWS_AT_ONCE, n_jobs)
    return neighbors


def _choose(
    products: np.ndarray,
    scale: np.ndarray,
    shift: np.ndarray,
    first_row: int,
    neighbors: np.ndarray,
    best: np.ndarray,
) -> None:
    values = np.full(-(-len(scale) // LANES) * LANES, -np.inf, np.float32)
    _largest(products, scale, shift, first_row, values, np.empty(LANES, np.float32), neighbors, best)


@kernel
def _largest(
    products: np.ndarray,
    scale: np.ndarray,
    shift: np.ndarray,
    first_row: int,
    values: np.ndarray,
    peaks: np.ndarray,
    neighbors: np.ndarray,
    best: np.ndarray,
) -> None:
    """Fill `neighbors` and `best` with each row's largest `product * scale - shift`, but for its own.

    Columns are dealt into lanes, whose peaks SIMD finds quickly. The k-th peak is a floor for the k-th
    value, so only the few values above it are sorted. `values` and `peaks` are scratch space.
    """
    count, lanes, lowest = best.shape[1], len(peaks), float32(-np.inf)
    for row in range(len(products)):
        for column in range(len(scale)):
            values[column] = products[row, column] * scale[column] - shift[column]
        values[first_row + row] = lowest
        for lane in range(lanes):
            peaks[lane] = values[lane]
        for turn in range(1, len(values) // lanes):
            for lane in range(lanes):
                value = values[uint64(turn * lanes + lane)]
                peaks[lane] = value if value > peaks[lane] else peaks[lane]
        floor = lowest
        for lane in range(lanes):
            above = 0
            for other in range(lanes if peaks[lane] > floor else 0):
                above += peaks[other] >= peaks[lane]
            if above >= count:
                floor = peaks[lane]
        found = 0
        for lane in range(lanes):
            for column in range(lane, len(scale) if peaks[lane] >= floor else 0, lanes):
                value = values[uint64(column)]
                if value >= floor and (found < count or value > best[row, count - 1]):
                    found += found < count
                    place = found - 1
                    while place and best[row, place - 1] < value:
                        best[row, place], neighbors[row, place] = (
                            best[row, place - 1],
                            neighbors[row, place - 1],
                        )
                        place -= 1
                    best[row, place], neighbors[row, place] = value, column
