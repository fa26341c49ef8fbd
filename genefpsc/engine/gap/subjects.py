"""A subject's samples are alike, so a few subjects make a gap in any population.

A border counts if it parts subjects' own samples, as one between cell types does, or if the subjects'
means show its gap.
"""

from __future__ import annotations

import numpy as np

from ..labels import indicator
from ..sample.workset import Workset, make_workset


def tally(subjects: np.ndarray, members: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(Others, members) x subjects: how many samples."""
    return np.array([np.bincount(subjects[side], minlength=subjects.max() + 1) for side in (others, members)])


def paired_share(counts: np.ndarray) -> float:
    """Of the smaller side's samples, those that have one of the same subject on the other side."""
    return float(counts.min(axis=0).sum() / max(counts.sum(axis=1).min(), 1))


def subject_means(
    work: Workset, subjects: np.ndarray, members: np.ndarray, others: np.ndarray
) -> tuple[Workset, np.ndarray]:
    """One sample for each subject, from those on the side that has most of them, and which are members."""
    counts = tally(subjects, members, others)
    inside, present = counts[1] > counts[0], counts.any(axis=0)
    rows = np.flatnonzero(np.where(inside[subjects], members, others))
    sums = indicator(subjects[rows], len(inside))[present] @ work.filled.T[rows]
    means = (sums / counts.max(axis=0)[present, None]).T * work.spread[:, None]
    return make_workset(means, np.arange(work.n_genes), work.parameters, outliers=0), inside[present]


def are_individuals(subjects: np.ndarray | None, members: np.ndarray, fewest: int) -> bool:
    """Whether the members are just the samples of fewer than so many subjects."""
    if subjects is None:
        return False
    counts = tally(subjects, members, ~members)
    whole = counts[1] * (counts[1] > counts[0])
    return bool(np.count_nonzero(whole) < fewest and 2 * whole.sum() > counts[1].sum())
