"""The genes that were too quiet to be searched, but mark a finding as well as its own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...kernels.threads import map_each
from ...matrix.protocol import Block
from ...matrix.sums import sum_rows
from ..finding import Finding
from ..sample.draw import Rows
from ..sample.workset import Workset
from ..search.refine import gene_cost


def further_genes(
    work: Workset, candidates: Sequence[Finding], rows: Rows, others: np.ndarray
) -> list[np.ndarray]:
    """For each candidate, those of the `others` whose shift gains as much as refinement asks."""
    if not len(others):
        return [others] * len(candidates)
    parameters, genes = work.parameters, _Genes(rows.block, others, rows.design.batches)
    share, n = parameters.selection.listed_share, work.n_samples

    def marking(candidate: Finding) -> np.ndarray:
        size = int(np.count_nonzero(candidate.members))
        step = max(1, min(size, n - size) // parameters.selection.measured_members)
        explained = genes.explained_by(candidate.members, step, parameters.sampling.outliers)
        gains = (
            -genes.observed / 2 * np.log1p(-np.minimum(explained, 1 - parameters.refinement.variance_floor))
        )
        f = work.tables.x_log_x
        best = max(candidate.rule.best_gain, min(gains.max(), f[n] - f[size] - f[n - size]))
        return others[gains > max(step * gene_cost(work), share * best)]

    return map_each(marking, candidates, work.n_jobs_for_sets)


class _Genes:
    """Their sums within batches, from which any set's shift follows without a dense copy."""

    def __init__(self, block: Block, genes: np.ndarray, batches: np.ndarray | None) -> None:
        n, width = block.shape[0], len(genes)
        self.block, self.genes = block, genes
        self.batches = (
            np.zeros(n, np.int64) if batches is None else np.unique(batches, return_inverse=True)[1]
        )
        self.sizes = np.bincount(self.batches)
        self.means, (self.observed, self.scatter) = np.zeros((len(self.sizes), width)), np.zeros((2, width))
        for batch, mean in enumerate(self.means):
            observed, total, squares = sum_rows(block, np.flatnonzero(self.batches == batch)).take(
                genes, axis=1
            )
            mean[:] = total / np.maximum(observed, 1)
            self.observed += observed
            self.scatter += np.where(squares - total * mean > 1e-12 * squares, squares - total * mean, 0)

    def explained_by(self, members: np.ndarray, step: int, outliers: int) -> np.ndarray:
        """The share of each gene's variance. It is 0 where the shift rests on no more than the outliers.

        Every `step`-th sample of the smaller side is read, which makes chance gains `step` times as large.
        """
        n = len(members)
        rows = np.flatnonzero(members if 2 * np.count_nonzero(members) <= n else ~members)
        read = np.ascontiguousarray(rows[::step])
        weight = len(rows) / max(len(read), 1)
        observed, total, squares = weight * sum_rows(self.block, read).take(self.genes, axis=1)
        inside = weight * np.bincount(self.batches[read], minlength=len(self.sizes))
        mean = inside / max(len(rows), 1) @ self.means
        excess, scatter = total - observed * mean, squares - 2 * mean * total + observed * mean**2
        # Membership's own scatter within batches, in the samples that have the gene.
        spread = (inside - inside**2 / self.sizes).sum() / max(len(rows) * (1 - len(rows) / n), 1)
        spread = spread * observed * (1 - observed / np.maximum(self.observed, 1))
        counts = (excess**2 > (min(outliers, len(rows) - 1) + 0.01) * weight * scatter) & (
            spread * self.scatter > 0
        )
        return np.divide(excess**2, spread * self.scatter, out=np.zeros(len(excess)), where=counts)
