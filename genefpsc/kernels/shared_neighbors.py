"""Links between samples, weighted by how many of their neighbours they share."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .compiling import kernel, uint32, uint64
from .threads import map_ranges

ROWS_AT_ONCE = 512


def shared_neighbors(lists: np.ndarray, min_shared: float, n_jobs: int) -> sp.csr_matrix:
    """For views x samples x neighbours: the sum over the views of each Jaccard index from `min_shared`."""
    n_views, n, k = lists.shape
    # For each view and sample, the samples whose neighbourhood holds it.
    entries = (lists + n * np.arange(n_views)[:, None, None]).astype(np.min_scalar_type(n * n_views))
    holders = (np.argsort(entries, axis=None, kind="stable") // k % n).astype(np.uint32)
    n_holders = np.bincount(entries.ravel(), minlength=n * n_views)
    bounds, entries = np.append(0, n_holders.cumsum()).astype(np.uint32), entries.astype(np.uint32)
    jaccard = np.arange(k + 1, dtype=np.float32) / (2 * k - np.arange(k + 1, dtype=np.float32))
    jaccard[jaccard < min_shared] = 0

    def link(start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        room = min(int(n_holders[entries[:, start:stop]].sum()), (stop - start) * n) + 1
        weights, others, counts = (
            np.empty(room, np.float32),
            np.empty(room, np.int32),
            np.empty(stop - start, np.int32),
        )
        scratch = np.zeros(n, np.uint32), np.zeros(n, np.float32), np.empty(n + 1, np.uint32)
        used = _link(entries, holders, bounds, jaccard, start, weights, others, counts, *scratch)
        return weights[:used], others[:used], counts

    weights, others, counts = map(
        np.concatenate, zip(*map_ranges(link, n, ROWS_AT_ONCE, n_jobs), strict=True)
    )
    return sp.csr_matrix((weights, others, np.append(0, counts.cumsum())), (n, n))


@kernel
def _link(
    entries: np.ndarray,
    holders: np.ndarray,
    bounds: np.ndarray,
    jaccard: np.ndarray,
    start: int,
    weights: np.ndarray,
    others: np.ndarray,
    counts: np.ndarray,
    shared: np.ndarray,
    total: np.ndarray,
    met: np.ndarray,
) -> int:
    """Fill `weights`, `others` and `counts` for the rows from `start`. The last three are scratch space.

    Lists grow by a write and a conditional step, since a branch here could not be predicted.
    """
    used, one = uint64(0), uint64(1)
    for at in range(len(counts)):
        row, first = start + at, used
        for view in range(len(entries)):
            n_met = uint64(0)
            for place in range(entries.shape[2]):
                entry = entries[view, row, place]
                for i in range(bounds[entry], bounds[entry + one]):
                    other = met[n_met] = holders[i]
                    n_met += uint64(shared[other] == 0)
                    shared[other] += 1
            shared[row] = 0
            for i in range(n_met):
                other = others[used] = met[i]
                weight, shared[other] = jaccard[shared[other]], 0
                used += uint64((weight > 0) & (total[other] == 0))
                total[other] += weight
        for i in range(first, used):
            weights[i], total[uint32(others[i])] = total[uint32(others[i])], 0
        counts[at] = used - first
    return int(used)
