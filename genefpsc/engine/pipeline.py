"""The default method from end to end. docs/algorithm.md describes the same steps under the same names."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from ..kernels.threads import one_blas_thread, together
from ..matrix.moments import GeneMoments
from ..matrix.protocol import Matrix
from .export.export import export, nothing_found
from .finding import Finding
from .result import Discovery, Options
from .sample.draw import Sample, draw_sample, nuisance_families, widen
from .sample.embed import embed
from .search.candidates import search
from .search.patterns import Database, can_be_searched, find_base_clusters
from .search.programmes import find_nuisances, find_programmes
from .search.rare import RareSearch, search_rare
from .search.redundancy import unlike
from .search.remainder import Remainder
from .select import Searched, select
from .settings import Settings, choose_settings
from .tree.graph import link_neighbors
from .tree.grow import Grower
from .tree.hierarchy import partition
from .tree.space import make_space


def find_biclusters(sample: Sample, database: Callable[[], Database], settings: Settings) -> Discovery:
    """The steps that follow `draw_sample`. The tree and the search do not need each other at first."""
    seed, n_jobs = settings.options.seed, settings.options.n_jobs

    def search_all() -> tuple[list[Finding], RareSearch, Remainder]:
        patterns = search(database(), settings, sample.rows.design)
        return (
            patterns,
            search_rare(sample, patterns, settings),
            Remainder(widen(sample, settings), sample.products),
        )

    def grow_tree() -> Grower:
        space = make_space(sample, embed(sample.work, seed, sample.products.times))
        return Grower(space, link_neighbors(space.points, settings.parameters.partition, n_jobs), settings)

    grower, (patterns, rare, left) = together(n_jobs, grow_tree, search_all)
    families = nuisance_families(sample, left.work, settings)
    nuisances = find_nuisances(left, families)
    patterns = grower.space.test.judge(unlike(patterns, nuisances, settings.parameters.selection.likeness))
    programmes = find_programmes(left, patterns, families == 0, settings.max_biclusters, grower.space.test)
    hierarchy = partition(sample, grower, patterns, programmes, rare.findings, settings)
    programmes = programmes if hierarchy.has_continuum else []
    selected = select(
        Searched(patterns, rare.findings, programmes, nuisances, left.work), hierarchy, settings
    )
    return export(selected, hierarchy, sample, database(), rare, left.work, settings)


def discover(matrix: Matrix, moments: GeneMoments, options: Options) -> Discovery:
    return next(discover_each(matrix, moments, options, [options.min_cluster_size]))


def discover_each(
    matrix: Matrix, moments: GeneMoments, options: Options, min_cluster_sizes: Sequence[int | None]
) -> Iterator[Discovery]:
    """What `discover` gives for each minimum size, from one sample and one set of base clusters."""
    settings = choose_settings(matrix.shape, options)
    with one_blas_thread():
        sample = draw_sample(matrix, moments, settings)
    database = cache(partial(find_base_clusters, sample.work, settings, sample.products))
    for min_size in min_cluster_sizes:
        settings = choose_settings(matrix.shape, replace(options, min_cluster_size=min_size))
        with one_blas_thread():
            is_enough = can_be_searched(sample.work, settings)
            found = (
                find_biclusters(sample, database, settings) if is_enough else nothing_found(sample, settings)
            )
        yield found
