"""The page's tables: which columns they have, what each means, and how its cells read."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from ..common.text import counted
from ..get._findings import trait_name, trait_phrase
from ..store import slots
from ..store.directions import ARROWS
from ..store.sample_traits import technical_kind
from ..tl._story.markup import html
from . import _layers
from ._layers import Layer
from ._result import Bicluster, Result, verdicts_of
from ._words import NONE, gene_list, gene_set_phrase, number, p_equals, percent, probability, set_name

MOST_SAMPLES = 1000
_DEEPEST = 5  # indentation


class Column(NamedTuple):
    title: str
    meaning: str
    cell: Callable[[Any], object]  # from a row
    style: str = "text"  # or "number", or another class of the style sheet
    field: str = ""  # its column in the download


class Table(NamedTuple):
    columns: list[Column]
    rows: list[list[object]]
    n_rows: int  # before it was cut short
    keys: list[object]  # by which a filtered download finds each row


def _table(
    rows: Sequence[Any],
    columns: list[Column],
    most: int | None = None,
    key: Callable[[Any], str] | None = None,
) -> Table:
    """A column that has nothing to say is left out."""
    cells = [[column.cell(row) for row in rows[:most]] for column in columns]
    filled = [place for place, own in enumerate(cells) if any(cell not in ("", NONE) for cell in own)]
    kept = zip(*(cells[place] for place in filled), strict=True)
    keys = [key(row) if key else place for place, row in enumerate(rows[:most])]
    return Table([columns[place] for place in filled], list(map(list, kept)), len(rows), list(keys))


def _number(title: str, meaning: str, field: str, write: Callable[[Any], str] = number) -> Column:
    return Column(title, meaning, lambda row: write(getattr(row, field, math.nan)), "number", field)


def _direction(row: Any) -> str:
    return f"{ARROWS[row.direction]} {row.direction}"


def _lines(*lines: Any) -> Markup:
    return Markup("<br>").join(lines)


def findings(result: Result, rows: list[Bicluster], sparks: dict[Bicluster, Markup]) -> Table:
    has_tight = any(gene.direction == "tight" for each in rows for gene in each.markers(4))

    def evidence(each: Bicluster) -> object:
        p = "" if math.isnan(each.row.p_group) else html("<small>{}</small>", p_equals(each.row.p_group))
        return html('<span class="{}">{}</span>{}', each.evidence.split()[0], each.evidence, p)

    def goes_with(each: Bicluster) -> Markup:
        # Nearly every type of cell differs a little in depth.
        traits = [t for t in each.linked_traits if not technical_kind(t.trait) or t.artefact]
        return _lines(*map(trait_phrase, traits[:1]), *map(gene_set_phrase, each.enriched[:1]))

    def name(each: Bicluster) -> Markup:
        depth = min(result.depth(each), _DEEPEST) if each in result.shown else 0
        return html('<div style="--depth:{}">{}</div>', depth, each)

    def size(each: Bicluster) -> Markup:
        return html("{:,} <small>{}</small>", each.size, percent(each.size / result.n_samples))

    return _table(
        rows,
        [
            Column("Bicluster", "its number and name", name, "name"),
            Column("Samples", "in it", size, "number"),
            Column("Score", "its samples in colour", lambda each: sparks.get(each, ""), "spark"),
            Column("Evidence", "of a gap", evidence, "evidence"),
            Column(
                "Genes",
                "↑ higher, ↓ lower" + (", = more even" if has_tight else "") + " in it",
                lambda each: gene_list(each.markers(4)),
            ),
            Column(
                "Goes with", "its best trait" + " and gene set" * (result.gene_sets is not None), goes_with
            ),
            Column("Notes", "worth knowing", lambda each: _lines(*notes(result, each)), "notes"),
        ],
        key=lambda each: each.id,
    )


def tally(rows: list[Bicluster]) -> str:
    """In the headline's words, so that the tables add up to it."""
    counts = Counter(each.evidence for each in rows)
    parts = {
        "clear gap": counted(counts["clear gap"], "distinct group"),
        "likely gap": f"{counts['likely gap']:,} with weak evidence",
        "no gap shown": counted(counts["no gap shown"], "gradient"),
    }
    return ", ".join(words for evidence, words in parts.items() if counts[evidence])


def notes(result: Result, each: Bicluster) -> list[object]:
    found: list[object] = []
    if each.caution:
        found.append(html('<b class="flag" title="{}">may be technical</b>', each.caution))
    if each.row.hint and each.row.hint != each.name.partition(" (")[0]:
        found.append(f"hint: {each.row.hint}")
    if each.repeat_of:
        found.append(html("repeats {}", each.repeat_of.tag))
    if each.parent and each.parent is not each.repeat_of:
        found.append(html("within {}", each.parent.tag))
    if result.n_batches > 1:
        found.append(f"in {each.row.n_batches:,} of {result.n_batches:,} batches")
    if (n_subjects := getattr(each.row, "n_subjects", 0)) > 0:
        found.append(f"in {counted(n_subjects, 'subject')}")
    if layers := getattr(each.row, "layers", ""):
        found.append(f"seen in {layers}")
    if each.replication:
        found.append(each.replication)
    return found


def figures(result: Result) -> Table:
    def of_row(title: str, meaning: str, field: str, write: Callable[[Any], str] = number) -> Column:
        return Column(title, meaning, lambda each: write(getattr(each.row, field)), "number")

    origins = {
        "pattern": "pattern mining",
        "partition": "the tree" if "tree" in result.model else "the partition",
    }
    return _table(
        result.biclusters,
        [
            Column("Bicluster", "best first", lambda each: each, "name"),
            Column("Kind", "a group has a gap", lambda each: each.row.kind if result.is_tested else ""),
            of_row("p", "of the gap, against one population", "p_group", probability),
            _number("Samples", "that it holds", "size"),
            of_row("Genes", "that set it apart", "n_genes"),
            of_row("Separation", "from the others, in standard deviations", "separation"),
            of_row("Merit", "the method's own; higher is better", "score"),
            _number("Stability", "overlap with itself in resamples, 0 to 1", "stability"),
            Column("Found by", "this step", lambda each: origins[each.row.origin]),
            Column("Repeats", "this better one", lambda each: each.repeat_of.tag if each.repeat_of else ""),
        ],
        key=lambda each: each.id,
    )


def genes(each: Bicluster, most: int) -> Table:
    return _table(
        each.genes,
        [
            Column("Gene", "by its strongest probe, if several", lambda gene: gene.symbol, "gene", "symbol"),
            Column(
                "ID", "in your data", lambda gene: gene.gene if gene.gene != gene.symbol else "", field="gene"
            ),
            Column("Layer", "that measured it", lambda gene: getattr(gene, "modality", ""), field="modality"),
            Column("Direction", "tight: less spread inside", _direction, "word", "direction"),
            _number("Effect", "inside less outside, in SDs", "effect"),
            _number("Mean inside", "of its samples", "mean_in"),
            _number("SD inside", "their spread", "sd_in"),
            _number("Mean outside", "of the others", "mean_out"),
            _number("SD outside", "their spread", "sd_out"),
        ],
        most,
        key=lambda gene: gene.symbol,
    )


def traits(each: Bicluster, most: int) -> Table:
    def side(title: str, meaning: str, field: str) -> Column:
        def cell(test: Any) -> str:
            return (percent if test.kind == "categorical" else number)(getattr(test, field))

        return Column(title, meaning, cell, "number")

    def interval(test: Any) -> str:
        return (
            NONE
            if math.isnan(test.effect_low)
            else f"{number(test.effect_low)} to {number(test.effect_high)}"
        )

    return _table(
        [*each.traits, *each.traits_within],
        [
            Column("Trait", "and its class", trait_name),
            Column("Within", "this cluster alone", lambda test: getattr(test, "within", "")),
            side("Inside", "share with the class, or median", "value_in"),
            side("Outside", "the same in the others", "value_out"),
            _number("Subjects", "each counts once", "n_subjects"),
            Column("Measure", "of the effect, and its test", lambda test: f"{test.measure}, {test.test}"),
            _number("Effect", "none is 1, or 0.5 for AUC and 0 for a correlation or difference", "effect"),
            Column("95% interval", "of the effect", interval, "number"),
            _number("p", "of this test alone", "p_value", probability),
            _number("FDR", "p, adjusted for all tests", "fdr", probability),
        ],
        most,
    )


def gene_sets(each: Bicluster, most: int) -> Table:
    def shared(test: Any) -> str:
        names = test.genes.split(", ")
        return ", ".join(names[:5]) + "…" * (len(names) > 5)

    return _table(
        each.gene_sets,
        [
            Column("Gene set", "its name", set_name),
            Column("Direction", "of most shared genes", _direction, "word"),
            _number("Shared", "genes in both", "overlap"),
            _number("Up", "of those", "n_up"),
            _number("Down", "of those", "n_down"),
            _number("Set size", "among the tested genes", "set_size"),
            _number("Fold", "times as many as by chance", "fold_enrichment"),
            _number("p", "of this test alone", "p_value", probability),
            _number("FDR", "p, adjusted for all tests", "fdr", probability),
            Column("Genes", "the strongest that are shared", shared),
        ],
        most,
    )


def replication(result: Result) -> Table | None:
    if (tests := result.replication) is None or tests.empty:
        return None

    def bicluster(test: Any) -> object:
        return (
            result.by_id[test.Index] if result.is_predicted else f"{test.Index} {getattr(test, 'name', '')}"
        )

    return _table(
        list(tests.assign(verdict=verdicts_of(tests)).itertuples()),
        [
            Column("Bicluster", "of the reference", bicluster, "name"),
            Column("Verdict", "in this cohort", lambda test: test.verdict, "word"),
            _number("Samples", "of this cohort in it", "n_samples"),
            Column("Within", "tested among these samples", lambda test: test.within),
            _number("Shared", "its genes that this cohort has", "n_shared"),
            _number("Tested", "the strongest of those", "n_tested"),
            _number("Coherence", "their median correlation", "coherence"),
            _number("Random", "that of random genes like them", "coherence_random"),
            _number("Agree", "keep their direction", "agreement", percent),
            _number("FDR", "of the coherence", "fdr", probability),
            _number("Gap p", "of a gap here", "p_gap", probability),
        ],
    )


def cuts(result: Result) -> Table | None:
    if result.cuts is None or result.cuts.empty:
        return None
    return _table(
        list(result.cuts.itertuples()),
        [
            _number("Clusters", "in this cut", "Index"),
            _number("Agreement", "with the resamples' cuts, 0 to 1", "agreement"),
            _number("Weakest", "cluster's stability", "weakest"),
            _number("Ambiguous", "pairs of samples (PAC)", "pac", percent),
            _number("Gap p", "of the split that it adds", "p_group", probability),
            Column("Advice", "from both", lambda row: "recommended" if row.recommended else ""),
        ],
    )


def sweep(result: Result) -> Table | None:
    if slots.sweep_key(result.key) not in result.adata.uns:
        return None
    return _table(
        list(slots.sweep(result.adata, result.key).itertuples()),
        [
            _number("k", "base clusters in a subspace", "k"),
            _number("Support", "the smallest share of samples", "min_support", "{:g}".format),
            _number("Biclusters", "that were found", "n_biclusters"),
            _number("Clusters", "that label the samples", "n_clusters"),
            _number("Unassigned", "samples in no cluster", "unassigned", percent),
            _number("Score", "without labels; higher is better", "score"),
            _number("NMI", "agreement with known classes", "nmi"),
            _number("ARI", "the same, beyond chance", "ari"),
            Column("Best", "by the score", lambda row: "best" if row.best else ""),
        ],
    )


def samples(result: Result) -> Table | None:
    if result.adata.n_obs > MOST_SAMPLES:
        return None
    names, labels, cut = result.adata.obs_names, result.labels.to_numpy(), _layers.cut(result)
    confidence = slots.confidence(result.adata, result.key)
    shares = [math.nan] * len(names) if confidence is None else confidence.tolist()
    chips = {label: html("{}", each) for label, each in result.of_label.items()}

    def holders(row: int, biclusters: list[Bicluster]) -> Markup:
        held = (each for each in biclusters if result.members[row, each.rank])
        return Markup(" ").join(html('<abbr title="{}">{}</abbr>', each.name, each.id) for each in held)

    groups, others = ([each for each in result.biclusters if each.is_group == kind] for kind in (True, False))
    return _table(
        range(len(names)),
        [
            Column("Sample", "as in your data", lambda row: names[row]),
            Column("Cluster", "its one label", lambda row: chips.get(labels[row], labels[row]), "name"),
            Column(
                "Cut", "its label in the cut", lambda row: [*cut.levels, ""][cut.codes[row]] if cut else ""
            ),
            Column(
                "Confidence",
                "resamples in which it kept its cluster",
                lambda row: percent(shares[row]),
                "number",
            ),
            Column("Distinct groups", "that hold it", lambda row: holders(row, groups)),
            Column(
                "Gradients" if result.is_tested else "Biclusters",
                "that hold it",
                lambda row: holders(row, others),
            ),
        ],
        key=lambda row: names[row],
    )


def classes_by_cluster(result: Result, trait: Layer) -> pd.DataFrame:
    """A row for each class of the trait, and a column for each label."""
    classes = pd.Categorical.from_codes(trait.codes, trait.levels)
    return pd.crosstab(classes, result.labels.array).rename_axis(index=trait.title, columns=None)
