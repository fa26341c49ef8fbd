"""Occupancy from arrivals and departures."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
from anndata import AnnData

from ._grid import Days, Grid, record, triage
from ._records import Log, load
from ._timestamps import DAY, Timestamps, parse


def from_events(
    events: Log,
    *,
    location: str = "location",
    arrival: str = "arrival",
    departure: str = "departure",
    bay: str | None = None,
    slot_minutes: int = 15,
    start: str = "09:00",
    end: str = "18:00",
    days: Days = "weekdays",
    average_days: bool = False,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    max_stay_days: float = 7,
) -> AnnData:
    """Turn arrivals and departures into the share of each time slot for which each location is occupied.

    Events that overlap in one bay count once. A stay may last past midnight. Rows that are incomplete,
    duplicated, end before they begin or last too long are left out, with a warning.

    Parameters
    ----------
    events
        A row for each stay: a DataFrame, a delimited text file, or several such files.
    location, arrival, departure
        The columns' names. A departure may be a time of day alone, which means its next occurrence.
    bay
        The column that tells a location's bays apart. A location's occupancy is then the mean over
        all its bays that the log names. Without it, each location is one bay.
    slot_minutes, start, end
        The slots of a day.
    days
        `"weekdays"`, `"weekends"` or `"all"`. A day that no stay touches is taken as unrecorded,
        and has no slots.
    average_days
        Give the mean day, in place of one column for each slot of each day.
    dayfirst
        Whether `03/04/2024` is 3 April. Needed unless a day above 12 shows the order.
    timezone
        Convert times that carry an offset or `Z` to this zone, such as `"Australia/Melbourne"`.
        By default the clock time is taken as written.
    max_stay_days
        A longer stay is taken as a fault of the sensor.

    Returns
    -------
    AnnData
        Locations x time slots, from 0 to 1, with `obs["n_bays"]`, `obs["n_events"]`, `var["time"]` and,
        unless averaged, `var["date"]`. `uns["genefpsc_timeseries"]` counts the rows left out.
    """
    grid = Grid.checked(slot_minutes, start, end, days)
    log = load(events, [location, arrival, departure, bay or location])
    arrivals, departures = parse(log, [arrival, departure], dayfirst=dayfirst, timezone=timezone)
    bays = log.values(bay) if bay and bay != location else log.text(location)
    stays = pd.DataFrame({"location": log.locations(location), "bay": bays})
    stays["begin"], stays["end"] = arrivals.seconds, _ends(arrivals, departures)
    length = (stays["end"] - stays["begin"]).to_numpy()
    sound, dropped = triage(
        {
            "incomplete": np.isnan(length) | (stays[["location", "bay"]] == "").any(axis=1).to_numpy(),
            "duplicate": stays.duplicated().to_numpy(),
            "leaving_before_arrival": length < 0,
            "too_long": length > max_stay_days * DAY,
        }
    )
    stays = stays[sound]

    midnights = grid.midnights(_times_covered(stays, grid))
    edges = midnights[:, None] + grid.edges
    locations = stays.groupby("location")
    obs = pd.DataFrame({"n_bays": locations["bay"].nunique(), "n_events": locations.size()})
    apart = _without_overlaps(stays)
    if bay is None and (apart["begin"].sort_index() > stays["begin"]).mean() > 0.5:
        warnings.warn(
            "Most stays begin while their location is taken, and overlaps count once. "
            "If a location has several bays, name their column in bay=.",
            stacklevel=2,
        )
    busy = {name: _busy_seconds(spans, edges) for name, spans in apart.groupby("location")}
    shares = np.diff([busy[name] for name in obs.index]) / np.diff(grid.edges)
    occupancy = (shares / obs["n_bays"].to_numpy()[:, None, None]).clip(0, 1)
    adata = grid.to_anndata(occupancy, obs.rename_axis(None), midnights, average_days=average_days)
    record(adata, "event", len(sound), len(midnights), dropped)
    return adata


def _ends(arrivals: Timestamps, departures: Timestamps) -> np.ndarray:
    begins, undated = arrivals.seconds, np.isnan(departures.midnight)
    ends = np.where(undated, arrivals.midnight + departures.clock, departures.seconds)
    # Arriving at 12:33:40 and leaving at "12:33" is a short stay, not one of a whole day.
    ends = np.where(departures.whole_minutes & (ends < begins) & (begins < ends + 60), begins, ends)
    return ends + DAY * (undated & (ends < begins))


def _times_covered(stays: pd.DataFrame, grid: Grid) -> np.ndarray:
    """A time on each day with an arrival, or into whose slots a stay reaches."""
    first, last = stays["begin"] // DAY, np.ceil((stays["end"] - grid.edges[0]) / DAY) - 1
    spans = pd.DataFrame({"first": first, "last": np.maximum(first, last)}).drop_duplicates()
    return np.concatenate([np.arange(first, last + 1) for first, last in spans.to_numpy()]) * DAY


def _without_overlaps(stays: pd.DataFrame) -> pd.DataFrame:
    """Start each stay no sooner than all earlier ones in its bay have ended."""
    stays = stays.sort_values("begin")
    bays = stays.groupby(["location", "bay"]).ngroup()
    taken_until = stays["end"].groupby(bays).cummax()
    return stays.assign(begin=np.fmax(stays["begin"], taken_until.groupby(bays).shift()), end=taken_until)


def _busy_seconds(spans: pd.DataFrame, edges: np.ndarray) -> np.ndarray:
    """How many seconds of the spans lie before each edge."""
    origin = edges.min()  # keeps the sums small, and so exact

    def seconds_since(times: pd.Series) -> np.ndarray:
        ordered = np.sort(times.to_numpy() - origin)
        passed = np.searchsorted(ordered, edges - origin)
        return passed * (edges - origin) - np.r_[0, ordered.cumsum()][passed]

    return seconds_since(spans["begin"]) - seconds_since(spans["end"])
