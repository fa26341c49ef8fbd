"""What sets each bicluster apart: its genes' effects and directions, its separation, its parent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..matrix.blocks import ArrayMatrix
from ..matrix.moments import mean_and_variance
from ..matrix.protocol import dense_columns
from .measures import SD_FLOOR, gap_and_variance, holds, separation

NO_PARENT = -1
FAR_SIDE = 0.1  # of the other samples lie beyond a tight group, seen from their own mean
# Means, SDs and effects are exact. Only the separation, the far side and effects within batches
# use a selection of samples.
WITNESSES_OVERALL = 2000
WITNESSES_INSIDE = 200


class Profile(NamedTuple):
    """A bicluster's genes, strongest first."""

    genes: np.ndarray
    direction: np.ndarray
    effect: np.ndarray
    mean_in: np.ndarray
    sd_in: np.ndarray
    mean_out: np.ndarray
    sd_out: np.ndarray
    separation: float


def describe(
    matrix: ArrayMatrix,
    members: np.ndarray,
    genes: Sequence[np.ndarray],
    inside: Sequence[np.ndarray],
    overall: np.ndarray,
    batches: np.ndarray | None = None,
) -> list[Profile]:
    """`inside` and `overall` hold (observed, sum, sum of squares) for a bicluster's and for all genes."""
    if not genes:
        return []
    witnesses = _witnesses(members)
    rows = np.unique(np.concatenate([side for sides in witnesses for side in sides]))
    columns = np.unique(np.concatenate(genes))
    block = matrix.with_columns(columns).take(rows)
    if not isinstance(block, np.ndarray):
        block = block.tocsc()
    profiles = []
    for own, sums, (rows_in, rows_out) in zip(genes, inside, witnesses, strict=True):
        both = np.searchsorted(rows, np.concatenate([rows_in, rows_out]))
        values = dense_columns(block, np.searchsorted(columns, own))[both]
        sides, total = np.split(values, [len(rows_in)]), overall[own]
        if batches is not None:
            sides = _within_batches(values, len(rows_in), batches[rows[both]])
            sums, total = _sums(sides[0], sums[:, 0]), _sums(sides[1], total[:, 0] - sums[:, 0])
            total += sums
        profiles.append(_profile(own, sums, total, *sides))
    return profiles


def find_parents(members: np.ndarray) -> np.ndarray:
    """For each bicluster, the smallest one that holds nearly all of it and is clearly larger."""
    n_biclusters = members.shape[1]
    shared = np.zeros((n_biclusters, n_biclusters))
    for start in range(0, len(members), 4096):
        block = members[start : start + 4096].astype(np.float32)
        shared += block.T @ block
    sizes = shared.diagonal()
    parents = np.full(n_biclusters, NO_PARENT)
    for child, size in enumerate(sizes):
        holders = np.flatnonzero(holds(shared[child], sizes, size))
        if size and len(holders):
            parents[child] = holders[sizes[holders].argmin()]
    return parents


def _witnesses(members: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each bicluster, rows inside and rows outside. Biclusters share them where they can."""
    rng = np.random.default_rng(0)
    common = rng.choice(len(members), min(len(members), WITNESSES_OVERALL), replace=False)

    def side(held: np.ndarray, wanted: bool) -> np.ndarray:
        rows = common[held[common] == wanted]
        if len(rows) >= WITNESSES_INSIDE:
            return rows
        rows = np.flatnonzero(held == wanted)
        return rng.choice(rows, min(len(rows), WITNESSES_INSIDE), replace=False)

    return [(side(held, True), side(held, False)) for held in members.T]


def _within_batches(values: np.ndarray, n_inside: int, batches: np.ndarray) -> list[np.ndarray]:
    """The first `n_inside` rows and the others, less each batch's intercept in a regression on both.

    The sides' means then differ by the weighted mean of their differences within batches. Where no
    batch has both sides, there is no such difference, and the values stay as they are.
    """
    known, inside = ~np.isnan(values), (np.arange(len(values)) < n_inside)[:, None]
    batch = np.unique(batches, return_inverse=True)[1]
    held = sp.csr_matrix((np.ones(len(batch)), (batch, np.arange(len(batch)))))
    filled, counts = np.where(known, values, 0), np.maximum(held @ known, 1)
    means, shares = held @ filled / counts, held @ (known & inside) / counts
    contrast = (inside - shares[batch]) * known
    information = np.square(contrast).sum(axis=0)
    intercepts = (means - shares * (contrast * filled).sum(axis=0) / np.maximum(information, 1e-9))[batch]
    intercepts -= _observed_mean(np.where(known, intercepts, np.nan))
    return np.split(values - intercepts * (information > 1e-9), [n_inside])


def _sums(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The sums that `observed` values like these would have."""
    return np.column_stack(
        [observed, observed * _observed_mean(values), observed * _observed_mean(values**2)]
    )


def _profile(
    genes: np.ndarray, inside: np.ndarray, overall: np.ndarray, values_in: np.ndarray, values_out: np.ndarray
) -> Profile:
    outside = overall - inside
    (mean_in, sd_in), (mean_out, sd_out) = _mean_and_sd(inside), _mean_and_sd(outside)
    mean, sd = _mean_and_sd(overall)
    floor = np.maximum(SD_FLOOR * sd, 1e-7 * np.abs(mean) + 1e-30)
    spread_in, spread_out = np.maximum(sd_in, floor), np.maximum(sd_out, floor)
    freedom_in, freedom_out = np.maximum(inside[:, 0] - 1, 0), np.maximum(outside[:, 0] - 1, 0)
    pooled = np.sqrt(
        (freedom_in * sd_in**2 + freedom_out * sd_out**2) / np.maximum(freedom_in + freedom_out, 1)
    )
    shift = mean_in - mean_out
    effect = shift / np.maximum(pooled, floor)

    # Twice the two terms of the Kullback-Leibler divergence between the Gaussians.
    ratio = np.minimum(spread_in / spread_out, 1) ** 2
    from_shift, from_spread = (shift / spread_out) ** 2, ratio - 1 - np.log(ratio)
    # A gene that is off inside and on in some other samples is narrow too, but is better called down.
    far = ((values_out - mean_in) * np.where(shift < 0, -1, 1) > spread_in).sum(axis=0)
    surrounded = far >= FAR_SIDE * (~np.isnan(values_out)).sum(axis=0)
    tight = ((from_spread > from_shift) & surrounded) | ~(np.abs(shift) > 0)
    direction = np.where(tight, "tight", np.where(shift > 0, "up", "down"))

    def features(values: np.ndarray) -> np.ndarray:
        standard = (values - mean_in) / spread_in
        standard[:, tight] = np.log1p(standard[:, tight] ** 2)
        return standard

    apart = _separation(
        features(values_in), features(values_out), inside[:, 0].max() / max(1, overall[:, 0].max())
    )
    strength = np.where(tight, np.sqrt(from_shift + from_spread), np.abs(effect))
    order = np.argsort(-strength, kind="stable")
    columns = (genes, direction, effect, mean_in, sd_in, mean_out, sd_out)
    return Profile(*(column[order] for column in columns), apart)  # type: ignore[call-arg, arg-type]


def _mean_and_sd(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, variance = mean_and_variance(sums)
    return mean, np.sqrt(variance * sums[:, 0] / np.maximum(sums[:, 0] - 1, 1))


def _separation(inside: np.ndarray, outside: np.ndarray, share: float) -> float:
    """The gap, in pooled SDs, between the two sides' scores on a diagonal linear discriminant."""
    if not len(outside) or not inside.shape[1]:
        return float("nan")

    # A missing value takes the mean of all samples, which favours neither side.
    neutral = share * _observed_mean(inside) + (1 - share) * _observed_mean(outside)
    inside, outside = (np.where(np.isnan(side), neutral, side) for side in (inside, outside))
    gap, variance = gap_and_variance(inside, outside, share)
    weights = gap / variance
    return separation((inside * weights).sum(axis=1), (outside * weights).sum(axis=1), share)


def _observed_mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
