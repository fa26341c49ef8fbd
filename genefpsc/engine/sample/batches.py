"""Each batch's offset and each covariate's trend in each gene, told apart from the mix of types.

A value is its type's mean plus the effects of its terms: its batch, and its covariates. Centring each
batch would mistake a batch's mix of types for an offset, so types and terms are fitted together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth

from ...kernels.threads import map_each
from ...matrix.columns import by_gene
from ...matrix.protocol import Block
from ...matrix.sums import sum_rows
from ..design import Design
from ..labels import indicator, less_level_means, one_hot
from ..model.leaves import level_numbers
from ..model.rules import Rules
from ..parameters import Integration
from ..settings import Settings
from .embed import embed
from .integrate import integrate, large_levels
from .workset import Workset


class BatchFit(NamedTuple):
    block: Block  # the rows that it was fitted on
    terms: sp.csr_matrix  # those rows x (the batches, then the covariates)
    n_batches: int
    weights: np.ndarray  # terms x those rows: an effect is a weighted sum of a gene's values

    def effects(self, genes: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """Terms x genes. As in ComBat, a gene's effects shrink by the share that chance explains.

        `columns` has those genes of `block`, if they are at hand.
        """
        columns = by_gene(self.block, genes) if columns is None else columns
        known = ~np.isnan(columns)
        values = np.where(known, columns, 0)
        values -= (values.sum(axis=1) / np.maximum(known.sum(axis=1), 1))[:, None]
        values *= known
        effects = self.weights @ values.T
        if not known.all():  # where a gene is missing in part of a batch, the other part speaks for the whole
            own = np.maximum(self.weights, 0) ** 2
            seen = own @ known.T.astype(np.float32) / np.maximum(own.sum(axis=1, keepdims=True), 1e-30)
            effects /= np.maximum(seen, 0.2)
        fitted = self.terms @ effects
        shown = np.einsum("ij,ij->j", fitted, fitted, dtype=float)
        values -= fitted.T * known
        left = np.einsum("ij,ij->i", values, values, dtype=float)
        spread = left / max(len(fitted) - np.count_nonzero(self.terms.getnnz(axis=0)), 1)
        by_chance = spread * max(np.count_nonzero(self.weights.any(axis=1)) - 1, 0)
        return np.asarray(effects * np.maximum(1 - by_chance / np.maximum(shown, 1e-30), 0), np.float32)

    def corrected(self, rules: Rules) -> Rules:
        offsets, trends = np.split(self.effects(rules.genes), [self.n_batches])
        return rules._replace(offsets=offsets, trends=trends)


def terms_of(design: Design, n_samples: int, n_batches: int) -> sp.csr_matrix:
    held = indicator(design.batch_numbers(n_samples), n_batches).T
    covariates = np.zeros((n_samples, 0)) if design.covariates is None else design.covariates
    return sp.hstack([held, sp.csr_matrix(covariates)], "csr", np.float32)


def fit_trends(block: Block, design: Design, settings: Settings) -> BatchFit:
    """The covariates alone, by least squares: a start in which the types can be seen."""
    of_all = settings.options.design.batches
    n_batches = 1 if of_all is None else int(of_all.max()) + 1
    terms = terms_of(design, block.shape[0], n_batches)
    weights = _least_squares(terms, n_batches)
    weights[:n_batches] = 0
    return BatchFit(block, terms, n_batches, weights)


def fit_batches(start: BatchFit, batches: np.ndarray, work: Workset, settings: Settings) -> BatchFit:
    """`work` has the values less `start`. The better of two starts wins: batches as they are, and centred."""
    terms, n_batches, parameters = start.terms, start.n_batches, settings.parameters
    if not work.n_genes:
        return start
    products, solver = work.products(), _least_squares(terms, n_batches)
    sums, scatter, large = terms.T @ work.filled.T, terms.T @ terms, large_levels(batches, parameters)

    def fit_from(effects: np.ndarray) -> tuple[float, np.ndarray]:
        def times(axes: np.ndarray) -> np.ndarray:
            """The genes' products once the effects are taken out."""
            moved = effects @ axes
            return np.asarray(
                products.times(axes) - sums.T @ moved - effects.T @ (sums @ axes - scatter @ moved)
            )

        columns = work.filled - (terms @ effects).T if effects.any() else work.filled
        points = embed(work._replace(filled=columns), settings.options.seed, times).points
        types = integrate(points, level_numbers(batches, large), parameters).clusters
        return _regress(work.filled, terms, solver, one_hot(types.argmax(axis=1)), parameters.integration)

    # A small batch's mean is mostly its mix of types, so it is never centred.
    centred = solver @ work.filled.T
    centred[np.setdiff1d(np.arange(n_batches), large)] = 0
    starts = [np.zeros_like(centred), centred][: 1 + (len(large) > 1)]
    fits = map_each(fit_from, starts, work.n_jobs, step=1)
    if len(fits) == 1:
        fits.append(fit_from(fits[0][1] @ work.filled.T))
    weights = min(fits, key=lambda fit: fit[0])[1]
    # A lone sample's offset cannot be told from the sample.
    weights[np.flatnonzero(np.bincount(batches, minlength=n_batches) < 2)] = 0
    return start._replace(weights=weights)


def variance_within(block: Block, design: Design, overall: np.ndarray) -> np.ndarray:
    """Each gene's `overall` variance, less the share that the batches and covariates explain."""
    batches = design.batch_numbers(block.shape[0])
    sums, between = np.zeros((3, len(overall))), np.zeros(len(overall))
    for batch in np.unique(batches):
        own = sum_rows(block, np.flatnonzero(batches == batch))
        sums += own
        between += own[1] ** 2 / np.maximum(own[0], 1)
    mean = sums[1] / np.maximum(sums[0], 1)
    if design.covariates is not None:
        axes = covariate_axes(design, len(batches))
        # A missing value counts as its gene's mean.
        values = by_gene(block, gaps := np.flatnonzero(sums[0] < len(batches)))
        along = np.asarray(block.T @ axes)
        along[gaps] = np.nan_to_num(values - mean[gaps, None]) @ axes
        between += np.square(along).sum(axis=1)
    total = sums[2] - sums[1] * mean
    return np.asarray(overall * np.clip((sums[2] - between) / np.maximum(total, 1e-30), 1e-3, 1))


def covariate_axes(design: Design, n_samples: int) -> np.ndarray:
    """Samples x orthonormal axes of the covariates within the batches."""
    if design.covariates is None:
        return np.zeros((n_samples, 0), np.float32)
    batches = design.batch_numbers(n_samples)
    within = _within(design.covariates, indicator(batches, batches.max() + 1))
    return np.asarray(orth(within, 1e-5), np.float32)


def _within(covariates: np.ndarray, held: sp.csr_matrix) -> np.ndarray:
    """Less their means in each batch. `held` is batches x samples."""
    within = less_level_means(covariates, held)
    return np.asarray(within * (within.std(axis=0) > 1e-4 * covariates.std(axis=0)))


def _least_squares(terms: sp.csr_matrix, n_batches: int) -> np.ndarray:
    """Terms x samples: the weights that regress on the terms. What could be either goes to the batches."""
    held, covariates = terms[:, :n_batches].T.tocsr(), terms[:, n_batches:].toarray().astype(float)
    means = held.toarray() / np.maximum(held.getnnz(axis=1), 1)[:, None]
    trends = np.linalg.pinv(_within(covariates, held), 1e-5)
    return np.vstack([means - means @ covariates @ trends, trends], dtype=np.float32)


def _regress(
    columns: np.ndarray, terms: sp.csr_matrix, solver: np.ndarray, types: np.ndarray, limits: Integration
) -> tuple[float, np.ndarray]:
    """Least squares on terms and types: how poor the fit is, but for a constant, and the effects' weights."""
    of_each, mix = types.sum(axis=0, dtype=float), (solver @ types).astype(float)
    varying = types - terms @ mix
    scatter = varying.T @ varying
    inverse = np.linalg.inv(scatter + np.diag(limits.to_batch * of_each + 1e-3))
    weights = (solver - mix @ inverse @ varying.T).astype(np.float32)
    seen = (columns @ varying.astype(np.float32)).T
    effects = inverse @ seen
    left = np.vdot(effects, scatter @ effects - 2 * seen)
    return float(left + limits.parsimony * of_each @ np.square(effects).sum(axis=1)), weights
