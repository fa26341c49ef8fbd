"""The rows of a large matrix that fit none of the known groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ....kernels.threads import kernel
from ....matrix.moments import GeneMoments
from ....matrix.protocol import Block, dense_columns, gene_chunks
from ..batches import indicator
from ..candidate import Finding
from ..model.rules import stored_values
from ..partition.integrate import large_levels
from ..sample import Rows, Sample
from ..settings import Settings
from ..workset import most_variable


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
    held = sp.csr_matrix(
        np.vstack([groups, ~groups.any(axis=0), np.ones(len(first.numbers), bool)]), dtype=float
    )
    if first.batches is not None:
        large = large_levels(first.batches, settings.parameters)
        held = sp.vstack([held, indicator(first.batches, first.batches.max() + 1)[large]], format="csr")
    misfit = _Misfit(_known_ranges(first.block, held, sample.moments, settings))
    scores = np.concatenate(list(sample.matrix.map_blocks(misfit, "Looking for rare groups")))
    count = max(1, int(limits.misfits * settings.max_samples))
    pool = np.argsort(-scores, kind="stable")[: max(count, int(limits.worst * len(scores)))]
    # Evenly spaced in rank, so that the oddest group does not take every place.
    worst = pool[np.linspace(0, len(pool) - 1, count).astype(int)]
    controls = np.random.default_rng(settings.options.seed).permutation(first.numbers)
    controls = controls[: max(1, int(limits.controls * settings.max_samples))]
    rows = sample.take(np.union1d(worst, controls), settings)
    genes = most_variable(misfit.totals(rows.block)[1], settings.lesser(0).max_genes)
    return rows, genes, np.isin(rows.numbers, controls)


def _known_ranges(block: Block, held: sp.csr_matrix, moments: GeneMoments, settings: Settings) -> np.ndarray:
    """`held` is the known groups x the block's rows."""
    # A floor under each gene's spread, or one stray count in a silent gene would make a misfit.
    typical = np.median(moments.variance[most_variable(moments.variance, settings.max_genes)])
    ranges = np.zeros((block.shape[1], 3))
    for genes in gene_chunks(np.arange(block.shape[1])):
        values = dense_columns(block, genes).astype(float)
        observed = ~np.isnan(values)
        values[~observed] = 0
        counts = held @ observed
        mean = held @ values / np.maximum(counts, 1)
        reach = settings.parameters.rare.reach * np.sqrt(
            np.maximum(held @ np.square(values, out=values) / np.maximum(counts, 1) - mean**2, 0)
        )
        ranges[genes, 0] = (mean - reach).min(axis=0, where=counts > 0, initial=np.inf)
        ranges[genes, 1] = (mean + reach).max(axis=0, where=counts > 0, initial=-np.inf)
    ranges[ranges[:, 0] > ranges[:, 1], :2] = -np.inf, np.inf
    ranges[:, 2] = 1 / np.sqrt(moments.variance + typical)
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
        total = 0.0
        for i in range(indptr[row], indptr[row + 1]):
            value, gene = data[i], np.uint32(indices[i])
            if value != 0 and (value < ranges[gene, 0] or value > ranges[gene, 1]):
                excess = max(ranges[gene, 0] - value, value - ranges[gene, 1]) * ranges[gene, 2]
                total += excess
                by_gene[gene] += excess
        by_row[row] = total
