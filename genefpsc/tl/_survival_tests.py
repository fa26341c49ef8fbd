"""Tests of survival: for each bicluster, and over a set of groups. Each subject counts once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy import special

from . import _statistics
from ._cox import FollowUp
from ._linear import adding
from ._study import CONFOUNDED, TOO_FEW, Study
from ._trait_tests import Row, Tested, plain_row, untested, with_both_sides

_FEWEST_SUBJECTS = 6


def survival_rows(
    biclusters: Sequence[Tested], time: np.ndarray, event: np.ndarray, study: Study
) -> Iterator[Row]:
    known = np.flatnonzero(~np.isnan(time) & study.is_complete)
    time, event, averaging = _by_subject(time[known], event[known], study.subjects[known])
    covariates = _independent(averaging @ study.covariates[known])
    if study.has_repeats:
        biclusters = [_of_subjects(own.among(known), averaging) for own in biclusters if len(known)]
    for own in with_both_sides(biclusters, np.arange(len(time)) if study.has_repeats else known):
        result = _statistics.compare_survival(time, event, own.inside)
        trend = None if own.score is None else _statistics.survival_trend(time, event, own.score)
        row = plain_row(own, "survival", result, trend, np.nan) | {"n_subjects": len(time)}
        if covariates.size and event.any():
            row |= _adjusted(own, time, event, covariates, row["p_value"])
        yield row | untested(TOO_FEW) if study.has_repeats and len(time) < _FEWEST_SUBJECTS else row


def _by_subject(
    time: np.ndarray, event: np.ndarray, subjects: np.ndarray
) -> tuple[np.ndarray, np.ndarray, sp.csr_matrix]:
    """Each subject's time and event, and the matrix that averages its samples."""
    codes = pd.factorize(subjects)[0]
    _, firsts, sizes = np.unique(codes, return_index=True, return_counts=True)
    if (differs := (time != time[firsts][codes]) | (event != event[firsts][codes])).any():
        raise ValueError(
            f"The samples of one subject differ in their survival time or event, in "
            f"{len(set(codes[differs]))} of {len(firsts)} subjects. Give each subject one follow-up, or keep "
            "one sample of each."
        )
    return time[firsts], event[firsts], adding(codes).multiply(1 / sizes[:, None]).tocsr()


def _of_subjects(own: Tested, averaging: sp.csr_matrix) -> Tested:
    """Unless each subject is wholly in or out, its share or mean score is tested."""
    means = (averaging @ own.values).round(9)
    return Tested(own.rank, means > means.mean(), None if np.isin(means, [0, 1]).all() else means)


def _independent(terms: np.ndarray) -> np.ndarray:
    """Without those that are constant, or follow from the ones before."""
    kept = np.ones((len(terms), 1))
    for term in terms.T if len(terms) else ():
        if np.linalg.norm(term - kept @ np.linalg.lstsq(kept, term)[0]) > 1e-6 * np.linalg.norm(term):
            kept = np.column_stack([kept, term])
    return kept[:, 1:]


def _adjusted(
    own: Tested, time: np.ndarray, event: np.ndarray, covariates: np.ndarray, unadjusted: float
) -> Row:
    """Cox regression, with Wald's test as `coxph` prints it."""
    design = _independent(
        np.column_stack([covariates, own.values / (1 if own.score is None else own.values.std())])
    )
    if design.shape == covariates.shape:
        return untested(CONFOUNDED)
    follow_up = FollowUp(time, event)
    found = follow_up.fit(design)
    log_ratio, error = found.log_ratios[-1], found.errors[-1]
    if np.isinf(log_ratio):  # Wald's test fails where the events are wholly separated
        statistic = 2 * max(found.log_likelihood - follow_up.fit(covariates).log_likelihood, 0)
    else:
        statistic = (log_ratio / error) ** 2 if error else 0.0
    p_value = special.chdtrc(1, statistic)
    if (
        own.score is None
        and event.sum() * min(own.inside.mean(), 1 - own.inside.mean()) < _statistics.FEW_EVENTS
    ):
        p_value = max(p_value, unadjusted)
    return _statistics.Trend(*_statistics.hazard_ratio(log_ratio, error), p_value)._asdict() | {"test": "Cox"}


def compare_curves(
    time: np.ndarray,
    event: np.ndarray,
    codes: np.ndarray,
    subjects: np.ndarray | None = None,
    covariates: np.ndarray | None = None,
) -> tuple[str, float]:
    """One test of whether any of the groups differ, and its name. No value may be missing.

    It is the log-rank test, or the likelihood ratio of a Cox regression if there are covariates or if
    subjects have samples in several groups.
    """
    time, event, averaging = _by_subject(time, event, np.arange(len(time)) if subjects is None else subjects)
    shares = (averaging @ adding(pd.factorize(codes)[0]).T).toarray().round(9)
    given = _independent(np.empty((len(time), 0)) if covariates is None else averaging @ covariates)
    if len(time) < min(_FEWEST_SUBJECTS, len(codes)):
        return untested(TOO_FEW)["test"], np.nan
    if not event.any() or (not given.size and np.isin(shares, [0, 1]).all()):
        return "log-rank", _statistics.log_rank(time, event, shares.T == 1)
    design, follow_up = _independent(np.column_stack([given, shares])), FollowUp(time, event)
    df = design.shape[1] - given.shape[1]
    if not df or (subjects is not None and event.sum() < 2 * df):
        return untested(TOO_FEW if df else CONFOUNDED)["test"], np.nan
    gain = follow_up.fit(design).log_likelihood - follow_up.fit(given).log_likelihood
    return "Cox", float(special.chdtrc(df, 2 * max(gain, 0)))
