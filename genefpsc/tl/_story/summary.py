"""The one list of findings from which every sentence and count is taken."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ...get._findings import families
from ...store import slots
from ...store.names import given_names
from ...store.sample_traits import read_levels
from ...store.subjects import inherited_subject_key
from ...store.symbols import display_names
from ...store.verdict import FEW_SAMPLES, tested_samples
from .._associate import association_table
from .finding import Finding
from .names import give_names

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

_LEADING_PROGRAMMES = 8
F = TypeVar("F", bound=Finding)


class Summary(Generic[F]):
    def __init__(
        self, adata: AnnData, key: str, gene_symbols: str | None, kind: type[F], *, tests_traits: bool
    ) -> None:
        """With `tests_traits`, the default traits are tested unless `tl.associate` has stored its tests."""
        self.adata, self.key = adata, key
        self.table, self.model = slots.table(adata, key, "biclusters"), slots.entry(adata, key, "model")
        self.members, self.labels = slots.members(adata, key), read_levels(adata, key)
        self.is_tested = bool((self.table["kind"] != "untested").any())
        self.n_tested = tested_samples(adata, key)
        self.are_few = self.n_tested < FEW_SAMPLES
        self.genes = slots.table(adata, key, "genes")
        symbols = display_names(adata, self.genes["gene"], gene_symbols)
        self.genes.insert(self.genes.columns.get_loc("gene") + 1, "symbol", symbols)
        self.traits = self.stored("associations")
        self.design = slots.entry(adata, key, "association_params") or {}
        if self.traits is None or "groupby" in self.design:  # whose tests are not the biclusters'
            self.design = {"subject_key": inherited_subject_key(adata, key)}
            self.traits = association_table(adata, key=key) if tests_traits and len(self.table) else None

        self.biclusters = self._findings(kind)
        self.by_id = {each.id: each for each in self.biclusters}
        self.heads = [self.by_id[head] for head in families(self.table)]
        self.of_label = {each.row.cluster: each for each in self.biclusters[::-1] if each.row.cluster}
        give_names(self.biclusters, given_names(adata, key))

    def stored(self, name: str) -> pd.DataFrame | None:
        return (
            slots.table(self.adata, self.key, name) if slots.has_table(self.adata, self.key, name) else None
        )

    def _findings(self, kind: type[F]) -> list[F]:
        genes = rows_by_bicluster(self.genes.drop_duplicates(["bicluster", "symbol"]))
        traits, sizes = rows_by_bicluster(self.traits), self.members.sum(axis=0)
        return [
            kind(
                id=name,
                rank=rank,
                row=row,
                size=int(sizes[rank]),
                genes=genes[name],
                traits=[test for test in traits[name] if not getattr(test, "within", "")],
                traits_within=[test for test in traits[name] if getattr(test, "within", "")],
            )
            for rank, (name, row) in enumerate(zip(self.table.index, self.table.itertuples(), strict=True))
        ]

    @cached_property
    def nuisances(self) -> list[F]:
        return [each for each in self.biclusters if each.row.role == "nuisance"]

    @cached_property
    def programmes(self) -> list[F]:
        """The distinct ones and the best others. The published method tells no programmes from types."""
        every = [each for each in self.heads if each.row.role == "programme" and not each.row.cluster]
        chosen = [each for place, each in enumerate(every) if each.is_group or place < _LEADING_PROGRAMMES]
        return chosen if self.is_tested else []

    @cached_property
    def clusters(self) -> dict[F, int]:
        """The biclusters that stand for a label, largest first, with the samples that have it."""
        sizes = self.labels.value_counts()
        return {self.of_label[label]: int(n) for label, n in sizes.items() if n and label in self.of_label}


def rows_by_bicluster(table: pd.DataFrame | None) -> dict[str, list[Any]]:
    rows = defaultdict(list)
    for row in () if table is None else table.itertuples(index=False):
        rows[row.bicluster].append(row)
    return rows
