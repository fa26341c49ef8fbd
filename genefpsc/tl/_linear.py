"""Linear models in which the subject is the unit, for many responses at once. Arrays in, numbers out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

_VALUES_AT_ONCE = 2**17
_NOTHING_LEFT = 1e-9  # of a term's sum of squares, once the terms before it are taken out


class Fit(NamedTuple):
    """For each response. The `effect` is NaN where the covariates or missing values leave it open."""

    effect: np.ndarray
    unscaled: np.ndarray  # its variance, over that of the residuals
    variance: np.ndarray
    df: np.ndarray
    residuals: np.ndarray


class Sides(NamedTuple):
    """Two sides that are compared, with at most one row for each subject on each."""

    adding: sp.csr_matrix  # rows x units, which sums the units of each row
    sizes: np.ndarray  # the samples in each row
    inside: np.ndarray
    blocks: np.ndarray  # each row's pair, or 0 for all in a design without pairs
    is_paired: bool

    @property
    def fewest(self) -> int:
        """The subjects on the smaller side."""
        return int(min(self.inside.sum(), (~self.inside).sum()))

    @property
    def n_subjects(self) -> int:
        return len(self.inside) // (1 + self.is_paired)

    def means(self, sums: np.ndarray) -> np.ndarray:
        return np.asarray(self.adding @ sums / self.sizes[:, None])


def adding(groups: np.ndarray, n_groups: int = 0) -> sp.csr_matrix:
    """Groups x rows, which sums the rows of each group. A row of group -1 counts nowhere."""
    rows = np.flatnonzero(groups >= 0)
    shape = max(n_groups, groups.max(initial=-1) + 1), len(groups)
    return sp.csr_matrix((np.ones(len(rows)), (groups[rows], rows)), shape)


class Units(NamedTuple):
    """A unit is the samples of one subject in one group."""

    codes: np.ndarray  # each sample's unit, or -1
    subjects: np.ndarray
    groups: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(cls, subjects: np.ndarray, groups: np.ndarray) -> Units:
        """A sample of group -1 is in none."""
        used, codes, n_groups = groups >= 0, np.full(len(groups), -1), int(groups.max()) + 2
        pairs, codes[used] = np.unique((subjects * n_groups + groups)[used], return_inverse=True)
        return cls(codes, pairs // n_groups, pairs % n_groups, np.bincount(codes[used]))

    def sides(self, group: int, others: np.ndarray) -> Sides:
        """The design is paired if half of the smaller side's subjects are on both. Then only those are used.

        Otherwise a subject on both sides is kept on the smaller, so that the sides are independent.
        """
        side = np.where(self.groups == group, 1, np.isin(self.groups, others) - 1)
        places = np.where(side >= 0, 2 * self.subjects + side, -1)
        held = np.bincount(places + 1, self.sizes, 2 * self.subjects.max(initial=0) + 3)[1:].reshape(-1, 2)
        kept = held > 0
        if kept.any():  # a few stray cells would count as much as another subject's hundreds
            kept &= held >= min(10, np.median(held[kept]) / 10)
        on_both, counts = kept.all(axis=1), kept.sum(axis=0)
        if is_paired := bool(on_both.sum() >= max(counts.min() / 2, 1)):
            kept[~on_both] = False
        else:
            kept[on_both, counts.argmax()] = False
        used = np.flatnonzero(kept)
        blocks = np.arange(len(used)) // 2 * is_paired
        return Sides(adding(places, kept.size)[used], held[kept], used % 2 == 1, blocks, is_paired)


def fit(
    values: np.ndarray,
    term: np.ndarray,
    covariates: np.ndarray,
    blocks: np.ndarray,
    weights: np.ndarray | None = None,
) -> Fit:
    """Least squares of each column of `values` on the `term`, the `covariates` and a mean for each block.

    `weights` are shaped as `values`, in which NaN is missing.
    """
    step, terms = max(1, _VALUES_AT_ONCE // len(values)), np.column_stack([covariates, term]).astype(float)
    parts = []
    for start in range(0, max(values.shape[1], 1), step):
        own = values[:, start : start + step]
        weight = np.ones((len(own), 1)) if weights is None else weights[:, start : start + step]
        if (missing := np.isnan(own)).any():
            own, weight = np.where(missing, 0, own), weight * ~missing
        parts.append(_fit(own, terms, blocks, weight))
    return Fit(*(np.concatenate(field, axis=-1) for field in zip(*parts, strict=True)))


def _fit(values: np.ndarray, terms: np.ndarray, blocks: np.ndarray, weights: np.ndarray) -> Fit:
    """By Gram and Schmidt, in step for all responses. The effect is that of the last term."""
    by_block = adding(blocks)
    totals = by_block @ weights
    df = (weights > 0).sum(axis=0) - (totals > 0).sum(axis=0)

    def centred(columns: np.ndarray) -> np.ndarray:
        return np.asarray(columns - (by_block @ (weights * columns) / np.maximum(totals, 1e-300))[blocks])

    residuals, earlier = centred(values), list[tuple[np.ndarray, np.ndarray]]()
    for term in terms.T[:, :, None]:
        new = centred(term)
        for old, reading in earlier:
            new = new - old * (reading * new).sum(axis=0)
        squares = (weights * new**2).sum(axis=0)
        is_new = squares > _NOTHING_LEFT * (weights * term**2).sum(axis=0)
        unscaled = is_new / np.where(is_new, squares, 1)
        reading = weights * new * unscaled
        effect = (reading * residuals).sum(axis=0)
        residuals, df = residuals - new * effect, df - is_new
        earlier.append((new, reading))
    variance = (weights * residuals**2).sum(axis=0) / np.where(df > 0, df, np.nan)
    unscaled, df = (np.broadcast_to(each, effect.shape) for each in (unscaled, df))
    return Fit(np.where(is_new, effect, np.nan), unscaled, variance, df, residuals)
