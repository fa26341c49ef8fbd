"""Tells from their distribution what kind of values a matrix holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

import numpy as np
import scipy.sparse as sp

if TYPE_CHECKING:
    from ..matrix.protocol import Matrix

Kind: TypeAlias = Literal["counts", "intensities", "ratios", "cytometry", "logged"]

DESCRIPTIONS = {
    "counts": "raw counts",
    "intensities": "unlogged intensities or abundances",
    "ratios": "unlogged ratios",
    "cytometry": "raw cytometry intensities",
}

_VALUES_TO_JUDGE = 4_000_000
_RUNS_OF_ROWS = 8  # few enough to be cheap on disk, and spread out, since files are often sorted
_MOST_VALUES = 1_000_000
LARGEST_LOG = 30  # no instrument gives 2 ** 30
_FEWEST_GENES_TO_SCALE = 11  # a total over fewer columns is part of the signal, not a sequencing depth
_LONG_TAIL = 0.9  # a skewness
_MOST_MARKERS = 80  # cytometers have up to about 70 channels, and panels of genes start near 100
_FEWEST_CELLS = 100  # fewer rows are more likely a cohort
_LARGEST_CELL = 50_000  # molecules counted in one cell; TPM and FPKM add up to far more
_LARGEST_COUNT = 1e8  # reads of one gene; mass spectra go beyond it
_DEPTH_FOLD = 1.5  # the totals of arrays and FPKM that are normalised already stay within this


class Verdict(NamedTuple):
    kind: Kind
    reason: str


@dataclass(frozen=True)
class Profile:
    """The finite values of some rows. It is the same for their dense and their sparse form."""

    nonzero: np.ndarray  # sorted, and thinned evenly where there are many
    zero_share: float
    n_genes: int
    totals: np.ndarray  # of each row
    halves: np.ndarray  # each row's totals over its even and its odd genes, with all genes weighing alike

    @classmethod
    def of(cls, block: Any) -> Profile:
        values = block.data if sp.issparse(block) else np.asarray(block).ravel()
        finite = np.isfinite(values)
        n_finite = block.shape[0] * block.shape[1] - np.count_nonzero(~finite)
        nonzero = np.sort(values[finite & (values != 0)].astype(np.float32))
        zero_share = 1 - len(nonzero) / max(n_finite, 1)
        if len(nonzero) > _MOST_VALUES:
            nonzero = nonzero[np.linspace(0, len(nonzero) - 1, _MOST_VALUES).astype(int)]
        return cls(nonzero.astype(np.float64), zero_share, block.shape[1], *_totals(block))

    @property
    def positive(self) -> np.ndarray:
        return self.nonzero[self.nonzero > 0]

    @property
    def negative(self) -> np.ndarray:
        return self.nonzero[self.nonzero < 0]


def _totals(block: Any) -> tuple[np.ndarray, np.ndarray]:
    # Always sparse, so that both forms are summed in the same order.
    rows = sp.csr_matrix(block, dtype=np.float64, copy=True)
    rows.data[~np.isfinite(rows.data) | (rows.data < 0)] = 0
    of_genes = rows.T @ np.ones(rows.shape[0])
    weights = np.divide(1, of_genes, out=np.zeros(len(of_genes)), where=of_genes > 0)
    odd = np.arange(len(weights)) % 2
    sums = rows @ np.column_stack([np.ones(len(weights)), weights * (1 - odd), weights * odd])
    return sums[:, 0], sums[:, 1:]


def sample_profile(matrix: Matrix) -> Profile:
    """From rows that depend on the shape alone, so that data on disk gets the verdict it gets in memory."""
    n_rows, n_genes = matrix.shape
    run = max(8, min(_VALUES_TO_JUDGE // n_genes, 4096) // _RUNS_OF_ROWS)
    starts = np.linspace(0, max(n_rows - run, 0), _RUNS_OF_ROWS).astype(int)
    rows = np.unique(starts[:, None] + np.arange(min(run, n_rows)))
    return Profile.of(matrix.take(rows))


def looks_like_counts(block: Any) -> bool:
    """Whether some rows of a matrix, with all its genes, hold raw counts."""
    return judge(Profile.of(block)).kind == "counts"


def judge(profile: Profile) -> Verdict:
    values = profile.nonzero
    if len(values) == 0:
        return Verdict("logged", "every value is zero or missing")
    low, high = min(values[0], 0) if profile.zero_share else values[0], values[-1]
    span = f"from {_plain(low)} to {_plain(high)}"
    if _is_cytometry(profile):
        return Verdict("cytometry", f"{profile.n_genes} markers {span}, with a long upper tail")
    if low < 0:
        # Background subtraction leaves a minority of small negative values beside a long upper tail.
        background = len(profile.negative) < 0.45 * len(values) and np.quantile(values, 0.99) > 100
        if background and _skewness(values) > 2:
            return Verdict("intensities", f"{span}, with a long upper tail")
        return Verdict("logged", f"{span}, with negative values")
    if _are_counts(profile):
        whole = "whole numbers" if np.all(values == np.rint(values)) else "many whole numbers"
        return Verdict("counts", f"{whole} {span}")
    if _are_ratios(profile):
        return Verdict("ratios", f"{span}, around {np.median(values):.2g}, and even on a log scale")
    # Logged single cells stay lower than this, and logged bulk samples have no such tail.
    low_but_unlogged = high > LARGEST_LOG / 2 and profile.zero_share > 0.3 and _skewness(values) > 3
    if high <= LARGEST_LOG and not low_but_unlogged:
        return Verdict("logged", span)
    if _skewness(values) <= _LONG_TAIL:
        return Verdict("logged", f"{span}, with no long upper tail")
    if _are_molecules_in_cells(profile):
        return Verdict("counts", f"fractions {span}, mostly small or zero, as corrected counts of cells are")
    if (fold := _depth_fold(profile)) > _DEPTH_FOLD:
        return Verdict("counts", f"fractions {span}, in samples whose depth differs {fold:,.1f}-fold")
    return Verdict("intensities", f"{span}, with a long upper tail")


def _is_cytometry(profile: Profile) -> bool:
    """Few markers in many cells, which are either noise around zero or far above it."""
    if profile.n_genes > _MOST_MARKERS or len(profile.totals) < _FEWEST_CELLS:
        return False
    values = profile.nonzero
    # Mass cytometers add a random fraction to each count of ions, and only some do so to zero.
    if values[0] > 0 and (profile.zero_share < 0.1 or np.mean(values == np.rint(values)) > 0.25):
        return False
    bottom, top = np.quantile(values, [0.01, 0.99])  # compensation leaves a few wild values
    return bool(top > max(LARGEST_LOG, -3 * bottom)) and _skewness(values.clip(bottom, top)) > _LONG_TAIL


def _are_molecules_in_cells(profile: Profile) -> bool:
    """Counts that were divided by a cell's volume, or corrected for ambient RNA."""
    return bool(
        profile.n_genes > _MOST_MARKERS
        and len(profile.totals) >= _FEWEST_CELLS
        and profile.zero_share > 0.3
        and np.median(profile.nonzero) < 10
        and np.median(profile.totals) < _LARGEST_CELL
    )


def _depth_fold(profile: Profile) -> float:
    """How far a deep sample's total lies above a shallow one's. 1 where the totals are not a depth."""
    values, filled = profile.nonzero, (profile.halves > 0).all(axis=1)
    clipped = not profile.zero_share and np.mean(values == values[0]) > max(0.005, 3 / len(values))
    if profile.n_genes <= _MOST_MARKERS or filled.sum() < 3 or clipped or values[-1] > _LARGEST_COUNT:
        return 1.0
    # Depth lifts all genes together. A few abundant genes, or chance, move the two halves apart.
    even, odd = np.log(profile.halves[filled]).T
    if np.var(even + odd) <= 9 * np.var(even - odd):  # a correlation of 0.8
        return 1.0
    sizes = np.column_stack([profile.totals[filled], profile.halves[filled].sum(axis=1)])
    shallow, deep = np.quantile(sizes, [0.1, 0.9], axis=0)
    return float(min(deep / shallow))


def _are_counts(profile: Profile) -> bool:
    values = profile.nonzero
    if profile.n_genes < _FEWEST_GENES_TO_SCALE:
        return False
    whole = np.mean(values == np.rint(values))
    if whole < 1:
        # RSEM and Salmon split ambiguous reads, and leave the other genes' counts whole.
        return bool(whole > 0.25 and profile.zero_share > 0.01 and values[-1] > 1000)
    if values[-1] == 1:
        return profile.zero_share > 0.95
    # Rounded array intensities pile up at the floor to which they were clipped.
    at_floor, next_to_it = np.mean(values == values[0]), np.mean(values == values[0] + 1)
    return not (
        values[0] > 1 and not profile.zero_share and at_floor > max(0.005, 4 * next_to_it, 3 / len(values))
    )


def _are_ratios(profile: Profile) -> bool:
    values = profile.nonzero
    median, top = np.quantile(values, [0.5, 0.99])
    if profile.zero_share > 0.15 or median > 3 or top > LARGEST_LOG or values[-1] <= 1:
        return False
    skewness, log_skewness = _skewness(values), abs(_skewness(np.log(values)))
    around_one = 0.7 < median < 1.4 and profile.zero_share < 0.01
    return (
        (skewness > 1 and log_skewness < skewness / 5) if around_one else (skewness > 5 and log_skewness < 1)
    )


def _skewness(values: np.ndarray) -> float:
    centred = values - values.mean()
    squares = centred * centred
    return float(np.mean(squares * centred) / squares.mean() ** 1.5) if squares.any() else 0.0


def _plain(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
