"""What the command line, the plots and the report show first, and the words that they share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

MOST_LEADING, FEWEST_LEADING = 10, 5
KIND_NAMES = {"group": "distinct group", "gradient": "gradient", "untested": ""}


def shown_under(biclusters: pd.DataFrame) -> pd.Series:
    """Its family's best member. Two distinct clusters that mirror each other are still two findings."""
    is_type = (biclusters["kind"] == "group") & (biclusters["cluster"] != "")
    return biclusters["family"].mask(
        is_type & biclusters["family"].map(is_type), biclusters.index.to_series()
    )


def families(biclusters: pd.DataFrame) -> dict[str, list[str]]:
    """Each family's best member, with its near-repeats. Distinct groups come first, and nuisances last."""
    under = shown_under(biclusters)
    heads = biclusters[under == biclusters.index]
    repeats = under.drop(heads.index)
    order = np.lexsort((heads["kind"] != "group", heads["role"] == "nuisance"))
    return {head: list(repeats.index[repeats == head]) for head in heads.index[order]}


def by_interest(biclusters: pd.DataFrame) -> list[str]:
    """One member a family before any repeat or nuisance; then distinct groups, then labels, then by rank."""
    is_repeat = (shown_under(biclusters) != biclusters.index) | (biclusters["role"] == "nuisance")
    order = np.lexsort((biclusters["cluster"] == "", biclusters["kind"] != "group", is_repeat))
    return list(biclusters.index[order])


def leading(biclusters: pd.DataFrame) -> list[str]:
    """The best members of a few families. Gradients only make up the number where groups are few."""
    heads = families(biclusters)
    n_others = (biclusters.loc[list(heads), "kind"] != "gradient").sum()
    chosen = by_interest(biclusters)[: np.clip(n_others, FEWEST_LEADING, MOST_LEADING)]
    return [head for head in heads if head in chosen]


def overall(associations: pd.DataFrame) -> pd.DataFrame:
    """Without the tests of a programme within one type, which only a study with subjects has."""
    return associations[associations["within"] == ""] if "within" in associations else associations


def log10_of(p: float) -> float:
    return math.log10(p) if p else -math.inf


def p_text(log10: float) -> str:
    """From its logarithm, since a p-value can be too small for a float. Empty where there was no test."""
    if math.isnan(log10):
        return ""
    if math.isinf(log10):
        return "<1e-300"
    if log10 >= -3:
        return f"{10**log10:.2g}"
    exponent = math.floor(log10 - math.log10(0.95))
    return f"{10 ** (log10 - exponent):.0f}e{exponent}"


def trait_name(test: Any) -> str:
    return f"{test.trait}: {test.level}" if test.kind == "categorical" else test.trait


def trait_phrase(test: Any) -> str:
    words = {"numeric": ("lower ", "higher "), "survival": ("longer ", "shorter ")}.get(test.kind, ("", ""))
    return words[int(test.strength > 0)] + trait_name(test)
