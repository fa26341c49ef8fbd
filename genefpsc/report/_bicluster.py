"""One bicluster, with all that is known of it."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from markupsafe import Markup

from ..store.directions import ARROWS
from ..store.sample_traits import SOURCE, technical_kind
from ..store.verdict import CLEAR_GAP
from ..tl._associate import SIGNIFICANT
from ._words import html

STRONG_LINK = 0.5  # a trait's strength, from which the opening tells of it
_STRONG_GENES = 20
_NEARLY_ALL = 0.9
_CAUSES = re.compile(r"^state\b(?=,|$)|(^|, )one (batch|subject)|, (replicates|batch|depth)\b")


@dataclass(eq=False)
class Bicluster:
    id: str
    rank: int
    row: Any  # of the table of biclusters
    color: str
    size: int  # among the samples at hand, which may be a subset by now
    genes: list[Any]  # rows of the tables, best first. A gene has the row of its strongest probe
    traits: list[Any]
    traits_within: list[Any]  # its score's tests within each cluster, where there are subjects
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
    def hint(self) -> str:
        """What its hint calls it, without what the run adds, and without a technical cause after a name."""
        return _CAUSES.sub("", self.row.hint)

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
                is_alone and test.fdr < SIGNIFICANT and (technical_kind(test.trait) or test.trait == SOURCE)
            ):
                return test
        return None

    @property
    def enriched(self) -> list[Any]:
        """Those that are up come first, since what a type lacks says little about it."""
        linked = (test for test in self.gene_sets if test.fdr < SIGNIFICANT)
        return sorted(linked, key=lambda test: test.direction != "up")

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
