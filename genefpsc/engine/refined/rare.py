"""Groups too rare to show in a sample of the rows: search again among the rows that fit worst."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...kernels.threads import kernel
from ...matrix.moments import GeneMoments
from ...matrix.protocol import Block, Matrix, dense_columns
from .candidate import Candidate
from .choose import Choice
from .labels import label_order
from .model import stored_values
from .rank import Pool, rank
from .redundancy import repeats
from .search import NESTED_EFFORT, find_base_clusters, find_candidates, with_less_effort
from .settings import Settings
from .workset import make_workset, most_variable

REACH = 3.0  # SDs around a known group's mean, within which a value is no surprise
MISFIT_SHARE = 0.01  # of all rows, those that fit worst
MISFITS, CONTROLS = (
    0.2,
    0.4,
)  # times `max_samples`: the misfits that are searched, and ordinary rows beside them
MAX_SHARE = 0.02  # of the ordinary rows; the first search has seen any larger group
MIN_SEPARATION = 6.0  # picking extreme rows makes the tail of any gradient look like a group
GENES_AT_ONCE = 2000


class Misfits(NamedTuple):
    block: Block  # the misfits and the ordinary rows
    is_misfit: np.ndarray
    weight: float  # rows of the matrix that one misfit stands for
    genes: np.ndarray  # in which the misfits stand out most


@dataclass(frozen=True)
class _Misfit:
    """How far a row lies outside the range of every known group, summed over its genes."""

    ranges: np.ndarray  # genes x (low, high, 1 / unit)

    def __call__(self, block: Block, first_row: int) -> np.ndarray:
        return self.totals(block)[0]

    def totals(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """By row and by gene."""
        by_row, by_gene = np.zeros(block.shape[0], np.float32), np.zeros(block.shape[1])
        _add_excess(*stored_values(block), np.array(self.ranges), by_row, by_gene)
        return by_row, by_gene


def find_misfits(
    matrix: Matrix,
    moments: GeneMoments,
    rows: np.ndarray,
    block: Block,
    groups: np.ndarray,
    settings: Settings,
) -> Misfits:
    """`block` holds the searched `rows`, and `groups` (groups x rows) is what was found in them."""
    misfit = _Misfit(_known_ranges(block, groups, moments, settings))
    scores = np.concatenate(list(matrix.map_blocks(misfit, "Looking for rare groups")))
    count = max(1, int(MISFITS * settings.max_samples))
    pool = np.argsort(-scores, kind="stable")[: max(count, int(MISFIT_SHARE * len(scores)))]
    # Evenly spaced in rank, so that the oddest group does not take every place.
    worst = pool[np.linspace(0, len(pool) - 1, count).astype(int)]
    controls = np.random.default_rng(settings.seed).permutation(rows)[: int(CONTROLS * settings.max_samples)]
    chosen = np.union1d(worst, controls)
    searched = matrix.take(chosen)
    limit = max(settings.max_genes // NESTED_EFFORT, settings.subspace_dim)
    genes = most_variable(misfit.totals(searched)[1], limit)
    return Misfits(searched, ~np.isin(chosen, controls), len(pool) / count, genes)


def choose_rare(misfits: Misfits, known: np.ndarray, min_size: int, settings: Settings) -> Choice | None:
    """Rare groups of `min_size` or more rows of the matrix that are not among the `known` (groups x rows)."""
    inner = with_less_effort(settings, len(misfits.is_misfit))
    phase1 = find_base_clusters(make_workset(misfits.block, misfits.genes), inner)
    if not phase1:
        return None

    def is_new_and_rare(candidate: Candidate) -> bool:
        members = candidate.members
        return bool(
            candidate.separation >= MIN_SEPARATION
            and members[~misfits.is_misfit].sum() <= MAX_SHARE * (~misfits.is_misfit).sum()
            and members[misfits.is_misfit].sum() * misfits.weight >= min_size
            and not repeats(members, list(known))
        )

    candidates = list(filter(is_new_and_rare, find_candidates(phase1, inner)))
    ranked = rank(Pool(phase1.work, candidates), settings.max_biclusters)
    labels = label_order([found.candidate for found in ranked], inner.min_cluster_size)
    return Choice(phase1, ranked, [] if settings.n_clusters else labels, [])


def _known_ranges(block: Block, groups: np.ndarray, moments: GeneMoments, settings: Settings) -> np.ndarray:
    held = sp.csr_matrix(np.vstack([groups, ~groups.any(axis=0), np.ones(block.shape[0], bool)]), dtype=float)
    # A floor under each gene's spread, or one stray count in a silent gene would make a misfit.
    typical = np.median(moments.variance[most_variable(moments.variance, settings.max_genes)])
    ranges = np.zeros((block.shape[1], 3))
    for start in range(0, block.shape[1], GENES_AT_ONCE):
        genes = np.arange(start, min(start + GENES_AT_ONCE, block.shape[1]))
        values = dense_columns(block, genes).astype(float)
        observed = ~np.isnan(values)
        values[~observed] = 0
        counts = held @ observed
        mean = held @ values / np.maximum(counts, 1)
        reach = REACH * np.sqrt(
            np.maximum(held @ np.square(values, out=values) / np.maximum(counts, 1) - mean**2, 0)
        )
        ranges[genes, 0] = (mean - reach).min(axis=0, where=counts > 0, initial=np.inf)
        ranges[genes, 1] = (mean + reach).max(axis=0, where=counts > 0, initial=-np.inf)
    ranges[ranges[:, 0] > ranges[:, 1], :2] = -np.inf, np.inf
    ranges[:, 2] = 1 / np.sqrt(moments.variance + typical)
    return ranges


@kernel
def _add_excess(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    ranges: np.ndarray,
    by_row: np.ndarray,
    by_gene: np.ndarray,
) -> None:
    """Sum how far each value lies outside its gene's range. Zeros and missing values never count."""
    for row in range(len(by_row)):
        total = 0.0
        for i in range(indptr[row], indptr[row + 1]):
            value, gene = data[i], np.uint32(indices[i])
            if value != 0 and (value < ranges[gene, 0] or value > ranges[gene, 1]):
                excess = max(ranges[gene, 0] - value, value - ranges[gene, 1]) * ranges[gene, 2]
                total += excess
                by_gene[gene] += excess
        by_row[row] = total
