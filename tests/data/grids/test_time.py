"""Dates, calendars, completeness and overlaps."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from rainshadow.data.errors import InputError
from rainshadow.data.grids.dates import date_in_name
from rainshadow.data.steps import parse_period
from tests.data.grids.files import days, grid, hours, read, said, save, series


def counted(values, counts, origin, *, units="mm/day", **attrs):
    dataset = grid(values, counts, units=units)
    dataset["time"].attrs = {"units": origin, **attrs}
    return dataset


@pytest.mark.parametrize(
    "stamps", [("06-01", "07-01"), ("06-01 06:00", "07-01 06:00"), ("06-16", "07-16"), ("06-30", "07-31")]
)
def test_monthly_stamps_share_one_month(tmp_path, stamps):
    times = pd.to_datetime([f"2020-{stamp}" for stamp in stamps])
    reading = read(save(grid([30, 62], times, units="mm"), tmp_path / "a.nc"))
    assert series(reading) == pytest.approx({"2020-06-01": 1, "2020-07-01": 2})


def test_bounds_place_a_step_stamped_at_its_end(tmp_path):
    dataset = counted([31, 58], [31, 60], "days since 2020-01-01", units="mm", bounds="edges")
    path = save(dataset.assign(edges=(("time", "nv"), [[0, 31], [31, 60]])), tmp_path / "a.nc")
    assert series(read(path)) == pytest.approx({"2020-01-01": 1, "2020-02-01": 2})


def test_months_with_too_few_days_are_missing_not_dry(tmp_path):
    rain = pd.Series(2.0, pd.date_range("2020-05-20", "2020-09-30"))
    rain["2020-07"], rain["2020-08-02":"2020-08-31"], rain["2020-09-01":"2020-09-03"] = np.nan, np.nan, np.nan
    path = save(grid(rain.to_numpy(), rain.index), tmp_path / "a.nc")
    reading = read(path, step="month")
    np.testing.assert_array_equal(list(series(reading).values()), [2, np.nan, np.nan, 2])
    assert "2020-05" in said(reading)
    assert np.isnan(series(read(path, step="month", completeness=1))["2020-09-01"])


def test_a_period_keeps_whole_steps_and_must_overlap(tmp_path):
    path = save(grid(np.arange(92), days(92)), tmp_path / "a.nc")
    period = parse_period("2020-08-15", "2020-08-16")
    assert series(read(path, period=period)) == {"2020-08-15": 45, "2020-08-16": 46}
    assert series(read(path, period=period, step="month")) == {"2020-08-01": 46}
    with pytest.raises(InputError, match="covers 2020-07-01 to 2020-09-30"):
        read(path, period=parse_period("2019", "2019"))


def test_months_cannot_give_days_and_days_cannot_be_shifted(tmp_path):
    with pytest.raises(InputError, match="is monthly"):
        read(save(grid(1, pd.date_range("2020", periods=2, freq="MS")), tmp_path / "a.nc"), step="day")
    assert "cannot be shifted" in said(read(save(grid(1, days(2)), tmp_path / "b.nc"), day_end=3))


@pytest.mark.parametrize("times", [days(1), hours(4, "2020-07-01", "5D"), hours(3, "2020", "YS")])
def test_steps_of_unknown_length_need_the_key(tmp_path, times):
    path = save(grid(3, times, units="mm"), tmp_path / "a.nc")
    with pytest.raises(InputError, match="`interval"):
        read(path)
    assert read(path, interval="day").values.max() == 3


def test_daily_and_monthly_files_do_not_mix(tmp_path):
    monthly = save(grid(90, pd.date_range("2019", periods=12, freq="MS"), units="mm"), tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"is daily, but a\.nc is monthly"):
        read([monthly, save(grid(3, days(5), units="mm"), tmp_path / "b.nc")])


def test_unplaced_hours_raise_a_warning_that_the_key_settles(tmp_path):
    path = save(grid(np.r_[24, np.zeros(48)], hours(49, "2020-07-01"), units="mm"), tmp_path / "a.nc")
    assert "`stamp`" in read(path).warnings[0]
    assert series(read(path, stamp="start"))["2020-07-01"] == pytest.approx(24)
    assert series(read(path, stamp="end"))["2020-07-01"] == 0


@pytest.mark.parametrize(
    ("origin", "first"),
    [
        ("days since 2020-7-1 0", 0),
        ("Days since 2020-06-30T00:00:00Z", 1),
        ("days since 2020-07-01 05:45:00 +05:45", 0),
        (
            "days since 1-1-1 00:00:0.0",
            pd.Timestamp("2020-07-01").toordinal() + 1,
        ),  # two more in a Julian era
        ("day as %Y%m%d.%f", 20200701.5),
    ],
)
def test_origins_as_they_are_spelled(tmp_path, origin, first):
    path = save(counted([1, 2], first + np.arange(2), origin), tmp_path / "a.nc")
    assert series(read(path)) == {"2020-07-01": 1, "2020-07-02": 2}


@pytest.mark.parametrize(("calendar", "length", "march"), [("noleap", 365, 59), ("360_day", 360, 60)])
def test_model_calendars_keep_their_labels(tmp_path, calendar, length, march):
    counts = 20 * length + np.arange(length) + 0.5
    dataset = counted(np.arange(length) / 10, counts, "days since 2000-01-01", calendar=calendar)
    daily = read(path := save(dataset, tmp_path / "a.nc"))
    assert series(daily)["2020-03-01"] == pytest.approx(march / 10)
    assert np.isnan(series(daily)["2020-02-29" if calendar == "noleap" else "2020-01-31"])
    assert calendar in said(daily)
    assert read(path, step="month", completeness=1).values[:, 0, 0].count() == 12


def test_overlapping_files_must_agree_or_be_ranked(tmp_path):
    first = save(grid([1, 2, 3], days(3)), tmp_path / "a.nc")
    same = save(grid([2, np.nan, 4], days(3, "2020-07-02")), tmp_path / "b.nc")
    other = save(grid([9, 4], days(2, "2020-07-03")), tmp_path / "c.nc")
    assert list(series(read([first, same])).values()) == [1, 2, 3, 4]
    with pytest.raises(InputError, match=r"c\.nc.*2020-07-03.*a\.nc.*`overlap`"):
        read([first, other])
    assert list(series(read([first, other], overlap="first")).values()) == [1, 2, 3, 4]
    assert list(series(read([first, other], overlap="last")).values()) == [1, 2, 9, 4]


@pytest.mark.parametrize(
    ("name", "date", "span"),
    [
        ("rain_2020-07-01.tif", "2020-07-01", "day"),
        ("2020183.nc", "2020-07-01", "day"),
        ("2020183.21.nc", "2020-07-01 21:00", None),
        ("3B42_Daily.20200701.7.nc4", "2020-07-01", "day"),
        ("rain_20200701_10km.tif", "2020-07-01", "day"),
        ("3B-HHR.MS.MRG.3IMERG.20200701-S013000-E015959.0090.V07B.HDF5", "2020-07-01 01:30", None),
        ("APHRO_MA_025deg_V1901.2015.nc", "2015", "year"),
        ("rain_2020_07.tif", "2020-07", "month"),
        ("rain_20200701_20200731.tif", None, None),
        ("rain_1981-2010.tif", None, None),
        ("rain_2021-02-30.tif", None, None),
    ],
)
def test_dates_in_names(name, date, span):
    assert date_in_name(name) == (date and (pd.Timestamp(date), span))


@settings(max_examples=10)
@given(st.sampled_from([1, 3, 6]), st.integers(0, 4), st.integers(0, 7), st.integers(0, 1000))
def test_days_and_months_match_pandas(tmp_path_factory, every, sixths, late, seed):
    rng, per_day = np.random.default_rng(seed), 24 // every
    times = hours(70 * per_day, pd.Timestamp("2020-01-27") + pd.Timedelta(hours=late * every), f"{every}h")
    rain = pd.Series(rng.gamma(0.3, 1, len(times)), times)
    rain.iloc[rng.integers(len(rain), size=3)] = np.nan
    rain = rain.drop(times[rng.integers(len(rain), size=2)])
    folder, cut = tmp_path_factory.mktemp("files"), rng.integers(10, len(rain) - 10)
    parts = (rain.iloc[cut:], rain.iloc[:cut])
    paths = [
        save(grid(part.to_numpy(), part.index, units="mm"), folder / f"{n}.nc")
        for n, part in enumerate(parts)
    ]

    daily = rain.shift(24 - (6 * sixths or 24), "h").resample("D").sum(min_count=per_day)
    months = daily.resample("MS")
    monthly = months.mean().where(months.count() >= 0.9 * months.mean().index.days_in_month)
    for step, expected in (("day", daily), ("month", monthly)):
        values = read(paths, step=step, day_end=6 * sixths, stamp="start").values[:, 0, 0]
        found = xr.DataArray(values).to_series().dropna()
        assert found.to_dict() == pytest.approx(expected.dropna().to_dict(), rel=1e-5)
