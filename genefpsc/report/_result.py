"""A stored result, read once and arranged as the page tells it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from ..engine.measures import holds
from ..get._findings import MOST_LEADING, by_interest, families, leading
from ..store import slots
from ..store.directions import ARROWS
from ..store.names import given_names
from ..store.sample_traits import technical_kind
from ..store.scope import own_biclusters, subset_note
from ..store.symbols import display_names
from ..store.verdict import FEW_SAMPLES, tested_samples
from ..tl._associate import SIGNIFICANT, association_table, cautions
from . import _colors
from ._clustering import count_batches
from ._names import give_names
from ._words import html

if TYPE_CHECKING:
    from anndata import AnnData

CLEAR_GAP = 0.001
_STRONG_GENES = 20
_NEARLY_ALL = 0.9


@dataclass(eq=False)
class Bicluster:
    id: str
    rank: int
    row: Any  # of the table of biclusters
    color: str
    size: int  # among the samples at hand, which may be a subset by now
    genes: list[Any]  # rows of the tables, best first. A gene has the row of its strongest probe
    traits: list[Any]
    gene_sets: list[Any]
    caution: str
    stability: float
    replication: str
    has_section: bool
    name: str = ""
    repeats: list[Bicluster] = field(default_factory=list)
    repeat_of: Bicluster | None = None
    parent: Bicluster | None = None

    def __html__(self) -> Markup:
        return self._chip(html("&nbsp;<span>{}</span>", self.name))

    @property
    def tag(self) -> Markup:
        """Its number alone, where a name would be too long."""
        return self._chip("")

    def _chip(self, name: str) -> Markup:
        link = html(' href="#{}"', self.id) if self.has_section else ""
        template = '<a class="chip"{} style="--c:{}" title="{}"><b>{}</b>{}</a>'
        return html(template, link, self.color, self.name, self.id, name)

    @property
    def is_group(self) -> bool:
        return bool(self.row.kind == "group")

    @property
    def evidence(self) -> str:
        if self.is_group:
            return "clear gap" if self.row.p_group < CLEAR_GAP else "likely gap"
        return "no gap shown" if self.row.kind == "gradient" else "not tested"

    @cached_property
    def linked_traits(self) -> list[Any]:
        """The best test of each trait that goes with it. A class that it lacks says little."""
        best: dict[str, Any] = {}
        for test in self.traits:
            if test.fdr < SIGNIFICANT and (test.kind != "categorical" or test.strength > 0):
                best.setdefault(test.trait, test)
        return list(best.values())

    @property
    def lineage(self) -> list[Bicluster]:
        """From its outermost parent to itself."""
        return [*(self.parent.lineage if self.parent else ()), self]

    @cached_property
    def batch(self) -> Any:
        """The test of a batch column that accounts for it, or of a batch that has nearly all of it."""
        for test in self.traits:
            is_alone = test.kind == "categorical" and test.value_in >= _NEARLY_ALL and test.strength >= 0.5
            if test.artefact == "batch" or (
                is_alone and test.fdr < SIGNIFICANT and technical_kind(test.trait)
            ):
                return test
        return None

    @property
    def enriched(self) -> list[Any]:
        return [test for test in self.gene_sets if test.fdr < SIGNIFICANT]

    def markers(self, count: int) -> list[Any]:
        """A few strong genes. Those with a symbol, and those that are up, name a type best."""
        strong = self.genes[:_STRONG_GENES]
        cost = [
            place * (1 if gene.direction == "up" else 3) * (1 if gene.symbol != gene.gene else 10)
            for place, gene in enumerate(strong, 1)
        ]
        return [strong[place] for place in np.argsort(cost, kind="stable")[:count]]

    def marker_text(self, count: int) -> str:
        return " ".join(gene.symbol + ARROWS[gene.direction] for gene in self.markers(count))


class Result:
    def __init__(self, adata: AnnData, key: str, gene_symbols: str | None, most_sections: int) -> None:
        self.adata, self.key = adata, key
        self.table = slots.table(adata, key, "biclusters")
        self.params, self.model = slots.entry(adata, key, "params"), slots.entry(adata, key, "model")
        self.members, self.labels = slots.members(adata, key), slots.labels(adata, key)
        self.is_predicted = slots.is_predicted(adata, key)
        self.is_tested = bool((self.table["kind"] != "untested").any())
        self.n_tested = tested_samples(adata, key)
        self.are_few = self.n_tested < FEW_SAMPLES
        self.n_genes, self.n_batches = len(slots.searched_genes(adata, key)), count_batches(self.model)
        self._is_own, self._searched = own_biclusters(adata, key), slots.searched_samples(adata, key)
        self.subset_note = subset_note(adata, key)
        self.genes = slots.table(adata, key, "genes")
        self.genes.insert(
            self.genes.columns.get_loc("gene") + 1,
            "symbol",
            display_names(adata, self.genes["gene"], gene_symbols),
        )
        self.traits, self.gene_sets, self.stability, self.replication = (
            slots.table(adata, key, name) if slots.has_table(adata, key, name) else None
            for name in ("associations", "enrichment", "stability", "replication")
        )
        if self.traits is None and len(self.table):
            self.traits = association_table(adata, key=key)

        self.by_id = {each.id: each for each in self._biclusters(by_interest(self.table)[:most_sections])}
        self.biclusters = list(self.by_id.values())
        self.heads = [self.by_id[head] for head in families(self.table)]
        self.leading = [self.by_id[name] for name in leading(self.table)] if self.biclusters else []
        self.of_label = {each.row.cluster: each for each in self.biclusters if each.row.cluster}
        self._relate()
        give_names(self.biclusters, given_names(adata, key))

    def _biclusters(self, with_section: list[str]) -> list[Bicluster]:
        colors, sizes = _colors.of_biclusters(self.adata, self.key, self.table), self.members.sum(axis=0)
        genes = _rows_by_bicluster(self.genes.drop_duplicates(["bicluster", "symbol"]))
        traits, gene_sets = _rows_by_bicluster(self.traits), _rows_by_bicluster(self.gene_sets)
        warnings = {} if self.traits is None else cautions(self.traits)
        stability = {} if self.stability is None else self.stability["stability"]
        # Beside a cohort's own clustering, that table's biclusters are the reference's, and not this page's.
        replicated = self.replication if self.is_predicted else None
        verdicts = (
            {} if replicated is None else dict(zip(replicated.index, verdicts_of(replicated), strict=True))
        )
        return [
            Bicluster(
                id=name,
                rank=rank,
                row=row,
                color=colors[name],
                size=int(sizes[rank]),
                genes=genes[name],
                traits=traits[name],
                gene_sets=gene_sets[name],
                caution=warnings.get(name, ""),
                stability=stability.get(name, np.nan),
                replication=verdicts.get(name, ""),
                has_section=name in with_section,
            )
            for rank, (name, row) in enumerate(zip(self.table.index, self.table.itertuples(), strict=True))
        ]

    def _relate(self) -> None:
        for head, repeats in families(self.table).items():
            self.by_id[head].repeats = [self.by_id[name] for name in repeats]
            for repeat in self.by_id[head].repeats:
                repeat.repeat_of = self.by_id[head]
        for each in self.biclusters:
            # A gradient that happens to hold it is no place to look for it.
            parent = self.by_id.get(each.row.parent)
            while parent and parent.row.kind == "gradient" and not parent.row.cluster:
                parent = self.by_id.get(parent.row.parent)
            head = parent.repeat_of if parent and not parent.row.cluster else None
            each.parent = head if head and self._holds(head, each) else parent

    def _holds(self, outer: Bicluster, inner: Bicluster) -> bool:
        shared = (self.members[:, outer.rank] & self.members[:, inner.rank]).sum()
        # The stored sizes too, since in a subset two biclusters could each seem to hold the other.
        return bool(outer.row.n_samples > inner.row.n_samples and holds(shared, outer.size, inner.size))

    def compared(self, bicluster: Bicluster) -> np.ndarray:
        """A mask of the samples among which it was found."""
        return self._searched | (not self._is_own[bicluster.rank])

    @cached_property
    def groups(self) -> list[Bicluster]:
        """The distinct groups, but for near-repeats. A cluster is shown though it repeats another."""
        return [
            each for each in self.biclusters if each.is_group and (each.row.cluster or not each.repeat_of)
        ]

    @cached_property
    def shown(self) -> list[Bicluster]:
        """What the page opens with: the distinct groups, each before its parts, or the best of the rest."""
        chosen = self.groups or list(dict.fromkeys([*self.leading, *list(self.clusters)[:MOST_LEADING]]))
        paths = {each: [outer.rank for outer in each.lineage if outer in chosen] for each in chosen}
        return sorted(chosen, key=paths.__getitem__)

    def depth(self, bicluster: Bicluster) -> int:
        """Within how many of the shown biclusters it lies."""
        return sum(outer in self.shown for outer in bicluster.lineage[:-1])

    @cached_property
    def clusters(self) -> dict[Bicluster, int]:
        """The biclusters that stand for a label, largest first, with the samples that have it."""
        sizes = self.labels.value_counts()
        return {self.of_label[label]: int(n) for label, n in sizes.items() if n and label in self.of_label}


def verdicts_of(replication: pd.DataFrame) -> pd.Series:
    return replication["verdict"].mask(replication["gap"], "replicated, with a gap")


def _rows_by_bicluster(table: pd.DataFrame | None) -> dict[str, list[Any]]:
    rows = defaultdict(list)
    for row in () if table is None else table.itertuples(index=False):
        rows[row.bicluster].append(row)
    return rows
