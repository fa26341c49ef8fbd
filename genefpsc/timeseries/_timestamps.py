"""Dates and times as logs spell them. The order of day and month is never guessed."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from dateutil.parser import parse as parse_date

from ._records import Records

DAY = 86_400.0
_EPOCH = date(1970, 1, 1)
_STAMP = (
    r"(?i)^(?P<date>.*?)[ T,]*"
    r"(?:(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\.?)?)\s*(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?$"
)
_CLOCK = re.compile(r"(?i)(\d+):(\d\d)(?::([\d.,]+))?\s*([ap])?")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d{1,2})\2(\d{1,2})")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)")
_NAMED_MONTH = re.compile(r"(?i)(?=.*[a-z]{3})(?=.*\b\d{4}\b)(?=.*\b\d{1,2}(?!\d)).*|\d{1,2}-[a-z]{3}-\d\d")


@dataclass(frozen=True)
class Timestamps:
    """Local time in seconds, as two parts. Each is NaN where the log does not give it."""

    midnight: np.ndarray  # since 1970
    clock: np.ndarray  # since midnight
    whole_minutes: np.ndarray  # True where the clock was written without seconds

    @property
    def seconds(self) -> np.ndarray:
        # Spreadsheets write midnight as a bare date.
        return self.midnight + np.nan_to_num(self.clock)


def parse(
    log: Records, columns: Sequence[str], *, dayfirst: bool | None, timezone: str | None
) -> list[Timestamps]:
    """The first column must have dates. The others may hold times of day alone."""
    if dayfirst not in (None, True, False):
        raise TypeError(f"dayfirst must be True, False or None, not {dayfirst!r}.")
    parts = {name: _split(log, name) for name in columns if log.table[name].dtype.kind != "M"}
    if dayfirst is None:
        dayfirst = _order_shown({text for part in parts.values() for text in part["date"].unique()})
    stamps = [
        _from_text(log, name, parts[name], dayfirst, timezone)
        if name in parts
        else _from_datetimes(log.table[name], timezone)
        for name in columns
    ]
    if (undated := np.isnan(stamps[0].midnight) & ~np.isnan(stamps[0].clock)).any():
        raise log.error(columns[0], undated, "has no date. Join the date and the time in one column.")
    return stamps


def clock_seconds(text: str) -> float:
    """Seconds since midnight, from "9:30", "21:30:05" or "9:30 PM". NaN if there is no such time."""
    match = _CLOCK.fullmatch(text.strip().rstrip(".Mm"))
    if match is None:
        return np.nan
    hours, minutes, seconds = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p") if hours <= 12 else 99
    total = hours * 3600 + minutes * 60 + seconds
    return total if minutes < 60 and seconds < 61 and total <= DAY else np.nan


def _split(log: Records, column: str) -> pd.DataFrame:
    codes, texts = pd.factorize(log.values(column))
    parts = pd.Series(texts, dtype=object).str.replace(r"\s+", " ", regex=True).str.extract(_STAMP)
    return parts.where(parts.notna(), "").iloc[codes].reset_index(drop=True)


def _order_shown(dates: set[str]) -> bool:
    """Whether the day comes first, as shown by a number above 12."""
    found = [match for text in sorted(dates) if (match := _YEAR_LAST.fullmatch(text))]
    remedy = "Pass dayfirst=True for day/month/year, or dayfirst=False for month/day/year."
    if short := next((match[0] for match in found if len(match[3]) == 2), None):
        raise ValueError(f"The date {short!r} is ambiguous, as its year has two digits. {remedy}")
    day_first, month_first = (next((m[0] for m in found if int(m[part]) > 12), None) for part in (1, 2))
    if day_first and month_first:
        raise ValueError(
            f"The dates {day_first!r} and {month_first!r} have day and month in different orders."
        )
    unclear = next((match[0] for match in found if int(match[1]) != int(match[2])), None)
    if unclear and not (day_first or month_first):
        raise ValueError(f"The order of day and month in dates such as {unclear!r} is ambiguous. {remedy}")
    return bool(day_first)


def _midnight(text: str, dayfirst: bool) -> float:
    try:
        if (match := _YEAR_FIRST.fullmatch(text)) and (match[2] or len(text) == 8):
            day = date(int(match[1]), int(match[3]), int(match[4]))
        elif match := _YEAR_LAST.fullmatch(text):
            first, second, year = map(int, match.groups())
            year += 0 if len(match[3]) == 4 else 2000 if year < 69 else 1900
            day = date(year, second, first) if dayfirst else date(year, first, second)
        elif _NAMED_MONTH.fullmatch(text) and not re.search(r"\d[-/.]\d", text):
            day = parse_date(text, dayfirst=True, ignoretz=True).date()
        else:
            return np.nan
    except (ValueError, OverflowError):
        return np.nan
    return (day - _EPOCH).days * DAY


def _each(texts: pd.Series, convert: Callable[[str], float]) -> np.ndarray:
    """A log has many rows but few distinct dates and clock times."""
    codes, distinct = pd.factorize(texts)
    return np.array([convert(text) for text in distinct], dtype=float)[codes]


def _from_text(
    log: Records, column: str, parts: pd.DataFrame, dayfirst: bool, timezone: str | None
) -> Timestamps:
    midnight = _each(parts["date"], lambda text: _midnight(text, dayfirst))
    clock = _each(parts["clock"], clock_seconds)
    wrong = (np.isnan(midnight) & (parts["date"] != "")) | (np.isnan(clock) & (parts["clock"] != ""))
    if wrong.any():
        raise log.error(
            column, wrong, "is not a date and time. Write it like 2024-03-25 09:30, or check dayfirst."
        )
    if np.isnan(clock).all() and not np.isnan(midnight).all():
        raise log.error(
            column, ~np.isnan(midnight), "has no time of day. Join the date and the time in one column."
        )
    zoned = (parts["zone"] != "").to_numpy()
    if timezone is not None and zoned.any():
        if (undated := zoned & np.isnan(midnight)).any():
            raise log.error(column, undated, "has no date, so it cannot be converted to another time zone.")
        universal = (midnight + clock - _each(parts["zone"], _offset))[zoned]
        local = _from_datetimes(pd.Series(pd.to_datetime(universal, unit="s", utc=True)), timezone)
        midnight[zoned], clock[zoned] = local.midnight, local.clock
    return Timestamps(midnight, clock, _each(parts["clock"], lambda text: text.count(":")) == 1)


def _offset(zone: str) -> float:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (int(digits[:2]) * 3600 + int(digits[2:]) * 60)


def _from_datetimes(times: pd.Series, timezone: str | None) -> Timestamps:
    if times.dt.tz is not None:
        try:
            times = (times.dt.tz_convert(timezone) if timezone else times).dt.tz_localize(None)
        except KeyError:
            raise ValueError(
                f"timezone={timezone!r} is unknown. Give a name such as 'Europe/London'."
            ) from None
    seconds = (times.to_numpy().astype("datetime64[ms]") - np.datetime64(_EPOCH)) / np.timedelta64(1, "s")
    clock = seconds % DAY
    return Timestamps(seconds - clock, clock, np.zeros(len(times), bool))
