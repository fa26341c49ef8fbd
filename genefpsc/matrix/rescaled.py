"""Puts each gene on another scale as its rows are read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .blocks import Finish, as_block
from .protocol import Block


@dataclass(frozen=True, kw_only=True)
class Rescaled(Finish):
    """Gene `g` is `stored column origins[g] * scale[g] + shift[g]`, and `columns` chooses among these genes.

    Several genes may have one origin. Only the chosen ones become dense.
    """

    origins: np.ndarray
    scale: np.ndarray
    shift: np.ndarray

    @property
    def changes_nothing(self) -> bool:
        return False

    def __call__(self, block: Block) -> Block:
        genes = np.arange(len(self.origins)) if self.columns is None else self.columns
        block = Finish(self.normalize, np.where(genes < 0, -1, self.origins[genes]))(block)
        values = block if isinstance(block, np.ndarray) else block.toarray()
        return as_block(values * self.scale[genes].astype(np.float32) + self.shift[genes].astype(np.float32))
