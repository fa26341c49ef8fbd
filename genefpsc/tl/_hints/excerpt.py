"""The few rows from which hints are told."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...matrix.protocol import Matrix

FEWEST_GENES = 100  # with fewer, samples are alike by chance, and the number detected is their type
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 1000, 300, 10_000_000
_ROWS_OF_A_BICLUSTER = 30


class Excerpt:
    """Rows spread evenly over the data, and more of the biclusters that have few among them."""

    def __init__(self, matrix: Matrix, members: np.ndarray) -> None:
        n_samples, n_genes = matrix.shape
        n_rows = np.clip(_MOST_VALUES // max(n_genes, 1), _FEWEST_ROWS, _MOST_ROWS)
        self.even_rows = spread(np.arange(n_samples), n_rows)
        rare = np.flatnonzero(members[self.even_rows].sum(axis=0) < _ROWS_OF_A_BICLUSTER)
        further = [spread(np.flatnonzero(members[:, rank]), _ROWS_OF_A_BICLUSTER) for rank in rare]
        rows = np.unique(np.concatenate([self.even_rows, *further]))
        self.block, self.members, self.even = (
            matrix.take(rows),
            members[rows],
            np.searchsorted(rows, self.even_rows),
        )
        self.n_samples, self.sizes = n_samples, members.sum(axis=0)

    @cached_property
    def n_detected(self) -> np.ndarray | None:
        """Each row's genes above zero. None for values in which that means nothing."""
        values = self.block if isinstance(self.block, np.ndarray) else self.block.data
        if self.block.shape[1] < FEWEST_GENES or (values < 0).any():
            return None
        return np.asarray((self.block > 0).sum(axis=1)).ravel()


def spread(rows: np.ndarray, most: int) -> np.ndarray:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
