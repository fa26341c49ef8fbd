"""What sets each bicluster apart: its genes' effects and directions, its separation, its parent."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..kernels.threads import map_each
from ..matrix.blocks import ArrayMatrix
from ..matrix.columns import by_gene
from ..matrix.sums import mean_and_variance
from .design import NO_DESIGN, Design
from .labels import indicator, less_level_means
from .measures import SD_FLOOR, holds, layer_units, pooled_variance, separation_of
from .result import TYPE, Assignment, Bicluster

NO_PARENT = -1
FAR_SIDE = 0.1  # of the other samples lie beyond a tight group, seen from their own mean
# Means and SDs are exact, and of the values as they are. Only the separation, the far side and effects
# with batches or covariates taken out use a selection of samples.
WITNESSES_OVERALL = 700
WITNESSES_INSIDE = 70
RELATIVES = 4  # one in so many of the other samples, those most like a type, are its relatives
THREADS_FROM = 150_000  # values of a bicluster


class Profile(NamedTuple):
    """A bicluster's genes, strongest first."""

    genes: np.ndarray
    direction: np.ndarray
    effect: np.ndarray
    mean_in: np.ndarray
    sd_in: np.ndarray
    mean_out: np.ndarray
    sd_out: np.ndarray
    strength: np.ndarray  # the size of its effect, or for a tight gene the like of it
    separation: float


def describe(
    matrix: ArrayMatrix,
    assignment: Assignment,
    biclusters: Sequence[Bicluster],
    inside: Sequence[np.ndarray],
    overall: np.ndarray,
    design: Design = NO_DESIGN,
    layers: np.ndarray | None = None,
) -> list[Profile]:
    """`inside` and `overall` hold (observed, sum, sum of squares) for a bicluster's and for all genes."""
    if not biclusters:
        return []
    witnesses, genes = _witnesses(assignment.members), [np.asarray(own.genes, np.intp) for own in biclusters]
    rows = np.unique(np.concatenate([side for sides in witnesses for side in sides]))
    columns = np.unique(np.concatenate(genes))
    block = by_gene(matrix.take(rows), columns, matrix.n_jobs)
    units = np.ones(overall.shape[1]) if layers is None else layer_units(_mean_and_sd(overall)[1], layers)

    def profile(number: int) -> Profile:
        own, sums, (rows_in, rows_out) = genes[number], inside[number], witnesses[number]
        both, total = np.searchsorted(rows, np.concatenate([rows_in, rows_out])), overall[:, own]
        values, is_inside = (
            block[np.searchsorted(columns, own)].take(both, axis=1),
            np.arange(len(both)) < len(rows_in),
        )
        (mean_in, sd_in), (mean_out, sd_out) = _mean_and_sd(sums), _mean_and_sd(total - sums)
        if design.takes_out:
            known = design.of(rows[both])
            batches = known.batch_numbers(len(both))
            if known.covariates is not None:
                values = _without_trends(values, known.covariates, 2 * batches + is_inside)
            values = _within_batches(values, is_inside, batches)
            others = _sums(values[:, len(rows_in) :], total[0] - sums[0])
            sums = _sums(values[:, : len(rows_in)], sums[0])
            total = sums + others
        found = _profile(own, sums, total, values, len(rows_in), biclusters[number].may_be_tight)
        merit = found.strength
        if biclusters[number].role == TYPE and "tight" not in found.direction:
            nearest = np.argsort(-assignment.scores[rows_out, number])[: -(-len(rows_out) // RELATIVES)]
            merit = _marking(found, values[:, len(rows_in) + nearest], units[own])
        return _ordered(found._replace(mean_in=mean_in, sd_in=sd_in, mean_out=mean_out, sd_out=sd_out), merit)

    # With few values, threads would only wait for the interpreter.
    is_large = len(rows) * np.mean([len(own) for own in genes]) > THREADS_FROM
    return map_each(profile, range(len(genes)), matrix.n_jobs if is_large else 1)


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

    return [(side(held, True), side(held, False)) for held in np.ascontiguousarray(members.T)]


def _without_trends(values: np.ndarray, covariates: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Genes x samples, less the covariates' slopes in a regression within the `cells` of samples."""
    within = less_level_means(covariates, indicator(cells, cells.max() + 1))
    slopes = np.nan_to_num(values - _means(values)[0][:, None]) @ within
    # The ridge keeps a covariate that is constant in each cell from taking anything.
    slopes = slopes @ np.linalg.inv(within.T @ within + 1e-3 * np.eye(within.shape[1]))
    return np.asarray(values - slopes @ covariates.T, np.float32)


def _within_batches(values: np.ndarray, inside: np.ndarray, batches: np.ndarray) -> np.ndarray:
    """Genes x samples, less each batch's intercept in a regression on batch and side.

    The sides' means then differ by the weighted mean of their differences within batches. Where no
    batch has both sides, there is no such difference, and the values stay as they are.
    """
    batch = np.unique(batches, return_inverse=True)[1]
    shape, known = (2 * (batch.max() + 1), len(batch)), ~np.isnan(values)
    held = sp.csc_matrix((np.ones(len(batch)), 2 * batch + inside, np.arange(len(batch) + 1)), shape)
    is_whole = known.all()
    # Batches x (outside, inside) x genes.
    sums = (held @ (values if is_whole else np.where(known, values, 0)).T).reshape(shape[0] // 2, 2, -1)
    counts = (held @ (known[:1] if is_whole else known).T).reshape(shape[0] // 2, 2, -1)
    sizes = counts.sum(axis=1)
    means, shares = sums.sum(axis=1) / np.maximum(sizes, 1), counts[:, 1] / np.maximum(sizes, 1)
    information = (counts[:, 0] * shares).sum(axis=0)
    intercepts = means - shares * (sums[:, 1] - counts[:, 1] * means).sum(axis=0) / np.maximum(
        information, 1e-9
    )
    intercepts -= (sizes * intercepts).sum(axis=0) / np.maximum(sizes.sum(axis=0), 1)
    return values - (intercepts * (information > 1e-9)).T.astype(np.float32).take(batch, axis=1)


def _sums(values: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """The sums that `observed` values like these would have."""
    mean, variance = _moments(values)
    return observed * np.array([np.ones(len(mean)), mean, variance + mean**2])


def _profile(
    genes: np.ndarray,
    inside: np.ndarray,
    overall: np.ndarray,
    values: np.ndarray,
    n_inside: int,
    may_be_tight: bool,
) -> Profile:
    """`values` is its genes x some samples, those inside first."""
    outside = overall - inside
    (mean_in, sd_in), (mean_out, sd_out) = _mean_and_sd(inside), _mean_and_sd(outside)
    mean, sd = _mean_and_sd(overall)
    floor = np.maximum(SD_FLOOR * sd, 1e-7 * np.abs(mean) + 1e-30)
    spread_in, spread_out = np.maximum(sd_in, floor), np.maximum(sd_out, floor)
    freedom_in, freedom_out = np.maximum(inside[0] - 1, 0), np.maximum(outside[0] - 1, 0)
    pooled = np.sqrt(
        (freedom_in * sd_in**2 + freedom_out * sd_out**2) / np.maximum(freedom_in + freedom_out, 1)
    )
    shift = mean_in - mean_out
    effect = shift / np.maximum(pooled, floor)

    # Twice the two terms of the Kullback-Leibler divergence between the Gaussians.
    ratio = np.minimum(spread_in / spread_out, 1) ** 2
    from_shift, from_spread = (shift / spread_out) ** 2, ratio - 1 - np.log(ratio)
    # A gene that is off inside and on in some other samples is narrow too, but is better called down.
    narrow = np.flatnonzero(from_spread > from_shift)
    beyond = (values[narrow, n_inside:] - mean_in[narrow, None].astype(np.float32)) * np.where(
        shift[narrow, None] < 0, -1, 1
    ).astype(np.float32)
    far = (beyond > spread_in[narrow, None].astype(np.float32)).sum(axis=1, dtype=np.int32)
    tight = ~(np.abs(shift) > 0)
    tight[narrow] |= far >= FAR_SIDE * (beyond.shape[1] - np.isnan(beyond).sum(axis=1, dtype=np.int32))
    tight &= may_be_tight
    direction = np.where(tight, "tight", np.where(shift > 0, "up", "down"))

    with np.errstate(over="ignore"):
        features = values - mean_in[:, None].astype(np.float32)
        features *= (1 / spread_in[:, None]).astype(np.float32)
    features[tight] = np.log1p(features[tight] ** 2)
    apart = _separation(features, n_inside, inside[0].max() / max(1, overall[0].max()))
    strength = np.where(tight, np.sqrt(from_shift + from_spread), np.abs(effect))
    return Profile(genes, direction, effect, mean_in, sd_in, mean_out, sd_out, strength, apart)


def _marking(found: Profile, relatives: np.ndarray, units: np.ndarray) -> np.ndarray:
    """A type is told by what it has: genes that are raised, by much, and above its relatives too."""
    rise, lead = found.mean_in - found.mean_out, found.mean_in - _means(relatives)[0]
    return np.where(
        rise > 0, found.strength * (rise + np.maximum(lead, 0)) / units, -1 / (1 + found.strength)
    )


def _ordered(found: Profile, merit: np.ndarray) -> Profile:
    order = np.argsort(-merit, kind="stable")
    return Profile._make([*(column[order] for column in found[:-1]), found.separation])


def _mean_and_sd(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean, variance = mean_and_variance(sums)
    return mean, np.sqrt(variance * sums[0] / np.maximum(sums[0] - 1, 1))


def _separation(features: np.ndarray, n_inside: int, share: float) -> float:
    """The gap, in pooled SDs, between the two sides' scores on a diagonal linear discriminant."""
    if n_inside == features.shape[1] or not len(features):
        return float("nan")
    if (missing := np.isnan(features)).any():
        # A missing value takes the mean of all samples, which favours neither side.
        neutral = (
            share * _moments(features[:, :n_inside])[0] + (1 - share) * _moments(features[:, n_inside:])[0]
        )
        features = np.where(missing, neutral[:, None].astype(np.float32), features)
    (mean_in, variance_in), (mean_out, variance_out) = (
        _moments(features[:, :n_inside]),
        _moments(features[:, n_inside:]),
    )
    gap = mean_in - mean_out
    weights = (gap / pooled_variance(gap, variance_in, variance_out, share)).astype(np.float32)
    return separation_of(weights @ features, np.arange(features.shape[1]) < n_inside, share)


def _means(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean and count, without its missing values."""
    count, total = np.full(len(values), values.shape[1]), values.sum(axis=1)
    if np.isnan(total).any():
        count, total = count - np.isnan(values).sum(axis=1), np.nansum(values, axis=1)
    return total.astype(float) / np.maximum(count, 1), count


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's mean and variance, without its missing values."""
    mean, count = _means(values)
    deviations = values - mean[:, None].astype(np.float32)
    if (count < values.shape[1]).any():
        deviations = np.where(np.isnan(deviations), 0, deviations)
    return mean, np.vecdot(deviations, deviations).astype(float) / np.maximum(count, 1)
