"""Small groups whose cells are each two cells, told from the genes that they detect.

A true type lacks some genes of every other type. Doublets have all the genes of both their parts.
"""

from __future__ import annotations

from itertools import combinations, permutations

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.special import rel_entr

from .excerpt import Excerpt

_CELLS = 0.7  # samples that detect more of the genes are bulk
_SMALL = 0.1  # of the cells
_FULLER = 1.15  # times as many genes as each part detects
_COMMON = 0.3  # of some cluster's cells must detect a gene, or it is not looked at
_LOSS = 0.1  # in the share of cells that detect a gene: a smaller one is passed over
_GAIN = 0.4  # in that share, for a gene to mark one cluster against another
_OF_EACH_PART, _OWN = 5, 0.2  # the fewest markers of each part, and the most of its own as a share of those
_FOREIGN, _FEWEST_FOREIGN = 0.6, 20  # the gain in a gene that no large cluster has, and the fewest such genes


def are_doublets(biclusters: pd.DataFrame, excerpt: Excerpt) -> np.ndarray:
    found, is_cluster = np.zeros(len(biclusters), bool), (biclusters["cluster"] != "").to_numpy()
    is_small = (excerpt.sizes <= _SMALL * excerpt.n_samples) & (
        is_cluster | (biclusters["kind"] == "group").to_numpy()
    )
    detected = excerpt.n_detected
    if not is_small.any() or detected is None or detected.mean() > _CELLS * excerpt.block.shape[1]:
        return found
    counts = excerpt.members.sum(axis=0).clip(1)
    fullness = detected @ excerpt.members / counts
    sides = sp.csr_matrix((excerpt.members & (is_small | is_cluster)).T, dtype=np.float32)
    shares = (sides @ sp.csr_matrix(excerpt.block > 0)).toarray() / counts[:, None]
    shares = shares[:, shares.max(axis=0) >= _COMMON]
    large = np.flatnonzero(is_cluster & ~is_small)
    for rank in np.flatnonzero(is_small):
        own, n = shares[rank], counts[rank]
        is_emptier = (
            is_cluster & (excerpt.sizes > excerpt.sizes[rank]) & (_FULLER * fullness <= fullness[rank])
        )
        parts = [
            part for part in np.flatnonzero(is_emptier) if not _lacks(own, n, shares[part], counts[part])
        ]
        if len(large) and set(large) <= set(parts):  # one population, and a partner that the data lacks
            found[rank] = (own > shares[large].max(axis=0) + _FOREIGN).sum() >= _FEWEST_FOREIGN
        found[rank] |= any(_is_sum(own, *shares[list(pair)]) for pair in combinations(parts, 2))
    return found


def _is_sum(own: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether it has the markers of both, and hardly any of its own."""
    n_markers = min(
        (np.minimum(own, one) > other + _GAIN).sum() for one, other in permutations([first, second])
    )
    either = 1 - (1 - first) * (1 - second)
    return bool(n_markers >= _OF_EACH_PART and (own > either + _FOREIGN).sum() <= _OWN * n_markers)


def _lacks(own: np.ndarray, n_own: int, part: np.ndarray, n_part: int) -> bool:
    """Whether it detects any gene less often than the part does, beyond chance among so many genes."""
    n_genes, is_rarer = len(own), own < part - _LOSS
    own, part = own[is_rarer], part[is_rarer]
    both, sides = (n_own * own + n_part * part) / (n_own + n_part), ((own, n_own), (part, n_part))
    evidence = sum(n * (rel_entr(share, both) + rel_entr(1 - share, 1 - both)) for share, n in sides)
    return bool(np.any(evidence > np.log(n_genes + 1)))
