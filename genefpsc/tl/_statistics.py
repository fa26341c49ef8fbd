"""Tests of a trait against a bicluster's members or its score. Arrays in, numbers out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special  # scipy.stats takes half a second to load, which every run would wait for

from ._cox import FollowUp

Z_95 = float(special.ndtri(0.975))
FEW_EVENTS = 5  # expected on a side, below which the log-rank's chi-square is not trusted


class Comparison(NamedTuple):
    value_in: float
    value_out: float
    effect: float
    effect_low: float
    effect_high: float
    # P(a member is higher than a non-member) - P(lower): one scale, -1 to 1, for every kind of trait.
    strength: float
    p_value: float


class Trend(NamedTuple):
    """What a test of the score gives in place of the same fields of a `Comparison`."""

    effect: float
    effect_low: float
    effect_high: float
    strength: float
    p_value: float


def _log_hypergeometric(total: int, marked: int, drawn: int) -> tuple[int, np.ndarray]:
    """The smallest possible overlap, and the log-probability of it and of each larger one."""
    overlap = np.arange(max(0, marked + drawn - total), min(marked, drawn) + 1)
    cells = (overlap, marked - overlap, drawn - overlap, total - marked - drawn + overlap)
    weights = -sum(special.gammaln(cell + 1) for cell in cells)
    return int(overlap[0]), weights - np.logaddexp.reduce(weights)


def compare_shares(hits_in: int, n_in: int, hits_out: int, n_out: int) -> Comparison:
    """Fisher's two-sided exact test, and the odds ratio with Woolf's interval."""
    # scipy's fisher_exact takes milliseconds a table, and an atlas has many thousands of tables.
    first, log_pmf = _log_hypergeometric(n_in + n_out, hits_in + hits_out, n_in)
    p_value = np.exp(log_pmf[log_pmf <= log_pmf[hits_in - first] + 1e-7]).sum()
    cells = np.array([hits_in, n_in - hits_in, hits_out, n_out - hits_out], dtype=float)
    if not cells.all():
        cells += 0.5
    ratio = cells[0] * cells[3] / (cells[1] * cells[2])
    margin = np.exp(Z_95 * np.sqrt((1 / cells).sum()))
    inside, outside = hits_in / n_in, hits_out / n_out
    return Comparison(
        inside, outside, ratio, ratio / margin, ratio * margin, inside - outside, min(p_value, 1)
    )


def compare_values(values: np.ndarray, inside: np.ndarray) -> Comparison:
    """The two-sided Mann-Whitney test, and the AUC with DeLong's interval."""
    members, others = np.sort(values[inside]), np.sort(values[~inside])
    beats, beaten = _placements(members, others), _placements(others, members)
    auc = beats.mean()
    margin = np.nan
    if min(len(members), len(others)) > 1:
        margin = Z_95 * np.sqrt(beats.var(ddof=1) / len(members) + beaten.var(ddof=1) / len(others))
    low, high = np.clip([auc - margin, auc + margin], 0, 1)
    p_value = _mann_whitney(members, others, auc)
    return Comparison(np.median(members), np.median(others), auc, low, high, 2 * auc - 1, p_value)


def level_trends(score: np.ndarray, codes: np.ndarray) -> list[Trend]:
    """For each level, the Mann-Whitney test of its scores against the others', with Hanley's interval.

    One ranking serves all levels, since an atlas has millions of samples and hundreds of levels.
    """
    n, sizes, placed = len(score), np.bincount(codes).astype(float), ranks(score)
    pairs = sizes * (n - sizes)
    auc = np.clip((np.bincount(codes, placed) * n - sizes**2 / 2) / pairs, 0, 1)
    variance = pairs * n**2 * placed.var() / (n - 1)
    p_values = np.minimum(2 * special.ndtr((0.5 - np.abs(auc - 0.5) * pairs) / np.sqrt(variance)), 1)
    excess = (sizes - 1) * (1 - auc) / (2 - auc) + (n - sizes - 1) * auc / (1 + auc)
    margins = Z_95 * np.sqrt(auc * (1 - auc) * (1 + excess) / pairs)
    lows, highs = np.clip([auc - margins, auc + margins], 0, 1)
    return [Trend(*own) for own in zip(auc, lows, highs, 2 * auc - 1, p_values, strict=True)]


def _mann_whitney(members: np.ndarray, others: np.ndarray, auc: float) -> float:
    """Exact for a tiny group without ties. Otherwise normal, corrected for ties and continuity."""
    ties = np.unique(np.concatenate([members, others]), return_counts=True)[1].astype(float)
    n, pairs = ties.sum(), len(members) * len(others)
    if min(len(members), len(others)) <= 8 and n <= 200 and ties.max() == 1:
        return _exact_mann_whitney(len(members), len(others), round(min(auc, 1 - auc) * pairs))
    variance = pairs / 12 * (n + 1 - (ties**3 - ties).sum() / (n * (n - 1)))
    return min(2 * special.ndtr((0.5 - abs(auc - 0.5) * pairs) / np.sqrt(variance)), 1) if variance else 1.0


def _exact_mann_whitney(n_in: int, n_out: int, statistic: int) -> float:
    """The number of orderings with each value of U is a coefficient of the Gaussian binomial."""
    few, many = sorted((n_in, n_out))
    counts = np.zeros(statistic + 1, np.int64)
    counts[0] = 1
    for i in range(1, few + 1):  # times (1 - q^(many + i)) / (1 - q^i)
        counts[many + i :] -= counts[: -(many + i)].copy()
        for start in range(i):
            counts[start::i] = counts[start::i].cumsum()
    return min(2 * counts.sum() / math.comb(n_in + n_out, few), 1)


def false_discovery_rates(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's. NaN is no test."""
    tested = np.flatnonzero(~np.isnan(p_values))
    order, rates = tested[np.argsort(p_values[tested])[::-1]], np.full(len(p_values), np.nan)
    rates[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return rates


def _placements(values: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """For each value, the share of `ordered` below it, with ties counted as half."""
    below = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return below / (2 * len(ordered))


def _risk_table(time: np.ndarray, event: np.ndarray, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers at risk, and of events, at each of the sorted `moments`."""
    at_risk = len(time) - np.searchsorted(np.sort(time), moments)
    events = np.bincount(np.searchsorted(moments, time[event]), minlength=len(moments))
    return at_risk.astype(float), events


def kaplan_meier(time: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct times, and the share that survives beyond each."""
    moments = np.unique(time)
    at_risk, events = _risk_table(time, event, moments)
    return moments, np.cumprod(1 - events / at_risk)


def survival_band(time: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 95% limits at each distinct time: Greenwood's variance on the log-log scale, within 0 and 1."""
    moments, surviving = kaplan_meier(time, event)
    at_risk, events = _risk_table(time, event, moments)
    variance = np.cumsum(events / (at_risk * np.maximum(at_risk - events, 1)))
    logs = -np.log(np.where((surviving > 0) & (surviving < 1), surviving, 0.5))
    margin = np.exp(Z_95 * np.sqrt(variance) / logs)
    return surviving**margin, surviving ** (1 / margin)


def _median_survival(time: np.ndarray, event: np.ndarray) -> float:
    moments, surviving = kaplan_meier(time, event)
    reached, passed = moments[surviving <= 0.5 + 1e-9], moments[surviving < 0.5 - 1e-9]
    if not len(reached):
        return np.nan
    # Where the curve rests at one half, R's survfit takes the middle of that stretch.
    return (reached[0] + passed[0]) / 2 if len(passed) else reached[0]


def _log_rank_parts(time: np.ndarray, event: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, ...]:
    """The observed and expected events of each mask in `groups`, and the covariance of their difference."""
    moments = np.unique(time[event])
    risks, observed = np.array([_risk_table(time[own], event[own], moments) for own in groups]).swapaxes(0, 1)
    risk, events = _risk_table(time, event, moments)
    shares, spread = risks / risk, events * (risk - events) / np.maximum(risk - 1, 1)
    return observed.sum(axis=1), shares @ events, np.diag(shares @ spread) - (shares * spread) @ shares.T


def log_rank(time: np.ndarray, event: np.ndarray, groups: np.ndarray) -> float:
    """The p-value over several groups, each a mask of the samples, as R's `survdiff` gives it."""
    observed, expected, covariance = _log_rank_parts(time, event, groups)
    variances, axes = np.linalg.eigh(covariance)
    kept = variances > 1e-9
    statistic = (((observed - expected) @ axes[:, kept]) ** 2 / variances[kept]).sum()
    return float(special.chdtrc(kept.sum(), statistic)) if kept.any() else 1.0


def compare_survival(time: np.ndarray, event: np.ndarray, inside: np.ndarray) -> Comparison:
    """The log-rank test, and Cox's hazard ratio with Wald's interval."""
    observed, expected, covariance = _log_rank_parts(time, event, np.array([inside, ~inside]))
    medians = _median_survival(time[inside], event[inside]), _median_survival(time[~inside], event[~inside])
    if covariance[0, 0] < 1e-12:
        return Comparison(*medians, np.nan, np.nan, np.nan, 0.0, 1.0)
    p_value = special.chdtrc(1, (observed[0] - expected[0]) ** 2 / covariance[0, 0])
    if expected.min() < FEW_EVENTS:
        p_value = max(p_value, _shuffled_p(time, event, inside))
    return Comparison(*medians, *_hazard_ratio(time, event, inside), p_value)


def survival_trend(time: np.ndarray, event: np.ndarray, score: np.ndarray) -> Trend:
    """Cox's score test, and the hazard ratio for one SD more of the score."""
    score = score / score.std()
    statistic = FollowUp(time, event).score_test(score)
    if np.isnan(statistic):
        return Trend(np.nan, np.nan, np.nan, 0.0, 1.0)
    p_value = max(special.chdtrc(1, statistic), _shuffled_p(time, event, score))
    return Trend(*_hazard_ratio(time, event, score), p_value)


def _shuffled_p(time: np.ndarray, event: np.ndarray, values: np.ndarray) -> float:
    """How often shuffled follow-up would give such a log-rank statistic, by a saddlepoint (Bi et al. 2020).

    The chi-square is far too small where a few early events, or a few extreme scores, decide.
    """
    from scipy.optimize import brentq

    moments = np.unique(time[event])
    risk, events = _risk_table(time, event, moments)
    residuals = event - np.append(0, np.cumsum(events / risk))[np.searchsorted(moments, time, side="right")]
    values = values - values.mean()
    observed = abs(values @ residuals)
    if observed <= 1.5 * np.linalg.norm(values) * residuals.std():  # both agree near the centre
        return 0.0
    (values, counts), (residuals, shares) = _binned(values), _binned(residuals)
    products = np.outer(values, residuals)

    def tilted(slope: float) -> tuple[float, float, float]:
        """The cumulant generating function of the statistic, and its first two derivatives."""
        logs = slope * products + np.log(shares / len(time))
        totals = special.logsumexp(logs, axis=1)
        weights = np.exp(logs - totals[:, None])
        means = (weights * products).sum(axis=1)
        return counts @ totals, counts @ means, counts @ ((weights * products**2).sum(axis=1) - means**2)

    tails, limit = 0.0, 50 / np.abs(products).max()
    for target in (observed, -observed):
        end = np.copysign(limit, target)
        if abs(tilted(end)[1]) <= observed:  # beyond what any shuffle gives
            continue
        slope = brentq(lambda own, target=target: tilted(own)[1] - target, 0, end)
        cumulant, _, variance = tilted(slope)
        w, v = np.sqrt(2 * (slope * target - cumulant)), abs(slope) * np.sqrt(variance)
        tails += special.ndtr(-w - np.log(v / w) / w)
    return min(float(tails), 1.0)


def _binned(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Means and counts in narrow bins, so that the cost does not grow with the square of the samples."""
    bins = np.unique(np.round(100 * values / np.ptp(values)), return_inverse=True)[1]
    return np.bincount(bins, values) / np.bincount(bins), np.bincount(bins)


def _hazard_ratio(
    time: np.ndarray, event: np.ndarray, values: np.ndarray
) -> tuple[float, float, float, float]:
    (log_ratio,), (error,), _ = FollowUp(time, event).fit(values[:, None].astype(float))
    return hazard_ratio(log_ratio, error)


def hazard_ratio(log_ratio: float, error: float) -> tuple[float, float, float, float]:
    """With Wald's interval and the strength."""
    low, high = (
        (np.nan, np.nan) if np.isinf(log_ratio) else np.exp(log_ratio + np.array([-Z_95, Z_95]) * error)
    )
    # Under proportional hazards a member has the event first with probability HR / (1 + HR).
    return np.exp(log_ratio), low, high, np.tanh(log_ratio / 2)


def ranks(values: np.ndarray) -> np.ndarray:
    """From 0 to 1. Ties share theirs."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[places] / len(values))


def correlate(first: np.ndarray, second: np.ndarray) -> Trend:
    """Spearman's correlation from two sets of `ranks`, with its t-test and Fieller's interval."""
    n, rho = len(first), float(np.clip(np.corrcoef(first, second)[0, 1], -1 + 1e-15, 1 - 1e-15))
    margin = Z_95 * np.sqrt(1.06 / (n - 3)) if n > 3 else np.nan
    p_value = special.betainc((n - 2) / 2, 0.5, 1 - rho**2) if n > 2 else 1.0
    # The t-test takes a perfect order of a few samples for impossible.
    p_value = max(p_value, 2 * np.exp(-special.gammaln(n + 1)))
    return Trend(rho, np.tanh(np.arctanh(rho) - margin), np.tanh(np.arctanh(rho) + margin), rho, p_value)


def explained_by_levels(hits: np.ndarray, sizes: np.ndarray) -> float:
    """Adjusted R² of membership on a categorical trait, from each level's members and size."""
    n, share = sizes.sum(), hits.sum() / sizes.sum()
    if n <= len(sizes):
        return 0.0
    residual = (hits * (1 - hits / sizes)).sum() / (n - len(sizes))
    return max(0.0, 1 - residual / (n * share * (1 - share) / (n - 1)))


def explained_by_cut(ordered: np.ndarray, inside: np.ndarray) -> float:
    """R² of membership on the best single cut of a numeric trait, whose values are sorted."""
    n, n_in = len(ordered), float(inside.sum())
    below = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    excess = np.cumsum(inside)[below - 1] * float(n) - below * n_in
    return (excess**2 / (n_in * (n - n_in) * below * (n - below))).max()
