import numpy as np
import pandas as pd
import pytest

import genefpsc as gf
from genefpsc.timeseries import from_events, simulate_events


def log(*stays):
    return pd.DataFrame([("A", *stay) for stay in stays], columns=["location", "arrival", "departure"])


def busy(adata):
    row = adata.to_df().iloc[0]
    return row[row > 0].astype(float).round(3).to_dict()


def test_the_default_is_quarter_hours_of_weekdays_from_nine_to_six():
    adata = from_events(log(("2024-03-08 09:05", "2024-03-08 09:30"), ("2024-03-09 10:00", "11:00")))
    assert adata.shape == (1, 36)
    assert list(adata.var["time"].iloc[[0, -1]]) == ["09:00", "17:45"]
    assert busy(adata) == {"2024-03-08 09:00": 0.667, "2024-03-08 09:15": 1}


def test_occupancy_equals_a_count_of_minutes_with_overlaps_and_nights():
    rng = np.random.default_rng(0)
    begins, lengths = rng.integers(0, 3 * 1440, 200), rng.integers(0, 400, 200)
    streets, bays = rng.integers(0, 3, 200), rng.integers(0, 4, 200)
    minutes = np.zeros((3, 4, 4 * 1440))
    for street, bay, begin, length in zip(streets, bays, begins, lengths, strict=True):
        minutes[street, bay, begin : begin + length] = 1
    arrivals = pd.Timestamp("2024-03-04") + pd.to_timedelta(begins, unit="min")
    departures = (arrivals + pd.to_timedelta(lengths, unit="min")).strftime("%H:%M")
    events = pd.DataFrame({"location": streets, "bay": bays, "arrival": arrivals, "departure": departures})
    expected = minutes.reshape(3, 4, -1, 15).mean(axis=(1, 3))

    whole_days = {"bay": "bay", "start": "00:00", "end": "24:00"}
    np.testing.assert_allclose(from_events(events, **whole_days).X, expected, atol=1e-6)
    mean_day = from_events(events, average_days=True, **whole_days)
    np.testing.assert_allclose(mean_day.X, expected.reshape(3, 4, 96).mean(axis=1), atol=1e-6)


def test_a_night_that_ends_before_the_first_slot_adds_no_day():
    assert set(from_events(log(("2024-03-04 22:00", "06:00"))).var["date"]) == {"2024-03-04"}
    assert busy(from_events(log(("2024-03-04 22:00", "09:15")))) == {"2024-03-05 09:00": 1}


def test_leaving_in_the_minute_of_arrival_is_not_a_whole_day():
    assert busy(from_events(log(("2024-03-04 12:33:40", "12:33")))) == {}


def test_faulty_events_are_counted_and_left_out():
    good = ("2024-03-04 09:00", "2024-03-04 09:15")
    faulty = [("2024-03-04 11:00", end) for end in (None, "NA", "2024-03-04 10:00", "9999-12-31 00:00")]
    with pytest.warns(UserWarning, match="Left out 5 of 6 events"):
        adata = from_events(log(good, good, *faulty))
    assert busy(adata) == {"2024-03-04 09:00": 1}
    dropped = adata.uns["genefpsc_timeseries"]["dropped"]
    assert dropped == {"incomplete": 2, "duplicate": 1, "leaving_before_arrival": 1, "too_long": 1}


@pytest.mark.parametrize(
    ("arrival", "options"),
    [
        ("2024/3/14 14:00", {}),
        ("2024-03-14T14:00:00.000+11:00", {}),
        ("14.03.2024 14:00", {}),
        ("03/14/2024 02:00:00 PM", {}),
        ("14/03/24 2:00 p.m.", {"dayfirst": True}),
        ("Thu, 14 Mar 2024 14:00", {}),
        ("March 14, 2024 14:00", {}),
        ("14-Mar-24 14:00", {}),
        ("2024-03-14T03:00Z", {"timezone": "Australia/Melbourne"}),
        ("2024-03-13 22:00-05:00", {"timezone": "Australia/Melbourne"}),
        (pd.Timestamp("2024-03-14 03:00", tz="UTC"), {"timezone": "Australia/Melbourne"}),
    ],
)
def test_spellings_of_one_moment(arrival, options):
    assert busy(from_events(log((arrival, "14:15")), **options)) == {"2024-03-14 14:00": 1}


def test_ambiguous_dates_are_asked_about():
    events = log(("03/04/2024 09:00", "09:15"))
    with pytest.raises(ValueError, match=r"'03/04/2024' is ambiguous.*dayfirst"):
        from_events(events)
    assert busy(from_events(events, dayfirst=True)) == {"2024-04-03 09:00": 1}
    assert busy(from_events(events, dayfirst=False)) == {"2024-03-04 09:00": 1}


@pytest.mark.parametrize(
    ("stays", "options", "message"),
    [
        ([("13/03/2024 09:00", "03/13/2024 10:00")], {}, "different orders"),
        ([("24/03/04 09:00", "10:00")], {}, "two digits"),
        ([("13/03/2024 09:00", "10:00")], {"dayfirst": False}, "row 0: '13/03/2024 09:00'.*not a date"),
        ([("2024-03-04 09:00", "25:00")], {}, "'25:00' in 'departure'"),
        ([("March 2024 09:00", "10:00")], {}, "not a date"),
        ([(45355.4, "10:00")], {}, "not a date"),
        ([("09:00", "10:00")], {}, "has no date"),
        ([("2024-03-04", "10:00")], {}, "no time of day"),
        ([("2024-03-09 09:00", "10:00")], {}, "no data on weekdays"),
        ([("2024-03-04 09:00", "")], {}, "No row.*1 incomplete"),
        ([("2024-03-04 09:00Z", "10:00")], {"timezone": "Mars"}, "timezone='Mars' is unknown"),
        ([], {}, "no rows"),
        ([], {"slot_minutes": 7}, "divides"),
        ([], {"start": "19:00"}, "must come before"),
        ([], {"end": "six"}, "time of day"),
        ([], {"days": "mondays"}, "weekdays"),
    ],
)
def test_errors_name_the_cause(stays, options, message):
    with pytest.raises(ValueError, match=message):
        from_events(log(*stays), **options)


def test_files_are_read_as_spreadsheets_save_them(tmp_path):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    first.write_text(
        "Export\n\nLocation;Arrival;Departure;\n007;2024-03-04 09:00;09:15;\n\n", encoding="utf-16"
    )
    second.write_text('arrival,departure,location\r\n2024-03-05 09:00,09:15,"Rue é, 1"', encoding="cp1252")
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        adata = from_events([first, second])
    assert list(adata.obs_names) == ["007", "Rue é, 1"]
    assert adata.X.sum(axis=1).tolist() == [1, 1]
    with pytest.raises(KeyError, match=r"first\.csv has no header.*'Location'"):
        from_events(first, location="street")
    second.write_text("location,arrival,departure\nA,2024-03-05 09:00,09:15\nA,2024-03-05 10")
    with pytest.raises(ValueError, match=r"second\.csv, line 3: .*it has 2 fields"):
        from_events(second)


def test_two_spellings_of_a_location_are_reported():
    events = log(*[("2024-03-04 09:00", "09:15")] * 2).assign(location=["High St", "high st."])
    with pytest.warns(UserWarning, match="look alike"):
        assert from_events(events).n_obs == 2


def test_simulated_streets_keep_their_habits_and_can_be_saved(tmp_path):
    events = simulate_events(12, n_days=6)
    pd.testing.assert_frame_equal(events, simulate_events(12, n_days=6))
    adata = from_events(events, bay="bay")
    assert adata.shape == (12, 6 * 36)
    at_ten = adata.to_df().loc[:, adata.var["time"] == "10:00"].mean(axis=1)
    by_kind = at_ten.groupby(events.groupby("location")["kind"].first()).mean()
    assert by_kind["office"] > 0.85 > 0.15 > by_kind["shopping"]
    gf.write(adata, tmp_path / "parking.h5ad")
    np.testing.assert_array_equal(gf.read(tmp_path / "parking.h5ad").X, adata.X)


def test_a_forgotten_bay_column_is_doubted():
    events = simulate_events(3, n_days=1)
    with pytest.warns(UserWarning, match="bay="):
        from_events(events.drop_duplicates(["location", "arrival", "departure"]))


def test_a_missing_bay_is_no_further_bay():
    stays = log(*[("2024-03-08 09:00", "09:15")] * 2).assign(bay=["1", "NA"])
    with pytest.warns(UserWarning, match="1 incomplete"):
        assert busy(from_events(stays, bay="bay")) == {"2024-03-08 09:00": 1}
