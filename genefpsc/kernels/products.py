"""The products of all pairs of genes. Once computed, they serve both the pairs and the components."""

from __future__ import annotations

import numpy as np

from .codes import LOWEST, MOST_FOR_32_BITS, ROWS_AT_ONCE, Codes
from .compiling import int64, kernel, uint64
from .threads import map_ranges

STRIP = 256
MOST_GENES, FEWEST_SAMPLES = 4096, 300  # beyond these, keeping the products costs more than it saves
SPARSE = 0.55  # of the values at their gene's lowest, from which skipping them is quicker than BLAS


class Products:
    """`columns @ columns.T`, for standardised genes x samples, which `codes` holds too."""

    def __init__(
        self, columns: np.ndarray, codes: Codes, n_jobs: int, of_first: Products | None = None
    ) -> None:
        """`of_first` has those of the first genes, which are not worked out again."""
        self.columns, self._kept, self._n_jobs = columns, None, n_jobs
        n_genes, n_samples = columns.shape
        if not 0 < n_genes <= MOST_GENES or n_samples <= FEWEST_SAMPLES:
            return
        self._kept = kept = np.empty((n_genes, n_genes), np.float32)
        known = 0
        if of_first is not None and of_first._kept is not None:
            known = len(of_first._kept)
            kept[:known, :known] = of_first._kept
        is_sparse = n_genes > max(known, STRIP) and n_samples < MOST_FOR_32_BITS and not codes.has_gaps
        is_sparse = is_sparse and codes.at_lowest[known:].mean() > SPARSE * n_samples

        def fill(start: int, stop: int) -> None:
            start, stop = start + known, stop + known
            if is_sparse:
                scratch = np.empty(n_samples + ROWS_AT_ONCE, np.uint32), np.empty(stop, np.uint32)
                _add_up(codes.rows, codes.columns, codes.origin, codes.step, start, stop, kept, *scratch)
            else:
                strip = columns[start:stop]
                kept[start:stop, start:stop], kept[start:stop, :start] = (
                    strip @ strip.T,
                    strip @ columns[:start].T,
                )
            kept[:start, start:stop] = kept[start:stop, :start].T

        map_ranges(fill, n_genes - known, STRIP // 4 if is_sparse else STRIP, n_jobs)

    def rows(self, start: int, stop: int) -> np.ndarray:
        return self.columns[start:stop] @ self.columns.T if self._kept is None else self._kept[start:stop]

    def with_sum(self, genes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each gene's product with the weighted sum of some."""
        if self._kept is None:
            return np.asarray(self.columns @ (weights @ self.columns[genes]))
        return np.asarray(weights @ self._kept[genes])

    def times(self, axes: np.ndarray) -> np.ndarray:
        if self._kept is None:
            return self.columns @ (self.columns.T @ axes)
        return product(self._kept, axes, self._n_jobs)


def product(left: np.ndarray, right: np.ndarray, n_jobs: int) -> np.ndarray:
    """`left @ right`, in strips whose bounds, and so whose last bits, do not depend on `n_jobs`."""
    strips = map_ranges(
        lambda start, stop: left[start:stop] @ right, len(left), max(STRIP, -(-len(left) // 4)), n_jobs
    )
    return np.concatenate(strips)


@kernel
def _add_up(
    rows: np.ndarray,
    columns: np.ndarray,
    origin: np.ndarray,
    step: np.ndarray,
    start: int,
    stop: int,
    products: np.ndarray,
    raised: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill `products[start:stop, :stop]`, from just the samples in which a gene is above its lowest.

    The other gene is centred, so a constant may be taken from this one. The last two are scratch space.
    """
    blank = len(rows) - 1
    for g in range(start, stop):
        count, total = 0, 0
        for i in range(blank):
            raised[uint64(count)] = i
            count, total = count + (columns[g, i] > LOWEST), total + int64(columns[g, i]) - LOWEST
        for at in range(count, count + ROWS_AT_ONCE):
            raised[at] = blank
        for h in range(len(sums)):
            sums[h] = 0
        for at in range(0, count, ROWS_AT_ONCE):
            i, j, k, m = raised[at], raised[at + 1], raised[at + 2], raised[at + 3]
            a, b = np.uint8(rows[i, g] - LOWEST), np.uint8(rows[j, g] - LOWEST)
            c, d = np.uint8(rows[k, g] - LOWEST), np.uint8(rows[m, g] - LOWEST)
            for h in range(len(sums)):
                sums[h] += a * rows[i, h] + b * rows[j, h] + c * rows[k, h] + d * rows[m, h]
        for h in range(len(sums)):
            products[g, h] = step[g] * (step[h] * sums[h] + origin[h] * total)
