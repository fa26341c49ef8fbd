"""One bicluster, with all that the page shows of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from markupsafe import Markup

from ..store.sample_traits import SOURCE, technical_kind
from ..store.verdict import CLEAR_GAP
from ..tl._associate import SIGNIFICANT
from ..tl._story.finding import Finding
from ..tl._story.markup import html

_NEARLY_ALL = 0.9


@dataclass(eq=False)
class Bicluster(Finding):
    color: str = ""
    gene_sets: list[Any] = field(default_factory=list)
    caution: str = ""
    stability: float = np.nan
    replication: str = ""
    has_section: bool = False
    repeats: list[Bicluster] = field(default_factory=list)
    repeat_of: Bicluster | None = None
    parent: Bicluster | None = None

    def _chip(self, name: str) -> Markup:
        link = html(' href="#{}"', self.id) if self.has_section else ""
        template = '<a class="chip"{} style="--c:{}" title="{}"><b>{}</b>{}</a>'
        return html(template, link, self.color, self.name, self.id, name)

    @property
    def evidence(self) -> str:
        if self.is_group:
            return "clear gap" if self.row.p_group < CLEAR_GAP else "likely gap"
        return "no gap shown" if self.row.kind == "gradient" else "not tested"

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
