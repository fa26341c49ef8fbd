"""Frequent patterns of base clusters, grown by surprise instead of by frequency."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import LogTables, distinct, popcount, surprise
from ...kernels.threads import kernel, map_ranges
from ..base_clusters import base_clusters
from ..transactions import frequent_items, pack_items
from .pairs import Subspaces
from .settings import Settings
from .workset import Workset

MAX_SHARE = 0.75  # of the samples; a larger base cluster is only the rest of a smaller one
SEED_DEPTH = 7  # items that vote on a seed's samples
SEED_LIKENESS = 0.7


class ItemBase(NamedTuple):
    """Base clusters, sorted by subspace."""

    sets: np.ndarray  # items x words
    size: np.ndarray
    subspace: np.ndarray
    k: np.ndarray
    cluster: np.ndarray
    center: np.ndarray  # items x subspace_dim, standardised
    bounds: np.ndarray  # where each subspace's items start


def make_items(work: Workset, subspaces: np.ndarray, settings: Settings) -> ItemBase:
    parts = []
    for k in settings.k:
        labels, centers = base_clusters(
            work.columns, subspaces, k, settings.base, settings.seed, settings.n_jobs
        )
        items = frequent_items(labels, 2)
        subspace, cluster, size = (part[items.support <= MAX_SHARE * work.n_samples] for part in items)
        sets = pack_items(labels, subspace, cluster)
        parts.append(
            (sets, size, subspace, np.full(len(size), centers.shape[1]), cluster, centers[subspace, cluster])
        )
    fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
    order = np.argsort(fields[2], kind="stable")
    sets, size, subspace, k_of, cluster, center = (field[order] for field in fields)
    return ItemBase(
        sets, size, subspace, k_of, cluster, center, np.searchsorted(subspace, np.arange(len(subspaces) + 1))
    )


def mine_seeds(work: Workset, subspaces: Subspaces, items: ItemBase, settings: Settings) -> np.ndarray:
    """The sample sets of the most convincing distinct patterns, as bitsets.

    Each item heads one pattern. A sample belongs when it holds half of the pattern's items.
    """
    sets, sizes, evidence = np.zeros_like(items.sets), np.zeros_like(items.size), np.zeros(len(items.size))
    database = items.sets, items.size, items.k, items.bounds, subspaces.genes, work.n_samples, work.tables

    def mine(start: int, stop: int) -> None:
        _mine(start, stop, items.subspace, subspaces.related, SEED_DEPTH, *database, sets, sizes, evidence)

    map_ranges(mine, len(sizes), 2048, settings.n_jobs)
    # Against the cost of naming its samples, so that small groups are not all ranked last.
    f = work.tables.log_factorial
    evidence /= f[-1] - f[items.size] - f[work.n_samples - items.size]
    order = np.argsort(-evidence, kind="stable")
    order = order[sizes[order] >= settings.min_cluster_size]
    return sets[order[distinct(sets[order], sizes[order], SEED_LIKENESS, settings.max_seeds)]]


def grow_branch(
    work: Workset,
    subspaces: np.ndarray,
    items: ItemBase,
    members: np.ndarray,
    allowed: np.ndarray,
    depth: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The pattern of any sample set (a bitset) in the `allowed` subspaces: its items and their surprise."""
    branch, gains = np.zeros(depth, np.int64), np.zeros(depth)
    database = items.sets, items.size, items.k, items.bounds, subspaces, work.n_samples, work.tables
    length = _grow(members, 0, allowed, *database, np.zeros(work.n_genes, bool), branch, gains, 0)
    return branch[:length], gains[:length]


@kernel
def _grow(
    members: np.ndarray,
    k: int,
    allowed: np.ndarray,
    sets: np.ndarray,
    sizes: np.ndarray,
    k_of: np.ndarray,
    bounds: np.ndarray,
    subspaces: np.ndarray,
    n: int,
    tables: LogTables,
    used: np.ndarray,
    branch: np.ndarray,
    gains: np.ndarray,
    length: int,
) -> int:
    """Extend `branch` from the conditional database of `members`, most surprising item first.

    Each item is on genes that are not yet `used`, so that it is evidence of its own. With `k` above 0,
    only items of that k count. Returns the branch's new length.
    """
    size = 0
    for w in range(len(members)):
        size += popcount(members[w])
    best, best_gain = np.zeros(len(allowed), np.int64), np.zeros(len(allowed))
    for a in range(len(allowed)):
        for item in range(bounds[allowed[a]], bounds[allowed[a] + 1]):
            if k and k_of[item] != k:
                continue
            both = 0
            for w in range(len(members)):
                both += popcount(members[w] & sets[item, w])
            gain = surprise(both, size, sizes[item], n, tables)
            if gain > best_gain[a]:
                best[a], best_gain[a] = item, gain
    while length < len(branch):
        pick, gain = -1, 0.0
        for a in range(len(allowed)):
            if best_gain[a] > gain:
                pick, gain = a, best_gain[a]
        if pick < 0:
            break
        best_gain[pick] = 0
        fresh = True
        for d in range(subspaces.shape[1]):
            fresh &= not used[subspaces[allowed[pick], d]]
        if fresh:
            for d in range(subspaces.shape[1]):
                used[subspaces[allowed[pick], d]] = True
            branch[length], gains[length] = best[pick], gain
            length += 1
    return length


@kernel
def _mine(
    start: int,
    stop: int,
    subspace_of: np.ndarray,
    related: np.ndarray,
    depth: int,
    sets: np.ndarray,
    sizes: np.ndarray,
    k_of: np.ndarray,
    bounds: np.ndarray,
    subspaces: np.ndarray,
    n: int,
    tables: LogTables,
    seeds: np.ndarray,
    seed_sizes: np.ndarray,
    evidence: np.ndarray,
) -> None:
    """Grow the pattern that each item heads, and let its items vote on its samples."""
    used = np.zeros(subspaces.max() + 1, np.bool_)
    branch, gains, holding = np.zeros(depth, np.int64), np.zeros(depth), np.zeros(depth + 1, np.uint64)
    chance = np.log(related.shape[1] * len(sets) / len(subspaces))
    for item in range(start, stop):
        for d in range(subspaces.shape[1]):
            used[subspaces[subspace_of[item], d]] = True
        branch[0] = item
        # Across all k where overlaps are cheap to count.
        k = k_of[item] if sets.shape[1] > 4 else 0
        allowed = related[subspace_of[item]]
        grown = _grow(
            sets[item],
            k,
            allowed,
            sets,
            sizes,
            k_of,
            bounds,
            subspaces,
            n,
            tables,
            used,
            branch,
            gains,
            np.int64(1),  # type: ignore[arg-type]  # a literal would compile a second version
        )
        length = 1
        for position in range(grown):
            for d in range(subspaces.shape[1]):
                used[subspaces[subspace_of[branch[position]], d]] = False
            if position and gains[position] > max(chance, gains[1] / 2):
                evidence[item] += gains[position] - chance
                length += 1
        for w in range(sets.shape[1]):
            # holding[v] has the samples with at least v of the items so far.
            for votes in range(length + 1):
                holding[votes] = np.uint64(0) if votes else ~np.uint64(0)
            for position in range(length):
                for votes in range(position + 1, 0, -1):
                    holding[votes] |= holding[votes - 1] & sets[branch[position], w]
            seeds[item, w] = holding[length // 2 + 1]
            seed_sizes[item] += popcount(seeds[item, w])
