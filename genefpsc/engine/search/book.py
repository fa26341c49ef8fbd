"""Gathers the rules of candidates into one table."""

from __future__ import annotations

import numpy as np

from ..finding import Finding
from ..model.rules import NO_GATE, Rule, Rules, flatten
from ..sample.workset import Workset


class RuleBook:
    """Collects rules in the matrix's units, each once and after the rule that it is nested in."""

    def __init__(self, n_genes: int) -> None:
        self.rules: list[Rule] = []
        self.gates: list[int] = []
        self.numbers: dict[int, int] = {}
        self.limits = np.tile([np.inf, -np.inf], (n_genes, 1))

    def add(self, rule: Rule, work: Workset, gate: int = NO_GATE) -> int:
        own = work.genes[rule.genes]
        self.limits[own, 0] = np.minimum(self.limits[own, 0], work.scaling.low[rule.genes])
        self.limits[own, 1] = np.maximum(self.limits[own, 1], work.scaling.high[rule.genes])
        self.rules.append(work.unscaled(rule))
        self.gates.append(gate)
        return len(self.rules) - 1

    def number(self, candidate: Finding, work: Workset) -> int:
        if candidate.number not in self.numbers:
            gate = self.number(candidate.within, work) if candidate.within else NO_GATE
            self.numbers[candidate.number] = self.add(candidate.rule, work, gate)
        return self.numbers[candidate.number]

    def flattened(self) -> Rules:
        return flatten(self.rules, self.gates, self.limits)
