"""The time slots of each day, and the AnnData object that they make."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData

from ..common.log import logger
from ..common.text import counted
from ._timestamps import DAY, clock_seconds

Days: TypeAlias = Literal["weekdays", "weekends", "all"]

_WEEKDAYS = {"weekdays": range(5), "weekends": range(5, 7), "all": range(7)}
_WEEKDAY_OF_EPOCH = 3


def time_of_day(name: str, text: str) -> float:
    seconds = clock_seconds(text) if isinstance(text, str) else np.nan
    if np.isnan(seconds) or seconds % 60:
        raise ValueError(f'{name} must be a time of day such as "09:00", not {text!r}.')
    return seconds


@dataclass(frozen=True)
class Grid:
    edges: np.ndarray  # of one day's slots, in seconds since midnight
    days: Days

    @classmethod
    def checked(cls, slot_minutes: int, start: str, end: str, days: Days) -> Self:
        first, last = time_of_day("start", start), time_of_day("end", end)
        if first >= last:
            raise ValueError(
                f'start={start!r} must come before end={end!r}. A whole day is "00:00" to "24:00".'
            )
        if not isinstance(slot_minutes, Integral) or slot_minutes < 1 or (last - first) % (60 * slot_minutes):
            raise ValueError(
                f"slot_minutes={slot_minutes!r} must be a whole number that divides {start}-{end}."
            )
        if days not in _WEEKDAYS:
            raise ValueError(f'days must be "weekdays", "weekends" or "all", not {days!r}.')
        return cls(np.arange(first, last + 1, 60 * slot_minutes), days)

    def midnights(self, seconds: np.ndarray) -> np.ndarray:
        """The wanted days among those on which these times fall."""
        numbers = np.unique(seconds // DAY)
        wanted = numbers[np.isin((numbers + _WEEKDAY_OF_EPOCH) % 7, _WEEKDAYS[self.days])]
        if not len(wanted):
            raise ValueError(f'The log has no data on {self.days}. Pass days="all", or check dayfirst.')
        return wanted * DAY

    def to_anndata(
        self, occupancy: np.ndarray, obs: pd.DataFrame, midnights: np.ndarray, *, average_days: bool
    ) -> AnnData:
        """`occupancy` is locations x days x slots."""
        times = [f"{int(edge // 3600):02}:{int(edge % 3600 // 60):02}" for edge in self.edges[:-1]]
        if average_days:
            values = np.ma.masked_invalid(occupancy).mean(axis=1).filled(np.nan)
            var = pd.DataFrame({"time": times}, index=times)
        else:
            values = occupancy.reshape(len(obs), -1)
            dates = (midnights // DAY).astype(np.int64).astype("datetime64[D]").astype(str)
            var = pd.DataFrame({"date": np.repeat(dates, len(times)), "time": times * len(dates)})
            var.index = pd.Index([f"{date} {time}" for date in dates for time in times])
        return AnnData(values.astype(np.float32), obs=obs, var=var)


def triage(faults: Mapping[str, np.ndarray]) -> tuple[np.ndarray, dict[str, int]]:
    """The rows without a fault, and how many each fault took. A row counts under its first."""
    sound = np.ones(len(next(iter(faults.values()))), bool)
    counts = {}
    for name, faulty in faults.items():
        counts[name] = int((sound & faulty).sum())
        sound &= ~faulty
    if not sound.any():
        raise ValueError(f"No row of the log can be used: {_listed(counts)}.")
    return sound, counts


def record(adata: AnnData, noun: str, n_rows: int, n_days: int, dropped: Mapping[str, int]) -> None:
    """Log and store what became of the log's rows."""
    summary = (
        f"{counted(adata.n_obs, 'location')} x {counted(adata.n_vars, 'time slot')}, "
        f"from {counted(n_rows, noun)} on {counted(n_days, 'day')}."
    )
    logger.info(summary)
    adata.uns["genefpsc_timeseries"] = {"summary": summary, "n_rows": n_rows, "dropped": dict(dropped)}
    if any(dropped.values()):
        warnings.warn(
            f"Left out {sum(dropped.values()):,} of {counted(n_rows, noun)}: {_listed(dropped)}.",
            stacklevel=3,
        )


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count)
