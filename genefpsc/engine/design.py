"""What is known of each sample beside its genes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..matrix.protocol import Block


class Design(NamedTuple):
    batches: np.ndarray | None = None  # each sample's number, from 0
    covariates: np.ndarray | None = None  # samples x terms, each centred
    subjects: np.ndarray | None = None  # each sample's number, from 0
    embedding: np.ndarray | None = None  # samples x the user's coordinates, in which the tree grows

    @property
    def takes_out(self) -> bool:
        return self.batches is not None or self.covariates is not None

    def of(self, rows: np.ndarray | slice) -> Design:
        return Design(*(None if part is None else part[rows] for part in self))

    def of_block(self, block: Block, first_row: int) -> Design:
        return self.of(slice(first_row, first_row + block.shape[0]))

    def batch_numbers(self, n_samples: int) -> np.ndarray:
        """Without batches, all samples are in one."""
        return np.zeros(n_samples, np.int64) if self.batches is None else self.batches


NO_DESIGN = Design()
