"""Rules as flat arrays, which score any sample on its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....kernels.threads import kernel
from ....matrix.protocol import Block
from ..candidate import Rule

NO_GATE = -1


class Rules(NamedTuple):
    """A rule's score is its votes beyond its threshold, in units of its gap."""

    genes: np.ndarray
    offsets: np.ndarray  # batches x genes, which are taken from the values first
    limits: np.ndarray  # genes x (low, high), to which the values are then clipped
    slopes: np.ndarray  # genes x rules
    middles: np.ndarray  # genes x rules
    box_bounds: np.ndarray  # where each gene's tight intervals start
    box_rules: np.ndarray
    boxes: np.ndarray  # intervals x (low, high, reward, penalty)
    thresholds: np.ndarray
    gates: np.ndarray  # for each rule, an earlier one that a sample must pass too, or NO_GATE

    def scores(self, block: Block, batches: np.ndarray) -> np.ndarray:
        """Samples x rules. Each starts from the score of a row of zeros, so that zeros cost no time."""
        present, batches = np.unique(batches, return_inverse=True)
        offsets = self.offsets[present].astype(float)
        # Copies, since arrays reach a Dask worker read-only and numba would compile for them again.
        limits, boxes = np.array(self.limits.T, order="C"), np.array(self.boxes.T, order="C")
        tables = (self.slopes, self.middles, self.box_bounds, self.box_rules)
        terms = _Terms(*limits, *(np.array(table, order="C") for table in tables), *boxes)
        starts = np.tile(-self.thresholds, (len(present), 1))
        _score_zeros(offsets, terms, starts)
        scores = starts[batches]
        _score(*stored_values(block), batches, offsets, terms, scores)
        for rule in np.flatnonzero(self.gates != NO_GATE):
            np.minimum(scores[:, rule], scores[:, self.gates[rule]], out=scores[:, rule])
        return scores


class _Terms(NamedTuple):
    low: np.ndarray
    high: np.ndarray
    slopes: np.ndarray
    middles: np.ndarray
    box_bounds: np.ndarray
    box_rules: np.ndarray
    box_low: np.ndarray
    box_high: np.ndarray
    reward: np.ndarray
    penalty: np.ndarray


def flatten(rules: Sequence[Rule], gates: Sequence[int], limits: np.ndarray) -> Rules:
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
    return Rules(
        genes=genes,
        offsets=np.zeros((1, len(genes)), np.float32),
        limits=limits[genes].astype(float),
        slopes=slopes,
        middles=middles,
        box_bounds=np.searchsorted(np.concatenate(box_genes)[order], np.arange(len(genes) + 1)),
        box_rules=np.concatenate(box_rules)[order],
        boxes=np.concatenate(boxes)[order].astype(float),
        thresholds=np.array([rule.threshold for rule in rules]) / gaps,
        gates=np.array(gates, np.int64),
    )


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
def _score_zeros(offsets: np.ndarray, terms: _Terms, starts: np.ndarray) -> None:
    """Add to each batch's row of `starts` the votes of a row of zeros."""
    low, high, slopes, middles, box_bounds, box_rules, box_low, box_high, reward, penalty = terms
    for batch in range(len(offsets)):
        for gene in range(len(low)):
            zero = min(max(-offsets[batch, gene], low[gene]), high[gene])
            for rule in range(starts.shape[1]):
                starts[batch, rule] += slopes[gene, rule] * (zero - middles[gene, rule])
            for box in range(box_bounds[gene], box_bounds[gene + 1]):
                starts[batch, box_rules[box]] += (
                    reward[box] if box_low[box] <= zero <= box_high[box] else penalty[box]
                )


@kernel
def _score(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    batches: np.ndarray,
    offsets: np.ndarray,
    terms: _Terms,
    scores: np.ndarray,
) -> None:
    """Replace the votes of a zero by those of each stored value, or by none where it is missing."""
    low, high, slopes, middles, box_bounds, box_rules, box_low, box_high, reward, penalty = terms
    for sample in range(len(scores)):
        for i in range(indptr[sample], indptr[sample + 1]):
            value, gene = np.float64(data[i]), np.uint32(indices[i])
            if value == 0:
                continue
            offset, known = offsets[batches[sample], gene], value == value
            zero = min(max(-offset, low[gene]), high[gene])
            if known:
                value = min(max(value - offset, low[gene]), high[gene])
                for rule in range(scores.shape[1]):
                    scores[sample, rule] += (value - zero) * slopes[gene, rule]
            else:
                for rule in range(scores.shape[1]):
                    scores[sample, rule] -= (zero - middles[gene, rule]) * slopes[gene, rule]
            for box in range(box_bounds[gene], box_bounds[gene + 1]):
                vote = reward[box] if box_low[box] <= value <= box_high[box] else penalty[box]
                at_zero = reward[box] if box_low[box] <= zero <= box_high[box] else penalty[box]
                scores[sample, box_rules[box]] += (vote if known else 0.0) - at_zero
