"""Which small sets of genes phase 1 looks at. A subspace is a sorted row of gene numbers."""

from __future__ import annotations

from itertools import combinations
from math import comb

import numpy as np

MAX_EXHAUSTIVE = comb(100, 2)


def choose_subspaces(n_genes: int, dim: int, count: int | None, seed: int) -> np.ndarray:
    """`count` distinct subspaces, or all if there are no more.

    The default is as many as 100 genes have pairs, and enough to use every gene.
    """
    if count is None:
        count = max(MAX_EXHAUSTIVE, -(-n_genes // dim))
    if count >= comb(n_genes, dim):
        return np.array(list(combinations(range(n_genes), dim)), np.int64).reshape(-1, dim)
    return _sample_evenly(n_genes, dim, count, np.random.default_rng(seed))


def _sample_evenly(n_genes: int, dim: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """Random matchings of the genes used least so far, so that all are used about equally often."""
    chosen: dict[tuple[int, ...], None] = {}
    uses, misses = np.zeros(n_genes), 0
    while len(chosen) < count:
        # Where the least used genes have all met already, each miss lets more genes in.
        order = np.argsort(uses + rng.random(n_genes))
        wanted = max(1, int((uses == uses.min()).sum()) // dim) + misses // 4
        groups = min(wanted, n_genes // dim)
        drawn = np.sort(rng.permutation(order[: groups * dim]).reshape(groups, dim), axis=1)
        new = [row for row in map(tuple, drawn.tolist()) if row not in chosen][: count - len(chosen)]
        chosen.update(dict.fromkeys(new))
        uses[np.array(new, np.int64)] += 1
        misses = 0 if new else misses + 1
    return np.array(list(chosen), np.int64).reshape(-1, dim)
