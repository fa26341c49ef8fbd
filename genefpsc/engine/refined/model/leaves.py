"""The leaves of the tree, as centres that compete for a sample."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....kernels.compiling import kernel, uint64
from ....matrix.blocks import for_kernel


class Leaves(NamedTuple):
    centers: np.ndarray  # levels (of batch and state) x leaves x axes
    priors: np.ndarray  # the log of each leaf's share
    homes: np.ndarray  # the anchor that each leaf lies in, from 1, or 0 for none

    def votes(self, points: np.ndarray, levels: np.ndarray, homes: np.ndarray) -> np.ndarray:
        """Samples x leaves: the log odds, but for a constant. Leaves of another home get minus infinity."""
        bias = self.priors - np.square(self.centers).sum(axis=2) / 2
        votes = np.array(bias[levels], order="C")
        by_axis = for_kernel(self.centers.swapaxes(1, 2), float)
        _add_products(for_kernel(points, float), for_kernel(levels, np.int64), by_axis, votes)
        # A home without leaves had no sample in the search. Any leaf may take a new one.
        if self.homes.any():
            np.copyto(
                votes, -np.inf, where=(homes[:, None] != self.homes) & np.isin(homes, self.homes)[:, None]
            )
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


def leads(votes: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Samples x nodes: by how much a node's best leaf leads the best other one. `nodes` is nodes x leaves."""
    ahead = np.empty((len(votes), len(nodes)))
    order = np.argsort(~nodes, axis=1, kind="stable")
    _lead(for_kernel(votes, float), for_kernel(nodes, bool), order, nodes.sum(axis=1), ahead)
    return ahead


@kernel
def _add_products(points: np.ndarray, levels: np.ndarray, by_axis: np.ndarray, votes: np.ndarray) -> None:
    """A matrix product whose last bits do not depend on the block of rows."""
    for i in range(len(points)):
        level = uint64(levels[i])
        for axis in range(points.shape[1]):
            value = points[i, axis]
            for leaf in range(votes.shape[1]):
                votes[i, leaf] += value * by_axis[level, axis, leaf]


@kernel
def _lead(
    votes: np.ndarray, nodes: np.ndarray, order: np.ndarray, sizes: np.ndarray, ahead: np.ndarray
) -> None:
    """`order` has each node's own leaves first. Fills `ahead`."""
    for i in range(len(votes)):
        winner = 0
        for leaf in range(votes.shape[1]):
            if votes[i, leaf] > votes[i, winner]:
                winner = leaf
        for node in range(len(nodes)):
            inside, rival = nodes[node, winner], -np.inf
            for place in range(sizes[node] if inside else 0, votes.shape[1] if inside else sizes[node]):
                vote = votes[i, uint64(order[node, place])]
                rival = vote if vote > rival else rival
            margin = votes[i, winner] - rival
            ahead[i, node] = (1e-6 if margin < 1e-6 else margin) if inside else -margin
