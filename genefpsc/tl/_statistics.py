"""Two-group tests, inside a bicluster against outside it. Arrays in, numbers out."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special  # scipy.stats takes half a second to load, which every run would wait for

Z_95 = float(special.ndtri(0.975))
_LOG_HAZARD_LIMIT = 20.0


class Comparison(NamedTuple):
    value_in: float
    value_out: float
    effect: float
    effect_low: float
    effect_high: float
    # P(a member is higher than a non-member) - P(lower): one scale, -1 to 1, for every kind of trait.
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
    """Benjamini and Hochberg's."""
    order, rates = np.argsort(p_values)[::-1], np.empty(len(p_values))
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
    reached = moments[surviving <= 0.5 + 1e-12]
    return reached[0] if len(reached) else np.nan


def compare_survival(time: np.ndarray, event: np.ndarray, inside: np.ndarray) -> Comparison:
    """The log-rank test, and Cox's hazard ratio with Wald's interval."""
    moments = np.unique(time[event])
    risk_in, events_in = _risk_table(time[inside], event[inside], moments)
    risk_out, events_out = _risk_table(time[~inside], event[~inside], moments)
    risk, events = risk_in + risk_out, events_in + events_out
    share = risk_in / risk
    variance = (events * share * (1 - share) * (risk - events) / np.maximum(risk - 1, 1)).sum()
    medians = _median_survival(time[inside], event[inside]), _median_survival(time[~inside], event[~inside])
    if variance == 0:
        return Comparison(*medians, np.nan, np.nan, np.nan, 0.0, 1.0)
    p_value = special.chdtrc(1, (events_in - events * share).sum() ** 2 / variance)
    log_ratio, error = _cox(risk_in, events_in, risk_out, events_out)
    ratio, low, high = np.exp(log_ratio + np.array([0, -Z_95, Z_95]) * error)
    if np.isinf(log_ratio):
        low = high = np.nan
    # Under proportional hazards a member has the event first with probability HR / (1 + HR).
    return Comparison(*medians, ratio, low, high, np.tanh(log_ratio / 2), p_value)


def _cox(
    risk_in: np.ndarray, events_in: np.ndarray, risk_out: np.ndarray, events_out: np.ndarray
) -> tuple[float, float]:
    """The log hazard ratio and its standard error, with Efron's handling of tied events."""
    events = events_in + events_out
    moment = np.repeat(np.arange(len(events)), events)
    gone = (np.arange(len(moment)) - (np.cumsum(events) - events)[moment]) / events[moment]
    left_in = risk_in[moment] - gone * events_in[moment]
    left_out = risk_out[moment] - gone * events_out[moment]

    def shares(log_ratio: float) -> np.ndarray:
        weighted = np.exp(log_ratio) * left_in
        return weighted / (weighted + left_out)

    def score(log_ratio: float) -> float:
        return events_in.sum() - shares(log_ratio).sum()

    if score(-_LOG_HAZARD_LIMIT) <= 0:
        return -np.inf, 0.0
    if score(_LOG_HAZARD_LIMIT) >= 0:
        return np.inf, 0.0
    from scipy.optimize import brentq

    log_ratio = brentq(score, -_LOG_HAZARD_LIMIT, _LOG_HAZARD_LIMIT)
    fitted = shares(log_ratio)
    return log_ratio, 1 / np.sqrt((fitted * (1 - fitted)).sum())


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
