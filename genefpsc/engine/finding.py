"""The one record of a bicluster while it is searched for, be it a pattern, a programme or a node."""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

import numpy as np

from .model.rules import Rule
from .parameters import GapTest
from .result import PROGRAMME

LOG_ALPHA = float(np.log(GapTest().alpha))
# Threads draw from it in any order, so a number tells findings apart and never orders them.
new_number = count().__next__


class Finding(NamedTuple):
    number: int  # its identity, which every changed copy keeps
    members: np.ndarray
    rule: Rule
    within: Finding | None = None  # where the rule only tells apart the members of another
    separation: float = 0.0
    score: float = 0.0
    log_p: float = 0.0  # against independent genes
    log_p_group: float = 0.0  # against one population with correlated genes
    leaves: np.ndarray | None = None  # where these leaves of the tree, and not its rule, pick its samples
    role: str = PROGRAMME
    listed: np.ndarray | None = None  # a programme's genes; its rule also corrects for earlier programmes
    votes: np.ndarray | None = None  # a programme's score in each sample

    @property
    def is_distinct(self) -> bool:
        return self.log_p_group < LOG_ALPHA

    @property
    def others(self) -> np.ndarray:
        """The samples that its members are told from."""
        return self.within.members & ~self.members if self.within else ~self.members

    @property
    def genes(self) -> np.ndarray:
        return np.union1d(self.rule.genes, self.within.genes) if self.within else self.rule.genes

    @property
    def is_tight(self) -> bool:
        return bool(2 * np.count_nonzero(self.rule.slope) < len(self.rule.slope))
