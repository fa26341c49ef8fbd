"""The opening's sentences on what was found."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..common.text import counted
from ..get._findings import trait_phrase
from ..store import slots
from ..store.sample_traits import technical_kind
from ..tl._associate import SIGNIFICANT
from ..tl._story.finding import STRONG_LINK
from ..tl._story.markup import html, listed
from ._bicluster import Bicluster
from ._result import Result
from ._words import agreeing, gene_set_phrase, number, p_equals, percent, probability, trait_figures
from .figures.survival import survival_test

_MOSTLY = 0.9
_PLACES = {
    "joins": ("joins several clusters", "each join several clusters"),
    "part": ("is a smaller group within a cluster", "are smaller groups within a cluster"),
    "across": ("cuts across the clusters", "cut across the clusters"),
}


def found(result: Result) -> Iterator[object]:
    if not result.biclusters:
        yield _nothing(result)
        return
    yield from _unassigned(result)
    yield from _other_groups(result)
    yield from _gradients(result)
    yield from _survival(result)
    if repeats := [each for each in result.biclusters if each.repeat_of and each not in result.shown]:
        verb = agreeing(repeats, "repeats", "repeat")
        yield f"Of the {len(result.biclusters):,} biclusters, {len(repeats):,} only {verb} a better one."


def _nothing(result: Result) -> str:
    if result.params["method"] == "paper":
        return "No pattern of genes is shared by enough samples."
    if result.are_few:
        return "No set of genes sets some of these few samples apart, beyond what chance gives."
    return (
        "No set of genes sets some samples apart, beyond what chance gives. That is a result: where k-means "
        "or Leiden would still divide these samples, the division may well be arbitrary."
    )


def _unassigned(result: Result) -> Iterator[object]:
    if not result.clusters:
        yield "No sample falls into a cluster."
    elif count := int((result.labels == slots.UNASSIGNED_LABEL)[~result.is_empty].sum()):
        yield f"{counted(count, 'sample')} {'is' if count == 1 else 'are'} in no cluster."


def _other_groups(result: Result) -> Iterator[object]:
    places = {each: _place(result, each) for each in result.groups if each.size and not each.row.cluster}
    for place in _PLACES:
        if own := [each for each in places if places[each] == place]:
            yield html("{} {}.", listed(own, 3), agreeing(own, *_PLACES[place]))


def _gradients(result: Result) -> Iterator[object]:
    """Those that go with a trait which no group does. The story has told of the programmes."""
    told = {
        test.trait
        for each in result.groups
        for test in each.linked_traits
        if abs(test.strength) >= STRONG_LINK
    }
    links = []
    in_story = {*result.nuisances, *result.programmes}
    gradients = [each for each in result.heads if each.row.kind == "gradient" and each not in in_story]
    pairs = [(each, test) for each in gradients for test in each.linked_traits]
    for each, test in sorted(pairs, key=lambda pair: -abs(pair[1].strength)):
        is_biology = test.kind != "survival" and not technical_kind(test.trait)
        if is_biology and abs(test.strength) >= STRONG_LINK and test.trait not in told:
            told.add(test.trait)
            links.append(html("{} goes with {}", each, trait_phrase(test)))
    if links:
        yield html("Among the gradients, {}.", listed(links[:3]))


def _place(result: Result, each: Bicluster) -> str:
    """How a group lies to the clusters."""
    codes = result.labels.cat.codes.to_numpy().astype(int) + 1
    sizes, inside = np.bincount(codes), np.bincount(codes, result.members[:, each.rank])
    if inside.max() >= _MOSTLY * each.size:
        return "part"
    return "joins" if inside[inside >= _MOSTLY * sizes].sum() >= _MOSTLY * each.size else "across"


def _survival(result: Result) -> Iterator[object]:
    tests = {each: test for each in result.biclusters if (test := survival_test(each))}
    linked = sorted((each for each in tests if tests[each].fdr < SIGNIFICANT), key=lambda b: tests[b].p_value)
    if not linked:
        if tests:
            closest = min(tests, key=lambda each: tests[each].p_value)
            text = "No bicluster clearly goes with survival ({}). {} comes closest (FDR {})."
            yield html(text, tests[closest].trait, closest.tag, probability(tests[closest].fdr))
        return
    best, test = linked[0], tests[linked[0]]
    # A known class that goes with it may be the whole explanation.
    rivals = [other for other in best.linked_traits if other.kind == "categorical" and other.value_in >= 0.5]
    rival = (
        f" Of its samples, {percent(rivals[0].value_in)} have {trait_phrase(rivals[0])}." if rivals else ""
    )
    more = html(
        " {} also {} in survival.",
        listed((b.tag for b in linked[1:]), 3),
        agreeing(linked[1:], "differs", "differ"),
    )
    yield html(
        "{} goes with {} ({} {}).{}{}",
        best,
        trait_phrase(test),
        test.measure,
        number(test.effect),
        rival,
        more if linked[1:] else "",
    )


def portrait(result: Result, each: Bicluster) -> Iterator[object]:
    """The sentences that open a bicluster's section."""
    size = f"{counted(each.size, 'sample')} ({percent(each.size / result.n_samples)})"
    p = p_equals(each.row.p_group)
    if each.is_group:
        yield f"A distinct group of {size}, with a {each.evidence} to the others ({p})."
    elif each.row.kind == "gradient":
        why = "There are too few samples to tell" if result.are_few else "There is no evidence of a gap"
        yield f"One end of a gradient, with {size}. {why} ({p}), so its border may be arbitrary."
    else:
        yield f"A bicluster of {size}, which was not tested for a gap."
    ways = {"up": "higher", "down": "lower", "tight": "unusually even"}
    markers = each.markers(6)
    named = (
        ([html("<i>{}</i>", g.symbol) for g in markers if g.direction == way], ways[way]) for way in ways
    )
    parts = [
        html("{} {} {}", listed(genes), agreeing(genes, "is", "are"), way) for genes, way in named if genes
    ]
    if parts:
        yield html("Of its {}, {}.", counted(len(each.genes), "gene"), html(", while ").join(parts))
    if linked := each.linked_traits[:2]:
        yield html(
            "It goes with {}.",
            listed(html("<b>{}</b> ({})", trait_phrase(t), trait_figures(t)) for t in linked),
        )
    elif each.traits:
        yield "No trait goes with it."
    if each.enriched:
        best = each.enriched[0]
        shared = f"{counted(best.overlap, 'gene')}: {best.n_up:,} up, {best.n_down:,} down"
        yield html("Its best gene set is {} ({}).", gene_set_phrase(best), shared)
