"""The refined method from end to end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..matrix import Matrix
from ..result import Discovery, GeneMoments, Options
from .choose import choose
from .export import to_biclusters, to_model
from .search import find_base_clusters
from .settings import choose_settings
from .workset import make_workset, most_variable


def discover(matrix: Matrix, moments: GeneMoments, options: Options) -> Discovery:
    return next(discover_each(matrix, moments, options, [options.min_cluster_size]))


def discover_each(
    matrix: Matrix, moments: GeneMoments, options: Options, min_cluster_sizes: Sequence[int | None]
) -> Iterator[Discovery]:
    """What `discover` gives for each minimum size, from one set of base clusters."""
    n_samples, n_genes = matrix.shape
    settings = choose_settings(n_samples, options)
    rows = np.arange(n_samples)
    if n_samples > settings.max_samples:
        rows = np.sort(
            np.random.default_rng(settings.seed).choice(n_samples, settings.max_samples, replace=False)
        )
    block = matrix.take(rows)
    work = make_workset(block, most_variable(moments.variance, settings.max_genes))
    phase1 = find_base_clusters(work, settings)
    varying = np.flatnonzero(moments.variance > 0)
    notes = [f"Searched {len(rows):,} of {n_samples:,} samples in the {work.n_genes:,} most variable genes."]

    for min_size in min_cluster_sizes:
        settings = choose_settings(n_samples, replace(options, min_cluster_size=min_size))
        params = settings.params() | {"min_cluster_size": min_size or settings.min_cluster_size}
        searches = [(choose(phase1, settings), block)] if phase1 else []
        searches = [(choice, searched) for choice, searched in searches if choice.ranked]
        biclusters = [found for search in searches for found in to_biclusters(*search, varying)]
        order = np.argsort([-bicluster.score for bicluster in biclusters], kind="stable")
        model = to_model([choice for choice, _ in searches], order, n_genes) if searches else None
        yield Discovery([biclusters[position] for position in order], model, params, notes=notes)
