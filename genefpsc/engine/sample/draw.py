"""The rows and genes that are searched."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.products import Products
from ...matrix.columns import by_gene
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Block, Matrix
from ..model.rules import without_values
from ..settings import Settings
from .batches import BatchFit, fit_batches, variance_within
from .genes import informative_genes
from .workset import Workset, make_workset


class Rows(NamedTuple):
    """Some rows of the matrix with all genes, which are read with their batches' offsets taken out."""

    numbers: np.ndarray
    block: Block
    batches: np.ndarray | None = None
    fit: BatchFit | None = None

    def columns(self, genes: np.ndarray, n_jobs: int) -> np.ndarray:
        """Genes x rows."""
        columns = by_gene(self.block, genes, n_jobs)
        if self.fit is not None and self.batches is not None:
            offsets = self.fit.offsets(genes, columns if self.block is self.fit.block else None)
            columns -= offsets.T.take(self.batches, axis=1)
        return columns

    def workset(self, genes: np.ndarray, settings: Settings) -> Workset:
        parameters, n_jobs = settings.parameters, settings.options.n_jobs
        if self.fit is not None and _zero_share(self.block) > parameters.integration.zero_share:
            # Offsets give each batch's zeros a value of their own, in which the batch would be tight.
            parameters = parameters.changed({"refinement.tight_variance": 0.0})
        return make_workset(
            self.columns(genes, n_jobs), genes, parameters, parameters.sampling.outliers, n_jobs
        )


class Sample(NamedTuple):
    rows: Rows
    work: Workset
    products: Products  # of its genes
    matrix: Matrix
    moments: GeneMoments

    def take(self, numbers: np.ndarray, settings: Settings) -> Rows:
        """Other rows of the matrix."""
        batches = settings.options.batches
        own = None if batches is None else batches[numbers]
        return Rows(numbers, self.matrix.take(numbers), own, self.rows.fit)


def draw_sample(matrix: Matrix, moments: GeneMoments, settings: Settings) -> Sample:
    n, options, sampling = matrix.shape[0], settings.options, settings.parameters.sampling
    numbers = np.arange(n)
    if n > settings.max_samples:
        numbers = np.sort(np.random.default_rng(options.seed).choice(n, settings.max_samples, replace=False))
    block = matrix.take(numbers)
    if 0 < len(empty := without_values(block)) < len(numbers):
        kept = np.delete(np.arange(len(numbers)), empty)
        numbers, block = numbers[kept], block[kept]
    rows, variance = Rows(numbers, block), moments.variance
    if options.batches is not None:
        variance = variance_within(block, options.batches[numbers], variance)
    genes = informative_genes(moments.mean, variance, settings.max_genes, sampling)
    if options.nuisances and 2 * (is_wanted := options.nuisances(genes) == 0).sum() > len(genes):
        genes = genes[is_wanted]
    if options.batches is not None:
        raw, batches = rows.workset(genes, settings), options.batches[numbers]
        # A gene that does not vary as it is would vary by its offsets alone.
        rows, genes = Rows(numbers, block, batches, fit_batches(block, batches, raw, settings)), raw.genes
    work = rows.workset(genes, settings)
    return Sample(rows, work, work.products(), matrix, moments)


def _zero_share(block: Block) -> float:
    nonzero = np.count_nonzero(block if isinstance(block, np.ndarray) else block.data)
    return 1 - nonzero / (block.shape[0] * block.shape[1])
