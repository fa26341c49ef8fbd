"""On a first run, another process compiles the later steps' kernels while this one compiles the earlier.

numba's compiler works on one thread. The processes meet only in its cache on disk, so if the other
one fails or is late, this one simply compiles for itself.
"""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from ..kernels.compiling import first_to_need
from ..matrix.sums import sum_blocks
from .gap.border import GroupTest
from .model.leaves import Leaves, leads
from .parameters import Parameters
from .sample.workset import make_workset
from .search.book import RuleBook
from .search.evidence import Ledger
from .search.refine import describe
from .search.refine_loops import refine_in_place


@contextmanager
def compiling_ahead(n_jobs: int) -> Iterator[None]:
    # In a frozen program, `sys.executable` is the program itself.
    can_start = n_jobs > 1 and sys.executable and not hasattr(sys, "frozen")
    with ExitStack() as stack:
        if can_start and stack.enter_context(first_to_need(refine_in_place)):
            with suppress(OSError):
                stack.callback(stack.enter_context(_second_process()).kill)
        yield


def _second_process() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-c", f"from {__name__} import run_later_steps as run; run()"]
    same_packages = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(p) for p in sys.path)}  # noqa: PTH100
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, env=same_packages, stdin=quiet, stdout=quiet, stderr=quiet)


def run_later_steps() -> None:
    """On a toy matrix, in the order in which a run needs them."""
    members = np.arange(20) < 8
    values = (np.random.default_rng(0).normal(size=(20, 6)) + 5 * members[:, None]).astype(np.float32)
    work, zeros = make_workset(values.T, np.arange(6), Parameters(), outliers=0), np.zeros(20, np.int64)
    votes = Leaves(np.zeros((1, 2, 6)), np.zeros(2), zeros[:2]).votes(values, zeros, zeros)
    GroupTest(work, values).log_p(members, ~members)
    candidate, ledger, book = describe(work, members[None])[0], Ledger(work), RuleBook(6)
    assert candidate
    ledger.judge(ledger.enter(candidate))
    leads(votes, zeros, np.eye(2, dtype=bool))
    book.number(candidate, work)
    rules = book.flattened()
    rules.scores(values.take(rules.genes, axis=1))
    sum_blocks(values, members[:, None], [np.arange(2)])
