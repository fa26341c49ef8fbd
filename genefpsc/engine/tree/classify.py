"""A linear discriminant for the tree's leaves. It places these samples, and any others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..labels import indicator, renumbered
from ..model.leaves import Leaves
from .space import Space


class Classified(NamedTuple):
    whitening: np.ndarray  # components x components: in its units, the nearest centre wins
    leaves: Leaves
    votes: np.ndarray  # samples x leaves
    placed: np.ndarray  # the leaf that wins each sample
    pieces: np.ndarray  # each sample's leaf in the graph, which the votes may not quite repeat


def classify(space: Space, pieces: np.ndarray, homes: np.ndarray, n_homes: int, min_size: int) -> Classified:
    """A leaf is the part of a piece in one home. Those that win fewer than `min_size` samples are given up.

    In each level (of batch and state), a leaf's centre lies where integration took its samples from.
    """
    points, integrated, levels = space.embedding.points, space.points, space.levels
    n = len(points)
    pieces = renumbered(pieces * n_homes + homes)
    sizes = np.bincount(pieces)
    centers = indicator(pieces, len(sizes)) @ integrated.astype(float) / sizes[:, None]
    whitening = _whitening(
        integrated - centers[pieces], float(integrated.var()), space.test.work.parameters.partition.shrinkage
    )
    moved, shifts = points - integrated, np.zeros((int(levels.max()) + 1, *centers.shape))
    for level in np.unique(levels):
        own = levels == level
        # One sample's worth of the level's mean shift serves a leaf that has none of its samples.
        held = indicator(pieces[own], len(sizes))
        shifts[level] = (held @ moved[own] + moved[own].mean(axis=0)) / (np.diff(held.indptr) + 1)[:, None]
    leaf_homes = homes[np.unique(pieces, return_index=True)[1]]
    # A rare group may have no sample among these, and needs a leaf all the same.
    empty = np.setdiff1d(np.arange(1, n_homes), leaf_homes)
    leaves = Leaves(
        np.pad((centers + shifts) @ whitening, ((0, 0), (0, len(empty)), (0, 0))),
        np.log(np.append(sizes, np.ones(len(empty))) / n),
        np.append(leaf_homes, empty),
    )
    votes = leaves.votes((points @ whitening).astype(np.float32), levels, homes)
    kept, placed = np.arange(len(leaves.homes)), votes.argmax(axis=1)
    while True:
        won = np.bincount(placed, minlength=len(leaves.homes))[kept]
        is_only = np.bincount(leaves.homes[kept])[leaves.homes[kept]] == 1
        if is_only.all() or won[~is_only].min() >= min_size:
            break
        place = np.where(is_only, n + 1, won).argmin()
        homeless, kept = placed == kept[place], np.delete(kept, place)
        placed[homeless] = kept[votes[homeless][:, kept].argmax(axis=1)]
    votes, placed = (
        votes if len(kept) == votes.shape[1] else votes.take(kept, axis=1),
        np.searchsorted(kept, placed),
    )
    pieces = np.where(np.isin(pieces, kept), np.searchsorted(kept, pieces), placed)
    leaves = Leaves(leaves.centers[:, kept], leaves.priors[kept], leaves.homes[kept])
    return Classified(whitening, leaves, votes, placed, pieces)


def _whitening(residuals: np.ndarray, overall_variance: float, half_at: int) -> np.ndarray:
    """By the scatter within the leaves, shrunk towards a sphere where the samples are few."""
    n, width = residuals.shape
    scatter = residuals.T @ residuals / n
    sphere = np.eye(width) * (np.trace(scatter) / width + 1e-6 * overall_variance + 1e-30)
    shrinkage = width / (width + n / half_at)
    spread, axes = np.linalg.eigh((1 - shrinkage) * scatter + shrinkage * sphere)
    return np.asarray(axes / np.sqrt(spread))
