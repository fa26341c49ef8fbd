"""The report's tables: which columns they have, and how their numbers read."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..store import slots
from ..tl._associate import SIGNIFICANT

if TYPE_CHECKING:
    from anndata import AnnData

MOST_GENES = 200
MOST_TESTS = 30
MOST_SAMPLES = 1000
_NONE = "\N{EN DASH}"


class Cell(NamedTuple):
    text: str
    order: str = ""  # the number to sort by, where the text does not give it


class Column(NamedTuple):
    title: str
    cells: list[Cell]
    kind: str = "text"  # or "number", or "bicluster" for a link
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
    """From its logarithm, since a bicluster's p-value can be too small for a float."""
    if math.isnan(log10):
        return Cell(_NONE)
    if math.isinf(log10):
        return Cell("<1e-300", "-1e9")
    if log10 >= -3:
        return Cell(f"{10**log10:.2g}", f"{log10:.4g}")
    exponent = math.floor(log10 - math.log10(0.95))
    return Cell(f"{10 ** (log10 - exponent):.0f}e{exponent}", f"{log10:.6g}")


def _texts(title: str, values: Iterable[Any], help: str = "", kind: str = "text") -> Column:
    return Column(title, [Cell(str(value)) for value in values], kind, help)


def _numbers(title: str, values: Iterable[float], help: str = "") -> Column:
    return Column(title, [Cell(number(value)) for value in values], "number", help)


def _probabilities(title: str, values: pd.Series) -> Column:
    return Column(title, [_probability(math.log10(p) if p else -math.inf) for p in values], "number")


def _trait_name(row: Any) -> str:
    return f"{row.trait}: {row.level}" if row.kind == "categorical" else row.trait


def _best_trait(tests: pd.DataFrame) -> str:
    tests = tests[(tests["fdr"] < SIGNIFICANT) & ((tests["kind"] != "categorical") | (tests["strength"] > 0))]
    for row in tests.itertuples():
        words = {"numeric": ("low ", "high "), "survival": ("long ", "short ")}.get(row.kind, ("", ""))
        return words[int(row.strength > 0)] + _trait_name(row)
    return ""


def overview(
    biclusters: pd.DataFrame,
    genes: pd.DataFrame,
    traits: pd.DataFrame,
    gene_sets: pd.DataFrame | None,
    stability: pd.DataFrame | None,
    verdicts: pd.Series | None,
) -> Table:
    def each(table: pd.DataFrame, summarise: Callable[[pd.DataFrame], str]) -> list[str]:
        texts = {name: summarise(rows) for name, rows in table.groupby("bicluster")}
        return [texts.get(name, "") for name in biclusters.index]

    def top_genes(rows: pd.DataFrame) -> str:
        arrows = rows["direction"].head(20).map({"up": "↑", "down": "↓", "tight": ""})
        return " ".join((rows["symbol"].head(20) + arrows).unique()[:3])

    columns = [
        _texts("Bicluster", biclusters.index, kind="bicluster"),
        _texts("Cluster", biclusters["cluster"], "The label that stands for it, if any"),
        _numbers("Samples", biclusters["n_samples"]),
        _numbers("Genes", biclusters["n_genes"]),
        _numbers(
            "Separation",
            biclusters["separation"],
            "The gap between inside and outside, in standard deviations",
        ),
        Column("Adj. p", list(map(_probability, biclusters["log10_p_adjusted"])), "number"),
        _texts("Within", biclusters["parent"], "The bicluster that holds nearly all of it"),
        _texts("Top genes", each(genes, top_genes)),
        _texts("Top trait", each(traits, _best_trait), f"At an FDR below {SIGNIFICANT}"),
    ]
    if stability is not None:
        columns.insert(
            5, _numbers("Stability", stability["stability"], "The mean Jaccard index under resampling")
        )
    if verdicts is not None:
        columns.insert(3, _texts("In this cohort", verdicts))
    if gene_sets is not None:
        enriched = gene_sets[gene_sets["fdr"] < SIGNIFICANT]
        columns.append(_texts("Top gene set", each(enriched, lambda rows: rows["gene_set"].iloc[0])))
    filled = [column for column in columns if any(cell.text not in ("", _NONE) for cell in column.cells)]
    return Table(filled, len(biclusters))


def genes(table: pd.DataFrame) -> Table:
    shown = table.head(MOST_GENES)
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


def traits(table: pd.DataFrame) -> Table:
    rows = list(table.head(MOST_TESTS).itertuples())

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
        _probabilities("p", table["p_value"].head(MOST_TESTS)),
        _probabilities("FDR", table["fdr"].head(MOST_TESTS)),
    ]
    return Table(columns, len(table))


def gene_sets(table: pd.DataFrame) -> Table:
    shown = table.head(MOST_TESTS // 2)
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
    if (confidence := slots.confidence(adata, key)) is not None:
        columns.insert(
            2, _numbers("Confidence", confidence, "The share of resamples in which it kept its cluster")
        )
    return Table(columns, adata.n_obs)


def member_names(names: pd.Index) -> str:
    return ", ".join(map(str, names)) if len(names) <= MOST_GENES else ""
