"""What follows the verdict: the types with their markers, the programmes, and what was set aside."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from ...common.text import counted
from ...engine.model.tree import Tree
from ...get._findings import trait_phrase
from ...store import slots
from ...store.sample_traits import technical_kind
from .differences import differences
from .finding import STRONG_LINK, Finding
from .markup import html, listed, plain
from .summary import Summary

if TYPE_CHECKING:
    from anndata import AnnData

_MOST_TYPES, _MOST_PROGRAMMES, _MOST_CONTINUA = 14, 6, 3


def story(result: Summary[Any]) -> Iterator[tuple[str, Markup]]:
    """Each line's heading and text."""
    if clusters := [each for each in result.clusters if each not in result.nuisances]:
        text = html("{}.", listed(_types(result, clusters), _MOST_TYPES))
        yield counted(len(clusters), "cluster"), Markup(" ").join([text, *_continua(result, clusters)])
    if result.programmes:
        # One that has a name or a trait is news to more readers than a list of genes is.
        best = sorted(
            result.programmes,
            key=lambda each: not (each.hint or each.is_named_by_classes or _link(each) or each.is_group),
        )
        named = (html("{}{}", each, _link(each)) for each in best[:_MOST_PROGRAMMES])
        yield "Programmes", html("{}.", Markup("; ").join(named))
    yield from differences(result)
    if result.nuisances:
        causes: dict[str, list[Markup]] = {}
        for each in result.nuisances:
            causes.setdefault(each.hint or each.name, []).append(each.tag)
        yield (
            "Set aside",
            html("{}.", listed(html("{} ({})", name, listed(tags)) for name, tags in causes.items())),
        )


def story_text(adata: AnnData, key: str, gene_symbols: str | None = None) -> str:
    """The lines for a terminal, to be appended to the verdict."""
    result = Summary(adata, key, gene_symbols, Finding, tests_traits=False)
    return "".join(f"\n  {heading}: {plain(text)}" for heading, text in story(result))


def _types(result: Summary[Any], clusters: list[Finding]) -> Iterator[Markup]:
    """Clusters that go by one suggested name are told together."""
    alike: dict[object, list[Finding]] = {}
    for each in clusters:
        alike.setdefault(each.hint if each.hint and each.name.startswith(each.hint) else each, []).append(
            each
        )
    for first, *others in alike.values():
        genes = [
            gene for gene in first.markers(2) if gene.direction == "up" and gene.symbol not in first.name
        ]
        markers = Markup(", ").join(html("<i>{}</i>", gene.symbol) for gene in genes)
        size = sum(result.clusters[each] for each in (first, *others))
        details = html("<small>({}{:,})</small>", markers and html("{}; ", markers), size)
        if others:
            tags = Markup(" ").join(each.tag for each in (first, *others))
            yield html("{}&nbsp;<b>{}</b> {}", tags, first.hint, details)
        else:
            yield html("{} {}", first, details)


def _continua(result: Summary[Any], clusters: list[Finding]) -> Iterator[Markup]:
    """Clusters without a gap that no gap in the tree parts from each other."""
    gapless = [each for each in clusters if each.row.kind == "gradient"]
    if "tree" not in result.model or result.are_few or len(gapless) < 2:
        return
    tree, leaves = Tree.from_record(result.model["tree"]), slots.leaves(result.adata, result.key)
    branches = np.append(tree.cut(tree.backed), tree.n_leaves)[leaves]
    alike: dict[object, list[Markup]] = {}
    for each in gapless:
        alike.setdefault(np.bincount(branches[result.labels == each.row.cluster]).argmax(), []).append(
            each.tag
        )
    if len(next(iter(alike.values()))) == len(clusters):
        yield Markup("They only divide a continuum.")
        return
    for tags in [tags for tags in alike.values() if len(tags) > 1][:_MOST_CONTINUA]:
        yield html("{} grade into each other.", listed(tags))


def _link(each: Finding) -> str:
    tests = (test for test in each.linked_traits if abs(test.strength) >= STRONG_LINK)
    test = next((test for test in tests if not technical_kind(test.trait)), None)
    return "" if test is None or each.is_named_by_classes else f", which goes with {trait_phrase(test)}"
