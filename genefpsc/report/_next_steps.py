"""The opening's sentences on what to do next."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ..common.text import counted
from ..tl._story.markup import html
from ._result import Result

_MOST_STEPS = 3


class Step(NamedTuple):
    text: object
    python: str = ""
    shell: str = ""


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
    batches = [each.batch.trait for each in result.shown if each.batch]
    if batches and not result.n_batches and not result.is_predicted:
        call = _call(result, "fpsc", "adata", f"batch_key={batches[0]!r}")
        yield Step("If the batches are not what you study, run again with them taken out.", call, "--batch")
    if result.commonplace and not result.n_batches and not result.is_predicted:
        linked = (test for each in result.clusters for test in each.linked_traits[:1])
        trait = next((test.trait for test in linked if test.kind == "categorical"), None)
        remedy = "take that trait out as a batch" if trait else "leave out the genes of these clusters"
        call = _call(result, "fpsc", "adata", f"batch_key={trait!r}" if trait else "mask_var=other_genes")
        yield Step(f"To see past {result.commonplace}, {remedy}.", call, "--batch" if trait else "")
    if result.is_tested and not result.groups and not result.are_few:
        yield Step(
            "Use a gradient as a score for each sample, not as a class.", f"adata.obsm[{result.score_slot!r}]"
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
