"""What the patterns leave: whether any structure, and whether the samples outside them are a group."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import orth

from ..finding import Finding
from ..measures import INSIDE
from ..sample.workset import Workset
from ..search.refine import refine


def explain_everything(work: Workset, sets: Sequence[np.ndarray], seed: int) -> bool:
    """Whether the genes are about independent once they are corrected for these sets of samples."""
    limits, order = work.parameters.partition, np.random.default_rng(seed).permutation(work.n_samples)
    glance, whole = np.sort(order[: limits.glanced_samples]), np.sort(order[: limits.residual_samples])
    if 2 * len(glance) <= len(whole) and _is_independent(work, sets, glance) is False:
        return False
    return bool(_is_independent(work, sets, whole))


def _is_independent(work: Workset, sets: Sequence[np.ndarray], rows: np.ndarray) -> bool | None:
    """None where the sets are so many that they would explain anything in these rows."""
    limits, sd = work.parameters.partition, (work.spread / work.spread.max()).astype(np.float32)
    design = np.array([np.ones(len(rows)), *(members[rows] for members in sets)]).T
    basis = orth(design).astype(np.float32)
    freedom = len(rows) - basis.shape[1]
    if freedom < max(2, limits.min_freedom * len(rows)):
        return None
    values = work.filled.take(rows, axis=1).T * np.minimum(sd / np.quantile(sd, limits.weight_cap), 1)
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
    return bool(excess <= limits.left_over * 2 * diagonal / freedom + 1e-6)


def with_own_samples(patterns: Sequence[Finding], rare: Sequence[Finding], min_size: int) -> list[Finding]:
    """Smallest first, as a sample's home is the first that holds it. One left with too few is dropped."""
    order = list(rare)
    taken = np.any([found.members for found in rare], axis=0)
    for found in sorted(patterns, key=lambda found: found.members.sum()):
        if (found.members & ~taken).sum() >= max(min_size, (1 - INSIDE) * found.members.sum()):
            order.append(found)
            taken = taken | found.members
    return order


def rest_is_a_group(work: Workset, groups: Sequence[Finding], min_size: int) -> bool:
    """Whether the samples in none of the groups have genes of their own, and are not just a background."""
    groups, own_share = (
        [group for group in groups if group.members.any()],
        work.parameters.partition.own_genes,
    )
    rest = ~np.any([group.members for group in groups], axis=0)
    found = refine(work, rest, min_size, rounds=1) if rest.sum() >= min_size and groups else None
    if not found or (found.members & rest).sum() < INSIDE * (found.members | rest).sum():
        return False
    largest, rule = max(groups, key=lambda group: group.members.sum()), found.rule
    if largest.members.sum() >= INSIDE * (~rest).sum():
        # Beside a tight group, any background seems shifted both ways.
        is_shift = not (found.is_tight or largest.is_tight)
        return is_shift and bool(own_share <= np.mean(rule.slope > 0) <= 1 - own_share)
    values = work.filled[rule.genes].T
    sides = (group.members & ~found.members for group in groups)
    centers = np.array([values[side].mean(axis=0) for side in sides if side.any()])
    return bool((~((centers >= rule.low) & (centers <= rule.high)).any(axis=0)).mean() >= own_share)
