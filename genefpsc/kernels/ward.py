"""Ward's clusters, by the nearest-neighbour chain on centres. It needs no table of distances."""

from __future__ import annotations

import numpy as np

from .compiling import float32, kernel, uint64


def ward_clusters(points: np.ndarray, count: int) -> np.ndarray:
    """Each point's cluster, from 0. Where joins tie, as those of equal points do, there are fewer."""
    n = len(points)
    centers = np.array((points - points.mean(axis=0)).T, np.float32, order="C")
    parents, costs = np.arange(n), np.full(n, np.inf, np.float32)
    _join(
        centers,
        np.ones(n, np.float32),
        np.arange(n),
        np.empty(n + 1, np.int64),
        np.empty(n, np.float32),
        parents,
        costs,
    )
    highest = np.sort(costs)[n - count - 1] if count < n else 0
    parents = np.where(costs <= highest, parents, np.arange(n))
    while (parents != (further := parents[parents])).any():
        parents = further
    return np.unique(parents, return_inverse=True)[1]


@kernel
def _join(
    centers: np.ndarray,
    sizes: np.ndarray,
    names: np.ndarray,
    chain: np.ndarray,
    distances: np.ndarray,
    parents: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Fill `parents` and `costs`: the point whose cluster each point's joins, and at what cost.

    The clusters that are left stand at the front of `centers` (axes x points), `sizes` and `names`.
    """
    left, length = len(sizes), 0
    while left > 1:
        if not length:
            chain[0], length = 0, 1
        own = uint64(chain[length - 1])
        for i in range(left):
            distances[i] = 0
        for axis in range(len(centers)):
            origin = centers[axis, own]
            for i in range(left):
                distances[i] += (centers[axis, i] - origin) * (centers[axis, i] - origin)
        size = sizes[own]
        for i in range(left):
            distances[i] *= size * sizes[i] / (size + sizes[i])
        distances[own] = np.inf
        # In a tie the one before it wins, or the chain could go round.
        other = uint64(chain[length - 2] if length > 1 else 0 if own else 1)
        cost = distances[other]
        for i in range(left):
            if distances[i] < cost:
                other, cost = uint64(i), distances[i]
        if length == 1 or (other != chain[length - 2] and length < left):
            chain[length], length = other, length + 1
            continue
        left, length, share = left - 1, length - 2, float32(size / (size + sizes[other]))
        parents[names[own]], costs[names[own]] = names[other], cost
        sizes[other] += size
        for axis in range(len(centers)):
            centers[axis, other] += share * (centers[axis, own] - centers[axis, other])
            centers[axis, own] = centers[axis, left]
        sizes[own], names[own] = sizes[left], names[left]
        for place in range(length):
            if chain[place] == own or chain[place] == other:  # only rounding can bring this about
                length = 0
            chain[place] = own if chain[place] == left else chain[place]
