"""Sets of samples as bitsets, and how surprising their overlaps are."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64
from numba.extending import intrinsic
from scipy.special import gammaln, xlogy

from .threads import kernel


class LogTables(NamedTuple):
    """Indexed by a count, so that no kernel takes a logarithm of one."""

    x_log_x: np.ndarray
    log_factorial: np.ndarray


def log_tables(n: int) -> LogTables:
    counts = np.arange(n + 1.0)
    return LogTables(xlogy(counts, counts), gammaln(counts + 1))


def pack(sets: np.ndarray) -> np.ndarray:
    """Booleans to uint64 words, along the last axis."""
    n = sets.shape[-1]
    packed = np.zeros((*sets.shape[:-1], 8 * -(-n // 64)), np.uint8)
    packed[..., : -(-n // 8)] = np.packbits(sets, axis=-1, bitorder="little")
    return packed.view("<u8")


def unpack(words: np.ndarray, n: int) -> np.ndarray:
    return np.unpackbits(words.view(np.uint8), axis=-1, count=n, bitorder="little").view(bool)


def count_bits(bits: np.ndarray) -> np.ndarray:
    """The number of samples in each bitset."""
    return np.bitwise_count(bits).sum(axis=-1, dtype=np.int64)


def _popcount(typing_context: Any, word: Any) -> Any:
    return int64(uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


popcount: Any = intrinsic(_popcount)  # for kernels: the number of set bits in a uint64


def size_of(words: np.ndarray) -> int:
    return int(np.bitwise_count(words).sum())


@kernel
def surprise(both: int, first: int, second: int, n: int, tables: LogTables) -> float:
    """In nats, how unlikely it is that two random sets of these sizes share `both` of `n` samples or more.

    It is the log-likelihood ratio of the 2x2 table. That flatters a nearly perfect overlap, so it is
    capped by the table's exact probability.
    """
    if both * n <= first * second:
        return 0.0
    a, b, c, d = both, first - both, second - both, n - first - second + both
    f, g = tables.x_log_x, tables.log_factorial
    ratio = f[a] + f[b] + f[c] + f[d] + f[n] - f[a + b] - f[c + d] - f[a + c] - f[b + d]
    exact = g[a] + g[b] + g[c] + g[d] + g[n] - g[a + b] - g[c + d] - g[a + c] - g[b + d]
    return min(ratio, exact)


@kernel
def distinct(sets: np.ndarray, sizes: np.ndarray, likeness: float, limit: int) -> np.ndarray:
    """Marks the first `limit` sets whose Jaccard index with every earlier marked one is below `likeness`."""
    marked, kept, count = np.zeros(len(sets), np.bool_), np.zeros(len(sets), np.int64), 0
    for i in range(len(sets)):
        if count == limit:
            break
        marked[i] = True
        for position in range(count):
            j = kept[position]
            if min(sizes[i], sizes[j]) < likeness * max(sizes[i], sizes[j]):
                continue
            both = 0
            for w in range(sets.shape[1]):
                both += popcount(sets[i, w] & sets[j, w])
            if both >= likeness * (sizes[i] + sizes[j] - both):
                marked[i] = False
                break
        if marked[i]:
            kept[count] = i
            count += 1
    return marked
