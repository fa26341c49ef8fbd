"""States, such as sex or stimulation: distinct groups that cut across the types."""

from __future__ import annotations

from copy import copy

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth

from ...kernels.bitsets import count_bits, pack
from ..finding import Finding
from ..gap.border import GroupTest
from ..measures import INSIDE
from ..parameters import Partition
from .space import Space


def cross(left: np.ndarray, right: np.ndarray, share: float) -> np.ndarray:
    """For sets x samples: whether each of a pair's four overlaps has this `share` of what chance gives."""
    n, sizes, others = (
        left.shape[1],
        count_bits(first := pack(left))[:, None],
        count_bits(second := pack(right)),
    )
    both = count_bits(first[:, None] & second)
    overlaps = (
        (both, sizes, others),
        (sizes - both, sizes, n - others),
        (others - both, n - sizes, others),
        (n - sizes - others + both, n - sizes, n - others),
    )
    return np.all([seen >= np.maximum(share * one * other / n, 2) for seen, one, other in overlaps], axis=0)


def find_states(
    findings: list[Finding], nodes: np.ndarray, space: Space, links: sp.csr_matrix
) -> list[Finding]:
    """The `findings` that split the types in the graph. `nodes` has the tree's distinct sets of samples.

    A state has the same types on both of its sides. Crossing is mutual, so it must also move the
    samples less than the groups that it crosses do together.
    """
    points, limits = space.points, space.test.work.parameters.partition
    sets = np.array([found.members for found in findings], bool).reshape(-1, len(points))
    is_group = np.array([found.is_distinct for found in findings], bool)
    share, others = sets.mean(axis=1), np.vstack([sets, nodes])
    crosses, is_type = cross(sets, others, limits.crossing), np.append(is_group, np.ones(len(nodes), bool))
    is_large = np.minimum(share, 1 - share) >= limits.state_share
    possible = np.flatnonzero((crosses & is_type).any(axis=1) & is_large)
    across = (links @ sets[possible].T.astype(np.float32) * ~sets[possible].T).sum(axis=0)
    possible = possible[across < limits.state_mixing * (share * (1 - share))[possible] * links.data.sum()]
    likeness = {number: _likeness_of_sides(points, sets[number]) for number in possible.tolist()}
    states: dict[int, float] = {}
    by_sample = copy(space.test)  # a state doubles the types even where its subjects are too few to prove it
    by_sample.subjects = None
    for number in sorted(likeness, key=lambda number: -likeness[number]):
        own = sets[number]
        alone = _explained(points, own[None])
        types = [
            other
            for other in others[crosses[number] & is_type]
            if _alike_in(other, own, points) >= limits.state_parallel
        ]
        if (
            likeness[number] >= limits.state_likeness
            and len(states) < limits.max_states
            # A state's pieces and near-copies are no further states.
            and all(crosses[number, state] or _apart(own, sets[state]) for state in states)
            and _explained(points, np.vstack([own, *types])) > alone + alone / limits.state_strength
            and _spans_more(
                own,
                main := max(types, key=lambda other: _explained(points, other[None])),
                sets[is_group],
                limits,
            )
            and _gap_within(main, own, by_sample) < by_sample.log_alpha
        ):
            log_p = min(_gap_within(main, own, space.test), findings[number].log_p_group)
            states[number], is_type[number] = log_p, False
    return [findings[number]._replace(log_p_group=log_p) for number, log_p in states.items()]


def _spans_more(state: np.ndarray, group: np.ndarray, sets: np.ndarray, limits: Partition) -> bool:
    """Whether the state crosses as many mutually exclusive `sets` as the group does. Types are the many."""

    def count(own: np.ndarray) -> int:
        exclusive: list[np.ndarray] = []
        for other in sets[cross(own[None], sets, limits.crossing)[0]]:
            if all(other[taken].mean() < 1 - INSIDE for taken in exclusive):
                exclusive.append(other)
        return len(exclusive)

    return count(state) >= count(group)


def _gap_within(group: np.ndarray, state: np.ndarray, test: GroupTest) -> float:
    """The state's log p inside the group and outside.

    A type may respond too weakly for a gap. But where one of the four overlaps is a handful, as it is for
    stages along a path, both gaps must show.
    """
    sides = [(state & side, ~state & side) for side in (group, ~group)]
    log_p = [test.log_p(*pair) for pair in sides]
    is_sure = np.sum(sides, axis=2).min() >= test.work.parameters.partition.handful
    return min(log_p) if is_sure else max(log_p)


def _alike_in(group: np.ndarray, state: np.ndarray, points: np.ndarray) -> float:
    """The cosine between the state's shift inside the group and its shift outside."""
    inside, outside = (
        points[state & side].mean(axis=0) - points[~state & side].mean(axis=0) for side in (group, ~group)
    )
    return _cosine(inside, outside)


def _cosine(first: np.ndarray, second: np.ndarray) -> float:
    return float(first @ second / (np.linalg.norm(first) * np.linalg.norm(second) + 1e-30))


def _explained(points: np.ndarray, sets: np.ndarray) -> float:
    """The sum of squares of the points that the sets account for."""
    return float(np.square(orth((sets - sets.mean(axis=1, keepdims=True)).T).T @ points).sum())


def _apart(first: np.ndarray, second: np.ndarray) -> bool:
    """As two of three batches are, and unlike the two sexes."""
    return bool(first[second].mean() < 1 - INSIDE and (first | second).mean() < INSIDE)


def _likeness_of_sides(points: np.ndarray, members: np.ndarray) -> float:
    """The cosine between the two sides' covariance matrices, without the direction between the sides."""
    shift = points[members].mean(axis=0) - points[~members].mean(axis=0)
    points = points - np.outer(points @ shift, shift / (shift @ shift + 1e-30))
    inside, outside = (np.cov(points[side].T).ravel() for side in (members, ~members))
    return _cosine(inside, outside)
