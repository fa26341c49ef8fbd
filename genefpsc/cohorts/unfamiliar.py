"""New samples that are like nothing in the reference, and the genes that make them so.

One cell is too noisy to judge, so like samples are pooled. Each pool is then compared with the reference's
nearest group in all shared genes, since a type that the reference lacks has genes that never varied there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.ward import ward_clusters
from ..matrix.blocks import ArrayMatrix
from ..matrix.columns import by_gene
from ..matrix.protocol import Block
from ..matrix.sums import mean_and_variance, sum_rows
from .sketch import Sketch, leading_axes, spread_rows

POOLED_SAMPLES, POOLING_GENES = 4000, 2000
POOL_SIZE, MOST_POOLS = 12, 120
TELLING_GENES = 10
ERRORS = 3.0  # standard errors of a pool's difference in a gene are put down to chance
FLOOR = 0.5  # of a variable gene's SD is added to every gene's, so that a faint gene cannot decide
UNFAMILIAR = 0.6  # SDs that the telling genes are raised beyond that, on average


class Unfamiliar(NamedTuple):
    samples: np.ndarray  # a mask
    genes: np.ndarray  # places in the sketch, most telling first


def find_unfamiliar(matrix: ArrayMatrix, reference: Sketch) -> Unfamiliar:
    """The matrix has the sketch's genes, on its scale."""
    rows = spread_rows(matrix.shape[0], POOLED_SAMPLES)
    block = matrix.take(rows)
    pools, pool_of = _pools(block)
    excess = np.array(
        [_excess(block, np.flatnonzero(pools == pool), reference) for pool in range(pools.max() + 1)]
    )
    count = min(TELLING_GENES, -(-excess.shape[1] // TELLING_GENES))
    strength = np.sort(excess, axis=1)[:, -count:].mean(axis=1)
    is_odd = strength > UNFAMILIAR
    if not is_odd.any():
        return Unfamiliar(np.zeros(matrix.shape[0], bool), np.zeros(0, int))
    weights = (np.bincount(pools) * is_odd) @ excess.clip(0)
    genes = np.argsort(-weights, kind="stable")[:count]
    if len(rows) < matrix.shape[0]:
        pools = np.concatenate(list(matrix.map_blocks(pool_of, "Marking unfamiliar samples")))
    return Unfamiliar(is_odd[pools], genes[weights[genes] > 0])


class _NearestPool(NamedTuple):
    genes: np.ndarray
    mean: np.ndarray
    axes: np.ndarray
    centers: np.ndarray

    def points(self, block: Block) -> np.ndarray:
        return np.asarray(
            np.nan_to_num(by_gene(block, self.genes).T - self.mean, posinf=0, neginf=0) @ self.axes
        )

    def __call__(self, block: Block, first_row: int) -> np.ndarray:
        return np.asarray(
            (self.points(block) @ self.centers.T - np.square(self.centers).sum(axis=1) / 2).argmax(axis=1)
        )


def _pools(block: Block) -> tuple[np.ndarray, _NearestPool]:
    """Each row's pool, and a way to find that of any other row. A few samples are each a pool."""
    n = block.shape[0]
    mean, variance = np.nan_to_num(mean_and_variance(sum_rows(block, np.arange(n))))
    genes = np.sort(np.argsort(-variance, kind="stable")[:POOLING_GENES])
    nearest = _NearestPool(genes, mean[genes].astype(np.float32), np.zeros(0), np.zeros(0))
    centred = np.nan_to_num(by_gene(block, genes).T - nearest.mean, posinf=0, neginf=0)
    points = centred @ (axes := leading_axes(centred))
    count = min(MOST_POOLS, max(n // POOL_SIZE, min(n, POOL_SIZE)))
    pools = ward_clusters(points, count) if count < n else np.arange(n)
    centers = np.array([points[pools == pool].mean(axis=0) for pool in range(pools.max() + 1)])
    return pools, nearest._replace(axes=axes, centers=centers)


def _excess(block: Block, rows: np.ndarray, reference: Sketch) -> np.ndarray:
    """For each gene, the SDs by which these rows lie above the reference's nearest group, beyond chance."""
    mean, variance = mean_and_variance(sum_rows(block, rows))
    differences = np.nan_to_num(mean - reference.means, posinf=0, neginf=0)
    # A small group's mean is noisy, which would make it look far from everything.
    nearest = (
        np.square(differences).sum(axis=1) - reference.variances.sum(axis=1) / reference.sizes
    ).argmin()
    within = reference.mix @ reference.variances
    spread = np.maximum(within, (reference.variances[nearest] + np.nan_to_num(variance)) / 2)
    error = np.sqrt(spread * (1 / len(rows) + 1 / reference.sizes[nearest]))
    scale = np.sqrt(spread + FLOOR**2 * np.quantile(within, 0.9) + 1e-30)
    return np.asarray((differences[nearest] - ERRORS * error) / scale)
