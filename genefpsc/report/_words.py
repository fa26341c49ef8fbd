"""How numbers, lists, genes, traits and gene sets read on the page."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from markupsafe import Markup

from ..get._findings import log10_of, p_text
from ..store.directions import ARROWS
from ..tl._story.markup import html

NONE = "\N{EN DASH}"
_TERM_ID = re.compile(r" \(GO:\d+\)$")


def number(value: float) -> str:
    if math.isnan(value):
        return NONE
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if isinstance(value, int | np.integer) or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 0.01 or value == 0 else f"{value:.1e}"


def percent(share: float) -> str:
    if math.isnan(share):
        return NONE
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}" if 0 < share < 0.01 else f"{share:.0%}"


def probability(p: float) -> str:
    return p_text(log10_of(p)) or NONE


def p_equals(p: float) -> str:
    return f"p = {probability(p)}" if p else "p < 1e-300"


def agreeing(items: list[Any], one: str, several: str) -> str:
    return one if len(items) == 1 else several


def trait_figures(test: Any) -> str:
    if test.kind == "survival":
        return f"{test.measure} {number(test.effect)}, FDR {probability(test.fdr)}"
    if test.kind == "numeric":
        return f"median {number(test.value_in)}, against {number(test.value_out)} in the others"
    if test.measure == "difference in SD":
        return f"its score differs by {number(test.effect)} SD, FDR {probability(test.fdr)}"
    if not math.isnan(getattr(test, "mean_level", math.nan)):
        shares = percent(test.mean_level), percent(test.mean_rest)
        return "{} of a subject's samples in this class, against {} in the others".format(*shares)
    return f"{percent(test.value_in)} of its samples, against {percent(test.value_out)} of the others"


def gene_list(genes: list[Any]) -> Markup:
    each = (
        html('<i class="{}">{}{}</i>', gene.direction, gene.symbol, ARROWS[gene.direction]) for gene in genes
    )
    return Markup(" ").join(each)


def set_name(test: Any) -> Markup:
    """It may break after an underscore."""
    return Markup("_<wbr>").join(test.gene_set.split("_"))


def gene_set_phrase(test: Any) -> Markup:
    way = f"{ARROWS[test.direction]}\N{NO-BREAK SPACE}{test.direction}"
    name = set_name(test._replace(gene_set=_TERM_ID.sub("", test.gene_set)))
    return html('<span class="set">{} <b>{}</b></span>', name, way)
