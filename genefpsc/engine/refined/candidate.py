"""A bicluster while it is searched for: its samples, and the rule that picks them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .workset import Workset


class Rule(NamedTuple):
    """How each gene votes on a sample. The sample belongs when the votes exceed `threshold`.

    A shifted gene adds `slope * (value - middle)`, where `middle` is the finite end of its interval.
    A tight gene adds `reward` within its interval and `penalty` outside it. A missing value abstains.
    """

    genes: np.ndarray
    low: np.ndarray
    high: np.ndarray
    slope: np.ndarray
    reward: np.ndarray
    penalty: np.ndarray
    threshold: float
    gap: float  # between the mean votes inside and outside

    @property
    def tight(self) -> np.ndarray:
        return self.slope == 0

    @property
    def middle(self) -> np.ndarray:
        return np.where(self.slope > 0, self.low, self.high)

    def unscaled(self, work: Workset) -> Rule:
        """The same rule, for the columns and units of the matrix that `work` was made from."""
        mean, sd = work.scaling.mean[self.genes], work.scaling.sd[self.genes]
        return self._replace(
            genes=work.genes[self.genes],
            low=self.low * sd + mean,
            high=self.high * sd + mean,
            slope=self.slope / sd,
        )


class Candidate(NamedTuple):
    members: np.ndarray
    rule: Rule
    separation: float  # the rule's gap in pooled SDs
    best_gain: float  # of one gene, in nats
    within: Candidate | None = None  # where the rule only tells apart the members of another
    part: int | None = None  # where the members are instead one part of the partition

    @property
    def genes(self) -> np.ndarray:
        return np.union1d(self.rule.genes, self.within.genes) if self.within else self.rule.genes

    @property
    def is_tight(self) -> bool:
        return bool(self.rule.tight.mean() > 0.5)

    @property
    def is_two_sided(self) -> bool:
        """Whether its other side has raised genes too, and so is a group and not just a background."""
        raised = np.mean(self.rule.slope > 0)
        return not self.is_tight and bool(0.1 <= raised <= 0.9)
