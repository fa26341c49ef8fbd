"""The method as published: base clusters in small subspaces, then the branches of an FP-tree."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...common.progress import progress
from ...kernels.kmeans import BaseClusters
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Matrix
from ..base_clusters import base_clusters, concatenate, dense_batches
from ..result import Bicluster, Discovery, Item, Options
from ..subspaces import choose_subspaces
from ..transactions import Items, frequent_items, pack_items, transactions
from . import exact
from .fptree import build_tree
from .maximal import Pattern, by_area, choose_clusters, pruned_branches
from .model import PaperModel

__all__ = ["PaperModel", "discover", "discover_each"]

DEFAULT_K = 10
DEFAULT_SUPPORT = 0.05
# The default limits keep samples x subspaces, and samples x biclusters, near this many cells.
TABLE_CELLS = 25_000_000
SAMPLES_RANGE = (1_000, 20_000)
BICLUSTERS_RANGE = (50, 2_000)


class Search(NamedTuple):
    """Phase 1. A subspace that is clustered at several k has a row for each."""

    subspaces: np.ndarray
    ks: np.ndarray
    found: BaseClusters  # of the searched samples, in multiples of `unit`
    unit: np.ndarray
    params: dict[str, Any]
    notes: list[str]


def discover(matrix: Matrix, moments: GeneMoments, options: Options) -> Discovery:
    return next(discover_each(matrix, moments, options, [options.min_cluster_size]))


def discover_each(
    matrix: Matrix, moments: GeneMoments, options: Options, min_cluster_sizes: Sequence[int | None]
) -> Iterator[Discovery]:
    """What `discover` gives at each minimum size, from one phase 1."""
    n = matrix.shape[0]
    if options.max_seeds is not None:
        raise ValueError('max_seeds belongs to method="refined": the published method has no seeds.')
    if options.base is not None and (options.max_samples or n) < n:
        raise ValueError(
            "max_samples needs a model to assign the other samples, and base= gives none. "
            "Give only one of them."
        )
    search = _search(matrix, moments, options)
    for size in min_cluster_sizes:
        default = max(math.ceil(DEFAULT_SUPPORT * n), min(4, max(2, n // 3)))
        yield _mine(search, n, size or default, options)


def _search(matrix: Matrix, moments: GeneMoments, options: Options) -> Search:
    n, notes = matrix.shape[0], []
    varying = np.flatnonzero(moments.variance > 0)
    genes = np.sort(varying[np.argsort(-moments.variance[varying], kind="stable")[: options.max_genes]])
    dim = max(1, min(options.subspace_dim, len(genes)))
    if len(genes) < len(varying):
        notes.append(f"Searched the {len(genes):,} most variable of {len(varying):,} genes (max_genes).")
    if 0 < len(genes) < options.subspace_dim:
        notes.append(f"Subspaces have {dim} of the {options.subspace_dim} genes asked for: no more vary.")
    subspaces = genes[choose_subspaces(len(genes), dim, options.n_subspaces, options.seed)]
    ks = options.k or (min(DEFAULT_K, max(2, math.isqrt(n))),)

    most = int(np.clip(TABLE_CELLS // max(1, len(subspaces) * len(ks)), *SAMPLES_RANGE))
    most = options.max_samples or (most if options.base is None else n)
    rows = np.arange(n)
    if most < n:
        rows = np.sort(np.random.default_rng(options.seed).choice(n, most, replace=False))
        notes.append(f"Searched {most:,} of the {n:,} samples (max_samples), then assigned all.")

    # Dividing by a power of two changes no result, and keeps squared distances within float32.
    largest = np.sqrt(moments.variance[genes].max()) if len(genes) else 1.0
    power = 0 if options.base is not None else np.clip(np.round(np.log2(largest)), -120, 120)
    unit = np.array([2.0**power], np.float32)
    found = _cluster_subspaces(matrix, rows, subspaces, ks, unit, options)
    params = {
        "k": None if options.base is not None else ks[0] if len(ks) == 1 else np.array(ks),
        "n_subspaces": len(subspaces),
        "subspace_dim": dim,
        "max_genes": options.max_genes,
        "max_samples": most,
    }
    row_ks = np.repeat(ks, len(subspaces))
    if options.base is not None:
        row_ks = found.labels.max(axis=1, initial=-1) + 1
    return Search(np.tile(subspaces, (len(ks), 1)), row_ks, found, unit, params, notes)


def _cluster_subspaces(
    matrix: Matrix,
    rows: np.ndarray,
    subspaces: np.ndarray,
    ks: Sequence[int],
    unit: np.ndarray,
    options: Options,
) -> BaseClusters:
    if not len(subspaces):
        return BaseClusters(np.empty((0, len(rows)), np.int16), np.empty((0, 1, 1), np.float32))
    parts: dict[int, list[BaseClusters]] = {k: [] for k in ks}
    batches = dense_batches(matrix.take(rows), subspaces, 1024 if options.base is None else 32)
    with progress("Finding base clusters", len(subspaces)) as advance:
        for batch, columns, local in batches:
            columns, seed = columns / unit, options.seed << 32 | batch.start
            for k in ks:
                parts[k].append(
                    base_clusters(columns, local, min(k, len(rows)), options.base, seed, options.n_jobs)
                )
            for _ in local:
                advance()
    return concatenate([part for k in ks for part in parts[k]])


def _mine(search: Search, n: int, min_size: int, options: Options) -> Discovery:
    labels, notes = search.found.labels, list(search.notes)
    min_count = -(-min_size * labels.shape[1] // n)
    if labels.shape[1] < n:
        min_count = max(2, min_count)
    most = options.max_biclusters or max(
        options.n_clusters or 0, int(np.clip(TABLE_CELLS // n, *BICLUSTERS_RANGE))
    )
    params = search.params | {"min_cluster_size": min_size, "max_biclusters": most}
    items = frequent_items(labels, min_count)
    if not len(items.support):
        why = f"No base cluster has {min_size:,} samples: lower k, min_support or min_cluster_size."
        return Discovery([], None, params, notes=[*notes, why if len(labels) else "No gene varies."])

    bits = pack_items(labels, items.subspace, items.cluster)
    if options.miner == "mlxtend":
        params["budget_seconds"] = exact.BUDGET_SECONDS
        with progress("Mining exact patterns"):
            patterns = by_area(exact.exact_patterns(bits, labels.shape[1], min_count))
    else:
        patterns = by_area(pruned_branches(build_tree(transactions(labels, items), bits, min_count)))
    clusters = choose_clusters(patterns, bits, min_count, options.n_clusters or len(patterns))
    if len(clusters) < (options.n_clusters or 0):
        warnings.warn(
            f"n_clusters={options.n_clusters}, but the published method found only {len(clusters)}. "
            "A lower min_support or a higher k gives more.",
            stacklevel=2,
        )
    # The exact miner also reports the maximal patterns that label no sample.
    reported = list(dict.fromkeys([*clusters, *range(len(patterns) if options.miner == "mlxtend" else 0)]))
    if len(reported) > most:
        notes.append(f"Kept {most:,} of {len(reported):,} patterns (max_biclusters).")
    kept = np.sort(reported[:most])
    patterns = [patterns[number] for number in kept]
    model, used = _model(search, items, patterns, np.flatnonzero(np.isin(kept, clusters)))
    found = Discovery(
        [_bicluster(search, items, pattern) for pattern in patterns], model, params, notes=notes
    )
    return found if options.base is None else replace(found, model=None, assignment=model.match(labels[used]))


def _model(
    search: Search, items: Items, patterns: list[Pattern], clusters: np.ndarray
) -> tuple[PaperModel, np.ndarray]:
    """The model, and the rows of phase 1 that it keeps."""
    flat = np.concatenate([pattern.items for pattern in patterns])
    used, subspace = np.unique(items.subspace[flat], return_inverse=True)
    genes = np.unique(search.subspaces[used])
    model = PaperModel(
        genes=genes,
        subspaces=np.searchsorted(genes, search.subspaces[used]),
        centers=search.found.centers[used],
        unit=search.unit,
        items=np.column_stack([subspace, items.cluster[flat]]).astype(np.int32),
        bounds=np.cumsum([0, *(len(pattern.items) for pattern in patterns)]),
        clusters=clusters,
    )
    return model, used


def _bicluster(search: Search, items: Items, pattern: Pattern) -> Bicluster:
    subspace, cluster = items.subspace[pattern.items], items.cluster[pattern.items]
    genes = search.subspaces[subspace]
    described = map(
        Item,
        (subspace % search.params["n_subspaces"]).tolist(),
        search.ks[subspace].tolist(),
        cluster.tolist(),
        map(tuple, genes.tolist()),
        map(tuple, (search.found.centers[subspace, cluster] * search.unit).tolist()),
        pattern.curve.tolist(),
    )
    return Bicluster(np.unique(genes), tuple(described), pattern.curve, float(pattern.area), math.nan)
