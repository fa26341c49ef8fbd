"""Each batch's offset in each gene, told apart from its mix of types.

A value is its type's mean plus its batch's offset. Centring each batch would mistake a batch's mix
of types for an offset, so types and offsets are fitted together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...matrix.protocol import Block, dense_columns, gene_chunks
from .model.leaves import level_numbers
from .parameters import Integration
from .partition.embed import embed
from .partition.graph import one_hot
from .partition.integrate import integrate, large_levels
from .settings import Settings
from .workset import Workset


class BatchFit(NamedTuple):
    block: Block  # the rows that it was fitted on
    batches: np.ndarray
    weights: np.ndarray  # batches x those rows: an offset is a weighted sum of a gene's values

    def offsets(self, genes: np.ndarray) -> np.ndarray:
        """Batches x genes. As in ComBat, a gene's offsets shrink by the share that chance explains."""
        values = dense_columns(self.block, genes)
        known = ~np.isnan(values)
        values[~known] = 0
        values -= values.sum(axis=0) / np.maximum(known.sum(axis=0), 1).astype(np.float32)
        values[~known] = 0
        offsets = self.weights @ values
        if not known.all():  # where a gene is missing in part of a batch, the other part speaks for the whole
            own = np.maximum(self.weights, 0) ** 2
            seen = own @ known.astype(np.float32) / np.maximum(own.sum(axis=1, keepdims=True), 1e-30)
            offsets /= np.maximum(seen, 0.2)
        sizes = np.bincount(self.batches, minlength=len(offsets))
        values -= offsets[self.batches] * known
        spread = np.einsum("ij,ij->j", values, values, dtype=float) / max(
            len(values) - np.count_nonzero(sizes), 1
        )
        by_chance = spread * max(np.count_nonzero(sizes > 1) - 1, 0)
        shown = sizes @ np.square(offsets, dtype=float)
        return np.asarray(offsets * np.maximum(1 - by_chance / np.maximum(shown, 1e-30), 0), np.float32)


def fit_batches(block: Block, batches: np.ndarray, work: Workset, settings: Settings) -> BatchFit:
    """`work` has the values as they are. The better of two starts wins: as they are, and centred."""
    assert settings.options.batches is not None
    n_batches, parameters = int(settings.options.batches.max()) + 1, settings.parameters
    if not work.n_genes:
        return BatchFit(block, batches, np.zeros((n_batches, len(batches)), np.float32))
    held, values = indicator(batches, n_batches), work.filled()
    sizes = np.bincount(batches, minlength=n_batches)
    large = large_levels(batches, parameters)

    def fit_from(offsets: np.ndarray) -> tuple[float, np.ndarray]:
        points = embed(work._replace(rows=values - offsets[batches]), settings.options.seed).points
        types = integrate(points, level_numbers(batches, large), parameters).clusters
        return _regress(values, held, one_hot(types.argmax(axis=1)), parameters.integration)

    # A small batch's mean is mostly its mix of types, so it is never centred.
    means = np.zeros((n_batches, work.n_genes), np.float32)
    means[large] = held[large] @ values / sizes[large, None]
    fits = [fit_from(np.zeros_like(means))]
    fits.append(fit_from(means if len(large) > 1 else fits[0][1] @ values))
    weights = min(fits, key=lambda fit: fit[0])[1]
    weights[sizes < 2] = 0  # a lone sample's offset cannot be told from the sample
    return BatchFit(block, batches, weights)


def indicator(codes: np.ndarray, count: int) -> sp.csr_matrix:
    """Levels x samples."""
    return sp.csr_matrix(
        (np.ones(len(codes), np.float32), (codes, np.arange(len(codes)))), (count, len(codes))
    )


def variance_within(block: Block, batches: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Each gene's `overall` variance, less the share that lies between the batches."""
    held, within = indicator(batches, int(batches.max()) + 1), overall.copy()
    for genes in gene_chunks(np.flatnonzero(overall > 0)):
        values = dense_columns(block, genes)
        known = ~np.isnan(values)
        values[~known] = 0
        counts, sums = held @ known.astype(np.float32), (held @ values).astype(float)
        squares = np.einsum("ij,ij->j", values, values, dtype=float)
        total = squares - sums.sum(axis=0) ** 2 / np.maximum(counts.sum(axis=0), 1)
        left = squares - (sums**2 / np.maximum(counts, 1)).sum(axis=0)
        within[genes] *= np.clip(left / np.maximum(total, 1e-30), 1e-3, 1)
    return within


def _regress(
    values: np.ndarray, held: sp.csr_matrix, types: np.ndarray, limits: Integration
) -> tuple[float, np.ndarray]:
    """Least squares on batches and types: how poor the fit is, and the weights of the offsets."""
    averaging = held.multiply(1 / np.maximum(held.sum(axis=1), 1)).tocsr().astype(np.float32)
    mix = averaging @ types
    varying = types - held.T @ mix
    of_types = np.linalg.solve(
        varying.T @ varying + np.diag(limits.to_batch * types.sum(axis=0) + 1e-3), varying.T
    )
    weights = (averaging.toarray() - mix @ of_types).astype(np.float32)
    by_type = types @ (of_types.astype(np.float32) @ values)
    residuals = values - by_type - held.T @ (weights @ values)
    left, typed = (np.einsum("ij,ij->", part, part, dtype=float) for part in (residuals, by_type))
    return float(left + limits.parsimony * typed), weights
