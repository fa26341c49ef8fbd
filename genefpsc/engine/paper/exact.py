"""Every maximal frequent pattern, by mlxtend's `fpmax`, within a budget.

Their number can grow exponentially and `fpmax` has no limit of its own, so it runs in a process
that can be stopped.
"""

from __future__ import annotations

import io
import json
import os
import subprocess
import sys

import numpy as np

from ...kernels.bitsets import count_bits
from .maximal import Pattern

BUDGET_SECONDS = 20.0
BUDGET_CELLS = 2_000_000  # items held, over all samples: mlxtend makes a Python object for each

_MINER = """
import io, json, sys
import numpy, pandas
from mlxtend.frequent_patterns import fpmax

table = pandas.DataFrame(numpy.load(io.BytesIO(sys.stdin.buffer.read())))
sys.setrecursionlimit(1000 + table.shape[1])
found = fpmax(table, min_support=float(sys.argv[1]))["itemsets"]
json.dump([[int(item) for item in items] for items in found], sys.stdout)
"""
_REMEDY = (
    "Raise min_support (or min_cluster_size) or k, lower n_subspaces or max_samples, "
    'or use miner="fptree", which does not explode.'
)


def exact_patterns(bits: np.ndarray, n_samples: int, min_count: int) -> list[Pattern]:
    """`bits` holds the samples of each frequent item."""
    # Items with the same samples are always in the same maximal patterns, so one stands for all.
    distinct, group = np.unique(bits, axis=0, return_inverse=True)
    cells = int(count_bits(distinct).sum())
    if cells > BUDGET_CELLS:
        raise ValueError(
            f'miner="mlxtend" has a budget of {BUDGET_CELLS:,} items over all samples, '
            f"and these samples hold {cells:,}. {_REMEDY}"
        )
    table = np.unpackbits(distinct.view(np.uint8), axis=1, count=n_samples, bitorder="little")
    # Half a sample lower, so that rounding cannot move the threshold.
    found = _fpmax(table.T.astype(bool), (min_count - 0.5) / n_samples)
    patterns = []
    for groups in sorted(map(sorted, found)):
        is_in = np.zeros(len(distinct), bool)
        is_in[groups] = True
        items = np.flatnonzero(is_in[group.ravel()])
        patterns.append(Pattern(items, count_bits(np.bitwise_and.accumulate(bits[items]))))
    return patterns


def _fpmax(table: np.ndarray, min_support: float) -> list[list[int]]:
    stream = io.BytesIO()
    np.save(stream, table)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-c", _MINER, repr(min_support)],
            input=stream.getvalue(),
            capture_output=True,
            timeout=BUDGET_SECONDS,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(str(path) for path in sys.path if path)},
        )
    except subprocess.TimeoutExpired:
        raise ValueError(
            f'miner="mlxtend" was stopped at its budget of {BUDGET_SECONDS:g} seconds: '
            f"{table.shape[1]:,} frequent base clusters form too many patterns. {_REMEDY}"
        ) from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise OSError(f"mlxtend's fpmax failed ({cause or f'exit status {done.returncode}'}). {_REMEDY}")
    found: list[list[int]] = json.loads(done.stdout)
    return found
