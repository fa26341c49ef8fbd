"""A sample of a matrix's values, small enough to be judged in milliseconds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import gcd

import numpy as np

from ..matrix.blocks import as_block
from ..matrix.protocol import Block, Matrix

_VALUES_TO_JUDGE = 2_000_000
_RUNS_OF_ROWS = 8  # few enough to be cheap on disk, and spread out, since files are often sorted
_MOST_VALUES = 100_000
_FEWEST_VALUES = 100


@dataclass(frozen=True)
class Profile:
    """The finite values of some rows. It is the same for their dense and their sparse form."""

    rows: Block
    nonzero: np.ndarray  # sorted, and thinned evenly where there are many
    zero_share: float

    @classmethod
    def of(cls, rows: Block) -> Profile:
        rows = as_block(rows)
        values: np.ndarray = rows.ravel() if isinstance(rows, np.ndarray) else rows.data
        kept = np.isfinite(values)
        n_finite = rows.shape[0] * rows.shape[1] - (len(values) - np.count_nonzero(kept))
        kept &= values != 0
        nonzero = values if kept.all() else values[kept]
        zero_share = 1 - len(nonzero) / max(n_finite, 1)
        if len(nonzero) > 2 * _MOST_VALUES:
            # A step that divides the width would meet the same few genes in every row.
            step = next(n for n in count(len(nonzero) // _MOST_VALUES) if gcd(n, rows.shape[1]) == 1)
            nonzero = np.append(nonzero[::step], [nonzero.min(), nonzero.max()])
        return cls(rows, np.sort(nonzero).astype(np.float64), zero_share)

    @property
    def n_samples(self) -> int:
        return int(self.rows.shape[0])

    @property
    def n_genes(self) -> int:
        return int(self.rows.shape[1])

    @property
    def positive(self) -> np.ndarray:
        return self.nonzero[np.searchsorted(self.nonzero, 0) :]

    @property
    def negative(self) -> np.ndarray:
        return self.nonzero[: np.searchsorted(self.nonzero, 0)]

    @property
    def is_whole(self) -> bool:
        """Whether there are values, and all could be counts."""
        values = self.nonzero
        return bool(len(values) and values[0] > 0 and np.all(values == np.rint(values)))

    @property
    def is_shares(self) -> bool:
        """Whether there are values, and all lie from 0 to 1."""
        return bool(len(self.nonzero) and self.nonzero[0] > 0 and self.nonzero[-1] <= 1)

    @cached_property
    def _positive_rows(self) -> np.ndarray:
        # Always dense, so that both forms are summed in the same order.
        rows = self.rows if isinstance(self.rows, np.ndarray) else self.rows.toarray()
        return np.where((rows > 0) & (rows < np.inf), rows, np.float32(0))

    @cached_property
    def totals(self) -> np.ndarray:
        """Of each row's positive values."""
        return self._positive_rows.sum(axis=1, dtype=np.float64)

    @property
    def detected(self) -> np.ndarray:
        """The number of each row's positive values."""
        return np.count_nonzero(self._positive_rows, axis=1)

    @cached_property
    def halves(self) -> np.ndarray:
        """Each row's totals over its even and its odd genes, with all genes weighing alike."""
        of_genes = self._positive_rows.sum(axis=0, dtype=np.float64)
        weighted = self._positive_rows / np.where(of_genes > 0, of_genes, 1)
        return np.column_stack([weighted[:, ::2].sum(axis=1), weighted[:, 1::2].sum(axis=1)])


def sample_profile(matrix: Matrix) -> Profile:
    """From rows that do not depend on the storage, so data on disk gets the verdict it gets in memory."""
    n_rows, n_genes = matrix.shape
    profile = Profile.of(matrix.take(_runs(n_rows, n_genes)))
    if len(profile.nonzero) >= _FEWEST_VALUES or profile.n_samples == n_rows:
        return profile
    # Among the millions of barcodes of an unfiltered matrix, those rows may all be blank.
    filled = np.flatnonzero(np.concatenate(list(matrix.map_blocks(_is_filled, "Looking for values"))))
    return Profile.of(matrix.take(filled[_runs(len(filled), n_genes)])) if len(filled) else profile


def _runs(n_rows: int, n_genes: int) -> np.ndarray:
    run = max(8, min(_VALUES_TO_JUDGE // n_genes, 4096) // _RUNS_OF_ROWS)
    starts = np.linspace(0, max(n_rows - run, 0), _RUNS_OF_ROWS).astype(int)
    return np.unique(starts[:, None] + np.arange(min(run, n_rows)))


def _is_filled(block: Block, first_row: int) -> np.ndarray:
    return np.asarray((abs(block) > 0).sum(axis=1)).ravel() > 0
