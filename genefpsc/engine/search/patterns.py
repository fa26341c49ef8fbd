"""Frequent patterns of base clusters, grown by surprise instead of by frequency."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.bitsets import LogTables, count_bits, distinct, popcount, surprise
from ...kernels.compiling import int64, kernel, uint64
from ...kernels.products import Products
from ...kernels.threads import map_each, map_ranges
from ..base_clusters import base_clusters
from ..sample.workset import Workset
from ..settings import Settings
from ..transactions import pack_items
from .pairs import NO_SUBSPACE, Subspaces, correlated_subspaces

ANY_K = 0


class ItemBase(NamedTuple):
    """Base clusters, sorted by subspace."""

    sets: np.ndarray  # items x words
    size: np.ndarray
    subspace: np.ndarray
    k: np.ndarray
    cluster: np.ndarray
    center: np.ndarray  # items x subspace_dim, standardised
    bounds: np.ndarray  # where each subspace's items start
    per_sd: np.ndarray  # 1 / sqrt(size * (n - size))


class Database(NamedTuple):
    """Phase 1's result: what the patterns are mined from."""

    work: Workset
    subspaces: Subspaces
    items: ItemBase


class _Branches(NamedTuple):
    """For each head, the items of its pattern in the order of their surprise, which is 0 after the last."""

    items: np.ndarray
    gains: np.ndarray


def can_be_searched(work: Workset, settings: Settings) -> bool:
    return work.n_genes >= settings.options.subspace_dim


def find_base_clusters(work: Workset, settings: Settings, products: Products | None = None) -> Database:
    subspaces = correlated_subspaces(work, products or work.products(), settings)
    return Database(work, subspaces, _make_items(work, subspaces.genes, settings))


def _make_items(work: Workset, subspaces: np.ndarray, settings: Settings) -> ItemBase:
    options, search = settings.options, settings.parameters.search

    def items_for(k: int) -> tuple[np.ndarray, ...]:
        points = search.fitted_points[0] + search.fitted_points[1] * k
        labels, centers = base_clusters(
            work.columns, subspaces, k, options.base, options.seed, work.n_jobs, points
        )
        subspace, cluster = np.indices(centers.shape[:2]).reshape(2, -1)
        sets = pack_items(labels, subspace, cluster)
        size = count_bits(sets)
        fields = (
            sets,
            size,
            subspace,
            np.full(len(size), centers.shape[1]),
            cluster,
            centers[subspace, cluster],
        )
        kept = (size >= 2) & (size <= search.max_share * work.n_samples)
        return tuple(field[kept] for field in fields)

    parts = map_each(items_for, settings.k, work.n_jobs, step=1)
    fields = [np.concatenate(field) for field in zip(*parts, strict=True)]
    order = np.argsort(fields[2], kind="stable")
    sets, size, subspace, k_of, cluster, center = (field[order] for field in fields)
    bounds = np.searchsorted(subspace, np.arange(len(subspaces) + 1))
    return ItemBase(
        sets, size, subspace, k_of, cluster, center, bounds, (size * (work.n_samples - size)) ** -0.5
    )


def mine_seeds(database: Database, settings: Settings) -> np.ndarray:
    """The sample sets of the most convincing distinct patterns, as bitsets.

    Each item heads one pattern. A sample belongs when it holds most of the pattern's items.
    """
    (work, subspaces, items), search = database, settings.parameters.search
    sets, evidence = np.zeros_like(items.sets), np.zeros(len(items.size))
    k = np.full_like(items.k, ANY_K) if work.n_samples < search.few_samples else items.k
    chance = np.log(max(1, subspaces.related.shape[1] * len(sets) / len(subspaces.genes)))

    def mine(start: int, stop: int) -> None:
        heads = slice(start, stop)
        allowed = subspaces.related[items.subspace[heads]]
        branches = _grow(
            database, items.sets[heads], items.size[heads], k[heads], allowed, search.depth - 1, chance
        )
        voting = branches.gains > np.maximum(chance, branches.gains[:, :1] / 2)
        evidence[heads] = ((branches.gains - chance) * voting).sum(axis=1)
        _vote(
            items.sets, start, branches.items, voting.sum(axis=1), np.empty(search.depth + 1, np.uint64), sets
        )

    map_ranges(mine, len(sets), 2048, work.n_jobs)
    # Against the cost of naming its samples, so that small groups are not all ranked last.
    f, sizes = work.tables.log_factorial, count_bits(sets)
    evidence /= f[-1] - f[items.size] - f[work.n_samples - items.size]
    order = np.argsort(
        -evidence * search.seed_crowding ** _outdone(evidence, items, subspaces), kind="stable"
    )
    order = order[sizes[order] >= settings.min_cluster_size]
    return sets[distinct(sets, order, sizes, search.seed_likeness, settings.max_seeds)]


def _outdone(evidence: np.ndarray, items: ItemBase, subspaces: Subspaces) -> np.ndarray:
    """For each item, the related subspaces that head a better pattern, and the better items in its own."""
    best = np.zeros(len(subspaces.genes) + 1)  # the last is that of NO_SUBSPACE
    np.maximum.at(best, items.subspace, evidence)
    order = np.argsort(items.subspace - evidence / (2 * best.max() + 1), kind="stable")
    within = np.empty(len(evidence), np.int64)
    within[order] = np.arange(len(order)) - items.bounds[items.subspace]
    return np.asarray(within + (best[subspaces.related] > best[:-1, None]).sum(axis=1)[items.subspace])


def grow_branch(
    database: Database, members: np.ndarray, allowed: np.ndarray, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pattern of any sample set (a bitset) in the `allowed` subspaces: its items and their surprise."""
    heads = members[None]
    (items,), (gains,) = _grow(
        database, heads, count_bits(heads), np.array([ANY_K]), allowed[None], depth, 0.0
    )
    return items[gains > 0], gains[gains > 0]


def _grow(
    database: Database,
    heads: np.ndarray,
    sizes: np.ndarray,
    k: np.ndarray,
    allowed: np.ndarray,
    depth: int,
    least_gain: float,
) -> _Branches:
    work, subspaces, items = database
    branches = _Branches(np.zeros((len(heads), depth), np.int64), np.zeros((len(heads), depth)))
    scratch = np.empty(allowed.shape[1], np.int64), np.empty(allowed.shape[1]), np.full(work.n_genes, -1)
    among = (
        items.sets,
        items.size,
        items.per_sd,
        items.k,
        items.subspace,
        items.bounds,
        subspaces.genes,
        work.tables,
    )
    _extend(heads, sizes, k, allowed, least_gain, *among, *branches, *scratch)
    return branches


@kernel
def _extend(
    heads: np.ndarray,
    head_sizes: np.ndarray,
    head_k: np.ndarray,
    allowed: np.ndarray,
    least_gain: float,
    sets: np.ndarray,
    sizes: np.ndarray,
    per_sd: np.ndarray,
    k: np.ndarray,
    homes: np.ndarray,
    bounds: np.ndarray,
    subspaces: np.ndarray,
    tables: LogTables,
    branch_items: np.ndarray,
    branch_gains: np.ndarray,
    best: np.ndarray,
    best_gain: np.ndarray,
    used_by: np.ndarray,
) -> None:
    """Fill each head's branch from its conditional database: the items of its k in its `allowed` subspaces.

    Each item is on genes that are not yet used, so that it is evidence of its own. The last three
    arrays are scratch space.
    """
    n = len(tables.log_factorial) - 1
    for head in range(len(heads)):
        size, count = head_sizes[head], 0
        for a in range(allowed.shape[1]):
            subspace, pick, top, shared = allowed[head, a], uint64(0), 0.0, int64(0)
            if subspace == NO_SUBSPACE:
                break
            # The chi-square finds the subspace's best item with no table and no branch.
            for item in range(uint64(bounds[subspace]), uint64(bounds[subspace + 1])):
                if head_k[head] != ANY_K and k[item] != head_k[head]:
                    continue
                both = popcount(heads[head, 0] & sets[item, 0])
                for w in range(1, heads.shape[1]):
                    both += popcount(heads[head, w] & sets[item, w])
                excess = (both * n - size * sizes[item]) * per_sd[item]
                pick, shared, top = (item, both, excess) if excess > top else (pick, shared, top)
            if top * top * n > least_gain * size * (n - size):  # the surprise is at most the chi-square
                best[count], best_gain[count] = pick, surprise(shared, size, sizes[pick], n, tables)
                count += best_gain[count] > least_gain
        length = 0
        while length < branch_items.shape[1]:
            pick, gain = -1, 0.0
            for a in range(count):
                if best_gain[a] > gain:
                    pick, gain = a, best_gain[a]
            if pick < 0:
                break
            best_gain[pick], fresh = 0, True
            home = homes[best[pick]]
            for d in range(subspaces.shape[1]):
                fresh &= used_by[subspaces[home, d]] != head
            for d in range(subspaces.shape[1] if fresh else 0):
                used_by[subspaces[home, d]] = head
                branch_items[head, length], branch_gains[head, length] = best[pick], gain
            length += fresh


@kernel
def _vote(
    sets: np.ndarray,
    start: int,
    branches: np.ndarray,
    lengths: np.ndarray,
    holding: np.ndarray,
    seeds: np.ndarray,
) -> None:
    """For each head from `start`, the samples that hold most of it and its branch. Fills `seeds`."""
    for at in range(len(lengths)):
        needed = (lengths[at] + 1) // 2 + 1
        for w in range(sets.shape[1]):
            # holding[v] has the samples with at least v of the items so far.
            for votes in range(needed + 1):
                holding[votes] = uint64(0) if votes > 1 else sets[start + at, w] if votes else ~uint64(0)
            for position in range(lengths[at]):
                word = sets[branches[at, position], w]
                for votes in range(needed, 0, -1):
                    holding[votes] |= holding[votes - 1] & word
            seeds[start + at, w] = holding[needed]
