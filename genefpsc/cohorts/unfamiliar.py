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
VARIABLE = 0.9  # this quantile of the variances is added to each, so that a faint gene cannot decide
SHIFT_ROUNDS = 3
ALIKE = 0.6  # the correlation with a group's pattern from which a shifted pool is familiar
UNFAMILIAR = 0.45  # SDs that the telling genes are raised beyond that, on average


class Unfamiliar(NamedTuple):
    samples: np.ndarray  # a mask
    genes: np.ndarray  # places in the sketch, most telling first


def find_unfamiliar(matrix: ArrayMatrix, reference: Sketch, *, is_shifted: bool) -> Unfamiliar:
    """The matrix has the sketch's genes, on its scale. If it `is_shifted`, each gene may have an offset."""
    rows = spread_rows(matrix.shape[0], POOLED_SAMPLES)
    block = matrix.take(rows)
    if np.isinf(block if isinstance(block, np.ndarray) else block.data).any():
        return Unfamiliar(np.zeros(matrix.shape[0], bool), np.zeros(0, int))  # the assignment tells of them
    pools, pool_of = _pools(block)
    sizes = np.bincount(pools)
    sums = [sum_rows(block, np.flatnonzero(pools == pool)) for pool in range(len(sizes))]
    means, variances = mean_and_variance(np.stack(sums, axis=1))
    if is_shifted:
        means = means - _offsets(means, sizes, reference)
    # One stray count in a gene that is otherwise never seen is no evidence.
    variances = np.nan_to_num(variances) + _one_count(block) ** 2 / sizes[:, None]
    excess = _excess(Sketch(sizes, means, variances), reference)
    count = min(TELLING_GENES, -(-excess.shape[1] // TELLING_GENES))
    strength = np.sort(excess, axis=1)[:, -count:].mean(axis=1)
    is_odd = strength > UNFAMILIAR
    if is_shifted:  # another platform moves single genes far, but keeps the pattern of a known type
        is_odd &= (sizes > 1) & (_likeness(means, reference) < ALIKE)
    if not is_odd.any():
        return Unfamiliar(np.zeros(matrix.shape[0], bool), np.zeros(0, int))
    weights = (sizes * is_odd) @ excess.clip(0)
    genes = np.argsort(-weights, kind="stable")[:count]
    if len(rows) < matrix.shape[0]:
        pools = np.concatenate(list(matrix.map_blocks(pool_of.__call__, "Marking unfamiliar samples")))
    return Unfamiliar(is_odd[pools], genes[weights[genes] > 0])


class _NearestPool(NamedTuple):
    genes: np.ndarray
    mean: np.ndarray
    axes: np.ndarray
    centers: np.ndarray

    def __call__(self, block: Block, first_row: int) -> np.ndarray:
        points = _centred(block, self.genes, self.mean) @ self.axes
        return np.asarray((points @ self.centers.T - np.square(self.centers).sum(axis=1) / 2).argmax(axis=1))


def _centred(block: Block, genes: np.ndarray, mean: np.ndarray) -> np.ndarray:
    return np.nan_to_num(by_gene(block, genes).T - mean[genes].astype(np.float32), posinf=0, neginf=0)


def _pools(block: Block) -> tuple[np.ndarray, _NearestPool]:
    """Each row's pool, and a way to find that of any other row. A few samples are each a pool."""
    n = block.shape[0]
    mean, variance = np.nan_to_num(mean_and_variance(sum_rows(block, np.arange(n))))
    genes = np.sort(np.argsort(-variance, kind="stable")[:POOLING_GENES])
    centred = _centred(block, genes, mean)
    points = centred @ (axes := leading_axes(centred))
    count = min(MOST_POOLS, max(n // POOL_SIZE, min(n, POOL_SIZE)))
    pools = ward_clusters(points, count) if count < n else np.arange(n)
    centers = np.array([points[pools == pool].mean(axis=0) for pool in range(pools.max() + 1)])
    return pools, _NearestPool(genes, mean, axes, centers)


def _one_count(block: Block) -> float:
    values = block[block != 0] if isinstance(block, np.ndarray) else block.data[block.data != 0]
    is_sparse = 0 < 2 * len(values) < block.shape[0] * block.shape[1]
    return float(np.median(np.nan_to_num(values[:: 1 + len(values) // 100_000]))) if is_sparse else 0.0


def _nearest(means: np.ndarray, reference: Sketch) -> np.ndarray:
    known = np.isfinite(means)
    # A small group's mean is noisy, which would make it look far from everything.
    squares = reference.means**2 - reference.variances / reference.sizes[:, None]
    return np.asarray((known @ squares.T - 2 * np.where(known, means, 0) @ reference.means.T).argmin(axis=1))


def _likeness(means: np.ndarray, reference: Sketch) -> np.ndarray:
    """Each pool's best correlation with a group, in how both depart from the reference's mean."""
    center = reference.mix @ reference.means
    pools, groups = (np.nan_to_num(own - center) for own in (means, reference.means))
    pools, groups = (own / (np.linalg.norm(own, axis=1, keepdims=True) + 1e-30) for own in (pools, groups))
    return np.asarray((pools @ groups.T).max(axis=1))


def _offsets(means: np.ndarray, sizes: np.ndarray, reference: Sketch) -> np.ndarray:
    """What most pools have in common beyond their nearest groups."""
    offsets = np.nan_to_num(sizes @ means / sizes.sum() - reference.mix @ reference.means)
    for _ in range(SHIFT_ROUNDS):
        offsets = np.median(
            np.nan_to_num(means - reference.means[_nearest(means - offsets, reference)]), axis=0
        )
    return np.asarray(offsets)


def _excess(pools: Sketch, reference: Sketch) -> np.ndarray:
    """Pools x genes: the SDs by which each lies above the reference's nearest group, beyond chance."""
    nearest, within = _nearest(pools.means, reference), reference.mix @ reference.variances
    differences = np.nan_to_num(pools.means - reference.means[nearest], posinf=0, neginf=0)
    spread = np.maximum(within, (reference.variances[nearest] + pools.variances) / 2)
    error = np.sqrt(spread * (1 / pools.sizes + 1 / reference.sizes[nearest])[:, None])
    return np.asarray(
        (differences - ERRORS * error) / np.sqrt(spread + np.quantile(within, VARIABLE) + 1e-30)
    )
