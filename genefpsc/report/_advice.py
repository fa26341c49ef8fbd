"""The opening's sentences on what to trust and what to do next."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from markupsafe import Markup

from ..common.text import counted
from ..store import slots
from ._result import CLEAR_GAP, Bicluster, Result
from ._words import agreeing, html, listed

_STABLE, _DISSOLVED = 0.75, 0.5
_MOST_CAUTIONS, _MOST_STEPS = 2, 3
_TECHNICAL_HINTS = {
    "spike-ins",
    "control probes",
    "mitochondrial",
    "ribosomal",
    "replicates",
    "batch",
    "depth",
}
_CONFOUNDED = "No batch holds more than one level"  # how the run's note on that begins


class Point(NamedTuple):
    tone: str  # "good", "doubt" or "plain"
    text: object


class Step(NamedTuple):
    text: object
    python: str = ""
    shell: str = ""


def _tags(biclusters: Iterable[Bicluster]) -> Markup:
    return listed((each.tag for each in biclusters), 8)


def trust(result: Result) -> Iterator[Point]:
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
    yield from _stability(result)
    if result.groups and result.replication is None:
        yield Point(
            "plain", "A gap does not tell whether its cause is biological, or whether another cohort has it."
        )


def _stability(result: Result) -> Iterator[Point]:
    if stable := [each for each in result.groups if each.stability >= _STABLE]:
        yield Point("good", html("{} came back well when the samples were resampled.", _tags(stable)))
    if weak := [each for each in result.shown if each.stability <= _DISSOLVED]:
        yield Point("doubt", html("{} dissolved when the samples were resampled.", _tags(weak)))


def _origin(result: Result) -> Iterator[Point]:
    if result.subset_note:
        yield Point("doubt", result.subset_note)
    if result.is_predicted:
        yield Point(
            "plain",
            "These biclusters were found in the reference. Their gaps, hints and batches are from there.",
        )
        if n_missing := len(slots.entry(result.adata, result.key, "missing_genes")):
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


def _gaps(result: Result) -> Iterator[Point]:
    clear = [each for each in result.groups if each.row.p_group < CLEAR_GAP]
    if clear:
        yield Point(
            "good",
            html(
                "{} clearly {} apart from the other samples.",
                _tags(clear),
                agreeing(clear, "stands", "stand"),
            ),
        )
    if likely := [each for each in result.groups if each not in clear]:
        yield Point(
            "plain", html("The evidence for {} is weaker (p between {} and 0.05).", _tags(likely), CLEAR_GAP)
        )
    gapless = [each for each in result.clusters if not each.is_group]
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
    if result.n_batches > 1 and result.biclusters:
        alone = [each for each in result.shown if each.row.n_batches == 1]
        text = f"The differences between {result.n_batches:,} batches were taken out."
        if alone:
            yield Point(
                "doubt",
                html(
                    "{} {} {} in only one.", text, _tags(alone), agreeing(alone, "is seen", "are each seen")
                ),
            )
        else:
            yield Point("good", f"{text} No leading finding rests on one batch alone.")
    notes = slots.entry(result.adata, result.key, "notes")
    yield from (
        Point("doubt", note) for note in (() if notes is None else notes) if note.startswith(_CONFOUNDED)
    )


def next_steps(result: Result) -> list[Step]:
    return list(_after_findings(result) if result.biclusters else _after_nothing(result))[:_MOST_STEPS]


def _call(result: Result, tool: str, *arguments: str) -> str:
    key = [] if result.key == "fpsc" else [f"{'key_added' if tool == 'fpsc' else 'key'}={result.key!r}"]
    return f"gf.tl.{tool}({', '.join([*arguments, *key])})"


def _after_findings(result: Result) -> Iterator[Step]:
    if not result.is_tested:
        yield Step(
            "Run the default method, which tells groups from gradients.", "gf.tl.fpsc(adata)", "genefpsc run"
        )
    batches = [test.trait for each in result.shown for test in each.traits if test.artefact == "batch"]
    if batches and not result.n_batches and not result.is_predicted:
        call = _call(result, "fpsc", "adata", f"batch_key={batches[0]!r}")
        yield Step("Run again with the batches taken out.", call, "--batch")
    if result.is_tested and not result.groups and not result.are_few:
        yield Step(
            "Use a gradient as a score for each sample, not as a class.", f"adata.obsm[{'X_' + result.key!r}]"
        )
    if result.groups and "name" not in result.table:
        call = _call(result, "rename", "adata", f"{{{result.groups[0].id!r}: 'my name'}}")
        yield Step("Read each group's genes below, and name those you know.", call)
    if result.traits is None or result.traits.empty:
        yield Step(
            "Add a sample sheet, to see which traits go with what.",
            "gf.read(..., metadata='sheet.csv')",
            "--metadata",
        )
    if result.gene_sets is None:
        yield Step(
            "Test gene sets, to learn what the genes do.",
            _call(result, "enrich", "adata", "'sets.gmt'"),
            "--gene-sets",
        )
    if result.replication is None:
        where = "these samples" if result.is_predicted else "another cohort"
        yield Step(
            f"Test whether the findings hold in {where}.",
            _call(result, "replicate", "new", "reference"),
            "genefpsc replicate",
        )
    if result.stability is None and not result.is_predicted:
        yield Step(
            "See whether they depend on a few samples.", _call(result, "stability", "adata"), "--stability 20"
        )
    if result.is_predicted:
        yield Step(
            "Cluster these samples on their own, for groups that the reference lacks.",
            "gf.tl.fpsc(new, key_added='own')",
            "genefpsc run",
        )
    else:
        yield Step(
            html('Take the <a href="#samples">labels</a> and the <a href="#methods">methods</a> from below.')
        )


def _after_nothing(result: Result) -> Iterator[Step]:
    if result.params["method"] == "paper":
        yield Step(
            "Try a smaller k or min_support, or the default method, which needs neither.",
            "gf.tl.sweep(adata, method='paper')",
            "genefpsc sweep",
        )
    elif result.are_few:
        yield Step("If you know the conditions, test their genes for differential expression instead.")
    shape = f"{counted(result.adata.n_obs, 'sample')} and {counted(result.n_genes, 'gene')}"
    yield Step(
        f"If you expected groups, check that samples and genes are the right way round: this run had {shape}."
    )
    yield Step("Check that the values are normalised and on a log scale.", "gf.pp.prepare(adata)")
    yield Step("Check that no filter has removed the genes that matter.")
