"""Kaplan-Meier curves, with 95% bands and the numbers at risk."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..store.sample_traits import read_levels
from ..tl._statistics import kaplan_meier, survival_band

if TYPE_CHECKING:
    from anndata import AnnData


class Steps(NamedTuple):
    moments: np.ndarray
    surviving: np.ndarray
    low: np.ndarray
    high: np.ndarray
    is_censored: np.ndarray
    at_risk: list[int]  # at each tick


def time_ticks(end: float) -> np.ndarray:
    """Up to six round times from zero."""
    end = end or 1
    unit = 10 ** np.floor(np.log10(end / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10) if end / (unit * factor) < 6)
    return np.arange(0, end * 1.0001, step)


def once_a_subject(adata: AnnData, subject_key: str | None, rows: np.ndarray) -> np.ndarray:
    if not subject_key or subject_key not in adata.obs:
        return rows
    return rows[~read_levels(adata, subject_key).iloc[rows].duplicated()]


def steps(time: np.ndarray, event: np.ndarray, ticks: np.ndarray) -> Steps:
    moments, surviving = kaplan_meier(time, event)
    at_risk = [int((time >= tick).sum()) for tick in ticks]
    return Steps(moments, surviving, *survival_band(time, event), np.isin(moments, time[~event]), at_risk)
