"""Moderated t-tests of many genes, as limma makes them: voom for counts, and limma-trend for logarithms.

The methods are those of Smyth (2004), Law et al. (2014), and Robinson and Oshlack (2010).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ._linear import Fit, Sides, fit
from ._statistics import false_discovery_rates

_FEWEST_MEASURED = 3  # units on each side, or one odd value would make the best marker
# As in edgeR's filterByExpr, with half its usual count, since a rare type's sums are small.
_FEWEST_COUNTS, _FEWEST_IN_ALL, _LARGE_GROUP, _SHARE_OF_MORE = 5, 15, 10, 0.7


class Tests(NamedTuple):
    """For each gene, with NaN for those that were not tested."""

    log2_fold_change: np.ndarray
    t: np.ndarray
    p_value: np.ndarray
    p_unmoderated: np.ndarray


def guarded_rates(p_values: np.ndarray, p_unmoderated: np.ndarray) -> np.ndarray:
    """False discovery rates that also hold among a few donors.

    Moderation is too hopeful about the genes in which donors fall into two kinds. So a gene must also pass
    without it, or pass Benjamini and Yekutieli's rule, which is about nine times stricter.
    """
    rates = false_discovery_rates(p_values)
    strict = rates * (1 / np.arange(1, np.isfinite(p_values).sum() + 1)).sum()
    return np.asarray(np.clip(false_discovery_rates(p_unmoderated), rates, strict))


def compare_logs(values: np.ndarray, sides: Sides, covariates: np.ndarray) -> Tests:
    """`values` is units x genes, with NaN where a unit has no value."""
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    for side in (sides.inside, ~sides.inside):
        varies &= np.isfinite(values)[side].sum(axis=0) >= min(sides.fewest, _FEWEST_MEASURED)
    values = values if varies.all() else values[:, varies]
    found = fit(values, sides.inside, covariates, sides.blocks)
    return _moderated(found, varies, np.nanmean(values, axis=0))


def compare_counts(counts: np.ndarray, sides: Sides, covariates: np.ndarray) -> Tests:
    """`counts` is units x genes. A gene with NaN is not tested."""
    libraries = np.maximum(np.nansum(counts, axis=1, keepdims=True), 1)
    n_units = min(sides.fewest, _LARGE_GROUP + _SHARE_OF_MORE * (sides.fewest - _LARGE_GROUP))
    is_enough = counts >= _FEWEST_COUNTS * libraries / np.median(libraries)
    expressed = (is_enough.sum(axis=0) >= n_units) & (counts.sum(axis=0) >= _FEWEST_IN_ALL)
    counts = counts[:, expressed]
    log_sizes = np.log2(_effective_sizes(counts) + 1)[:, None]
    values = np.log2(counts + 0.5) - log_sizes
    found = fit(values, sides.inside, covariates, sides.blocks)
    if (varies := found.variance > 0).any():
        trend = _lowess((values.mean(axis=0) + log_sizes.mean())[varies], found.variance[varies] ** 0.25)
        weights = np.interp(values - found.residuals + log_sizes, *trend) ** -4
        found = fit(values, sides.inside, covariates, sides.blocks, weights)
    return _moderated(found, expressed, None)


def _effective_sizes(counts: np.ndarray) -> np.ndarray:
    """Each library's size, corrected by its trimmed mean of M-values against a typical one."""
    sizes, log_factors = np.maximum(counts.sum(axis=1), 1), np.zeros(len(counts))
    if not counts.size:
        return np.asarray(sizes)
    quartiles = np.quantile(counts, 0.75, axis=1) / sizes
    typical = np.abs(quartiles - quartiles.mean()).argmin()
    for unit, own in enumerate(counts):
        if not (shared := (own > 0) & (counts[typical] > 0)).any():
            continue
        pair, totals = counts[[unit, typical]][:, shared], sizes[[unit, typical], None]
        logs = np.log(pair / totals)
        ratios = logs[0] - logs[1]
        if (kept := _is_central(ratios, 0.3) & _is_central(logs.sum(axis=0), 0.05)).any():
            variances = np.maximum((1 / pair - 1 / totals).sum(axis=0), 1e-12)
            log_factors[unit] = np.average(ratios[kept], weights=1 / variances[kept])
    return np.asarray(sizes * np.exp(log_factors - log_factors.mean()))


def _is_central(values: np.ndarray, trimmed: float) -> np.ndarray:
    cut, ordered = int(len(values) * trimmed), np.sort(values)
    return np.asarray((values >= ordered[cut]) & (values <= ordered[-1 - cut]))


def _lowess(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of Cleveland's robust curve, in which each local line is fitted to half of the data."""
    places = np.linspace(x.min(), x.max(), 50)
    offsets = x - places[:, None]
    reach = np.quantile(np.abs(offsets), 0.5, axis=1, keepdims=True)
    nearness = (1 - np.minimum(np.abs(offsets) / (reach + 1e-9), 1) ** 3) ** 3 + 1e-12
    trust = np.ones(len(x))
    for _ in range(4):
        weights = nearness * trust
        weights /= weights.sum(axis=1, keepdims=True)
        centres = (weights * offsets).sum(axis=1)
        leverage = weights * (offsets - centres[:, None])
        slopes = leverage @ y / np.maximum((leverage * offsets).sum(axis=1), 1e-6)
        curve = np.maximum(weights @ y - slopes * centres, y.min())
        misses = np.abs(y - np.interp(x, places, curve))
        trust = (1 - np.minimum(misses / (6 * np.median(misses) + 1e-12), 1) ** 2) ** 2
    return places, curve


def _moderated(found: Fit, fitted: np.ndarray, levels: np.ndarray | None) -> Tests:
    """`fitted` is a mask of the genes in `found`. With their `levels`, the prior variance follows those."""
    tests, usable = np.full((4, len(fitted)), np.nan), np.isfinite(found.effect) & (found.df > 0)
    variance, df = found.variance[usable], found.df[usable]
    if (variance > 0).any():
        prior, prior_df = _prior(variance, df, None if levels is None else levels[usable])
        moderated = (df * variance + prior_df * prior) / (df + prior_df)
        effect, unscaled = found.effect[usable], found.unscaled[usable]
        t, t_alone = effect / np.sqrt(unscaled * [moderated, np.maximum(variance, 1e-300)])
        p_values = 2 * special.stdtr([np.minimum(df + prior_df, df.sum()), df], -np.abs([t, t_alone]))
        tests[:, np.flatnonzero(fitted)[usable]] = effect, t, *p_values
    return Tests(*tests)


def _prior(variance: np.ndarray, df: np.ndarray, levels: np.ndarray | None) -> tuple[np.ndarray, float]:
    """The scale and the degrees of freedom of the F distribution that the genes' variances follow."""
    from scipy.optimize import brentq

    floor = 1e-5 * np.median(variance[variance > 0])
    logs = np.log(np.maximum(variance, floor)) - special.digamma(df / 2) + np.log(df / 2)
    basis = np.ones((len(logs), 1)) if levels is None else _spline_basis(levels)
    centre = basis @ np.linalg.lstsq(basis, logs)[0]
    spread = ((logs - centre) ** 2).sum() / max(len(logs) - basis.shape[1], 1)
    excess = max(spread - special.polygamma(1, df / 2).mean(), 1e-6)
    half = brentq(lambda x: special.polygamma(1, x) - excess, 1e-4, 1e7)
    return np.exp(centre + special.digamma(half) - np.log(half)), 2 * half


def _spline_basis(levels: np.ndarray) -> np.ndarray:
    """Of natural cubic splines, or only a constant where the genes are too few for a curve."""
    from scipy.interpolate import CubicSpline

    knots = np.unique(np.quantile(levels, [0, 1 / 3, 2 / 3, 1]))
    if len(levels) < 30 or len(knots) < 2:
        return np.ones((len(levels), 1))
    return np.asarray(CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(levels))
