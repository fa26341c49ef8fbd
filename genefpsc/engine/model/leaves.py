"""The leaves of the tree, as centres that compete for a sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...kernels.compiling import kernel, uint64
from ...kernels.registers import add_weighted, padded
from ...matrix.blocks import for_kernel

_SAMPLES_AT_ONCE = 64


class Leaves(NamedTuple):
    centers: np.ndarray  # levels (of batch and state) x leaves x axes
    priors: np.ndarray  # the log of each leaf's share
    homes: np.ndarray  # the anchor that each leaf lies in, from 1, or 0 for none

    def votes(self, points: np.ndarray, levels: np.ndarray, homes: np.ndarray) -> np.ndarray:
        """Samples x leaves: the log odds, but for a constant. Leaves of another home get minus infinity."""
        (n_levels, n_leaves, n_axes), dtype = self.centers.shape, points.dtype.type
        votes = padded(self.priors - np.square(self.centers).sum(axis=2) / 2, dtype, levels)
        by_axis = padded(self.centers.swapaxes(1, 2).reshape(-1, n_leaves), dtype)
        axes = np.arange(n_levels * n_axes).reshape(n_levels, n_axes)
        _add_products(for_kernel(points, dtype), for_kernel(levels, np.int64), axes, by_axis, votes)
        votes = votes[:, :n_leaves]
        # A home without leaves had no sample in the search. Any leaf may take a new one.
        if self.homes.any():
            known = np.arange(max(homes.max(initial=0), self.homes.max()) + 1)
            is_foreign = (known[:, None] != self.homes) & np.isin(known, self.homes)[:, None]
            votes += np.where(is_foreign, dtype(-np.inf), dtype(0))[homes]
        return votes


def first_holder(held: np.ndarray) -> np.ndarray:
    """For each row, the first true column, counted from 1, or 0 for none."""
    return np.asarray(np.column_stack([np.zeros(len(held), bool), held]).argmax(axis=1))


def level_keys(batch_levels: np.ndarray, in_states: np.ndarray) -> np.ndarray:
    """One number for each sample's combination of batch level and states."""
    return np.asarray((batch_levels << in_states.shape[1]) + in_states @ (1 << np.arange(in_states.shape[1])))


def level_numbers(keys: np.ndarray, large: np.ndarray) -> np.ndarray:
    """Each key's place among the `large` ones, from 1. The others share 0."""
    return np.where(np.isin(keys, large), np.searchsorted(large, keys) + 1, 0)


def leads(votes: np.ndarray, winners: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Samples x nodes: by how much a node's best leaf leads the best other one. `nodes` is nodes x leaves."""
    # Leaves that are in the same nodes count as one.
    firsts: dict[bytes, int] = {}
    first = [firsts.setdefault(own.tobytes(), leaf) for leaf, own in enumerate(nodes.T)]
    distinct, kind = np.unique(first, return_inverse=True)
    kinds = nodes[:, distinct]
    ahead, best = (
        np.empty((len(nodes), len(votes)), votes.dtype),
        np.empty((kinds.shape[1], _SAMPLES_AT_ONCE), votes.dtype),
    )
    rival = np.empty((2, _SAMPLES_AT_ONCE), votes.dtype)
    _lead(for_kernel(votes, votes.dtype.type), kind, for_kernel(kinds, bool), best, rival, ahead)
    # Of equal leaves the first wins, and its nodes must hold the sample.
    return np.where(nodes.T[winners], np.maximum(ahead.T, 1e-6), ahead.T)


@kernel
def _lead(
    votes: np.ndarray,
    kind: np.ndarray,
    kinds: np.ndarray,
    best: np.ndarray,
    sides: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """Fill `ahead`, nodes x samples. `best` and `sides` are scratch space, with samples along a row."""
    for start in range(0, len(votes), _SAMPLES_AT_ONCE):
        count = len(votes) - start if len(votes) - start < _SAMPLES_AT_ONCE else _SAMPLES_AT_ONCE
        for own in range(len(best)):
            for i in range(_SAMPLES_AT_ONCE):
                best[own, i] = -np.inf
        for leaf in range(len(kind)):
            row = uint64(kind[leaf])
            for i in range(count):
                vote = votes[uint64(start + i), leaf]
                best[row, i] = vote if vote > best[row, i] else best[row, i]
        for node in range(len(kinds)):
            for i in range(_SAMPLES_AT_ONCE):
                sides[0, i] = sides[1, i] = -np.inf
            for own in range(len(best)):
                side = uint64(kinds[node, own])
                for i in range(_SAMPLES_AT_ONCE):
                    sides[side, i] = best[own, i] if best[own, i] > sides[side, i] else sides[side, i]
            for i in range(count):
                ahead[node, uint64(start + i)] = sides[1, i] - sides[0, i]


@kernel
def _add_products(
    points: np.ndarray, levels: np.ndarray, axes: np.ndarray, by_axis: np.ndarray, votes: np.ndarray
) -> None:
    """A matrix product whose last bits do not depend on the block of rows. `axes` has each level's rows."""
    for i in range(len(points)):
        add_weighted(by_axis, axes[levels[i]], points[i], points.shape[1], votes, i)
