"""Simulated parking events, for tests and teaching."""

from __future__ import annotations

import numpy as np
import pandas as pd

# For each kind of street: the hours in which such streets behave alike, and their occupancy then.
_HABITS = {
    "office": [(9, 11, 0.95), (15, 18, 0.1)],
    "lunch": [(11, 14, 0.95)],
    "shopping": [(9, 12, 0.05), (14, 17, 0.95)],
}
_FIRST_HOUR, _LAST_HOUR = 8, 19
_SPELL_MINUTES = (10, 30)


def simulate_events(
    n_locations: int = 90, *, n_days: int = 5, bays_per_location: int = 8, random_state: int = 0
) -> pd.DataFrame:
    """Simulate the log of parking sensors, with three planted kinds of street. None of it is real data.

    Streets of one kind have the same demand in some hours: `"office"` is full from 09:00 to 11:00 and
    empty from 15:00, `"lunch"` is full from 11:00 to 14:00, and `"shopping"` is empty until 12:00 and full
    from 14:00 to 17:00. In all other hours each street's demand is random.

    Parameters
    ----------
    n_locations
        The number of streets.
    n_days
        The number of weekdays, from Monday 4 March 2024.
    bays_per_location
        The number of bays in a street.
    random_state
        The seed.

    Returns
    -------
    pandas.DataFrame
        A row for each stay, for `from_events(events, bay="bay")`: `location`, `bay`, `arrival`,
        `departure`, and the street's planted `kind`.
    """
    if min(n_locations, n_days, bays_per_location) < 1:
        raise ValueError("n_locations, n_days and bays_per_location must each be at least 1.")
    rng = np.random.default_rng(random_state)
    kinds = np.resize(list(_HABITS), n_locations)
    demand = rng.uniform(size=(n_locations, n_days, 24))
    for kind, habits in _HABITS.items():
        for first, last, level in habits:
            demand[kinds == kind, :, first:last] = level

    # A bay's day is a run of short spells, and the demand at the middle of each decides if a car takes it.
    n_spells = 60 * (_LAST_HOUR - _FIRST_HOUR) // _SPELL_MINUTES[0]
    lengths = rng.integers(*_SPELL_MINUTES, size=(n_locations, n_days, bays_per_location, n_spells))
    ends = 60 * _FIRST_HOUR + lengths.cumsum(axis=3)
    street, day, bay, _ = spells = np.nonzero(ends <= 60 * _LAST_HOUR)
    ends, lengths = ends[spells], lengths[spells]
    taken = rng.uniform(size=len(ends)) < demand[street, day, (ends - lengths // 2) // 60]

    midnights = pd.bdate_range("2024-03-04", periods=n_days)[day]
    events = pd.DataFrame(
        {
            "location": np.array([f"street {number + 1:03}" for number in range(n_locations)])[street],
            "bay": bay + 1,
            "arrival": midnights + pd.to_timedelta(ends - lengths, unit="min"),
            "departure": midnights + pd.to_timedelta(ends, unit="min"),
            "kind": kinds[street],
        }
    )
    return events[taken].sort_values("arrival", kind="stable", ignore_index=True)
