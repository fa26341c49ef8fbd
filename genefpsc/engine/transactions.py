"""Base clusters as a transaction database: a sample is a transaction, a base cluster an item."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.threads import kernel

END = np.iinfo(np.int32).max  # pads a transaction, and sorts after every item


class Items(NamedTuple):
    """Base clusters by falling support. An item is a position in these arrays."""

    subspace: np.ndarray
    cluster: np.ndarray
    support: np.ndarray


def frequent_items(labels: np.ndarray, min_count: int) -> Items:
    """The base clusters with at least `min_count` samples. Ties go by subspace, then by cluster."""
    support = _label_table(labels, 0)
    _tally(labels, support)
    subspace, cluster = np.nonzero(support[:, :-1] >= max(1, min_count))
    order = np.argsort(-support[subspace, cluster], kind="stable")
    subspace, cluster = subspace[order], cluster[order]
    return Items(subspace, cluster, support[subspace, cluster])


def transactions(labels: np.ndarray, items: Items) -> np.ndarray:
    """Samples x subspaces, int32: each sample's items in their order, then `END`."""
    item_of = _label_table(labels, END)
    item_of[items.subspace, items.cluster] = np.arange(len(items.subspace))
    rows = item_of[np.arange(len(labels)), np.ascontiguousarray(labels.T)]
    rows.sort(axis=1)
    return rows


def pack_items(labels: np.ndarray, subspace: np.ndarray, cluster: np.ndarray) -> np.ndarray:
    """Items x words, uint64: bit `i % 64` of word `i // 64` says whether sample `i` holds the item."""
    n = labels.shape[1]
    packed = np.zeros((len(subspace), 8 * -(-n // 64)), np.uint8)
    step = max(1, 200_000 // max(1, n))
    for start in range(0, len(subspace), step):
        batch = slice(start, start + step)
        held = labels[subspace[batch]] == cluster[batch, None].astype(labels.dtype)
        packed[batch, : -(-n // 8)] = np.packbits(held, axis=1, bitorder="little")
    return packed.view("<u8")


def holders(bits: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """The bitset of the samples that hold every item of the pattern."""
    return np.bitwise_and.reduce(bits[pattern], axis=0)


def _label_table(labels: np.ndarray, fill: int) -> np.ndarray:
    """Subspaces x clusters, and a spare last column where the label -1 lands."""
    return np.full((len(labels), int(labels.max(initial=0)) + 2), fill, np.int32)


@kernel
def _tally(labels: np.ndarray, support: np.ndarray) -> None:
    for s in range(len(labels)):
        for i in range(labels.shape[1]):
            support[s, labels[s, i]] += 1
