"""Base clusters as a transaction database: a sample is a transaction, a base cluster an item."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.bitsets import WORD, pack_between
from ..kernels.compiling import kernel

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
    count, n = labels.shape
    # Counted from 1, so that padding and the label -1 are in no item.
    codes = np.zeros((count, -(-n // WORD) * WORD), np.uint8 if labels.max(initial=0) < 255 else np.uint16)
    np.add(labels, 1, out=codes[:, :n], casting="unsafe")
    own = cluster.astype(np.int64) + 1
    return pack_between(codes, np.array(subspace, np.int64), own, own)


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
