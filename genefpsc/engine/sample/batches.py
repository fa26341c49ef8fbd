"""Each batch's offset in each gene, told apart from its mix of types.

A value is its type's mean plus its batch's offset. Centring each batch would mistake a batch's mix
of types for an offset, so types and offsets are fitted together.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...kernels.threads import map_each
from ...matrix.columns import by_gene
from ...matrix.protocol import Block
from ...matrix.sums import sum_rows
from ..labels import indicator, one_hot
from ..model.leaves import level_numbers
from ..parameters import Integration
from ..settings import Settings
from .embed import embed
from .integrate import integrate, large_levels
from .workset import Workset


class BatchFit(NamedTuple):
    block: Block  # the rows that it was fitted on
    batches: np.ndarray
    weights: np.ndarray  # batches x those rows: an offset is a weighted sum of a gene's values

    def offsets(self, genes: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """Batches x genes. As in ComBat, a gene's offsets shrink by the share that chance explains.

        `columns` has those genes of `block`, if they are at hand.
        """
        columns = by_gene(self.block, genes) if columns is None else columns
        sizes = np.bincount(self.batches, minlength=len(self.weights))
        held, known = indicator(self.batches, len(sizes)), ~np.isnan(columns)
        if is_whole := known.all():
            values, counts = columns - columns.mean(axis=1, keepdims=True), sizes[:, None]
        else:
            values, counts = np.where(known, columns, 0), held @ known.T.astype(np.float32)
            values -= (values.sum(axis=1) / np.maximum(counts.sum(axis=0), 1))[:, None]
            values *= known
        offsets = self.weights @ values.T
        if not is_whole:  # where a gene is missing in part of a batch, the other part speaks for the whole
            own = np.maximum(self.weights, 0) ** 2
            seen = own @ known.T.astype(np.float32) / np.maximum(own.sum(axis=1, keepdims=True), 1e-30)
            offsets /= np.maximum(seen, 0.2)
        explained = (offsets * (2 * (held @ values.T) - counts * offsets.astype(float))).sum(axis=0)
        left = np.maximum(np.einsum("ij,ij->i", values, values, dtype=float) - explained, 0)
        spread = left / max(len(self.batches) - np.count_nonzero(sizes), 1)
        by_chance = spread * max(np.count_nonzero(sizes > 1) - 1, 0)
        shown = sizes @ np.square(offsets, dtype=float)
        return np.asarray(offsets * np.maximum(1 - by_chance / np.maximum(shown, 1e-30), 0), np.float32)


def fit_batches(block: Block, batches: np.ndarray, work: Workset, settings: Settings) -> BatchFit:
    """`work` has the values as they are. The better of two starts wins: as they are, and centred."""
    assert settings.options.batches is not None
    n_batches, parameters = int(settings.options.batches.max()) + 1, settings.parameters
    if not work.n_genes:
        return BatchFit(block, batches, np.zeros((n_batches, len(batches)), np.float32))
    held, products = indicator(batches, n_batches), work.products()
    sizes, sums = np.bincount(batches, minlength=n_batches), held @ work.filled.T
    large = large_levels(batches, parameters)

    def fit_from(offsets: np.ndarray) -> tuple[float, np.ndarray]:
        def times(axes: np.ndarray) -> np.ndarray:
            """The genes' products once the offsets are taken out."""
            moved = offsets @ axes
            return (
                products.times(axes)
                - sums.T @ moved
                - offsets.T @ (sums @ axes - sizes[:, None].astype(axes.dtype) * moved)
            )

        columns = work.filled - offsets.T.take(batches, axis=1) if offsets.any() else work.filled
        points = embed(work._replace(filled=columns), settings.options.seed, times).points
        types = integrate(points, level_numbers(batches, large), parameters).clusters
        return _regress(work.filled, held, sums, one_hot(types.argmax(axis=1)), parameters.integration)

    # A small batch's mean is mostly its mix of types, so it is never centred.
    means = np.zeros((n_batches, work.n_genes), np.float32)
    means[large] = sums[large] / sizes[large, None]
    fits = map_each(fit_from, [np.zeros_like(means), means][: 1 + (len(large) > 1)], work.n_jobs, step=1)
    if len(fits) == 1:
        fits.append(fit_from(fits[0][1] @ work.filled.T))
    weights = min(fits, key=lambda fit: fit[0])[1]
    weights[sizes < 2] = 0  # a lone sample's offset cannot be told from the sample
    return BatchFit(block, batches, weights)


def variance_within(block: Block, batches: np.ndarray, overall: np.ndarray) -> np.ndarray:
    """Each gene's `overall` variance, less the share that lies between the batches."""
    sums, between = np.zeros((3, len(overall))), np.zeros(len(overall))
    for batch in np.unique(batches):
        own = sum_rows(block, np.flatnonzero(batches == batch))
        sums += own
        between += own[1] ** 2 / np.maximum(own[0], 1)
    total = sums[2] - sums[1] ** 2 / np.maximum(sums[0], 1)
    return np.asarray(overall * np.clip((sums[2] - between) / np.maximum(total, 1e-30), 1e-3, 1))


def _regress(
    columns: np.ndarray, held: sp.csr_matrix, sums: np.ndarray, types: np.ndarray, limits: Integration
) -> tuple[float, np.ndarray]:
    """Least squares on batches and types: how poor the fit is, but for a constant, and the offsets' weights.

    `sums` has each gene's sum in each batch.
    """
    sizes, of_each = np.maximum(held.getnnz(axis=1), 1)[:, None], types.sum(axis=0, dtype=float)
    mix = held @ types / sizes
    varying = types - held.T @ mix
    scatter = varying.T @ varying
    inverse = np.linalg.inv(scatter + np.diag(limits.to_batch * of_each + 1e-3))
    weights = (held.toarray() / sizes - mix @ inverse @ varying.T).astype(np.float32)
    seen = (columns @ types).T - mix.T @ sums
    effects = inverse @ seen
    left = np.vdot(effects, scatter @ effects - 2 * seen)
    return float(left + limits.parsimony * of_each @ np.square(effects).sum(axis=1)), weights
