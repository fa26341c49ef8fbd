"""The report's tables: which columns they have, and how their numbers read."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..get._cuts import cut_column
from ..get._findings import log10_of, p_text
from ..store import slots
from ..tl._associate import SIGNIFICANT

if TYPE_CHECKING:
    from anndata import AnnData

MOST_NAMES = 200
MOST_SAMPLES = 1000
_NONE = "\N{EN DASH}"


class Cell(NamedTuple):
    text: str
    order: str = ""  # the number to sort by, where the text does not give it


class Column(NamedTuple):
    title: str
    cells: list[Cell]
    kind: str = "text"  # or "number", or "bicluster" for a link, or "biclusters" for several
    help: str = ""


class Table(NamedTuple):
    columns: list[Column]
    n_rows: int  # before it was cut short

    @property
    def rows(self) -> list[tuple[Cell, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))


def number(value: float) -> str:
    if math.isnan(value):
        return _NONE
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if isinstance(value, int | np.integer) or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 0.01 or value == 0 else f"{value:.1e}"


def _probability(log10: float) -> Cell:
    if math.isnan(log10):
        return Cell(_NONE)
    return Cell(p_text(log10), f"{max(log10, -1e9):.6g}")


def _texts(title: str, values: Iterable[Any], help: str = "", kind: str = "text") -> Column:
    return Column(title, [Cell(str(value)) for value in values], kind, help)


def _numbers(title: str, values: Iterable[float], help: str = "") -> Column:
    return Column(title, [Cell(number(value)) for value in values], "number", help)


def _probabilities(title: str, values: pd.Series, help: str = "") -> Column:
    return Column(title, [_probability(log10_of(p)) for p in values], "number", help)


def _trait_name(row: Any) -> str:
    return f"{row.trait}: {row.level}" if row.kind == "categorical" else row.trait


def _best_trait(tests: pd.DataFrame) -> str:
    tests = tests[(tests["fdr"] < SIGNIFICANT) & ((tests["kind"] != "categorical") | (tests["strength"] > 0))]
    for row in tests.itertuples():
        words = {"numeric": ("low ", "high "), "survival": ("long ", "short ")}.get(row.kind, ("", ""))
        return words[int(row.strength > 0)] + _trait_name(row)
    return ""


def top_genes(rows: pd.DataFrame) -> str:
    arrows = rows["direction"].head(20).map({"up": "↑", "down": "↓", "tight": ""})
    return " ".join((rows["symbol"].head(20) + arrows).unique()[:3])


def overview(
    biclusters: pd.DataFrame,
    genes: pd.DataFrame,
    traits: pd.DataFrame,
    gene_sets: pd.DataFrame | None,
    verdicts: pd.Series | None,
    *,
    has_batches: bool,
    repeats: dict[str, list[str]] | None = None,
) -> Table:
    """With `repeats`, the rows are the best of their families. Otherwise they are all biclusters."""

    def each(table: pd.DataFrame, summarise: Callable[[pd.DataFrame], str]) -> list[str]:
        table = table[table["bicluster"].isin(biclusters.index)]
        texts = {name: summarise(rows) for name, rows in table.groupby("bicluster")}
        return [texts.get(name, "") for name in biclusters.index]

    columns = [
        _texts("Bicluster", biclusters.index, kind="bicluster"),
        _texts("Kind", biclusters["kind"].replace("untested", ""), "A gradient has no evidence of a gap"),
        _probabilities("p_group", biclusters["p_group"], "The evidence of a gap, against one population"),
        _texts("In this cohort", [] if verdicts is None else verdicts[biclusters.index]),
        _texts("Hint", biclusters["hint"], "What it probably is"),
        _texts("Cluster", biclusters["cluster"], "The label that stands for it, if any"),
        _numbers("Samples", biclusters["n_samples"]),
        _numbers("Batches", biclusters["n_batches"] if has_batches else [], "In how many it is seen"),
        _numbers("Genes", biclusters["n_genes"]),
        _texts("Top genes", each(genes, top_genes)),
        _texts("Top trait", each(traits, _best_trait), f"At an FDR below {SIGNIFICANT}"),
    ]
    if gene_sets is not None:
        enriched = gene_sets[gene_sets["fdr"] < SIGNIFICANT]
        columns.append(_texts("Top gene set", each(enriched, lambda rows: rows["gene_set"].iloc[0])))
    if repeats is None:
        heads = biclusters["family"].where(biclusters["family"] != biclusters.index, "")
        columns.insert(1, _texts("Repeat of", heads, "The best bicluster of its family", "biclusters"))
        columns.append(_texts("Within", biclusters["parent"], "What holds nearly all of it", "biclusters"))
        if "stability" in biclusters:
            columns.append(_numbers("Stability", biclusters["stability"], "Gradients can be stable too"))
    else:
        lists = (" ".join(repeats[name]) for name in biclusters.index)
        columns.append(_texts("Near-repeats", lists, "The same story, or its other end", "biclusters"))
    filled = [column for column in columns if any(cell.text not in ("", _NONE) for cell in column.cells)]
    return Table(filled, len(biclusters))


def genes(table: pd.DataFrame, most: int) -> Table:
    shown = table.head(most)
    columns = [
        _texts("Gene", shown["symbol"]),
        *([] if (shown["symbol"] == shown["gene"]).all() else [_texts("ID", shown["gene"])]),
        _texts("Direction", shown["direction"], "Tight means less spread inside than outside"),
        _numbers("Effect", shown["effect"], "The difference of the means, in pooled standard deviations"),
        _numbers("Mean inside", shown["mean_in"]),
        _numbers("SD inside", shown["sd_in"]),
        _numbers("Mean outside", shown["mean_out"]),
        _numbers("SD outside", shown["sd_out"]),
    ]
    return Table(columns, len(table))


def traits(table: pd.DataFrame, most: int) -> Table:
    rows = list(table.head(most).itertuples())

    def side(title: str, field: str) -> Column:
        values = [(row.kind, getattr(row, field)) for row in rows]
        cells = [Cell(f"{value:.0%}" if kind == "categorical" else number(value)) for kind, value in values]
        return Column(title, cells, "number", "The share with this level, or the median")

    intervals = [
        _NONE if math.isnan(row.effect_low) else f"{number(row.effect_low)} to {number(row.effect_high)}"
        for row in rows
    ]
    columns = [
        _texts("Trait", map(_trait_name, rows)),
        side("Inside", "value_in"),
        side("Outside", "value_out"),
        _texts("Measure", (row.measure for row in rows)),
        _numbers("Effect", (row.effect for row in rows)),
        _texts("95% interval", intervals, kind="number"),
        _probabilities("p", table["p_value"].head(most)),
        _probabilities("FDR", table["fdr"].head(most)),
    ]
    return Table(columns, len(table))


def gene_sets(table: pd.DataFrame, most: int) -> Table:
    shown = table.head(most)
    lists = (genes.split(", ") for genes in shown["genes"])
    columns = [
        _texts("Gene set", shown["gene_set"]),
        _numbers("Shared", shown["overlap"]),
        _numbers("Set size", shown["set_size"], "Among the tested genes"),
        _numbers("Fold", shown["fold_enrichment"]),
        _probabilities("p", shown["p_value"]),
        _probabilities("FDR", shown["fdr"]),
        _texts("Genes", (", ".join(genes[:8]) + ", …" * (len(genes) > 8) for genes in lists)),
    ]
    return Table(columns, len(table))


def verdicts(tests: pd.DataFrame) -> pd.Series:
    return tests["verdict"].mask(tests["gap"], "replicated, with a gap")


def replication(tests: pd.DataFrame, *, linked: bool) -> Table:
    shares = [Cell(_NONE if math.isnan(share) else f"{share:.0%}") for share in tests["agreement"]]
    columns = [
        _texts("Bicluster", tests.index, kind="bicluster" if linked else "text"),
        _texts("Verdict", verdicts(tests)),
        _numbers("Samples", tests["n_samples"], "Of this cohort"),
        _texts("Within", tests["within"], "It was tested among these samples alone"),
        _numbers("Shared", tests["n_shared"], "Its genes that this cohort has"),
        _numbers("Tested", tests["n_tested"], "The strongest of those genes"),
        _numbers("Coherence", tests["coherence"], "The median correlation of a gene with the others"),
        _numbers("Random", tests["coherence_random"], "The coherence of a typical random set of like genes"),
        Column("Agree", shares, "number", "The tested genes that keep their direction"),
        _probabilities("FDR", tests["fdr"]),
        _probabilities("Gap p", tests["p_gap"]),
    ]
    return Table(columns, len(tests))


def samples(adata: AnnData, key: str) -> Table | None:
    if adata.n_obs > MOST_SAMPLES:
        return None
    names = slots.table(adata, key, "biclusters").index
    columns = [
        _texts("Sample", adata.obs_names),
        _texts("Cluster", slots.labels(adata, key)),
        _texts("Biclusters", (" ".join(names[row]) for row in slots.members(adata, key))),
    ]
    if column := cut_column(adata, key):
        columns.insert(2, _texts("Cut", slots.column(adata, column)))
    if (confidence := slots.confidence(adata, key)) is not None:
        columns.insert(
            2, _numbers("Confidence", confidence, "The share of resamples in which it kept its cluster")
        )
    return Table(columns, adata.n_obs)


def member_names(names: pd.Index) -> str:
    return ", ".join(map(str, names)) if len(names) <= MOST_NAMES else ""
