"""k-means in many small subspaces at once.

Points are held one axis a row, so the loops over samples compile to SIMD instructions. The kernels
take `axes`, a tuple as long as the subspace: its length is known to the compiler, which unrolls
the loop over it.
"""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

from .kernels import kernel, map_ranges

MAX_K = np.iinfo(np.int16).max
_BLOCK = 32  # buffers are padded to whole blocks, which spares the loops a scalar remainder
_TILE = 1024  # samples labelled at a time, to stay in the first-level cache
_MAX_ROUNDS = 50
_TOLERANCE = 1e-3  # Lloyd stops when a round gains less than this share of the first inertia

# These are compiled into their callers, and cached with them. Leave to add in any order is what
# lets a sum use SIMD. Labelling does without it, so that a label is the same in any block of rows.
_step = numba.njit(
    error_model="numpy", fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)
_summing_step = numba.njit(
    error_model="numpy",
    fastmath={"reassoc", "nsz"},
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    _nrt=False,
)

Axes = tuple[int, ...]


class BaseClusters(NamedTuple):
    labels: np.ndarray  # subspaces x samples, int16; -1 is "in no base cluster"
    centers: np.ndarray  # subspaces x k x subspace_dim, float32; NaN for an unused cluster


def batched_kmeans(
    columns: np.ndarray, subspaces: np.ndarray, k: int, seed: int, n_jobs: int
) -> BaseClusters:
    """Cluster the samples in each subspace: a row of indices into `columns` (genes x samples, float32)."""
    if not 1 <= k <= MAX_K:
        raise ValueError(f"k must be between 1 and {MAX_K:,}, not {k:,}.")
    columns, subspaces = _plain(columns, np.float32), _plain(subspaces, np.int64)
    n, (count, dim) = columns.shape[1], subspaces.shape
    centers = np.full((count, k, dim), np.nan, np.float32)
    seeds = np.random.default_rng([seed, k]).integers(2**63, size=count, dtype=np.uint64)
    size = coreset_size(n, k)
    width, trials = -(-size // _BLOCK) * _BLOCK, 2 + int(np.log(k))

    def fit(a: int, b: int) -> None:
        floats, ints = np.zeros((dim + 3, width), np.float32), np.zeros((2, width), np.int32)
        scratch = floats, ints, np.zeros((k, dim + 1)), np.zeros((dim + 1, n), np.float32)
        _fit(columns, subspaces[a:b], seeds[a:b], centers[a:b], size, trials, *scratch, (0,) * dim)

    map_ranges(fit, count, _batch(n, k, count, n_jobs), n_jobs)
    return BaseClusters(nearest_centers(columns, subspaces, centers, n_jobs), centers)


def nearest_centers(
    columns: np.ndarray, subspaces: np.ndarray, centers: np.ndarray, n_jobs: int = 1
) -> np.ndarray:
    """Subspaces x samples, int16: each sample's nearest centre, or -1 where it lacks a value."""
    columns, subspaces = _plain(columns, np.float32), _plain(subspaces, np.int64)
    centers = _plain(centers, np.float32)
    n, (count, k, dim) = columns.shape[1], centers.shape
    labels = np.empty((count, n), np.int16)

    def label(a: int, b: int) -> None:
        tile, near = np.zeros((dim + 1, _TILE), np.float32), np.zeros(_TILE, np.int32)
        _label(columns, subspaces[a:b], centers[a:b], labels[a:b], tile, near, (0,) * dim)

    map_ranges(label, count, _batch(n, k, count, n_jobs), n_jobs)
    return labels


def coreset_size(n: int, k: int) -> int:
    """How many weighted points stand for `n` samples while the centres are fitted."""
    return min(n, 256 + 64 * k + n // 64)


def _batch(n: int, k: int, count: int, n_jobs: int) -> int:
    return max(1, min(20_000_000 // max(1, n * k), -(-count // n_jobs)))


def _plain(array: np.ndarray, dtype: type) -> np.ndarray:
    """One array type for the kernels, since each other type would be compiled anew."""
    return np.require(array, dtype, ["C", "W"])


@kernel
def _fit(
    columns: np.ndarray,
    subspaces: np.ndarray,
    seeds: np.ndarray,
    centers: np.ndarray,
    size: int,
    trials: int,
    floats: np.ndarray,
    ints: np.ndarray,
    sums: np.ndarray,
    present: np.ndarray,
    axes: Axes,
) -> None:
    """Fill `centers`. The rows of `floats` are the axes, then weights, distances and block sums."""
    dim = len(axes)
    weights, best, totals = floats[dim], floats[dim + 1], floats[dim + 2]
    for s in range(len(subspaces)):
        state = seeds[s : s + 1]
        n = _gather(columns, subspaces[s], present, axes)
        if n:
            m = _coreset(present, n, size, state, floats, weights, axes)
            k = _seed(floats, weights, m, centers[s], trials, state, best, totals, axes)
            _lloyd(floats, weights, m, centers[s], k, best, ints[0], ints[1], sums, axes)


@kernel
def _label(
    columns: np.ndarray,
    subspaces: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    tile: np.ndarray,
    near: np.ndarray,
    axes: Axes,
) -> None:
    """Fill `labels`, a tile of samples at a time."""
    n = columns.shape[1]
    for s in range(len(subspaces)):
        for start in range(0, n, _TILE):
            m = min(_TILE, n - start)
            for d in range(len(axes)):
                values = columns[subspaces[s, d], start:]
                for i in range(m):
                    tile[d, i] = values[i]
            padded = -(-m // _BLOCK) * _BLOCK
            _nearest(tile, padded, centers[s], centers.shape[1], tile[len(axes)], near, axes)
            out = labels[s, start:]
            for i in range(m):
                out[i] = near[i]


@_step
def _uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of a linear congruential generator with Knuth's constants."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state[0] >> np.uint64(11)) * 2.0**-53


@_step
def _gather(columns: np.ndarray, genes: np.ndarray, present: np.ndarray, axes: Axes) -> int:
    """Copy the samples that have every value to the front of `present`, and count them."""
    n, missing = columns.shape[1], False
    for d in range(len(axes)):
        values = columns[genes[d]]
        for i in range(n):
            present[d, i] = values[i]
            missing |= values[i] != values[i]
    if not missing:
        return n
    kept = 0
    for i in range(n):
        whole = True
        for d in range(len(axes)):
            present[d, kept] = present[d, i]
            whole &= present[d, i] == present[d, i]
        kept += whole
    return kept


@_summing_step
def _coreset(
    present: np.ndarray,
    n: int,
    size: int,
    state: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    axes: Axes,
) -> int:
    """Fill `points` and `weights` with at most `size` samples, and return their padded number.

    Half of the draws are even and half go by squared distance from the mean, so that a rare,
    distant group is kept. Weights undo the bias.
    """
    m = n
    if n <= size:
        for d in range(len(axes)):
            for i in range(n):
                points[d, i] = present[d, i]
        for i in range(n):
            weights[i] = 1
    else:
        mass = present[len(axes)]
        for i in range(n):
            mass[i] = 0
        spread = 0.0
        for d in range(len(axes)):
            total = 0.0
            for i in range(n):
                total += present[d, i]
            mean = np.float32(total / n)
            for i in range(n):
                square = (present[d, i] - mean) * (present[d, i] - mean)
                mass[i] += square
                spread += square
        even = spread / n if spread > 0 else 1.0
        stride = (spread + even * n) / size
        i, reached = 0, mass[0] + even
        for m in range(size):
            target = (m + _uniform(state)) * stride
            while reached < target and i < n - 1:
                i += 1
                reached += mass[i] + even
            for d in range(len(axes)):
                points[d, m] = present[d, i]
            weights[m] = even / (mass[i] + even)
        m = size
    while m % _BLOCK:
        for d in range(len(axes)):
            points[d, m] = points[d, 0]
        weights[m] = 0
        m += 1
    return m


@_summing_step
def _seed(
    points: np.ndarray,
    weights: np.ndarray,
    m: int,
    centers: np.ndarray,
    trials: int,
    state: np.ndarray,
    cost: np.ndarray,
    totals: np.ndarray,
    axes: Axes,
) -> int:
    """Greedy k-means++. Returns the number of centres, which is less than k if points run out."""
    for i in range(m):
        cost[i] = weights[i]
    for j in range(len(centers)):
        total = 0.0
        for block in range(m // _BLOCK):
            part = np.float32(0)
            for i in range(_BLOCK):
                part += cost[block * _BLOCK + i]
            totals[block] = part
            total += part
        if j and not total > 0:
            return j
        chosen, lowest = np.uint64(0), np.inf
        for _ in range(trials if j else 1):
            left, block = _uniform(state) * total, 0
            while left >= totals[block] and block < m // _BLOCK - 1:
                left -= totals[block]
                block += 1
            at = block * _BLOCK
            while left >= cost[at] and at < m - 1:
                left -= cost[at]
                at += 1
            pick, after = np.uint64(at), np.float32(0)
            for i in range(m):
                distance = np.float32(0)
                for d in range(len(axes)):
                    distance += (points[d, i] - points[d, pick]) * (points[d, i] - points[d, pick])
                after += min(cost[i], distance * weights[i])
            if after < lowest:
                chosen, lowest = pick, after
        for d in range(len(axes)):
            centers[j, d] = points[d, chosen]
        for i in range(m):
            distance = np.float32(0)
            for d in range(len(axes)):
                distance += (points[d, i] - points[d, chosen]) * (points[d, i] - points[d, chosen])
            cost[i] = min(cost[i], distance * weights[i]) if j else distance * weights[i]
    return len(centers)


@_step
def _nearest(
    points: np.ndarray, m: int, centers: np.ndarray, k: int, best: np.ndarray, near: np.ndarray, axes: Axes
) -> None:
    """Each point's nearest centre and squared distance. A NaN on either side never wins."""
    for i in range(m):
        best[i], near[i] = np.inf, -1
    for j in range(k):
        for i in range(m):
            distance = np.float32(0)
            for d in range(len(axes)):
                distance += (points[d, i] - centers[j, d]) * (points[d, i] - centers[j, d])
            lowest, label = best[i], near[i]
            # As j only rises, max() stores without a branch or a masked write.
            near[i] = max(label, np.int32(j) if distance < lowest else np.int32(-1))
            best[i] = distance if distance < lowest else lowest


@_summing_step
def _lloyd(
    points: np.ndarray,
    weights: np.ndarray,
    m: int,
    centers: np.ndarray,
    k: int,
    best: np.ndarray,
    near: np.ndarray,
    before: np.ndarray,
    sums: np.ndarray,
    axes: Axes,
) -> None:
    """Lloyd's rounds. Only the points that changed cluster update the running `sums`."""
    dim = len(axes)
    for j in range(k):
        for d in range(dim + 1):
            sums[j, d] = 0
    previous = np.inf
    for turn in range(_MAX_ROUNDS):
        _nearest(points, m, centers, k, best, near, axes)
        inertia, moved = np.float32(0), 0
        for i in range(m):
            inertia += best[i] * weights[i]
        for i in range(m):
            if turn == 0 or near[i] != before[i]:
                new, old, weight = near[i], before[i], np.float64(weights[i])
                before[i] = new
                moved += 1
                for d in range(dim):
                    sums[new, d] += weight * points[d, i]
                sums[new, dim] += weight
                if turn:
                    for d in range(dim):
                        sums[old, d] -= weight * points[d, i]
                    sums[old, dim] -= weight
        for j in range(k):
            if sums[j, dim] > 1e-9:
                for d in range(dim):
                    centers[j, d] = sums[j, d] / sums[j, dim]
        if not moved or inertia >= previous * (1 - _TOLERANCE):
            break
        previous = inertia
