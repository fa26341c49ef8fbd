"""Frequent patterns of base clusters, grown by surprise instead of by frequency."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.bitsets import LogTables, distinct, popcount, surprise
from ....kernels.threads import kernel, map_ranges
from ...base_clusters import base_clusters
from ...transactions import frequent_items, pack_items
from ..settings import Settings
from ..workset import Workset
from .pairs import Subspaces, correlated_subspaces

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


class Database(NamedTuple):
    """Phase 1's result: what the patterns are mined from."""

    work: Workset
    subspaces: Subspaces
    items: ItemBase


class _Branch(NamedTuple):
    """A buffer for one growing pattern."""

    items: np.ndarray
    gains: np.ndarray  # each item's surprise
    used: np.ndarray  # for each gene, whether an item is on it


class _Seeds(NamedTuple):
    """For each item, the samples of the pattern that it heads."""

    sets: np.ndarray
    size: np.ndarray
    evidence: np.ndarray


def find_base_clusters(work: Workset, settings: Settings) -> Database | None:
    if work.n_genes < settings.options.subspace_dim:
        return None
    subspaces = correlated_subspaces(work, settings)
    return Database(work, subspaces, _make_items(work, subspaces.genes, settings))


def _make_items(work: Workset, subspaces: np.ndarray, settings: Settings) -> ItemBase:
    options, largest = settings.options, settings.parameters.search.max_share * work.n_samples
    parts = []
    for k in settings.k:
        labels, centers = base_clusters(
            work.columns, subspaces, k, options.base, options.seed, options.n_jobs
        )
        items = frequent_items(labels, 2)
        subspace, cluster, size = (part[items.support <= largest] for part in items)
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


def mine_seeds(database: Database, settings: Settings) -> np.ndarray:
    """The sample sets of the most convincing distinct patterns, as bitsets.

    Each item heads one pattern. A sample belongs when it holds half of the pattern's items.
    """
    (work, subspaces, items), search = database, settings.parameters.search
    seeds = _Seeds(np.zeros_like(items.sets), np.zeros_like(items.size), np.zeros(len(items.size)))
    across_k = work.n_samples < search.few_samples

    def mine(start: int, stop: int) -> None:
        _mine(start, stop, items, subspaces, work.tables, across_k, _new_branch(work, search.depth), seeds)

    map_ranges(mine, len(items.size), 2048, settings.options.n_jobs)
    sets, sizes, evidence = seeds
    # Against the cost of naming its samples, so that small groups are not all ranked last.
    f = work.tables.log_factorial
    evidence /= f[-1] - f[items.size] - f[work.n_samples - items.size]
    order = np.argsort(-evidence, kind="stable")
    order = order[sizes[order] >= settings.min_cluster_size]
    return sets[order[distinct(sets[order], sizes[order], search.seed_likeness, settings.max_seeds)]]


def grow_branch(
    database: Database, members: np.ndarray, allowed: np.ndarray, depth: int
) -> tuple[np.ndarray, np.ndarray]:
    """The pattern of any sample set (a bitset) in the `allowed` subspaces: its items and their surprise."""
    work, subspaces, items = database
    branch = _new_branch(work, depth)
    length = _grow(members, ANY_K, allowed, items, subspaces.genes, work.tables, branch, 0)
    return branch.items[:length], branch.gains[:length]


def _new_branch(work: Workset, depth: int) -> _Branch:
    return _Branch(np.zeros(depth, np.int64), np.zeros(depth), np.zeros(work.n_genes, bool))


@kernel
def _grow(
    members: np.ndarray,
    k: int,
    allowed: np.ndarray,
    items: ItemBase,
    subspaces: np.ndarray,
    tables: LogTables,
    branch: _Branch,
    length: int,
) -> int:
    """Extend `branch` from the conditional database of `members`, most surprising item first.

    Each item is on genes that are not yet used, so that it is evidence of its own. Only items of
    the given `k` count. Returns the branch's new length.
    """
    n, size, sets, used = len(tables.log_factorial) - 1, 0, items.sets, branch.used
    for w in range(len(members)):
        size += popcount(members[w])
    best, best_gain = np.zeros(len(allowed), np.int64), np.zeros(len(allowed))
    for a in range(len(allowed)):
        for item in range(items.bounds[allowed[a]], items.bounds[allowed[a] + 1]):
            if k != ANY_K and items.k[item] != k:
                continue
            both = 0
            for w in range(len(members)):
                both += popcount(members[w] & sets[item, w])
            gain = surprise(both, size, items.size[item], n, tables)
            if gain > best_gain[a]:
                best[a], best_gain[a] = item, gain
    while length < len(branch.items):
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
            branch.items[length], branch.gains[length] = best[pick], gain
            length += 1
    return length


@kernel
def _mine(
    start: int,
    stop: int,
    items: ItemBase,
    subspaces: Subspaces,
    tables: LogTables,
    across_k: bool,
    branch: _Branch,
    seeds: _Seeds,
) -> None:
    """Grow the pattern that each item heads, and let its items vote on its samples. Fills `seeds`."""
    sets, genes, gains = items.sets, subspaces.genes, branch.gains
    holding = np.zeros(len(gains) + 1, np.uint64)
    chance = np.log(subspaces.related.shape[1] * len(sets) / len(genes))
    for item in range(start, stop):
        for d in range(genes.shape[1]):
            branch.used[genes[items.subspace[item], d]] = True
        branch.items[0] = item
        k, allowed = ANY_K if across_k else items.k[item], subspaces.related[items.subspace[item]]
        # A literal 1 would compile a second version.
        grown = _grow(sets[item], k, allowed, items, genes, tables, branch, np.int64(1))  # type: ignore[arg-type]
        length = 1
        for position in range(grown):
            for d in range(genes.shape[1]):
                branch.used[genes[items.subspace[branch.items[position]], d]] = False
            if position and gains[position] > max(chance, gains[1] / 2):
                seeds.evidence[item] += gains[position] - chance
                length += 1
        for w in range(sets.shape[1]):
            # holding[v] has the samples with at least v of the items so far.
            for votes in range(length + 1):
                holding[votes] = np.uint64(0) if votes else ~np.uint64(0)
            for position in range(length):
                for votes in range(position + 1, 0, -1):
                    holding[votes] |= holding[votes - 1] & sets[branch.items[position], w]
            seeds.sets[item, w] = holding[length // 2 + 1]
            seeds.size[item] += popcount(seeds.sets[item, w])
