import numpy as np
import pandas as pd
import pytest

from genefpsc.timeseries import from_readings


def log(*readings, capacity=10):
    rows = [("A", f"2024-03-04 {time}", value, capacity) for time, value in readings]
    return pd.DataFrame(rows, columns=["location", "time", "occupancy", "spaces"])


def test_a_slot_holds_its_mean_or_the_last_reading_but_never_a_later_one():
    readings = log(("09:45", 8), ("09:16", 2), ("09:20", 4))
    adata = from_readings(readings, capacity="spaces", end="11:00", max_gap_minutes=30)
    np.testing.assert_allclose(adata.X[0], [np.nan, 0.3, 0.4, 0.8, 0.8, 0.8, np.nan, np.nan], rtol=1e-6)


def test_duplicate_and_impossible_readings_are_counted_and_left_out():
    readings = log(("09:00", 2), ("09:00", 2), ("09:00", 4), ("09:01", -1), ("09:02", 11), ("09:03", None))
    with pytest.warns(UserWarning, match="1 incomplete, 1 duplicate, 1 negative, 1 over capacity"):
        adata = from_readings(readings, capacity=10)
    assert adata.X[0, 0] == pytest.approx(0.3)
    assert adata.obs["n_readings"].tolist() == [2]


def test_shares_need_no_capacity_and_may_have_a_decimal_comma():
    assert from_readings(log(("09:00", "0,25"))).X[0, 0] == 0.25


def test_the_mean_day_skips_missing_days():
    readings = log(("09:00", 2), ("12:00", 4))
    readings.loc[2] = ["A", "2024-03-05 09:00", 6, 10]
    mean_day = from_readings(readings, capacity=10, average_days=True).to_df().loc["A"]
    np.testing.assert_allclose(mean_day[["09:00", "11:00", "12:00"]], [0.4, np.nan, 0.4], rtol=1e-6)


@pytest.mark.parametrize(
    ("readings", "capacity", "message"),
    [
        (log(("09:00", 5)), None, "Pass capacity="),
        (log(("09:00", "full")), 10, "'full' in 'occupancy' is not a number"),
        (log(("09:00", "1,234")), 2000, "thousands or decimals"),
        (log(("09:00", "950"), ("09:30", "1.234")), 2000, "thousands or decimals"),
        (log(("09:00", 1), capacity="1.234"), "spaces", "whole number of spaces"),
        (log(("09:00", 0), capacity=0), "spaces", "1 without capacity"),
        (log(("03:00", 5)), 10, "No reading falls between 09:00 and 18:00"),
    ],
)
def test_errors_name_the_cause(readings, capacity, message):
    with pytest.raises(ValueError, match=message):
        from_readings(readings, capacity=capacity)


def test_a_missing_column_lists_those_there_are():
    with pytest.raises(KeyError, match=r"no column 'size'.*spaces"):
        from_readings(log(("09:00", 5)), capacity="size")


def test_a_row_that_lacks_a_field_is_not_shifted(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("location,time,occupancy,spaces\na,2024-03-04 09:05,5,10\na,2024-03-04 09:20,10\n")
    with pytest.raises(ValueError, match=r"line 3: .*ragged"):
        from_readings(path, capacity=10)
