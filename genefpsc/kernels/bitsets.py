"""Sets of samples as bitsets, and how surprising their overlaps are."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .compiling import kernel, step, uint64

WORD = 64


class LogTables(NamedTuple):
    """Indexed by a count, so that no kernel takes a logarithm of one."""

    x_log_x: np.ndarray
    log_factorial: np.ndarray


def log_tables(n: int) -> LogTables:
    counts = np.arange(n + 1.0)
    logs = np.log(np.maximum(counts, 1))
    return LogTables(counts * logs, logs.cumsum())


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
    return types.int64(types.uint64), lambda context, builder, signature, args: builder.ctpop(args[0])


popcount: Any = intrinsic(_popcount)  # for kernels: the number of set bits in a uint64


def _between(typing_context: Any, values: Any, row: Any, start: Any, low: Any, high: Any) -> Any:
    """numba cannot turn a comparison of many values into bits, which for the processor is one step."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, element = (
            context.make_array(values)(context, builder, args[0]),
            context.get_data_type(values.dtype),
        )
        vector = ir.VectorType(element, WORD)
        place = builder.add(builder.mul(args[1], builder.extract_value(array.shape, 1)), args[2])
        loaded = builder.load(builder.bitcast(builder.gep(array.data, [place]), vector.as_pointer()), align=1)

        def compare(sign: str, end: Any) -> Any:
            first = builder.insert_element(vector(None), builder.trunc(end, element), ir.IntType(32)(0))
            everywhere = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WORD)(None))
            return builder.icmp_unsigned(sign, loaded, everywhere)

        return builder.bitcast(builder.and_(compare(">=", args[3]), compare("<=", args[4])), ir.IntType(WORD))

    return types.uint64(values, *[types.int64] * 4), build


_word_between: Any = intrinsic(_between)


def pack_between(values: np.ndarray, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each of the `rows` of unsigned `values`, whole words wide, where it lies within its ends."""
    sets = np.zeros((len(rows), values.shape[1] // WORD), np.uint64)
    _pack_between(values, rows, low, high, sets)
    return sets


@kernel
def _pack_between(
    values: np.ndarray, rows: np.ndarray, low: np.ndarray, high: np.ndarray, sets: np.ndarray
) -> None:
    for j in range(len(rows)):
        for w in range(sets.shape[1] if low[j] <= high[j] else 0):
            sets[j, w] = _word_between(values, rows[j], w * WORD, low[j], high[j])


def size_of(words: np.ndarray) -> int:
    return int(np.bitwise_count(words).sum())


@step
def surprise(both: int, first: int, second: int, n: int, tables: LogTables) -> float:
    """In nats, how unlikely it is that two random sets of these sizes share `both` of `n` samples or more.

    It is the log-likelihood ratio of the 2x2 table. That flatters a nearly perfect overlap, so it is
    capped by the table's exact probability.
    """
    f, g = tables
    ratio, exact, neither = f[n], g[n], n - first - second + both
    for cell, margin in (
        (both, first),
        (first - both, n - first),
        (second - both, second),
        (neither, n - second),
    ):
        ratio += f[uint64(cell)] - f[uint64(margin)]
        exact += g[uint64(cell)] - g[uint64(margin)]
    return 0.0 if both * n <= first * second else ratio if ratio < exact else exact


def distinct(
    sets: np.ndarray, order: np.ndarray, sizes: np.ndarray, likeness: float, limit: int
) -> np.ndarray:
    """In this `order`, the first `limit` sets whose Jaccard index with all before is below `likeness`."""
    kept = np.empty(min(limit, len(order)), np.int64)
    return kept[: _distinct(sets, order, sizes, likeness, kept)]


@kernel
def _distinct(
    sets: np.ndarray, order: np.ndarray, sizes: np.ndarray, likeness: float, kept: np.ndarray
) -> int:
    count = 0
    for at in range(len(order)):
        i, is_new = order[at], count < len(kept)
        for place in range(count if is_new else 0):
            j, both = kept[place], 0
            if sizes[i] < likeness * sizes[j] or sizes[j] < likeness * sizes[i]:
                continue
            for w in range(sets.shape[1]):
                both += popcount(sets[i, w] & sets[j, w])
            if both >= likeness * (sizes[i] + sizes[j] - both):
                is_new = False
                break
        if is_new:
            kept[count] = i
            count += 1
    return count
