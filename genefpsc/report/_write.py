"""Gathers the parts of the report and fills in its template."""

from __future__ import annotations

import os
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import jinja2
import numpy as np
from markupsafe import Markup

from ..common.atomic import atomic_output, check_output
from ..common.log import logger
from ..common.text import counted
from ..figures.heatmap import Z_LIMIT
from ..get._cuts import describe_cut
from ..store import slots
from ..store.verdict import stored_verdict
from ..tl._arguments import whole_number
from ..tl._story.lines import story
from . import _colors, _embedded, _findings, _layers, _next_steps, _prose, _tables, _trust, _words
from ._bicluster import Bicluster
from ._excerpt import Excerpt
from ._layers import Layer
from ._result import Result
from .figures import heatmap, histogram, survival, tree
from .figures.sample_map import sample_map
from .figures.trait_grid import trait_grid

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_IN_OVERVIEW, _FEWEST_IN_OVERVIEW, _MOST_BARS, _MOST_NAMES = 20, 6, 3, 200


class _Room(NamedTuple):
    """How many rows a bicluster's section shows."""

    heatmap: int
    genes: int
    traits: int
    gene_sets: int


_SHOWN, _FOLDED = _Room(12, 50, 20, 15), _Room(10, 15, 6, 5)


def write(
    adata: AnnData,
    path: str | os.PathLike[str],
    *,
    key: str = "fpsc",
    title: str | None = None,
    gene_symbols: str | None = None,
    max_biclusters: int = 100,
    force: bool = False,
) -> None:
    """Write a result as one HTML page that needs no network and no other file.

    The page opens with what was found, what to trust and what to do next. Then come the distinct groups, a
    map of the samples, the tree of types, a section for each bicluster, and the methods. It has a search
    for genes and samples, and its tables download as TSV. It includes whatever `tl.associate`,
    `tl.enrich`, `tl.stability`, `tl.replicate` and `tl.sweep` have stored. Without `tl.associate`, it tests
    the default traits itself, and without `tl.enrich`, the bundled gene sets.
    Without a matrix, it leaves out the heatmaps.

    Parameters
    ----------
    adata
        Holds a result of `tl.fpsc` or `tl.predict`. It is not changed.
    path
        The file to write. It appears whole or not at all.
    key
        The key of the result.
    title
        The page's heading. By default it names the file that was read.
    gene_symbols
        The column of `var` with the names to show. One with a usual name is found without it.
    max_biclusters
        How many biclusters get a section of their own. The tables list them all.
    force
        Replace an existing file.

    Returns
    -------
    None
    """
    check_output(path, force=force)
    result = Result(adata, key, gene_symbols, whole_number("max_biclusters", max_biclusters, 1))
    traits = _layers.traits(result)
    page = (
        _environment()
        .get_template("page.html")
        .render(
            title=title or _prose.default_title(adata),
            result=result,
            verdict=stored_verdict(adata, key),
            story=list(story(result)),
            found=list(_findings.found(result)),
            trust=list(_trust.trust(result, traits)),
            next_steps=_next_steps.next_steps(result),
            steps=_prose.steps(adata, key, result.enrichment),
            methods=_prose.methods(
                adata, key, traits=result.traits, design=result.design, enrichment=result.enrichment
            ),
            parameters=_prose.parameters(adata, key),
            versions=_prose.versions(),
            **_figures(result, traits),
        )
    )
    with atomic_output(path, force=force) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
    logger.info("Wrote the report to %s", path)


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__, "templates")
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        optimized=False,  # each template is compiled for one use
    )
    environment.filters |= {"counted": counted, "number": _words.number, "probability": _words.probability}
    environment.globals |= {
        "source": lambda name: Markup(loader.get_source(environment, name)[0]),
        "zip": zip,
        "tables": _tables,
        "shades": _colors.DIVERGING,
        "z_limit": Z_LIMIT,
        "most_tests": _embedded.MOST_TESTS,
    }
    return environment


def _figures(result: Result, traits: list[Layer]) -> dict[str, Any]:
    excerpt, grades = Excerpt(result), slots.grades(result.adata, result.key)
    clusters, cut = _layers.clusters(result), _layers.cut(result)
    bars = _layers.with_few_levels(traits)
    linked = {test.trait for each in result.clusters for test in each.linked_traits}
    known = next((bar for bar in bars if bar.title in linked), None)
    classes = known and _tables.classes_by_cluster(result, known)

    histograms = {each: histogram.histogram(excerpt, each, grades) for each in result.biclusters}
    follow_up, by_title = survival.follow_up(result), {bar.title: bar for bar in bars}
    sections = {
        each: _section(excerpt, each, grades, by_title, follow_up)
        for each in result.biclusters
        if each.has_section
    }
    overview = list(dict.fromkeys([*result.shown, *result.clusters, *result.heads[:_FEWEST_IN_OVERVIEW]]))
    overview = overview[:_MOST_IN_OVERVIEW]
    has_heatmap = overview and excerpt.has_values

    drawn, rows = sample_map(excerpt, grades), _embedded.kept_samples(excerpt.shuffled, excerpt.rows)
    layers = [clusters, *filter(None, [cut]), *_embedded.kept_traits(traits, len(rows))]
    return {
        "excerpt": excerpt,
        "histograms": {each: drawn for each, drawn in histograms.items() if drawn},
        "sections": sections,
        "lacks_survival": follow_up is None and any(map(survival.survival_test, result.biclusters)),
        "tree": tree.tree(result, clusters, known),
        "cut_tree": cut and tree.tree(result, cut, known),
        "cut_text": cut and describe_cut(result.adata, result.key),
        "overview": overview,
        "heatmap": heatmap.of_several(excerpt, overview, [clusters, *bars[:_MOST_BARS]])
        if has_heatmap
        else None,
        "trait_grid": trait_grid(result, overview),
        "classes": classes,
        "map": drawn,
        "layers": layers,
        "n_embedded": len(rows),
        "data": _embedded.embedded(
            result,
            rows,
            layers,
            drawn,
            {} if classes is None else {"classes": classes.reset_index(allow_duplicates=True)},
        ),
    }


def _section(
    excerpt: Excerpt,
    each: Bicluster,
    grades: np.ndarray,
    bars: dict[str, Layer],
    follow_up: survival.FollowUp | None,
) -> dict[str, Any]:
    result = excerpt.result
    room = _SHOWN if each in result.shown else _FOLDED
    own_bars = [bars[test.trait] for test in each.linked_traits if test.trait in bars][:1]
    scores = histogram.scores(excerpt, each, excerpt.sides[each], grades)
    return {
        "portrait": list(_findings.portrait(result, each)),
        "heatmap": heatmap.of_one(excerpt, each, scores, own_bars, room.heatmap)
        if scores and scores.n_genes
        else None,
        "survival": survival.survival(result, each, follow_up),
        "genes": _tables.genes(each, room.genes),
        "traits": _tables.traits(each, room.traits),
        "gene_sets": _tables.gene_sets(each, room.gene_sets),
        "members": result.adata.obs_names[result.members[:, each.rank].nonzero()[0][:_MOST_NAMES]],
    }
