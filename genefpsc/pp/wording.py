"""What `prepare` says of a matrix or a layer: what it did, and what it doubts."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..common.text import counted, some
from ..matrix.recipe import UNCHANGED, Recipe
from ..store.screening import EMPTY, INFORMATIVE
from .bulk import EXPRESSED_COUNT, EXPRESSED_SAMPLES
from .profile import Profile
from .recipes import Plan, detection_limit
from .value_kinds import DESCRIPTIONS, Kind, Verdict, log_base, missing_code, unscaled_fold

if TYPE_CHECKING:
    import pandas as pd

SHALLOW = 5  # times under the usual depth
_HIGH_LOG = 8


def summary(verdict: Verdict, plan: Plan, profile: Profile, shared: np.ndarray) -> str:
    recipe, sentences = plan.recipe or UNCHANGED, []
    if recipe.missing:
        sentences.append(f"The value {recipe.missing:g} lies far from all others, and was taken as missing.")
    if recipe.logged_to:
        name = "ln" if recipe.logged_to == math.e else f"log{recipe.logged_to:g}"
        sentences.append(f"The values were {name}(1 + x) of counts, which was undone.")
    sentences += [_treatment(verdict, recipe), *_left_out(plan, shared)]
    if recipe.floor and recipe.floor == detection_limit(profile):
        sentences.append('Zeros were taken to mean "not detected", and were raised to that detection limit.')
    return " ".join(sentences)


def doubt(kind: Kind, plan: Plan, profile: Profile, samples: pd.Index) -> str:
    doubts = (
        _depth_doubt(kind, profile),
        _zero_doubt(kind, profile),
        _code_doubt(profile),
        _shallow(plan, samples),
    )
    return " ".join(filter(None, doubts))


def _treatment(verdict: Verdict, recipe: Recipe) -> str:
    if not recipe.base:
        return f"The values were left as they are: they are logged already or need no log ({verdict.reason})."
    if recipe.cofactor:
        steps = f"arcsinh(x / {recipe.cofactor:,.10g}) was taken"
    elif recipe.margin:
        steps = "the M-value log2(x / (1 - x)) was taken"
    elif recipe.geometric:
        steps = "each cell was divided by its geometric mean, then ln(1 + x) was taken"
    elif recipe.target_sum:
        total = round(recipe.target_sum, 1) or recipe.target_sum
        scaling = f"to a total of {total:,.10g}"
        if recipe.baseline:
            scaling = f"by its median ratio to a typical sample of {total:,.0f} counts"
        steps = f"each sample was scaled {scaling}, then ln(1 + x) was taken"
    elif recipe.offset:
        steps = f"{'ln' if recipe.base == math.e else 'log2'}(1 + x) was taken"
    else:
        steps = f"log2(x) was taken, with a floor of {recipe.floor:.3g}"
    return f"The values were treated as {DESCRIPTIONS[verdict.kind]} ({verdict.reason}): {steps}."


def _left_out(plan: Plan, shared: np.ndarray) -> list[str]:
    sentences = []
    if (empty := plan.empty) is not None:
        sentences.append(
            f"The matrix is unfiltered: {empty.sum():,} of its {len(empty):,} barcodes have fewer than "
            f"{plan.smallest_cell:,.0f} counts, and are left out as empty droplets (obs[{EMPTY!r}]). "
            "A filtered matrix, such as Cell Ranger's, tells cells from them more finely."
        )
    reasons = {"that some of the merged files lack": ~shared}
    if plan.survey:
        faint = f"under {EXPRESSED_COUNT} counts in all samples but {EXPRESSED_SAMPLES - 1} at most"
        reasons[f"barely expressed ({faint})"] = plan.survey.barely_expressed & shared
        reasons["with counts that do not follow the depth"] = plan.survey.unmoved & shared
    if parts := [
        f"{counted(int(genes.sum()), 'gene')} {why}" for why, genes in reasons.items() if genes.any()
    ]:
        sentences.append(f"The search leaves out {' and '.join(parts)}: see var[{INFORMATIVE!r}].")
    return sentences


def _shallow(plan: Plan, names: pd.Index) -> str:
    """Of bulk samples. Among cells, such differences are the rule."""
    if plan.survey is None or plan.sizes is None:
        return ""
    sizes = plan.sizes
    places = np.flatnonzero((sizes > 0) & (sizes < np.median(sizes[sizes > 0]) / SHALLOW))
    if not len(places):
        return ""
    return (
        f"Under 1/{SHALLOW} of the usual depth: {some(names[places[np.argsort(sizes[places])]])}. "
        "Such samples lack many genes by chance, and may gather in a bicluster. Consider leaving them out."
    )


def _zero_doubt(kind: Kind, profile: Profile) -> str:
    if (
        kind != "logged"
        or not profile.zero_share
        or not len(profile.nonzero)
        or profile.nonzero[0] < _HIGH_LOG
    ):
        return ""
    return (
        f"Some values are 0, and all others are above {int(profile.nonzero[0])}. If 0 means not detected, "
        "make it missing (NaN), or each gene's zeros will look like a group."
    )


def _depth_doubt(kind: Kind, profile: Profile) -> str:
    if not (fold := unscaled_fold(kind, profile)):
        return ""
    remedy = "They look like logarithms of counts: to undo those and scale them, use"
    if not log_base(profile):
        remedy = "To scale them, prepare the unlogged values with"
    return (
        f"The samples' totals differ {fold:,.1f}-fold and were not scaled, so groups may reflect depth or "
        f'loading. {remedy} --values counts (values="counts").'
    )


def _code_doubt(profile: Profile) -> str:
    if not (code := missing_code(profile)):
        return ""
    return f"The value {code:g} lies far from all others. If it marks a failure, make it missing (NaN)."
