"""Periods, and means over time."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rainshadow.data.errors import InputError
from rainshadow.data.steps import as_months, as_times, parse_period, steps_between, time_mean, to_months


def test_a_period_runs_to_the_end_of_its_last_year_or_month():
    assert parse_period("2011", "2012-02") == (pd.Timestamp("2011-01-01"), pd.Timestamp("2012-02-29"))
    assert list(steps_between(parse_period("2011-01-31", "2011-02-01"), "month").month) == [1, 2]


@pytest.mark.parametrize("ends", [("2012", "2011"), ("2011-13", "2012"), ("1/2/2011", "2012"), ("", "2012")])
def test_other_periods_are_refused(ends):
    with pytest.raises(InputError):
        parse_period(*ends)


@settings(max_examples=20)
@given(
    st.integers(0, 1000),
    st.integers(2, 150),
    st.sampled_from([0, 0.05, 0.3]),
    st.sampled_from([0.5, 0.9, 1]),
    st.booleans(),
)
def test_months_match_a_count_by_hand(seed, length, gaps, completeness, lazy):
    rng = np.random.default_rng(seed)
    times = pd.date_range(pd.Timestamp("2019-01-01") + pd.Timedelta(days=seed), periods=length)
    rain = pd.Series(np.where(rng.random(length) < gaps, np.nan, rng.gamma(0.5, 6, length)), times)
    if seed % 3 == 0:
        rain = rain.drop(times[20:85][:-1])
    daily = xr.DataArray(rain.to_numpy(), {"time": rain.index})
    monthly = to_months(daily.chunk(time=17) if lazy else daily, completeness).to_series()
    assert len(monthly) == len(pd.period_range(times[0], times[-1], freq="M"))
    for month, value in monthly.items():
        held = rain[rain.index.to_period("M") == month.to_period("M")].dropna()
        enough = round(100 * completeness) * month.days_in_month <= 100 * len(held)
        assert value == pytest.approx(held.mean() if enough else np.nan, nan_ok=True)


@given(st.integers(0, 1000), st.integers(1990, 2030))
def test_a_mean_of_months_is_the_mean_of_their_days(seed, year):
    times = pd.date_range(f"{year}-01-01", f"{year}-04-30")
    daily = xr.DataArray(np.random.default_rng(seed).gamma(0.5, 6, len(times)), {"time": times})
    assert time_mean(to_months(daily), "month") == pytest.approx(daily.mean().item())


def test_a_mean_over_too_little_of_the_time_is_missing():
    daily = xr.DataArray([1, np.nan, 3, np.nan], {"time": pd.date_range("2020", periods=4)})
    assert np.isnan(time_mean(daily, "day"))
    assert time_mean(daily, "day", completeness=0.5) == 2


RECORD = pd.date_range("2001-01", "2002-12", freq="MS")


@pytest.mark.parametrize(
    ("typed", "months"),
    [
        ("2001-02-28", "2001-02"),
        ("2001-02-28 23:59", "2001-02"),
        (date(2001, 2, 28), "2001-02"),
        (np.datetime64("2001-02-28T12:00:00"), "2001-02"),
        (pd.Timestamp("2001-03-01 02:00", tz="Asia/Kathmandu"), "2001-03"),
        (pd.Period("2001Q2"), "2001-04 2001-05 2001-06"),
        ("2001-11-30:2002-01", "2001-11 2001-12 2002-01"),
        (":2001-02", "2001-01 2001-02"),
        (slice("2002-11", None), "2002-11 2002-12"),
        (slice(date(2002, 11, 5), 2002), "2002-11 2002-12"),
        (["2002-05-31", "2001-01", "2002-05-02"], "2002-05 2001-01"),
        (("2001-01", "2001-03"), "2001-01 2001-03"),
        (pd.date_range("2001-01-31", periods=2, freq="ME"), "2001-01 2001-02"),
        (pd.date_range("2001-01-30", periods=4, tz="Asia/Kathmandu"), "2001-01 2001-02"),
        (pd.Series(pd.to_datetime(["2001-06-30"])), "2001-06"),
        (xr.DataArray(RECORD)[3], "2001-04"),
        (RECORD[[1, 1, 0]], "2001-02 2001-02 2001-01"),
        ([], ""),
    ],
)
def test_dates_come_as_people_type_them(typed, months):
    assert list(as_times(typed, "month", RECORD)) == [pd.Timestamp(month) for month in months.split()]


def test_a_year_or_a_month_stands_for_all_its_steps():
    assert as_times(range(2001, 2003), "month", RECORD).equals(RECORD)
    assert as_times("2004-02", "day", RECORD).equals(pd.date_range("2004-02-01", "2004-02-29"))
    assert list(as_times(pd.to_datetime(["2004-02-03 18:00"]), "day", RECORD)) == [pd.Timestamp("2004-02-03")]


@pytest.mark.parametrize(
    "typed",
    ["1/2/2001", "2001-02-30", "2002:2001", 6, [None], pd.DatetimeIndex([pd.NaT]), slice(2001, 2002, 2)],
)
def test_doubtful_dates_are_refused(typed):
    with pytest.raises(InputError):
        as_times(typed, "month", RECORD)


def test_a_season_is_a_name_or_numbers():
    assert (as_months("jjas"), as_months([12, 1]), as_months(7)) == ((6, 7, 8, 9), (12, 1), (7,))
    for typed in ("summer", [0, 1], []):
        with pytest.raises(InputError):
            as_months(typed)
