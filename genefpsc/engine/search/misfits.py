"""The rows of a large matrix that fit none of the known groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...kernels.compiling import kernel, uint32, uint64
from ...kernels.threads import map_each
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Block
from ...matrix.sums import mean_and_variance, sum_rows
from ..finding import Finding
from ..model.rules import stored_values
from ..sample.draw import Rows, Sample
from ..sample.genes import most_variable
from ..sample.integrate import large_levels
from ..settings import Settings


@dataclass(frozen=True)
class _Misfit:
    """How far a row lies outside the range of every known group, summed over its genes."""

    ranges: np.ndarray  # genes x (low, high, 1 / unit)

    def __call__(self, block: Block, first_row: int) -> np.ndarray:
        return self.totals(block)[0]

    def totals(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """By row and by gene."""
        by_row, by_gene = np.zeros(block.shape[0], np.float32), np.zeros(block.shape[1])
        _add_excess(*stored_values(block), np.array(self.ranges), by_row, by_gene)
        return by_row, by_gene


def draw_misfits(
    sample: Sample, patterns: Sequence[Finding], settings: Settings
) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Misfits and ordinary rows, the genes in which misfits stand out most, and which rows are ordinary."""
    limits, first = settings.parameters.rare, sample.rows
    groups = np.array([found.members for found in patterns], bool).reshape(-1, len(first.numbers))
    held: list[Any] = [*groups, ~groups.any(axis=0), np.ones(len(first.numbers), bool)]
    if (batches := first.design.batches) is not None:
        held += [batches == batch for batch in large_levels(batches, settings.parameters)]
    misfit = _Misfit(_known_ranges(first.block, held, sample.moments, settings))
    scores = np.concatenate(list(sample.matrix.map_blocks(misfit, "Looking for rare groups")))
    count = max(1, int(limits.misfits * settings.max_samples))
    pool = highest(scores, max(count, int(limits.worst * len(scores))))
    # Evenly spaced in rank, so that the oddest group does not take every place.
    worst = pool[np.linspace(0, len(pool) - 1, count).astype(int)]
    controls = np.random.default_rng(settings.options.seed).permutation(first.numbers)
    controls = controls[: max(1, int(limits.controls * settings.max_samples))]
    rows = sample.take(np.union1d(worst, controls), settings)
    genes = most_variable(misfit.totals(rows.block)[1], settings.lesser(0).max_genes)
    return rows, genes, np.isin(rows.numbers, controls)


def highest(scores: np.ndarray, count: int) -> np.ndarray:
    """The rows with the `count` highest scores, highest first."""
    floor = np.partition(scores, -count)[-count] if count < len(scores) else -np.inf
    rows = np.flatnonzero(scores >= floor)
    return rows[np.argsort(-scores[rows], kind="stable")[:count]]


def _known_ranges(
    block: Block, held: list[np.ndarray], moments: GeneMoments, settings: Settings
) -> np.ndarray:
    """`held` is the known groups x the block's rows."""
    # A floor under each gene's spread, or one stray count in a silent gene would make a misfit.
    typical = np.median(moments.variance[most_variable(moments.variance, settings.max_genes)])

    def range_of(members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = mean_and_variance(sum_rows(block, np.flatnonzero(members)))
        reach = settings.parameters.rare.reach * np.sqrt(variance)
        return mean - reach, mean + reach

    lows, highs = zip(*map_each(range_of, held, settings.options.n_jobs), strict=True)
    ranges = np.zeros((block.shape[1], 3))
    ranges[:, 0], ranges[:, 1] = np.fmin.reduce(lows), np.fmax.reduce(highs)  # NaN rules nothing out
    ranges[:, 2] = 1 / np.sqrt(moments.variance + typical)
    if settings.options.searchable is not None:
        ranges[~settings.options.searchable, :2] = np.nan
    return ranges


@kernel
def _add_excess(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    ranges: np.ndarray,
    by_row: np.ndarray,
    by_gene: np.ndarray,
) -> None:
    """Sum how far each value lies outside its gene's range. Zeros and missing values never count."""
    for row in range(len(by_row)):
        total, skipped = 0.0, uint64(indptr[row] if len(indices) < len(data) else 0)
        for i in range(uint64(indptr[row]), uint64(indptr[row + 1])):
            value, gene = data[i], uint32(indices[i - skipped])
            below, above = ranges[gene, 0] - value, value - ranges[gene, 1]
            beyond = (below if below > above else above) * ranges[gene, 2]
            beyond = beyond if (beyond > 0) & (value != 0) else 0.0  # no branch, which would be unforeseeable
            total += beyond
            by_gene[gene] += beyond
        by_row[row] = total
