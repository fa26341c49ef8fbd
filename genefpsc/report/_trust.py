"""The opening's sentences on what to trust."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from scipy.stats import contingency

from ..common.text import counted, some
from ..get._consensus import DISSOLVED, STABLE
from ..matrix.recipe import RECORD
from ..store import slots
from ..store.verdict import CLEAR_GAP
from ..tl._story.markup import html, listed
from ._bicluster import Bicluster
from ._layers import Layer
from ._result import Result
from ._words import agreeing

_MOST_CAUTIONS = 2
_PURE, _MOST_CONDITIONS = 0.95, 4
_TECHNICAL_HINTS = {
    "spike-ins",
    "control probes",
    "mitochondrial",
    "ribosomal",
    "replicates",
    "batch",
    "depth",
}


class Point(NamedTuple):
    tone: str  # "good", "doubt" or "plain"
    text: object


def _tags(biclusters: Iterable[Bicluster]) -> Markup:
    return listed((each.tag for each in biclusters), 8)


def trust(result: Result, traits: list[Layer]) -> Iterator[Point]:
    yield from _warnings(result)
    yield from _origin(result)
    if result.is_tested:
        yield from _gaps(result)
    elif result.biclusters:
        cause = (
            "The published method has no test"
            if result.params["method"] == "paper"
            else "An older genefpsc made this result"
        )
        yield Point(
            "doubt", f"{cause}, so each bicluster may be a distinct group, the end of a gradient, or noise."
        )
    elif result.are_few:
        yield Point("doubt", "With so few samples, this does not show that there are no groups.")
    else:
        yield Point("plain", "A very small group, or one that differs only slightly, can be missed.")
    yield from _technical(result)
    yield from _batches(result)
    yield from _design(result, traits)
    yield from _suggestions(result)
    yield from _stability(result)
    if result.groups and result.replication is None:
        yield Point(
            "plain", "A gap does not tell whether its cause is biological, or whether another cohort has it."
        )


def _stability(result: Result) -> Iterator[Point]:
    if stable := [each for each in result.groups if each.stability >= STABLE]:
        yield Point("good", html("{} came back well when the samples were resampled.", _tags(stable)))
    if weak := [each for each in result.shown if each.stability <= DISSOLVED]:
        yield Point("doubt", html("{} dissolved when the samples were resampled.", _tags(weak)))
    if result.cuts is not None:
        yield Point("plain", result.cuts.attrs["recommendation"])


def _origin(result: Result) -> Iterator[Point]:
    if result.subset_note:
        yield Point("doubt", result.subset_note)
    if result.is_predicted:
        yield Point(
            "plain",
            "These biclusters were found in the reference. Their gaps, hints and batches are from there.",
        )
        n_missing = len(slots.entry(result.adata, result.key, "missing_genes"))
        if n_missing and not slots.has_table(result.adata, result.key, "doubts"):  # which say so
            yield Point("doubt", f"These samples lack {n_missing:,} of the genes that the reference uses.")
    if result.replication is not None and len(result.replication):
        held, total = result.replication["replicated"].sum(), len(result.replication)
        text = html(
            'Of the reference\'s {}, {:,} <a href="#replication">replicated</a> here.',
            counted(total, "bicluster"),
            held,
        )
        yield Point("good" if 2 * held > total else "plain", text)
    if failed := [each for each in result.groups if each.replication == "not replicated"]:
        yield Point("doubt", html("{} did not replicate.", _tags(failed)))
    if gapless := [each for each in result.groups if each.replication == "only genes co-vary"]:
        yield Point("doubt", html("The genes of {} vary together here too, but show no gap.", _tags(gapless)))


def _gaps(result: Result) -> Iterator[Point]:
    clear = [each for each in result.groups if each.row.p_group < CLEAR_GAP]
    if clear:
        yield Point(
            "good",
            html(
                "{} clearly {} apart{}.",
                _tags(clear),
                agreeing(clear, "stands", "stand"),
                " in the reference" if result.is_predicted else " from the other samples",
            ),
        )
    if likely := [each for each in result.groups if each not in clear]:
        yield Point(
            "plain", html("The evidence for {} is weaker (p between {} and 0.05).", _tags(likely), CLEAR_GAP)
        )
    gapless = [each for each in result.clusters if each.row.kind == "gradient" and each in result.shown]
    if result.are_few and not all(each.is_group for each in result.biclusters):
        text = "{} are too few to tell a gradient from a group, unless the gap is very wide."
        yield Point("doubt", text.format(counted(result.n_tested, "sample")))
    elif not result.groups:
        yield Point(
            "doubt",
            "No gap was found, so the clusters' borders may be arbitrary. Do not call them subtypes on "
            "this evidence.",
        )
    elif gapless:
        subject = agreeing(
            gapless, "The cluster {} has no gap at its border", "The clusters {} have no gap at their borders"
        )
        yield Point("doubt", html(subject + ", which may be arbitrary.", _tags(gapless)))


def _technical(result: Result) -> Iterator[Point]:
    flagged = [each for each in result.biclusters if each.caution]
    first = [each for each in flagged if each in result.shown or each.row.cluster][:_MOST_CAUTIONS]
    for each in first:
        _, is_named, rest = each.caution.partition(" may be only ")
        yield Point("doubt", html("{}{}{}", each.tag, is_named, rest) if is_named else each.caution)
    if more := [each for each in flagged if each not in first]:
        yield Point("doubt", html("{} may {}be only technical.", _tags(more), "also " * bool(first)))
    hinted = [
        each
        for each in result.shown
        if _TECHNICAL_HINTS & set(each.row.hint.split(", ")) and not each.caution
    ]
    if hinted:
        named = listed((html("{} ({})", each.tag, each.row.hint) for each in hinted), 4)
        yield Point("doubt", html("{} may be technical.", named))
    if result.commonplace:
        yield Point(
            "doubt", f"The clusters only follow {result.commonplace}, which is seldom what a study is about."
        )


def _batches(result: Result) -> Iterator[Point]:
    removed = [str(column) for column in result.model.get("batch_key", ())]
    tied = [each for each in result.shown if each.batch and not each.caution]
    for column in dict.fromkeys(each.batch.trait for each in tied if each.batch.trait not in removed):
        own = [each for each in tied if each.batch.trait == column]
        verb = agreeing(own, "comes", "each come")
        yield Point("doubt", html("{} {} nearly all from one batch of '{}'.", _tags(own), verb, column))
    if result.n_batches > 1 and result.biclusters:
        text = f"The differences between the {result.n_batches:,} batches of {some(removed)} were taken out."
        if alone := [each for each in result.shown if each.row.n_batches == 1]:
            verb = agreeing(alone, "is seen", "are each seen")
            yield Point("doubt", html("{} {} {} in only one.", text, _tags(alone), verb))
        else:
            tone = "plain" if any(each.batch for each in result.shown) else "good"
            yield Point(tone, f"{text} No leading finding rests on one of these alone.")


def _design(result: Result, traits: list[Layer]) -> Iterator[Point]:
    """Clusters that only repeat a column of the sample sheet, or that a condition divides."""
    labels = result.labels.cat.codes.to_numpy()
    for trait in traits:
        known = (trait.codes >= 0) & (labels >= 0)
        if trait.values is not None or len(trait.levels) > len(result.clusters) or known.mean() < _PURE:
            continue
        counts = contingency.crosstab(labels[known], trait.codes[known]).count
        is_pure = counts.max(axis=1) >= _PURE * counts.sum(axis=1)
        n_followed = len(set(counts[is_pure].argmax(axis=1)))
        if counts.shape[1] > 1 and np.count_nonzero(counts) == counts.shape[0] == counts.shape[1]:
            text = f"The clusters are exactly the classes of '{trait.title}', and so add nothing to them."
        elif counts.shape[1] <= _MOST_CONDITIONS and is_pure.mean() >= 0.5 and n_followed > 1:
            text = (
                f"{is_pure.sum()} of the {len(counts)} clusters are each nearly all of one class of "
                f"'{trait.title}'. If that is a condition, it may have divided types that its classes share."
            )
        else:
            continue
        yield Point("plain", text)
        return


def _suggestions(result: Result) -> Iterator[Point]:
    if named := [
        each for each in result.shown if each.hint == each.name not in {*_TECHNICAL_HINTS, "singlets"}
    ]:
        yield Point(
            "plain",
            f"Names such as '{named[0].name}' are suggested from marker genes. Check them against the genes.",
        )


def _warnings(result: Result) -> Iterator[Point]:
    doubts = slots.entry(result.adata, result.key, "doubts")
    for doubt in () if doubts is None else doubts:
        yield Point("doubt", doubt)
    if doubt := slots.loaded(result.adata.uns.get(RECORD, {})).get("doubt"):
        yield Point("doubt", doubt)
