"""The refined method from end to end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...kernels.threads import one_blas_thread
from ...matrix.blocks import select_columns
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Block, Matrix
from ..result import Discovery, Options
from .choose import Choice, choose
from .export import to_biclusters, to_model
from .model import without_values
from .rare import choose_rare, find_misfits
from .search import find_base_clusters
from .settings import choose_settings
from .workset import make_workset, most_variable

Search = tuple[Choice, Block]  # what was found, and in which rows


def discover(matrix: Matrix, moments: GeneMoments, options: Options) -> Discovery:
    return next(discover_each(matrix, moments, options, [options.min_cluster_size]))


def discover_each(
    matrix: Matrix, moments: GeneMoments, options: Options, min_cluster_sizes: Sequence[int | None]
) -> Iterator[Discovery]:
    """What `discover` gives for each minimum size, from one set of base clusters."""
    n_samples, n_genes = matrix.shape
    settings = choose_settings(n_samples, options)
    rows = np.arange(n_samples)
    sampled = n_samples > settings.max_samples
    if sampled:
        rows = np.sort(
            np.random.default_rng(settings.seed).choice(n_samples, settings.max_samples, replace=False)
        )
    block = matrix.take(rows)
    if 0 < len(empty := without_values(block)) < len(rows):
        kept = np.delete(np.arange(len(rows)), empty)
        rows, block = rows[kept], block[kept]
    work = make_workset(block, most_variable(moments.variance, settings.max_genes))
    with one_blas_thread():
        phase1 = find_base_clusters(work, settings)
    varying = np.flatnonzero(moments.variance > 0)
    note = f"Searched {len(rows):,} of {n_samples:,} samples in the {work.n_genes:,} most variable genes"
    note += ", and then the samples that fit worst, for rare groups." if sampled else "."

    for min_size in min_cluster_sizes:
        asked = replace(options, min_cluster_size=min_size)
        settings = choose_settings(n_samples, asked)
        params = settings.params() | {"min_cluster_size": min_size or settings.min_cluster_size}
        with one_blas_thread():
            choice = choose(phase1, settings) if phase1 else None
            searches = [(choice, block)] if choice and choice.ranked else []
            if sampled and len(varying):
                searches = _with_rare_groups(searches, matrix, moments, rows, block, asked)
            biclusters = [found for search in searches for found in to_biclusters(*search, varying)]
        order = np.argsort([-bicluster.score for bicluster in biclusters], kind="stable")
        model = to_model([choice for choice, _ in searches], order, n_genes) if searches else None
        yield Discovery([biclusters[position] for position in order], model, params, notes=[note])


def _with_rare_groups(
    searches: list[Search],
    matrix: Matrix,
    moments: GeneMoments,
    rows: np.ndarray,
    block: Block,
    options: Options,
) -> list[Search]:
    """The search for rare groups comes first, so that their labels win."""
    settings = choose_settings(matrix.shape[0], replace(options, min_cluster_size=None))
    misfits = find_misfits(matrix, moments, rows, block, _groups(searches, block), settings)
    rare = choose_rare(misfits, _groups(searches, misfits.block), options.min_cluster_size or 0, settings)
    if not rare:
        return searches
    room = settings.max_biclusters - sum(len(choice.labels) for choice, _ in searches)
    rare = rare._replace(ranked=rare.ranked[: max(room, 0)])
    if not rare.ranked:
        return searches
    left = settings.max_biclusters - len(rare.ranked)
    return [(rare, misfits.block), *((choice.at_most(left), searched) for choice, searched in searches)]


def _groups(searches: list[Search], block: Block) -> np.ndarray:
    """The biclusters so far x the block's rows."""
    count = sum(len(choice.ranked) for choice, _ in searches)
    if not count:
        return np.zeros((0, block.shape[0]), bool)
    model = to_model([choice for choice, _ in searches], np.arange(count), block.shape[1])
    return model.assign(select_columns(block, model.genes)).members.T
