"""The rules of all biclusters as flat arrays, which assign any sample on its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.special import expit

from ...kernels.threads import kernel
from ...matrix.protocol import Block
from ..result import UNASSIGNED, Assignment
from .candidate import Rule

NO_GATE = -1
STEEPNESS = 6.0  # a typical member's grade is 0.95


@dataclass(frozen=True)
class RefinedModel:
    """A rule's score is its votes beyond its threshold, in units of its gap."""

    genes: np.ndarray
    limits: np.ndarray  # genes x (low, high), to which values are clipped
    slopes: np.ndarray  # genes x rules
    middles: np.ndarray  # genes x rules
    box_bounds: np.ndarray  # where each gene's tight intervals start
    box_rules: np.ndarray
    boxes: np.ndarray  # intervals x (low, high, reward, penalty)
    thresholds: np.ndarray
    contest: np.ndarray  # rules that score by their lead over each other, so that one of them wins
    gates: np.ndarray  # for each rule, an earlier one that a sample must pass too, or NO_GATE
    biclusters: np.ndarray  # each bicluster's rule
    label_order: np.ndarray  # a sample's label is the first of these biclusters that holds it

    @classmethod
    def build(cls, rules: Sequence[Rule], limits: np.ndarray, **wiring: Sequence[int]) -> Self:
        """`rules` are in the matrix's units, and `limits` has a row for each of its genes."""
        genes = np.unique(np.concatenate([rule.genes for rule in rules]))
        slopes, middles = np.zeros((2, len(genes), len(rules)))
        box_genes, box_rules, boxes = [], [], []
        gaps = np.array([rule.gap if rule.gap > 0 else 1.0 for rule in rules])
        for number, (rule, gap) in enumerate(zip(rules, gaps, strict=True)):
            own, tight = np.searchsorted(genes, rule.genes), rule.tight
            slopes[own, number], middles[own[~tight], number] = rule.slope / gap, rule.middle[~tight]
            box_genes.append(own[tight])
            box_rules.append(np.full(tight.sum(), number))
            boxes.append(np.column_stack([rule.low, rule.high, rule.reward / gap, rule.penalty / gap])[tight])
        order = np.argsort(np.concatenate(box_genes), kind="stable")
        return cls(
            genes=genes,
            limits=limits[genes].astype(float),
            slopes=slopes,
            middles=middles,
            box_bounds=np.searchsorted(np.concatenate(box_genes)[order], np.arange(len(genes) + 1)),
            box_rules=np.concatenate(box_rules)[order],
            boxes=np.concatenate(boxes)[order].astype(float),
            thresholds=np.array([rule.threshold for rule in rules]) / gaps,
            **{name: np.array(numbers, np.int64) for name, numbers in wiring.items()},
        )

    def assign(self, block: Block) -> Assignment:
        scores = self._scores(block)
        if len(self.contest):
            votes = scores[:, self.contest]
            top, each = np.sort(votes, axis=1)[:, -2:], np.arange(len(votes))
            leads = votes - top[:, 1:]
            leads[each, votes.argmax(axis=1)] = np.maximum(top[:, 1] - top[:, 0], 1e-6)
            scores[:, self.contest] = leads
        for rule in np.flatnonzero(self.gates != NO_GATE):
            np.minimum(scores[:, rule], scores[:, self.gates[rule]], out=scores[:, rule])
        scores = scores.take(self.biclusters, axis=1)
        scores[without_values(block)] = -np.inf
        members, labels = scores > 0, np.full(len(scores), UNASSIGNED, np.int32)
        for bicluster in self.label_order[::-1]:
            labels[members[:, bicluster]] = bicluster
        return Assignment(members, expit(STEEPNESS * scores.astype(np.float32)), labels)

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(**{field.name: np.asarray(arrays[field.name]) for field in fields(cls)})

    def _scores(self, block: Block) -> np.ndarray:
        """Samples x rules. Each starts from the score of a row of zeros, so that zeros cost no time."""
        zero = np.clip(0, *self.limits.T)
        at_zero = self.slopes * (zero[:, None] - self.middles)
        box_zero = np.repeat(zero, np.diff(self.box_bounds))
        low, high, reward, penalty = self.boxes.T
        box_at_zero = np.where((box_zero >= low) & (box_zero <= high), reward, penalty)
        start = (
            at_zero.sum(axis=0) + np.bincount(self.box_rules, box_at_zero, len(self.gates)) - self.thresholds
        )
        scores = np.tile(start, (block.shape[0], 1))
        rows = stored_values(block)
        # Copies, since arrays reach a Dask worker read-only and numba would compile for them again.
        model = (
            self.limits,
            zero,
            self.slopes,
            at_zero,
            self.box_bounds,
            self.box_rules,
            self.boxes,
            box_at_zero,
        )
        arguments = [*rows, *(np.array(part, order="C") for part in model), scores]
        _score(*arguments)
        return scores


def without_values(block: Block) -> np.ndarray:
    """The rows in which every value is missing."""
    if isinstance(block, np.ndarray):
        rows = np.flatnonzero(np.isnan(block[:, 0]))
        return rows[np.isnan(block[rows]).all(axis=1)]
    rows = np.flatnonzero(np.diff(block.indptr) == block.shape[1])
    return rows[np.isnan(block[rows].toarray()).all(axis=1)]


def stored_values(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block's CSR arrays, so that one kernel serves dense and sparse rows."""
    if not isinstance(block, np.ndarray):
        return block.data, block.indices, block.indptr
    n, width = block.shape
    genes = np.tile(np.arange(width, dtype=np.int32), n)
    return block.reshape(-1), genes, np.arange(n + 1, dtype=np.int32) * np.int32(width)


@kernel
def _score(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    limits: np.ndarray,
    zero: np.ndarray,
    slopes: np.ndarray,
    at_zero: np.ndarray,
    box_bounds: np.ndarray,
    box_rules: np.ndarray,
    boxes: np.ndarray,
    box_at_zero: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Replace the votes of a zero by those of each stored value, or by none where it is missing."""
    for sample in range(len(scores)):
        for i in range(indptr[sample], indptr[sample + 1]):
            value, gene = np.float64(data[i]), np.uint32(indices[i])
            if value == 0:
                continue
            if value != value:
                for rule in range(scores.shape[1]):
                    scores[sample, rule] -= at_zero[gene, rule]
                for box in range(box_bounds[gene], box_bounds[gene + 1]):
                    scores[sample, box_rules[box]] -= box_at_zero[box]
                continue
            value = min(max(value, limits[gene, 0]), limits[gene, 1])
            step = value - zero[gene]
            for rule in range(scores.shape[1]):
                scores[sample, rule] += step * slopes[gene, rule]
            for box in range(box_bounds[gene], box_bounds[gene + 1]):
                vote = boxes[box, 2] if boxes[box, 0] <= value <= boxes[box, 1] else boxes[box, 3]
                scores[sample, box_rules[box]] += vote - box_at_zero[box]
