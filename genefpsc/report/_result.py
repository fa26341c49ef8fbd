"""A stored result, read once and arranged as the page tells it."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..engine.measures import holds
from ..get._consensus import CURVE, cuts
from ..get._findings import MOST_LEADING, by_interest, families, leading
from ..store import slots
from ..store.human_genes import are_symbols
from ..store.modalities import modalities
from ..store.names import given_names
from ..store.sample_traits import read_levels
from ..store.scope import own_biclusters, subset_note
from ..store.screening import empty_droplets
from ..store.subjects import inherited_subject_key
from ..store.symbols import display_names
from ..store.verdict import FEW_SAMPLES, tested_samples
from ..tl._associate import association_table, cautions
from ..tl._enrich import Enrichment, find_enrichment
from . import _colors
from ._bicluster import Bicluster
from ._clustering import count_batches
from ._names import give_names

if TYPE_CHECKING:
    from anndata import AnnData

_LEADING_PROGRAMMES = 8
_COMMONPLACE_HINTS = {"sex", "cell cycle"}


class Result:
    def __init__(self, adata: AnnData, key: str, gene_symbols: str | None, most_sections: int) -> None:
        self.adata, self.key = adata, key
        self.table = slots.table(adata, key, "biclusters")
        self.params, self.model = slots.entry(adata, key, "params"), slots.entry(adata, key, "model")
        self.members, self.labels = slots.members(adata, key), read_levels(adata, key)
        self.is_predicted = slots.is_predicted(adata, key)
        self.is_tested = bool((self.table["kind"] != "untested").any())
        self.n_tested = tested_samples(adata, key)
        self.are_few = self.n_tested < FEW_SAMPLES
        self.n_genes, self.n_batches = len(slots.searched_genes(adata, key)), count_batches(self.model)
        self._is_own, self._searched = own_biclusters(adata, key), slots.searched_samples(adata, key)
        self.is_empty = empty_droplets(adata)
        self.n_empty = int(self.is_empty.sum())
        self.n_samples = adata.n_obs - self.n_empty
        self.subset_note = subset_note(adata, key)
        self.genes = slots.table(adata, key, "genes")
        self.genes.insert(
            self.genes.columns.get_loc("gene") + 1,
            "symbol",
            display_names(adata, self.genes["gene"], gene_symbols),
        )
        self.traits, self.stability, self.replication = (
            slots.table(adata, key, name) if slots.has_table(adata, key, name) else None
            for name in ("associations", "stability", "replication")
        )
        self.layers = modalities(adata)
        self.cuts = cuts(adata, key=key) if slots.has_table(adata, key, CURVE) else None
        self.enrichment = self._enrichment(gene_symbols)
        self.gene_sets = self.enrichment and self.enrichment.table
        self.design = slots.entry(adata, key, "association_params") or {}
        if self.traits is None or "groupby" in self.design:  # whose tests are not the biclusters'
            self.design = {"subject_key": inherited_subject_key(adata, key)}
            self.traits = association_table(adata, key=key) if len(self.table) else None

        self.by_id = {each.id: each for each in self._biclusters(by_interest(self.table)[:most_sections])}
        self.biclusters = list(self.by_id.values())
        self.heads = [self.by_id[head] for head in families(self.table)]
        self.leading = [self.by_id[name] for name in leading(self.table)] if self.biclusters else []
        self.of_label = {each.row.cluster: each for each in self.biclusters[::-1] if each.row.cluster}
        self._relate()
        give_names(self.biclusters, given_names(adata, key))

    def _enrichment(self, gene_symbols: str | None) -> Enrichment | None:
        """The biclusters' stored one, or else that in the bundled sets, if those can know the genes."""
        adata, key = self.adata, self.key
        params = slots.entry(adata, key, "enrichment_params")
        if params and not params.get("groupby"):
            table, unmatched = (slots.table(adata, key, n) for n in ("enrichment", "enrichment_unmatched"))
            return Enrichment(table, unmatched, params)
        if len(self.genes) and are_symbols(self.genes["symbol"].str.upper().unique().astype(object)):
            found = find_enrichment(adata, key, gene_symbols)
            return None if found.problem else found
        return None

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
                traits=[test for test in traits[name] if not getattr(test, "within", "")],
                traits_within=[test for test in traits[name] if getattr(test, "within", "")],
                gene_sets=gene_sets[name],
                caution=warnings.get(name, ""),
                stability=stability.get(name, np.nan),
                replication=verdicts.get(name, ""),
                has_section=name in with_section,
            )
            for rank, (name, row) in enumerate(zip(self.table.index, self.table.itertuples(), strict=True))
        ]

    def _relate(self) -> None:
        for best, repeats in zip(self.heads, families(self.table).values(), strict=True):
            best.repeats = [self.by_id[name] for name in repeats]
            for repeat in best.repeats:
                repeat.repeat_of = best
        for each in self.biclusters:
            # A gradient that happens to hold it is no place to look for it.
            parent = self.by_id.get(each.row.parent)
            while parent and parent.row.kind == "gradient" and not parent.row.cluster:
                parent = self.by_id.get(parent.row.parent)
            each.parent = parent
        for each in self.biclusters:
            # Nor is a near-repeat, which is folded away, where the best of its family holds it too.
            head = each.parent.repeat_of if each.parent and not each.parent.row.cluster else None
            if head and each not in head.lineage and self._holds(head, each):
                each.parent = head

    def _holds(self, outer: Bicluster, inner: Bicluster) -> bool:
        shared = (self.members[:, outer.rank] & self.members[:, inner.rank]).sum()
        return bool(holds(shared, outer.size, inner.size))

    def compared(self, bicluster: Bicluster) -> np.ndarray:
        """A mask of the samples among which it was found."""
        return self._searched if self._is_own[bicluster.rank] else ~self.is_empty

    @cached_property
    def groups(self) -> list[Bicluster]:
        """The distinct groups, but for nuisances and near-repeats. A cluster is shown though it repeats."""
        return [
            each
            for each in self.biclusters
            if each.is_group and (each.row.cluster or not each.repeat_of) and each not in self.nuisances
        ]

    @property
    def score_slot(self) -> str:
        return f"X_{self.key}" if slots.is_older(self.adata, self.key) else slots.score_key(self.key)

    @cached_property
    def nuisances(self) -> list[Bicluster]:
        return [each for each in self.biclusters if each.row.role == "nuisance"]

    @cached_property
    def programmes(self) -> list[Bicluster]:
        """The distinct ones and the best others. The published method tells no programmes from types."""
        every = [each for each in self.heads if each.row.role == "programme" and not each.row.cluster]
        chosen = [each for place, each in enumerate(every) if each.is_group or place < _LEADING_PROGRAMMES]
        return chosen if self.is_tested else []

    @cached_property
    def shown(self) -> list[Bicluster]:
        """What the page opens with: the types, each before its parts, and then the programmes."""
        clusters = list(self.clusters)[: None if self.is_tested else MOST_LEADING]
        first = self.groups if self.is_tested else self.leading
        apart = {*self.programmes, *self.nuisances}
        chosen = [each for each in dict.fromkeys([*first, *clusters]) if each not in apart]
        paths = {each: [outer.rank for outer in each.lineage if outer in chosen] for each in chosen}
        return [*sorted(chosen, key=paths.__getitem__), *self.programmes]

    def depth(self, bicluster: Bicluster) -> int:
        """Within how many of the shown biclusters it lies."""
        types = set(self.shown) - set(self.programmes)
        return sum(outer in types for outer in bicluster.lineage[:-1]) if bicluster in types else 0

    @cached_property
    def clusters(self) -> dict[Bicluster, int]:
        """The biclusters that stand for a label, largest first, with the samples that have it."""
        sizes = self.labels.value_counts()
        return {self.of_label[label]: int(n) for label, n in sizes.items() if n and label in self.of_label}

    @cached_property
    def commonplace(self) -> str:
        """The hint that all clusters share, if it is one that few studies are about."""
        hints = {each.row.hint.split(", ")[0] for each in self.clusters}
        return hints.pop() if len(hints) == 1 and hints <= _COMMONPLACE_HINTS else ""


def verdicts_of(replication: pd.DataFrame) -> pd.Series:
    return replication["verdict"].mask(replication["gap"], "replicated, with a gap")


def _rows_by_bicluster(table: pd.DataFrame | None) -> dict[str, list[Any]]:
    rows = defaultdict(list)
    for row in () if table is None else table.itertuples(index=False):
        rows[row.bicluster].append(row)
    return rows
