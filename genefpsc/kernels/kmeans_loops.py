"""The compiled loops of k-means.

Points are held one axis a row, so that loops over samples compile to SIMD instructions. `axes` is a
tuple as long as the subspace: the compiler knows its length and unrolls the loops over it.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from .compiling import float32, float64, int32, int64, kernel, step, summing_step, uint32, uint64

BLOCK = 32  # points are padded to whole blocks, which spares the loops a scalar remainder
TILE = 1024  # samples labelled at a time, to stay in the first-level cache
_MAX_ROUNDS = 50
_TOLERANCE = 2.0  # Lloyd stops when a round gains less than this many points' share of the inertia
_OVERSHOOT = 1.7  # centres move past their means, which saves rounds

Axes: TypeAlias = tuple[int, ...]


@kernel
def fit_centers(
    columns: np.ndarray,
    subspaces: np.ndarray,
    seeds: np.ndarray,
    centers: np.ndarray,
    size: int,
    trials: int,
    points: np.ndarray,
    floats: np.ndarray,
    ints: np.ndarray,
    sums: np.ndarray,
    axes: Axes,
) -> None:
    """Fill `centers`. The four arrays before `axes` are scratch space."""
    weights, best, totals, near, before, moved = floats[0], floats[1], floats[2], ints[0], ints[1], ints[2]
    for s in range(len(subspaces)):
        state = seeds[s : s + 1]
        m = _gather(columns, subspaces[s], points, weights, axes)
        if m > size:
            m = _coreset(points, weights, m, size, state, moved, axes)
        while m % BLOCK:
            for d in range(len(axes)):
                points[d, m] = points[d, 0]
            weights[m] = 0
            m += 1
        k = _seed(points, weights, m, centers[s], trials, state, best, totals, axes)
        _lloyd(points, weights, m, centers[s], k, best, near, before, moved, sums, axes)


@kernel
def label_samples(
    columns: np.ndarray,
    subspaces: np.ndarray,
    centers: np.ndarray,
    labels: np.ndarray,
    tile: np.ndarray,
    near: np.ndarray,
    axes: Axes,
) -> None:
    """Fill `labels`, a tile at a time. Sums keep their order, so a label is the same in any block of rows."""
    n = columns.shape[1]
    for s in range(len(subspaces)):
        for start in range(0, n, TILE):
            m = min(TILE, n - start)
            for d in range(len(axes)):
                values = columns[subspaces[s, d], start:]
                for i in range(m):
                    tile[d, i] = values[i]
            padded = -(-m // BLOCK) * BLOCK
            _nearest(tile, padded, centers[s], centers.shape[1], tile[len(axes)], near, axes)
            out = labels[s, start:]
            for i in range(m):
                out[i] = near[i]


@step
def _uniform(state: np.ndarray) -> float:
    """The next number in [0, 1) of a linear congruential generator with Knuth's constants."""
    state[0] = state[0] * uint64(6364136223846793005) + uint64(1442695040888963407)
    return int64(state[0] >> uint64(11)) * 2.0**-53


@step
def _gather(
    columns: np.ndarray, genes: np.ndarray, points: np.ndarray, weights: np.ndarray, axes: Axes
) -> int:
    """Copy the samples that have every value to the front of `points`, and count them."""
    n, missing = columns.shape[1], False
    for d in range(len(axes)):
        values = columns[genes[d]]
        for i in range(n):
            points[d, i] = values[i]
            weights[i] = 1
            missing |= values[i] != values[i]
    if not missing:
        return n
    kept = 0
    for i in range(n):
        whole = True
        for d in range(len(axes)):
            points[d, kept] = points[d, i]
            whole &= points[d, i] == points[d, i]
        kept += whole
    return kept


@summing_step
def _coreset(
    points: np.ndarray,
    weights: np.ndarray,
    n: int,
    size: int,
    state: np.ndarray,
    kept: np.ndarray,
    axes: Axes,
) -> int:
    """Thin the first `n` points to about `size`, in place, and return how many are left.

    Half of a point's chance is even and half goes by its squared distance from the mean, so that a
    rare, distant group is kept. Weights undo the bias.
    """
    spread = float32(0)
    for d in range(len(axes)):
        total = float32(0)
        for i in range(n):
            total += points[d, i]
        mean = total / float32(n)
        for i in range(n):
            square = (points[d, i] - mean) * (points[d, i] - mean)
            weights[i] = square + (weights[i] if d else float32(0))
            spread += square
    even = float32(size / (2 * n))
    by_distance = float32(size / (2 * spread) if 1e-30 < spread < np.inf else 0)
    # Steps of the golden ratio are more even than random numbers, and match no period in the data.
    start = uint32(_uniform(state) * 2**32)
    for i in range(n):
        weights[i] = even + by_distance * weights[i]
        draw = int32(uint32(start + uint32(i) * uint32(2654435769)) >> uint32(1))
        kept[i] = float32(draw) < weights[i] * float32(2**31)
    m = uint64(0)
    for i in range(n):
        keep = uint64(kept[i])
        kept[m] = i
        m += keep
    for i in range(int64(m)):
        source = uint32(kept[i])
        for d in range(len(axes)):
            points[d, i] = points[d, source]
        weights[i] = max(float32(1), float32(1) / weights[source])
    return int(int64(m))


@summing_step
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
    n_blocks = m // BLOCK
    for i in range(m):
        cost[i] = weights[i]
    for j in range(len(centers)):
        total = float32(0)
        for block in range(n_blocks):
            part = float32(0)
            for i in range(BLOCK):
                part += cost[uint64(block * BLOCK + i)]
            totals[block] = part
            total += part
        if not total > 0:
            return j
        chosen, lowest = uint64(0), float32(np.inf)
        for _ in range(trials if j else 1):
            left, at = float32(_uniform(state) * total), 0
            while at < n_blocks - 1 and left >= totals[uint64(at)]:
                left -= totals[uint64(at)]
                at += 1
            at *= BLOCK
            while at < m - 1 and left >= cost[uint64(at)]:
                left -= cost[uint64(at)]
                at += 1
            pick, after = uint64(at), float32(0)
            for i in range(m):
                own = float32(0)
                for d in range(len(axes)):
                    own += (points[d, i] - points[d, pick]) * (points[d, i] - points[d, pick])
                own, old = own * weights[i], cost[i]
                after += own if own < old else old
            if after < lowest:
                chosen, lowest = pick, after
        for d in range(len(axes)):
            centers[j, d] = points[d, chosen]
        for i in range(m):
            own = float32(0)
            for d in range(len(axes)):
                own += (points[d, i] - centers[j, d]) * (points[d, i] - centers[j, d])
            own, old = own * weights[i], cost[i]
            cost[i] = own if (own < old) | (j == 0) else old
    return len(centers)


@step
def _nearest(
    points: np.ndarray, m: int, centers: np.ndarray, k: int, best: np.ndarray, near: np.ndarray, axes: Axes
) -> None:
    """Each point's nearest centre and squared distance. A NaN on either side never wins."""
    for i in range(m):
        best[i], near[i] = np.inf, -1
    # Two centres a pass halve the loads and stores. An odd last centre is its own partner.
    for j in range(0, k, 2):
        partner = min(j + 1, k - 1)
        for i in range(m):
            first, second = float32(0), float32(0)
            for d in range(len(axes)):
                first += (points[d, i] - centers[j, d]) * (points[d, i] - centers[j, d])
                second += (points[d, i] - centers[partner, d]) * (points[d, i] - centers[partner, d])
            lowest, label = best[i], near[i]
            # As j only rises, max() stores without a branch or a masked write.
            winner = int32(j) if first < lowest else int32(-1)
            lowest = first if first < lowest else lowest
            winner = int32(partner) if second < lowest else winner
            near[i] = max(label, winner)
            best[i] = second if second < lowest else lowest


@summing_step
def _lloyd(
    points: np.ndarray,
    weights: np.ndarray,
    m: int,
    centers: np.ndarray,
    k: int,
    best: np.ndarray,
    near: np.ndarray,
    before: np.ndarray,
    moved: np.ndarray,
    sums: np.ndarray,
    axes: Axes,
) -> None:
    """Lloyd's rounds. Only the points that changed cluster update the running `sums`."""
    dim = len(axes)
    for j in range(k + 1):  # the last row is where points come from in the first round
        for d in range(dim + 1):
            sums[j, d] = 0
    for i in range(m):
        before[i] = k
    previous, tolerance = float32(np.inf), _TOLERANCE / max(m, 1000)
    for turn in range(_MAX_ROUNDS):
        _nearest(points, m, centers, k, best, near, axes)
        inertia, n_moved = float32(0), uint64(0)
        for i in range(m):
            inertia += best[i] * weights[i]
        for i in range(m):
            moved[n_moved] = i
            n_moved += uint64(near[i] != before[i])
        for at in range(int64(n_moved)):
            point = uint32(moved[at])
            old, new = uint32(before[point]), uint32(max(0, near[point]))
            before[point], weight = new, float64(weights[point])
            for d in range(dim):
                value = weight * points[d, point]
                sums[new, d] += value
                sums[old, d] -= value
            sums[new, dim] += weight
            sums[old, dim] -= weight
        settled = n_moved == 0 or inertia >= previous * (1 - tolerance) or turn == _MAX_ROUNDS - 1
        stride = 1.0 if settled or turn == 0 else _OVERSHOOT
        for j in range(k):
            if sums[j, dim] > 1e-9:
                for d in range(dim):
                    centers[j, d] += stride * (sums[j, d] / sums[j, dim] - centers[j, d])
        if settled:
            break
        previous = inertia
