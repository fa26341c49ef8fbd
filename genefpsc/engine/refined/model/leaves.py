"""The leaves of the tree, as centres that compete for a sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.compiling import kernel, uint64
from ....matrix.blocks import for_kernel, padded

_AXES_AT_ONCE = 4  # so that the votes are written a quarter as often
_SAMPLES_AT_ONCE = 4096


class Leaves(NamedTuple):
    centers: np.ndarray  # levels (of batch and state) x leaves x axes
    priors: np.ndarray  # the log of each leaf's share
    homes: np.ndarray  # the anchor that each leaf lies in, from 1, or 0 for none

    def votes(self, points: np.ndarray, levels: np.ndarray, homes: np.ndarray) -> np.ndarray:
        """Samples x leaves: the log odds, but for a constant. Leaves of another home get minus infinity."""
        (n_levels, n_leaves, n_axes), dtype = self.centers.shape, points.dtype.type
        bias = padded(self.priors - np.square(self.centers).sum(axis=2) / 2, dtype)
        by_axis = np.zeros((n_levels, n_axes + _AXES_AT_ONCE, bias.shape[1]), dtype)
        by_axis[:, :n_axes, :n_leaves] = self.centers.swapaxes(1, 2)
        votes = bias[levels]
        _add_products(for_kernel(points, dtype), for_kernel(levels, np.int64), by_axis, votes)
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
    kinds, kind = np.unique(nodes, axis=1, return_inverse=True)
    ahead = np.empty((len(nodes), len(votes)), votes.dtype)
    for start in range(0, len(votes) if len(nodes) else 0, _SAMPLES_AT_ONCE):
        by_leaf = np.ascontiguousarray(votes[start : start + _SAMPLES_AT_ONCE].T)
        best = np.array([by_leaf[kind.ravel() == own].max(axis=0) for own in range(kinds.shape[1])])
        for own, lead in zip(kinds, ahead[:, start : start + _SAMPLES_AT_ONCE], strict=True):
            np.subtract(
                best[own].max(axis=0, initial=-np.inf), best[~own].max(axis=0, initial=-np.inf), out=lead
            )
    # Of equal leaves the first wins, and its nodes must hold the sample.
    return np.where(nodes.T[winners], np.maximum(ahead.T, 1e-6), ahead.T)


@kernel
def _add_products(points: np.ndarray, levels: np.ndarray, by_axis: np.ndarray, votes: np.ndarray) -> None:
    """A matrix product whose last bits do not depend on the block of rows. `by_axis` ends in zeros."""
    last = points.shape[1] - 1
    for i in range(len(points)):
        level = uint64(levels[i])
        for axis in range(0, last + 1, _AXES_AT_ONCE):
            a, b, c, d = uint64(axis), uint64(axis + 1), uint64(axis + 2), uint64(axis + 3)
            p, q = points[i, a], points[i, axis + 1 if axis + 1 < last else last]
            r, s = (
                points[i, axis + 2 if axis + 2 < last else last],
                points[i, axis + 3 if axis + 3 < last else last],
            )
            for leaf in range(votes.shape[1]):
                votes[i, leaf] += (p * by_axis[level, a, leaf] + q * by_axis[level, b, leaf]) + (
                    r * by_axis[level, c, leaf] + s * by_axis[level, d, leaf]
                )
