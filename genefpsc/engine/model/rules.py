"""Rules as flat arrays, which score any sample on its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.compiling import kernel, uint32, uint64
from ...kernels.registers import add_weighted, padded
from ...matrix.protocol import Block
from ..design import NO_DESIGN, Design

NO_GATE = -1


class Rule(NamedTuple):
    """How each gene votes on a sample. The sample belongs when the votes exceed `threshold`.

    A shifted gene adds `slope * (value - middle)`, where the middle is the finite end of its interval.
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
    best_gain: float  # of one gene, in nats

    @property
    def tight(self) -> np.ndarray:
        return self.slope == 0


def linear_rule(weights: np.ndarray, threshold: float = 0.0, gap: float = 1.0) -> Rule:
    """A rule whose votes are a weighted sum of standardised genes."""
    genes = np.flatnonzero(weights)
    slope, none = weights[genes], np.zeros(len(genes))
    low, high = np.where(slope > 0, 0, -np.inf), np.where(slope > 0, np.inf, 0)
    return Rule(genes, low, high, slope, none, none, threshold, gap, best_gain=0.0)


class Rules(NamedTuple):
    """A rule's score is its votes beyond its threshold, in units of its gap."""

    genes: np.ndarray
    offsets: np.ndarray  # batches x genes, which are taken from the values first
    limits: np.ndarray  # genes x (low, high), to which the values are then clipped
    slopes: np.ndarray  # genes x rules; scores are summed in their precision
    middles: np.ndarray  # genes x rules
    box_bounds: np.ndarray  # where each gene's tight intervals start
    box_rules: np.ndarray
    boxes: np.ndarray  # intervals x (low, high, reward, penalty)
    thresholds: np.ndarray
    gates: np.ndarray  # for each rule, an earlier one that a sample must pass too, or NO_GATE
    trends: np.ndarray = np.zeros((0, 0), np.float32)  # the covariates' terms x genes, taken out like offsets

    def without_trends(self, block: Block, covariates: np.ndarray | None) -> Block:
        if covariates is None:
            return block
        values = block.copy() if isinstance(block, np.ndarray) else block.toarray()
        # Term by term, since the last bits of a matrix product depend on the block of rows.
        for term, trend in zip(covariates.T, self.trends, strict=True):
            values -= np.outer(term, trend)
        return values

    def scores(self, block: Block, design: Design = NO_DESIGN) -> np.ndarray:
        """Samples x rules. Each starts from the score of a row of zeros, so that zeros cost no time."""
        block = self.without_trends(block, design.covariates)
        present, batches = np.unique(design.batch_numbers(block.shape[0]), return_inverse=True)
        offsets, dtype = self.offsets[present].astype(float), self.slopes.dtype.type
        zeros, boxes = np.clip(-offsets, *self.limits.T), np.array(self.boxes.T, order="C")
        scores = padded(self._of_zeros(zeros), dtype, batches)
        # Copies, since arrays reach a Dask worker read-only and numba would compile for them again.
        tables = (np.array(table, order="C") for table in (self.middles, self.box_bounds, self.box_rules))
        terms = _Terms(padded(self.slopes, dtype), *tables, *boxes)
        frames = np.stack(
            [offsets, zeros, *np.broadcast_to(self.limits.T[:, None], (2, *zeros.shape))], axis=2
        )
        room = len(self.genes)
        _score(
            *stored_values(block),
            batches,
            frames,
            terms,
            scores,
            np.empty(room, np.int64),
            np.empty(room, dtype),
        )
        scores = scores[:, : len(self.thresholds)]
        for rule in np.flatnonzero(self.gates != NO_GATE):
            np.minimum(scores[:, rule], scores[:, self.gates[rule]], out=scores[:, rule])
        return scores

    def _of_zeros(self, zeros: np.ndarray) -> np.ndarray:
        """For each batch, the scores of a row of zeros, which stand for these values."""
        start = -self.thresholds - np.einsum("ij,ij->j", self.slopes, self.middles)
        (low, high, reward, penalty), genes = (
            self.boxes.T,
            np.repeat(np.arange(len(self.genes)), np.diff(self.box_bounds)),
        )
        # One batch at a time, or the last bits would depend on which batches a block holds.
        return np.array(
            [
                start
                + np.einsum("i,ij->j", zero, self.slopes)
                + np.bincount(
                    self.box_rules,
                    np.where((low <= zero[genes]) & (zero[genes] <= high), reward, penalty),
                    len(start),
                )
                for zero in zeros
            ]
        ).reshape(len(zeros), len(start))


class _Terms(NamedTuple):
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
    columns, low, high, slope, reward, penalty = (
        np.concatenate(field) for field in list(zip(*rules, strict=True))[:6]
    )
    numbers = np.repeat(np.arange(len(rules)), [len(rule.genes) for rule in rules])
    is_used, gaps = np.bincount(columns) > 0, np.array([rule.gap if rule.gap > 0 else 1.0 for rule in rules])
    genes, own, gap = np.flatnonzero(is_used), (is_used.cumsum() - 1)[columns], gaps[numbers]
    slopes, middles = np.zeros((2, len(genes), len(rules)))
    slopes[own, numbers], middles[own, numbers] = (
        slope / gap,
        np.where(slope > 0, low, np.where(slope < 0, high, 0)),
    )
    tight = np.flatnonzero(slope == 0)
    tight = tight[np.argsort(own[tight], kind="stable")]
    return Rules(
        genes=genes,
        offsets=np.zeros((1, len(genes)), np.float32),
        limits=limits[genes].astype(float),
        slopes=slopes.astype(np.float32) if _fits_single_precision(slopes) else slopes,
        middles=middles,
        box_bounds=np.searchsorted(own[tight], np.arange(len(genes) + 1)),
        box_rules=numbers[tight],
        boxes=np.column_stack([end[tight] for end in (low, high, reward / gap, penalty / gap)]),
        thresholds=np.array([rule.threshold for rule in rules]) / gaps,
        gates=np.array(gates, np.int64),
    )


def _fits_single_precision(values: np.ndarray) -> bool:
    largest = np.abs(values).max(axis=1)  # of each gene
    return bool(((largest == 0) | (largest > 1e-25) & (largest < 1e25)).all())


def without_values(block: Block) -> np.ndarray:
    """The rows in which every value is missing."""
    if isinstance(block, np.ndarray):
        rows = np.flatnonzero(np.isnan(block[:, 0]))
        return rows[np.isnan(block[rows]).all(axis=1)]
    rows = np.flatnonzero(np.diff(block.indptr) == block.shape[1])
    return rows[np.isnan(block[rows].toarray()).all(axis=1)]


def stored_values(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A block's CSR arrays, so that one kernel serves both kinds of rows. Dense rows share their indices."""
    if not isinstance(block, np.ndarray):
        return block.data, block.indices, block.indptr
    n, width = block.shape
    return (
        block.reshape(-1),
        np.arange(width, dtype=np.int32),
        np.arange(n + 1, dtype=np.int32) * np.int32(width),
    )


@kernel
def _score(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    batches: np.ndarray,
    frames: np.ndarray,
    terms: _Terms,
    scores: np.ndarray,
    genes: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Replace the votes of a zero by those of each stored value, or by none where it is missing.

    `frames` is batches x genes x (offset, what a zero stands for, low, high).
    `genes` and `changes` are scratch space for one row.
    """
    slopes, middles, box_bounds, box_rules, box_low, box_high, reward, penalty = terms
    for sample in range(len(scores)):
        batch, count = uint64(batches[sample]), 0
        skipped = uint64(indptr[sample] if len(indices) < len(data) else 0)
        for i in range(uint64(indptr[sample]), uint64(indptr[sample + 1])):
            if data[i] == 0:
                continue
            gene = uint32(indices[i - skipped])
            value, zero = data[i] - frames[batch, gene, 0], frames[batch, gene, 1]
            value = frames[batch, gene, 2] if frames[batch, gene, 2] > value else value
            value = frames[batch, gene, 3] if frames[batch, gene, 3] < value else value
            known = value == value
            if known:
                genes[uint64(count)], changes[uint64(count)] = gene, value - zero
                count += 1
            else:
                for rule in range(middles.shape[1]):
                    scores[sample, rule] -= (zero - middles[gene, rule]) * slopes[gene, rule]
            if len(box_rules):
                for box in range(uint64(box_bounds[gene]), uint64(box_bounds[gene + 1])):
                    vote = reward[box] if (box_low[box] <= value) & (value <= box_high[box]) else penalty[box]
                    at_zero = (
                        reward[box] if (box_low[box] <= zero) & (zero <= box_high[box]) else penalty[box]
                    )
                    scores[sample, uint64(box_rules[box])] += (vote if known else 0.0) - at_zero
        add_weighted(slopes, genes, changes, count, scores, sample)
