"""The default method from end to end. docs/algorithm.md describes the same steps under the same names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...kernels.threads import one_blas_thread, together
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Matrix
from ..result import Discovery, Options
from .judge.select import select
from .model.export import export, nothing_found
from .partition.embed import embed
from .partition.grow import Grower
from .partition.hierarchy import partition
from .partition.space import make_space
from .sample import Sample, draw_sample
from .search.candidates import search
from .search.patterns import Database, find_base_clusters
from .search.rare import search_rare
from .settings import Settings, choose_settings


def find_biclusters(sample: Sample, database: Database, settings: Settings) -> Discovery:
    """The steps that follow `draw_sample` and `find_base_clusters`."""
    grower, (patterns, rare) = together(
        settings.options.n_jobs,
        lambda: Grower(
            make_space(sample, embed(sample.work, settings.options.seed, sample.products.times)), settings
        ),
        lambda: (
            found := search(database, settings, sample.rows.batches),
            search_rare(sample, found, settings),
        ),
    )
    patterns = grower.space.test.judge(patterns)
    hierarchy = partition(sample, grower, patterns, rare.findings, settings)
    selected = select(patterns, rare.findings, hierarchy, settings)
    return export(selected, hierarchy, sample, database, rare, settings)


def discover(matrix: Matrix, moments: GeneMoments, options: Options) -> Discovery:
    return next(discover_each(matrix, moments, options, [options.min_cluster_size]))


def discover_each(
    matrix: Matrix, moments: GeneMoments, options: Options, min_cluster_sizes: Sequence[int | None]
) -> Iterator[Discovery]:
    """What `discover` gives for each minimum size, from one sample and one set of base clusters."""
    settings = choose_settings(matrix.shape, options)
    with one_blas_thread():
        sample = draw_sample(matrix, moments, settings)
        database = find_base_clusters(sample.work, settings, sample.products)
    for min_size in min_cluster_sizes:
        settings = choose_settings(matrix.shape, replace(options, min_cluster_size=min_size))
        with one_blas_thread():
            found = (
                find_biclusters(sample, database, settings) if database else nothing_found(sample, settings)
            )
        yield found
