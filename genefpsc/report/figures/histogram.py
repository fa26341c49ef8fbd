"""A bicluster's score in its samples and in the others, which shows a gap or the lack of one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...engine.measures import pooled_variance
from .._bicluster import Bicluster
from .._excerpt import Excerpt, Sides

_EXTREME_GRADE = 1e-4
_DWARFED = 8  # a side whose peak is this much lower than the other's would be lost on a linear scale


class Scores(NamedTuple):
    """Of the rows in some `Sides`."""

    inside: np.ndarray
    outside: np.ndarray
    n_genes: int  # 0 where the scores are the stored grades


class Histogram(NamedTuple):
    """The paths fill a box of 100 x 100."""

    inside: str
    everyone: str
    tallest: int
    is_root_scale: bool
    n_genes: int
    among: Bicluster | None


def log_odds(grades: np.ndarray) -> np.ndarray:
    grades = np.clip(grades, _EXTREME_GRADE, 1 - _EXTREME_GRADE)
    return np.log(grades / (1 - grades))


def scores(excerpt: Excerpt, bicluster: Bicluster, sides: Sides, grades: np.ndarray) -> Scores | None:
    """A weighted sum of its strongest genes. The stored grades only stand in: they sharpen any border."""
    genes = excerpt.genes_of(bicluster)
    if not (sides.n_inside and sides.n_outside):
        return None
    if not genes:
        own = grades[:, bicluster.rank]
        own = own if excerpt.result.params["method"] == "paper" else log_odds(own)
        return Scores(own[sides.inside], own[sides.outside], 0)
    n_inside = len(sides.inside)
    z = np.nan_to_num(excerpt.take(np.concatenate(sides[:2]), [gene.gene for gene in genes]))
    is_tight = np.array([gene.direction == "tight" for gene in genes])
    tight = z[:, is_tight]
    z[:, is_tight] = np.log1p(
        ((tight - tight[:n_inside].mean(axis=0)) / (tight[:n_inside].std(axis=0) + 0.01)) ** 2
    )
    inside, outside = np.split(z.astype(float), [n_inside])
    gap = inside.mean(axis=0) - outside.mean(axis=0)
    score = z @ (gap / pooled_variance(gap, inside.var(axis=0), outside.var(axis=0), 0.5))
    return Scores(score[:n_inside], score[n_inside:], len(genes))


def histogram(excerpt: Excerpt, bicluster: Bicluster, grades: np.ndarray) -> Histogram | None:
    """Among its parent's samples, if it has one: among all, the parent's gap would pass for its own."""
    nested = excerpt.sides_within_parent(bicluster)
    sides = nested or excerpt.sides[bicluster]
    if (scored := scores(excerpt, bicluster, sides, grades)) is None:
        return None
    low = min(np.quantile(side, 0.002, method="lower") for side in scored[:2])
    high = max(np.quantile(side, 0.998, method="higher") for side in scored[:2])
    n_bins = int(np.clip(2.2 * np.sqrt(len(scored.inside) + len(scored.outside)), 12, 50))
    edges = np.linspace(low, high if high > low else low + 1, n_bins + 1)
    inside, outside = (
        np.histogram(np.clip(side, low, high), edges)[0] * total / len(side)
        for side, total in ((scored.inside, sides.n_inside), (scored.outside, sides.n_outside))
    )
    peaks = inside.max(), outside.max()
    is_root_scale, tallest = bool(max(peaks) > _DWARFED * min(peaks)), (inside + outside).max()
    heights = (
        100 * (counts / tallest) ** (0.5 if is_root_scale else 1) for counts in (inside, inside + outside)
    )
    members, everyone = map(_steps, heights)
    return Histogram(
        members, everyone, round(tallest), is_root_scale, scored.n_genes, bicluster.parent if nested else None
    )


def _steps(heights: np.ndarray) -> str:
    width = 100 / len(heights)
    steps = (f"V{100 - height:.1f}H{end * width:.1f}" for end, height in enumerate(heights.tolist(), 1))
    return f"M0 100{''.join(steps)}V100Z"
