"""Occupancy from periodic readings."""

from __future__ import annotations

import numpy as np
import pandas as pd
from anndata import AnnData

from ._grid import Days, Grid, record, triage
from ._records import Log, load
from ._timestamps import parse


def from_readings(
    readings: Log,
    *,
    location: str = "location",
    time: str = "time",
    occupancy: str = "occupancy",
    capacity: str | float | None = None,
    slot_minutes: int = 15,
    start: str = "09:00",
    end: str = "18:00",
    days: Days = "weekdays",
    average_days: bool = False,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    max_gap_minutes: float = 60,
) -> AnnData:
    """Turn periodic readings into each location's occupancy in each time slot.

    A slot holds the mean of its readings, or else the last reading before it, and so never a later one.
    Rows that are incomplete, duplicated, negative or over capacity are left out, with a warning.

    Parameters
    ----------
    readings
        A row for each reading: a DataFrame, a delimited text file, or several such files.
    location, time, occupancy
        The columns' names.
    capacity
        What a full location reads: a column's name or one number, such as 100 for percentages.
        Without it, the readings must be shares from 0 to 1.
    slot_minutes, start, end, days, average_days, dayfirst, timezone
        As in `from_events`.
    max_gap_minutes
        A slot that starts longer than this after the last reading is missing (NaN).

    Returns
    -------
    AnnData
        Locations x time slots, from 0 to 1 or NaN, with `obs["n_readings"]`, `var["time"]` and, unless
        averaged, `var["date"]`. `uns["genefpsc_timeseries"]` counts the rows left out.
    """
    grid = Grid.checked(slot_minutes, start, end, days)
    log = load(readings, [location, time, occupancy, *([capacity] if isinstance(capacity, str) else [])])
    [times] = parse(log, [time], dayfirst=dayfirst, timezone=timezone)
    taken = log.numbers(occupancy)
    if isinstance(capacity, str):
        spaces = log.numbers(capacity)
        if (fractional := np.isfinite(spaces) & (spaces != spaces.round())).any():
            raise log.error(capacity, fractional, "is not a whole number of spaces. Remove thousands marks.")
    else:
        spaces = np.full(len(taken), 1.0 if capacity is None else capacity)
        if capacity is None and (taken > 1).sum() > (taken > 0).sum() / 2:
            raise ValueError(
                f"Most of {occupancy!r} is above 1. Pass capacity=, a column's name or a number."
            )
    table = pd.DataFrame({"location": log.locations(location), "time": times.seconds, "taken": taken})
    sound, dropped = triage(
        {
            "incomplete": ~np.isfinite(times.seconds + taken + spaces) | (table["location"] == "").to_numpy(),
            "duplicate": table.duplicated().to_numpy(),
            "negative": taken < 0,
            "without_capacity": spaces <= 0,
            "over_capacity": taken > spaces,
        }
    )
    table = table[sound].assign(share=taken[sound] / spaces[sound])

    midnights = grid.midnights(table["time"].to_numpy())
    edges = midnights[:, None] + grid.edges
    locations = table.groupby("location")
    shares = np.array([_slot_values(rows, edges, 60 * max_gap_minutes) for _, rows in locations])
    if np.isnan(shares).all():
        raise ValueError(f"No reading falls between {start} and {end}. Check start, end and timezone.")
    obs = locations.size().to_frame("n_readings").rename_axis(None)
    adata = grid.to_anndata(shares, obs, midnights, average_days=average_days)
    record(adata, "reading", len(sound), len(midnights), dropped)
    return adata


def _slot_values(rows: pd.DataFrame, edges: np.ndarray, max_gap: float) -> np.ndarray:
    readings = rows.groupby("time")["share"].mean()  # two that disagree about one moment count as one
    times, shares = readings.index.to_numpy(), readings.to_numpy()
    before = np.searchsorted(times, edges)
    counts, sums = np.diff(before), np.diff(np.r_[0, shares.cumsum()][before])
    latest = before[:, :-1] - 1
    held = np.where((latest >= 0) & (edges[:, :-1] - times[latest] <= max_gap), shares[latest], np.nan)
    return np.where(counts > 0, (sums / np.maximum(counts, 1)).clip(0, 1), held)
