"""What sets each bicluster apart: its genes' effects and directions, its separation, its parent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..matrix.blocks import ArrayMatrix
from ..matrix.moments import mean_and_variance
from ..matrix.protocol import dense_columns

NO_PARENT = -1
PARENT_HOLDS = 0.9  # of the child's samples
PARENT_IS_LARGER = 1.2  # times
SD_FLOOR = 0.01  # of the gene's overall SD, which keeps a perfect marker's effect finite
FAR_SIDE = 0.1  # of the other samples lie beyond a tight group, seen from their own mean
# Means, SDs and effects are exact. Only the separation and the far side use a selection of samples.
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
        profiles.append(_profile(own, sums, overall[own], values[: len(rows_in)], values[len(rows_in) :]))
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
        holders = np.flatnonzero((shared[child] >= PARENT_HOLDS * size) & (sizes >= PARENT_IS_LARGER * size))
        if size and len(holders):
            parents[child] = holders[sizes[holders].argmin()]
    return parents


def _witnesses(members: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each bicluster, rows inside and rows outside. Biclusters share them where they can."""
    rng = np.random.default_rng(0)
    common = rng.choice(len(members), min(len(members), WITNESSES_OVERALL), replace=False)

    def side(holds: np.ndarray, wanted: bool) -> np.ndarray:
        rows = common[holds[common] == wanted]
        if len(rows) >= WITNESSES_INSIDE:
            return rows
        rows = np.flatnonzero(holds == wanted)
        return rng.choice(rows, min(len(rows), WITNESSES_INSIDE), replace=False)

    return [(side(holds, True), side(holds, False)) for holds in members.T]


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

    separation = _separation(
        features(values_in), features(values_out), inside[:, 0].max() / max(1, overall[:, 0].max())
    )
    strength = np.where(tight, np.sqrt(from_shift + from_spread), np.abs(effect))
    order = np.argsort(-strength, kind="stable")
    columns = (genes, direction, effect, mean_in, sd_in, mean_out, sd_out)
    return Profile(*(column[order] for column in columns), separation)  # type: ignore[call-arg, arg-type]


def _mean_and_sd(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, variance = mean_and_variance(sums)
    return mean, np.sqrt(variance * sums[:, 0] / np.maximum(sums[:, 0] - 1, 1))


def _separation(inside: np.ndarray, outside: np.ndarray, share: float) -> float:
    """The gap, in pooled SDs, between the two sides' scores on a diagonal linear discriminant."""
    if not len(outside) or not inside.shape[1]:
        return float("nan")

    def gap_and_variance(inside: np.ndarray, outside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gap = inside.mean(axis=0) - outside.mean(axis=0)
        within = share * inside.var(axis=0) + (1 - share) * outside.var(axis=0)
        return gap, np.maximum(within, (SD_FLOOR * gap) ** 2 + 1e-30)

    # A missing value takes the mean of all samples, which favours neither side.
    neutral = share * _observed_mean(inside) + (1 - share) * _observed_mean(outside)
    inside, outside = (np.where(np.isnan(side), neutral, side) for side in (inside, outside))
    gap, variance = gap_and_variance(inside, outside)
    weights = gap / variance
    gap, variance = gap_and_variance((inside * weights).sum(axis=1), (outside * weights).sum(axis=1))
    return float(gap / np.sqrt(variance))


def _observed_mean(values: np.ndarray) -> np.ndarray:
    return np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
