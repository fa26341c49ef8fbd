"""One label a sample, straight from the biclusters, where they are all the structure there is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from .candidate import Candidate
from .refine import refine
from .workset import Workset

LEFT_OVER = 15  # standard errors of correlation among genes; above it, the biclusters are not the whole story
WITNESSES = 1000  # samples, enough to measure that
MIN_FREEDOM = 0.7
SAME_SAMPLES = 0.9


def explain_everything(work: Workset, biclusters: Sequence[Candidate], seed: int) -> bool:
    """Whether the genes are about independent once they are corrected for the biclusters."""
    rows = np.sort(np.random.default_rng(seed).permutation(work.n_samples)[:WITNESSES])
    design = np.array([np.ones(len(rows)), *(bicluster.members[rows] for bicluster in biclusters)]).T
    basis = orth(design).astype(np.float32)
    freedom = len(rows) - basis.shape[1]
    # Very many biclusters would explain anything.
    if freedom < max(2, MIN_FREEDOM * len(rows)):
        return False
    values = work.filled()[rows]
    values -= basis @ (basis.T @ values)
    # Each sample counts alike, or a few outliers among tight groups would look like structure.
    values /= np.sqrt(np.square(values).mean(axis=1, keepdims=True) + 1e-6)
    values -= basis @ (basis.T @ values)
    # Of the genes' covariance matrix: its squares off the diagonal, against what chance gives.
    gram = values @ values.T if len(rows) <= work.n_genes else values.T @ values
    variance = np.einsum("ij,ij->j", values, values, dtype=float) / freedom
    diagonal = variance @ variance
    excess = np.einsum("ij,ij->", gram, gram, dtype=float) / freedom**2 - diagonal
    excess -= (variance.sum() ** 2 - diagonal) / freedom
    return bool(excess <= LEFT_OVER * 2 * diagonal / freedom + 1e-6)


def label_order(biclusters: Sequence[Candidate], min_size: int) -> list[Candidate]:
    """Smallest first, as a sample takes the first that holds it. One that would label too few is left out."""
    order: list[Candidate] = []
    labelled: np.ndarray | bool = False
    for bicluster in sorted(biclusters, key=lambda bicluster: bicluster.members.sum()):
        if (bicluster.members & ~np.asarray(labelled)).sum() >= max(min_size, 0.1 * bicluster.members.sum()):
            order.append(bicluster)
            labelled = labelled | bicluster.members
    return order


def the_rest(work: Workset, labels: Sequence[Candidate], min_size: int) -> Candidate | None:
    """The samples without a label, if they are a group with genes of its own and not just a background."""
    rest = ~np.any([label.members for label in labels], axis=0)
    found = refine(work, rest, min_size, rounds=1) if rest.sum() >= min_size else None
    if not found or (found.members & rest).sum() < SAME_SAMPLES * (found.members | rest).sum():
        return None
    largest = max(labels, key=lambda label: label.members.sum())
    if largest.members.sum() >= SAME_SAMPLES * (~rest).sum():
        # Beside a tight group, any background seems shifted both ways.
        return found if found.is_two_sided and not largest.is_tight else None
    values, rule = work.filled()[:, found.rule.genes], found.rule
    centers = np.array([values[label.members & ~found.members].mean(axis=0) for label in labels])
    own = ~((centers >= rule.low) & (centers <= rule.high)).any(axis=0)
    return found if own.mean() >= 0.1 else None
