"""Weighted sums of a table's rows, kept in SIMD registers, and in an order that never varies."""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES, LINE_BYTES = 32, 64


def padded(table: np.ndarray, dtype: type, rows: np.ndarray | None = None) -> np.ndarray:
    """A copy of the table, or of these rows of it, with columns of zeros up to whole registers."""
    width, itemsize = -(-table.shape[1] // LANES) * LANES, np.dtype(dtype).itemsize
    size = len(table if rows is None else rows) * width
    room: np.ndarray = np.empty(size + LINE_BYTES, dtype)
    start = -room.ctypes.data % LINE_BYTES // itemsize
    copy = room[start : start + size].reshape(len(table if rows is None else rows), width)
    if rows is not None:
        return padded(table, dtype).take(rows, axis=0, out=copy, mode="clip")
    copy[:, : table.shape[1]], copy[:, table.shape[1] :] = table, 0
    return copy


def _add_weighted(
    typing_context: Any, table: Any, rows: Any, weights: Any, count: Any, sums: Any, at: Any
) -> Any:
    """`sums[at] += weights[:count] @ table[rows[:count]]`, for `padded` tables.

    Written as plain loops, it would store the sums after each row, which takes three times as long.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arrays = {
            place: context.make_array(signature.args[place])(context, builder, args[place])
            for place in (0, 1, 2, 4)
        }
        width, vector = (
            builder.extract_value(arrays[0].shape, 1),
            ir.VectorType(context.get_data_type(table.dtype), LANES),
        )
        everywhere, total = ir.VectorType(ir.IntType(32), LANES)(None), cgutils.alloca_once(builder, vector)

        def lanes_of(place: int, row: Any, column: Any) -> Any:
            first = builder.gep(arrays[place].data, [builder.add(builder.mul(row, width), column)])
            return builder.bitcast(first, vector.as_pointer())

        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (column, _):
            builder.store(builder.load(lanes_of(4, args[5], column), align=1), total)
            with cgutils.for_range(builder, args[3]) as loop:
                row, weight = (
                    builder.load(builder.gep(arrays[place].data, [loop.index])) for place in (1, 2)
                )
                weight = builder.insert_element(vector(None), weight, ir.IntType(32)(0))
                term = builder.load(lanes_of(0, row, column), align=1)
                term = builder.fmul(term, builder.shuffle_vector(weight, weight, everywhere))
                builder.store(builder.fadd(builder.load(total), term), total)
            builder.store(builder.load(total), lanes_of(4, args[5], column), align=1)
        return context.get_dummy_value()

    return types.void(table, rows, weights, types.int64, sums, types.int64), build


add_weighted: Any = intrinsic(_add_weighted)  # for kernels; `rows` is int64
