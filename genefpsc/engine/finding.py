"""A bicluster while it is searched for: its samples, and the rule that picks them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .model.rules import Rule


class Candidate(NamedTuple):
    members: np.ndarray
    rule: Rule
    within: Candidate | None = None  # where the rule only tells apart the members of another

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


class Finding(NamedTuple):
    """A candidate that has been judged."""

    candidate: Candidate
    score: float
    log_p: float  # against independent genes
    log_p_group: float = 0.0  # against one population with correlated genes
    leaves: np.ndarray | None = None  # where these leaves of the tree, and not its rule, pick its samples

    @property
    def members(self) -> np.ndarray:
        return self.candidate.members
