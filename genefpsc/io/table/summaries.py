"""Finds totals and means by their numbers, whatever they are called."""

from __future__ import annotations

from functools import partial

import numpy as np

from .._found import Found
from .._names import numbered
from .figures import in_series

_SUMMARIES = (np.sum, np.mean, np.median, np.min, np.max, partial(np.std, ddof=1), partial(np.var, ddof=1))
_ROWS, _FEWEST_ROWS = 200, 15


def set_summaries_aside(found: Found) -> None:
    """Outer columns that sum up all the others become annotations."""
    headings, head = found.columns.index.tolist(), found.values[:_ROWS]
    head = head[np.isfinite(head).all(axis=1)]
    if len(head) < _FEWEST_ROWS:
        return
    series, fields = in_series(headings), list(range(len(headings)))
    for count in range(min(len(_SUMMARIES), len(fields) - 3), 0, -1):
        for outer, inner in ((fields[-count:], slice(-count)), (fields[:count], slice(count, None))):
            if not any(series[field] for field in outer) and _sum_up(head[:, outer], head[:, inner]):
                names = numbered([*found.rows.columns, *(headings[field] for field in outer)])[-count:]
                found.rows = found.rows.assign(**dict(zip(names, found.values[:, outer].T, strict=True)))
                found.values, found.columns = found.values[:, inner], found.columns.iloc[inner]
                return


def _sum_up(outer: np.ndarray, inner: np.ndarray) -> bool:
    inner = inner.astype(float)
    # Rounding is allowed for, but not so much that a replicate, or a column of zeros, would pass.
    rounding = min(0.06, 0.02 * float(inner.std(axis=1).mean()))
    summaries = [summary(inner, axis=1) for summary in _SUMMARIES]
    return all(
        len(np.unique(column)) >= _FEWEST_ROWS / 2
        and any(np.allclose(column, summary, rtol=1e-5, atol=rounding) for summary in summaries)
        and not (column[:, None] == inner).all(axis=0).any()
        for column in outer.T
    )
