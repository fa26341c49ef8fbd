"""Tells the empty droplets of an unfiltered matrix from cells, shallow ones included."""

from __future__ import annotations

import numpy as np

from ..cohorts.sketch import spread_rows
from ..matrix.protocol import Matrix

_FEWEST_BARCODES = 100
_FEWEST_CELLS = 10
_NO_CELL = 5  # counts. No filter lets a quarter of its barcodes through with so few.
AMBIENT = 100  # counts, up to which EmptyDrops takes a barcode for empty
_RICH_AMBIENT = 1000  # counts in the empty droplets of a deep run or of damaged tissue
_DROPLETS_OF_A_RUN = 10_000  # at least; most of them are empty
_CELL_FOLD = 10  # how far cells lie above empty droplets, at least
_STEP, _SMOOTHING = 0.02, 0.1  # of the histogram of totals, in powers of ten
_POOLED_BARCODES = 1000
_OWN_FOLD, _OWN_SHARE = 3, 0.03  # a type has this share of its counts in genes that it raises so far


def smallest_cell(totals: np.ndarray, matrix: Matrix) -> float:
    """The total below which a barcode is empty, or 0 where the matrix holds only cells.

    Empty barcodes form humps at the low end of the totals: one of misread barcodes, and one of droplets
    with ambient RNA. Each is cut off at the valley above it, so a hump of shallow cells stays.
    """
    if len(totals) < _FEWEST_BARCODES:
        return 0.0
    ordered = np.sort(totals[np.isfinite(totals)].clip(0))
    counts = np.cumsum(ordered)
    deep = ordered[np.searchsorted(counts, 0.75 * counts[-1])]  # a cell, however many barcodes are empty
    cut = 0.0
    while len(rest := ordered[np.searchsorted(ordered, cut) :]):
        quartile, median = rest[len(rest) // 4], rest[len(rest) // 2]
        typical = quartile if quartile <= _NO_CELL else median
        if _CELL_FOLD * max(typical, _NO_CELL) > deep or typical > (_RICH_AMBIENT if cut else AMBIENT):
            break
        valley = _valley(rest, typical, deep)
        edge = valley or min(AMBIENT, deep / _CELL_FOLD)
        n_low = np.searchsorted(rest, edge)
        if edge <= typical or len(rest) - n_low < _FEWEST_CELLS:
            break
        is_whole_run = cut and n_low >= max(_DROPLETS_OF_A_RUN, 0.75 * len(rest))
        if not (typical <= _NO_CELL or is_whole_run):
            low, high = np.flatnonzero((totals >= cut) & (totals < edge)), np.flatnonzero(totals >= edge)
            if typical > AMBIENT or not (valley or cut) or _has_own_genes(matrix, low, high):
                break
        cut = float(np.ceil(edge))
    return cut


def _valley(totals: np.ndarray, start: float, deep: float) -> float:
    """The rarest total between `start` and the next hump, or 0 if there is none up to `deep`."""

    def place(total: np.ndarray | float) -> np.ndarray:
        return np.rint(np.log10(total + _NO_CELL) / _STEP).astype(int)  # the offset joins 0, 1 and 2

    heights = np.bincount(place(totals))
    places = np.arange(len(heights))
    density = np.exp(-0.5 * ((places[:, None] - places) * _STEP / _SMOOTHING) ** 2) @ heights
    first, last = int(place(start)), int(place(deep))
    first += int(np.argmax(np.diff(density[first:], append=0) < 0))  # the top of its own hump
    ahead = density[first : last + 1]
    # A few stray barcodes make no hump.
    rises = (ahead > 1.5 * np.minimum.accumulate(ahead)) & (ahead > max(3, 0.05 * density[last]))
    if not rises.any():
        return 0.0
    return float(10 ** ((first + np.argmin(ahead[: np.argmax(rises)])) * _STEP) - _NO_CELL)


def _has_own_genes(matrix: Matrix, low: np.ndarray, high: np.ndarray) -> bool:
    """Ambient RNA is a blend of the cells. A type of shallow cells has genes that the others lack."""
    own, others = (_pooled(matrix, rows) for rows in (low, high))
    expected = _OWN_FOLD * (others + 1) * own.sum() / others.sum()
    return bool(own[own > expected + 3 * np.sqrt(expected) + 3].sum() > _OWN_SHARE * own.sum())


def _pooled(matrix: Matrix, rows: np.ndarray) -> np.ndarray:
    block = matrix.take(rows[spread_rows(len(rows), _POOLED_BARCODES)])
    return np.nan_to_num(np.asarray(block.sum(axis=0, dtype=np.float64)).ravel())
