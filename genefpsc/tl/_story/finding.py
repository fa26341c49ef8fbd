"""One bicluster, as a sentence names it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from markupsafe import Markup

from ...store.directions import ARROWS
from .._associate import SIGNIFICANT
from .markup import html

STRONG_LINK = 0.5  # a trait's strength, from which the opening tells of it
_STRONG_GENES = 20
_CAUSES = re.compile(r"(^|, )(state|one batch|one subject|batch|depth)(?=,|$)|, replicates")


@dataclass(eq=False)
class Finding:
    id: str
    rank: int
    row: Any  # of the table of biclusters
    size: int  # among the samples at hand, which may be a subset by now
    genes: list[Any]  # rows of the tables, best first. A gene has the row of its strongest probe
    traits: list[Any]
    traits_within: list[Any]  # its score's tests within each cluster, where there are subjects
    name: str = ""
    is_named_by_classes: bool = False

    def __html__(self) -> Markup:
        return self._chip(html("&nbsp;<span>{}</span>", self.name))

    @property
    def tag(self) -> Markup:
        """Its number alone, where a name would be too long."""
        return self._chip("")

    def _chip(self, name: str) -> Markup:
        return html("{}{}", self.id, name)

    @property
    def hint(self) -> str:
        """What its hint calls it, without what the run adds, and without a technical cause."""
        return _CAUSES.sub("", self.row.hint)

    @property
    def is_group(self) -> bool:
        return bool(self.row.kind == "group")

    @cached_property
    def linked_traits(self) -> list[Any]:
        """The best test of each trait that goes with it. A class that it lacks says little."""
        best: dict[str, Any] = {}
        for test in self.traits:
            if test.fdr < SIGNIFICANT and (test.kind != "categorical" or test.strength > 0):
                best.setdefault(test.trait, test)
        return list(best.values())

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
