"""A matrix at one byte a value.

Summing genes over samples, and samples over genes, is bound by memory. Bytes are a quarter of the
traffic, and their sums are exact. Each gene's range is cut into 254 even steps.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .bitsets import WORD, pack_between
from .compiling import int32, kernel, uint64

MISSING, LOWEST, HIGHEST = 0, 1, 255
MOST_FOR_32_BITS = 2**32 // HIGHEST**2  # samples
ROWS_AT_ONCE = 4  # in `add_rows`, which then writes its sums a quarter as often


class Codes(NamedTuple):
    """The code `c` of a gene stands for the value `origin + c * step`."""

    rows: np.ndarray  # samples x genes, and a last row of missing values
    columns: np.ndarray  # genes x samples, padded with missing values to whole words
    origin: np.ndarray
    step: np.ndarray
    up_to: np.ndarray  # genes x codes: the samples that have this code or a lower one, missing ones aside
    observed: np.ndarray  # its last column, and
    at_lowest: np.ndarray  # that of the lowest code, where SIMD can read them
    has_gaps: bool = False

    def no_sums(self) -> np.ndarray:
        """For `add_rows`, in the narrowest type that holds them, which is the quickest."""
        return np.zeros((3, len(self.step)), np.uint32 if len(self.rows) <= MOST_FOR_32_BITS else np.int64)

    def sums(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each gene's sum, and its sum of squares, over some rows. Missing values add nothing."""
        add_rows(self.rows, self.has_gaps, rows, len(rows), 1, sums := self.no_sums())
        observed, total, squares = sums.astype(float)
        at_origin, beyond = self.origin * observed, self.step * total
        return at_origin + beyond, self.origin * (at_origin + 2 * beyond) + self.step**2 * squares

    def between(self, genes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For each of the genes, the bitset of the samples whose value is within its interval."""
        origin, step = self.origin[genes], self.step[genes]
        first = np.minimum(np.maximum(np.ceil((low - origin) / step), LOWEST), HIGHEST + 1)
        last = np.maximum(np.minimum(np.floor((high - origin) / step), HIGHEST), MISSING)
        return pack_between(self.columns, genes, first.astype(np.int64), last.astype(np.int64))


def empty_codes(n_genes: int, n_samples: int) -> Codes:
    return Codes(
        np.zeros((n_samples + 1, n_genes), np.uint8),
        np.zeros((n_genes, -(-n_samples // WORD) * WORD), np.uint8),
        np.zeros(n_genes),
        np.zeros(n_genes),
        np.zeros((n_genes, HIGHEST + 1), np.int32),
        np.zeros(n_genes),
        np.zeros(n_genes),
    )


@kernel
def add_rows(
    codes: np.ndarray, has_gaps: bool, rows: np.ndarray, count: int, sign: int, sums: np.ndarray
) -> None:
    """Add the first `count` rows to `sums`, or take them away: observed values, codes, squared codes."""
    blank, factor = len(codes) - 1, int32(sign)
    for g in range(codes.shape[1]):
        sums[0, g] += sign * count
    for at in range(0, count, ROWS_AT_ONCE):
        first = rows[at]
        second = rows[at + 1] if at + 1 < count else blank
        third = rows[at + 2] if at + 2 < count else blank
        fourth = rows[at + 3] if at + 3 < count else blank
        for g in range(codes.shape[1]):
            a, b, c, d = codes[first, g], codes[second, g], codes[third, g], codes[fourth, g]
            sums[1, g] += factor * int32(a + b + c + d)
            sums[2, g] += factor * int32(a * a + b * b + c * c + d * d)
    for at in range(count if has_gaps else 0):
        row = uint64(rows[at])
        for g in range(codes.shape[1]):
            sums[0, g] -= factor if codes[row, g] == MISSING else 0
