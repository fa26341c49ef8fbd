"""A stored result, read once and arranged as the page tells it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..engine.measures import holds
from ..get._consensus import CURVE, cuts
from ..get._findings import MOST_LEADING, by_interest, families, leading
from ..store import slots
from ..store.human_genes import are_symbols
from ..store.modalities import modalities
from ..store.scope import own_biclusters, subset_note
from ..store.screening import empty_droplets
from ..tl._associate import cautions
from ..tl._enrich import Enrichment, find_enrichment
from ..tl._story.summary import Summary, rows_by_bicluster
from . import _colors
from ._bicluster import Bicluster
from ._clustering import count_batches

if TYPE_CHECKING:
    from anndata import AnnData

_COMMONPLACE_HINTS = {"sex", "cell cycle"}


class Result(Summary[Bicluster]):
    def __init__(self, adata: AnnData, key: str, gene_symbols: str | None, most_sections: int) -> None:
        super().__init__(adata, key, gene_symbols, Bicluster, tests_traits=True)
        self.params, self.is_predicted = slots.entry(adata, key, "params"), slots.is_predicted(adata, key)
        self.n_genes, self.n_batches = len(slots.searched_genes(adata, key)), count_batches(self.model)
        self._is_own, self._searched = own_biclusters(adata, key), slots.searched_samples(adata, key)
        self.is_empty = empty_droplets(adata)
        self.n_empty = int(self.is_empty.sum())
        self.n_samples = adata.n_obs - self.n_empty
        self.subset_note = subset_note(adata, key)
        self.stability, self.replication = self.stored("stability"), self.stored("replication")
        self.layers = modalities(adata)
        self.cuts = cuts(adata, key=key) if slots.has_table(adata, key, CURVE) else None
        self.enrichment = self._enrichment(gene_symbols)
        self.gene_sets = self.enrichment and self.enrichment.table
        self.leading = [self.by_id[name] for name in leading(self.table)] if self.biclusters else []
        self._describe(by_interest(self.table)[:most_sections])
        self._relate()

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

    def _describe(self, with_section: list[str]) -> None:
        colors, gene_sets = (
            _colors.of_biclusters(self.adata, self.key, self.table),
            rows_by_bicluster(self.gene_sets),
        )
        warnings = {} if self.traits is None else cautions(self.traits)
        stability = {} if self.stability is None else self.stability["stability"]
        # Beside a cohort's own clustering, that table's biclusters are the reference's, and not this page's.
        replicated = self.replication if self.is_predicted else None
        verdicts = (
            {} if replicated is None else dict(zip(replicated.index, verdicts_of(replicated), strict=True))
        )
        for name, each in self.by_id.items():
            each.color, each.gene_sets, each.has_section = colors[name], gene_sets[name], name in with_section
            each.caution, each.replication = warnings.get(name, ""), verdicts.get(name, "")
            each.stability = stability.get(name, np.nan)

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
    def commonplace(self) -> str:
        """The hint that all clusters share, if it is one that few studies are about."""
        hints = {each.row.hint.split(", ")[0] for each in self.clusters}
        return hints.pop() if len(hints) == 1 and hints <= _COMMONPLACE_HINTS else ""


def verdicts_of(replication: pd.DataFrame) -> pd.Series:
    return replication["verdict"].mask(replication["gap"], "replicated, with a gap")
