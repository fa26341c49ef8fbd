"""The rows and genes that are searched."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.products import Products
from ...matrix.columns import by_gene
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Block, Matrix
from ..design import NO_DESIGN, Design
from ..model.rules import without_values
from ..result import Options
from ..settings import Settings
from .batches import BatchFit, fit_batches, fit_trends, terms_of, variance_within
from .genes import informative_genes, most_variable
from .workset import Workset, make_workset

GLANCED_ROWS = 100


class Rows(NamedTuple):
    """Some rows of the matrix with all genes, which are read with batches and covariates taken out."""

    numbers: np.ndarray
    block: Block
    design: Design = NO_DESIGN
    fit: BatchFit | None = None

    def columns(self, genes: np.ndarray, n_jobs: int) -> np.ndarray:
        """Genes x rows."""
        columns = by_gene(self.block, genes, n_jobs)
        if self.fit is not None:
            effects = self.fit.effects(genes, columns if self.block is self.fit.block else None)
            columns -= (terms_of(self.design, len(self.numbers), self.fit.n_batches) @ effects).T
        return columns

    def workset(self, genes: np.ndarray, settings: Settings) -> Workset:
        parameters, n_jobs = settings.parameters, settings.options.n_jobs
        # Small counts tie, so any sparse population would be tight in them. Offsets part ties by batch.
        ties = _tie_share(self.block, genes) if self.design.takes_out else 0
        if max(ties, _zero_share(self.block)) > parameters.refinement.zero_share:
            parameters = parameters.changed({"refinement.tight_variance": 0.0})
        work = make_workset(
            self.columns(genes, n_jobs), genes, parameters, parameters.sampling.outliers, n_jobs
        )
        layers = settings.options.layers
        return work if layers is None else work._replace(layers=layers[work.genes])


class Sample(NamedTuple):
    rows: Rows
    work: Workset
    products: Products  # of its genes
    matrix: Matrix
    moments: GeneMoments
    nuisances: np.ndarray  # genes that would have been searched, but tell sex or technique

    def take(self, numbers: np.ndarray, settings: Settings) -> Rows:
        """Other rows of the matrix."""
        return Rows(numbers, self.matrix.take(numbers), settings.options.design.of(numbers), self.rows.fit)


def draw_sample(matrix: Matrix, moments: GeneMoments, settings: Settings) -> Sample:
    n, options, sampling = matrix.shape[0], settings.options, settings.parameters.sampling
    numbers = np.arange(n)
    if n > settings.max_samples:
        numbers = np.sort(np.random.default_rng(options.seed).choice(n, settings.max_samples, replace=False))
    block = matrix.take(numbers)
    if 0 < len(empty := without_values(block)) < len(numbers):
        kept = np.delete(np.arange(len(numbers)), empty)
        numbers, block = numbers[kept], block[kept]
    rows, variance = Rows(numbers, block, options.design.of(numbers)), _searchable(moments, options)
    if options.design.takes_out:
        variance = variance_within(block, rows.design, variance)
    chosen = [
        informative_genes(moments.mean, variance * own, settings.max_genes, sampling)
        for own in _layers(options)
    ]
    genes = np.sort(np.concatenate(chosen))
    nuisances = genes[options.nuisances(genes) > 0] if options.nuisances else genes[:0]
    if 2 * len(nuisances) < len(genes):  # or they are what the user studies
        genes = np.setdiff1d(genes, nuisances)
    nuisances = np.setdiff1d(nuisances, genes)
    if options.design.takes_out:
        # A gene that does not vary as it is would vary by its offsets alone.
        start, rough = fit_trends(block, rows.design, settings), rows.workset(genes, settings)
        if options.design.covariates is not None:
            rough = rows._replace(fit=start).workset(rough.genes, settings)
        fit = fit_batches(start, rows.design.batch_numbers(len(numbers)), rough, settings)
        rows, genes = rows._replace(fit=fit), rough.genes
    work = rows.workset(genes, settings)
    return Sample(rows, work, work.products(), matrix, moments, nuisances)


def widen(sample: Sample, settings: Settings) -> Workset:
    """The searched genes in their places, and then the most variable of the others."""
    work, variance = sample.work, _searchable(sample.moments, settings.options)
    is_searched, more = np.isin(np.arange(len(variance)), work.genes), [sample.nuisances]
    limits = settings.parameters.programmes
    count = int(np.clip(limits.values / work.n_samples, *np.multiply(limits.genes, settings.max_genes)))
    for own in _layers(settings.options):
        more.append(most_variable(variance * (own & ~is_searched), count - int((is_searched & own).sum())))
    return work.extended(sample.rows.workset(np.unique(np.concatenate(more)), settings))


def nuisance_families(sample: Sample, wide: Workset, settings: Settings) -> np.ndarray:
    """For each gene of `wide`, its family of nuisances from 1, or 0. A searched gene is in none."""
    families, searched = np.zeros(wide.n_genes, np.int64), sample.work.n_genes
    if settings.options.nuisances:
        families[searched:] = settings.options.nuisances(wide.genes[searched:])
    return families


def _layers(options: Options) -> list[np.ndarray]:
    """A mask of each layer's genes. Each has places of its own, so that none wins by its size or scale."""
    layers = np.zeros(1) if options.layers is None else options.layers
    return [layers == layer for layer in np.unique(layers)]


def _searchable(moments: GeneMoments, options: Options) -> np.ndarray:
    """Each gene's variance, or 0 where it may not be searched."""
    return moments.variance * (1 if options.searchable is None else options.searchable)


def _tie_share(block: Block, genes: np.ndarray) -> float:
    """Of the genes, those that repeat a value within a few rows."""
    ordered = np.sort(by_gene(block[:GLANCED_ROWS], genes), axis=1)
    return float((np.diff(ordered, axis=1) == 0).any(axis=1).sum() / max(len(genes), 1))


def _zero_share(block: Block) -> float:
    nonzero = np.count_nonzero(block if isinstance(block, np.ndarray) else block.data)
    return 1 - nonzero / (block.shape[0] * block.shape[1])
