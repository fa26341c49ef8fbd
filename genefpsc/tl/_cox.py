"""Cox regression with Efron's handling of tied events, as R's `coxph` fits it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

_MOST_STEPS = 40
_UNBOUNDED = 12.0  # a log hazard ratio per SD from which the likelihood is taken to rise for ever


class Fit(NamedTuple):
    log_ratios: np.ndarray  # infinite where the events are wholly separated
    errors: np.ndarray
    log_likelihood: float


class FollowUp:
    """Times and events, in the order in which sums over those at risk are running sums."""

    def __init__(self, time: np.ndarray, event: np.ndarray) -> None:
        self._order = np.argsort(-time, kind="stable")
        time, self._events = time[self._order], np.flatnonzero(event[self._order])
        self._at_risk = np.searchsorted(-time, -time[self._events], side="right") - 1
        _, self._firsts, self._moment, tied = np.unique(
            self._at_risk, return_index=True, return_inverse=True, return_counts=True
        )
        self._gone = (np.arange(len(self._events)) - self._firsts[self._moment]) / tied[self._moment]

    def fit(self, design: np.ndarray) -> Fit:
        """`design` is samples x terms, each of which must vary."""
        spread = design.std(axis=0)
        x, beta = ((design - design.mean(axis=0)) / spread)[self._order], np.zeros(design.shape[1])
        likelihood, slope, information = self._derivatives(x, beta)
        step = np.linalg.pinv(information) @ slope
        for _ in range(_MOST_STEPS):
            if np.abs(step).max(initial=0) < 1e-9:
                break
            step /= max(1, np.abs(step).max() / 2)
            tried = self._derivatives(x, beta + step)
            if tried[0] < likelihood - 1e-12:
                step /= 2
                continue
            beta, (likelihood, slope, information) = beta + step, tried
            step = np.linalg.pinv(information) @ slope
        errors = np.sqrt(np.abs(np.linalg.pinv(information, rcond=0).diagonal()))
        is_unbounded = (np.abs(beta) > _UNBOUNDED) | (errors > 1e3)
        return Fit(
            np.where(is_unbounded, np.copysign(np.inf, beta), beta / spread), errors / spread, likelihood
        )

    def score_test(self, values: np.ndarray) -> float:
        """The chi-square for one term at no effect, or NaN if no event tells of it."""
        _, slope, information = self._derivatives((values - values.mean())[self._order, None], np.zeros(1))
        return float(slope[0] ** 2 / information[0, 0]) if information[0, 0] > 1e-12 else np.nan

    def _derivatives(self, x: np.ndarray, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log partial likelihood, its gradient and the information."""
        risk = x @ beta
        risk -= risk.max()
        weights = np.exp(np.maximum(risk, -500))
        total = self._left(weights[:, None])
        means = self._left(weights[:, None] * x) / total
        squares = (
            self._left((weights[:, None, None] * x[:, :, None] * x[:, None]).reshape(len(x), len(beta) ** 2))
            / total
        )
        information = squares.sum(axis=0).reshape(len(beta), len(beta)) - means.T @ means
        likelihood = risk[self._events].sum() - np.log(total).sum()
        return float(likelihood), (x[self._events] - means).sum(axis=0), information

    def _left(self, values: np.ndarray) -> np.ndarray:
        """For each event, the sum over those at risk, less its share of the events that tie with it."""
        if not len(self._events):
            return values[:0]
        tied = np.add.reduceat(values[self._events], self._firsts)[self._moment]
        return np.asarray(np.cumsum(values, axis=0)[self._at_risk] - self._gone[:, None] * tied)
