"""Stamps at the ends of months and hours, steps of several days, and files without dates."""

import numpy as np
import pandas as pd
import pytest

from rainshadow.data import InputError
from rainshadow.data.grids import grid_kind
from tests.data.grids.files import grid, hours, read, said, save, series, tiff

JANUARY_TO_MARCH = {"2020-01-01": 1, "2020-02-01": 2, "2020-03-01": 3}
MONTHS = pd.date_range("2020-01", "2020-04", freq="MS")


def edges(*days):
    """The starts of steps from January to March 2020, and the end of the last."""
    return pd.DatetimeIndex([*(month.replace(day=day) for month in MONTHS[:3] for day in days), MONTHS[3]])


def totals(bounds):
    """In mm over each step, for 1 mm/day in January, 2 in February and 3 in March."""
    return np.diff(bounds) / pd.Timedelta(days=1) * bounds[:-1].month.to_numpy()


DEKADS, PENTADS = edges(1, 11, 21), edges(1, 6, 11, 16, 21, 26)


def icon(path, values, times):
    data = grid(values, times).assign_attrs(title="ICON simulation")
    data["time"].attrs["units"] = "day as %Y%m%d.%f"
    return save(data, path)


def test_icon_stamps_a_step_with_its_end(tmp_path):
    path = icon(tmp_path / "a.nc", [1, 2, 3], [20200201.0, 20200301.0, 20200401.0])
    assert series(read(path)) == JANUARY_TO_MARCH
    assert next(iter(series(read(path, stamp="start")))) == "2020-02-01"
    six_hourly = icon(tmp_path / "b.nc", [0, 0, 0, 8], [20200701.25, 20200701.5, 20200701.75, 20200702.0])
    assert series(read(six_hourly)) == {"2020-07-01": 2}


def test_a_month_named_in_its_file_may_be_stamped_with_the_next(tmp_path):
    paths = [save(grid(n, MONTHS[[n]]), tmp_path / f"run.cam.h0.2020-0{n}.nc") for n in (1, 2, 3)]
    assert series(read(paths)) == JANUARY_TO_MARCH


@pytest.mark.parametrize(("count", "source", "warned"), [(3, "", False), (3, "CAM", True), (12, "", True)])
def test_other_stamps_between_months_are_starts_until_the_key_says_not(tmp_path, count, source, warned):
    data = grid(np.arange(count) + 1, pd.date_range("2020-02", periods=count, freq="MS"))
    reading = read(path := save(data.assign_attrs(source=source), tmp_path / "a.nc"))
    assert series(reading)["2020-02-01"] == 1
    assert '`stamp = "end"`' in said(reading) and bool(reading.warnings) == warned
    assert series(read(path, stamp="end")).items() >= JANUARY_TO_MARCH.items()


@pytest.mark.parametrize("stamp", [None, "end"])
def test_the_last_day_of_a_month_stands_for_that_month(tmp_path, stamp):
    path = save(grid([1, 2, 3], MONTHS[1:] - pd.Timedelta(days=1)), tmp_path / "a.nc")
    assert series(read(path, stamp=stamp)) == JANUARY_TO_MARCH


@pytest.mark.parametrize(("name", "attrs"), [("total_precipitation", {}), ("rain", {"short_name": "tp"})])
def test_era5s_hours_end_at_their_stamps_under_any_name(tmp_path, name, attrs):
    data = grid(0.01 * (np.arange(49) == 24), hours(49, "2020-07-01"), name=name, units="m", **attrs)
    assert series(read(save(data, tmp_path / "a.nc"))) == pytest.approx({"2020-07-01": 10, "2020-07-02": 0})


def test_renamed_era5_at_longer_steps_may_be_sums(tmp_path):
    data = grid(0.001, hours(4, "2020-07-01", "6h"), name="total_precipitation", units="m")
    reading = read(path := save(data, tmp_path / "a.nc"))
    assert series(reading) == pytest.approx({"2020-07-01": 4}) and '`units = "m/h"`' in said(reading)
    assert series(read(path, units="m/h")) == pytest.approx({"2020-07-01": 24})


@pytest.mark.parametrize(
    ("bounds", "units"), [(DEKADS, "mm"), (DEKADS, "mm/10 days"), (PENTADS, "mm/pentad")]
)
@pytest.mark.parametrize("where", ["first day", "middle", "last day", "next start"])
def test_dekads_and_pentads_add_up_to_months(tmp_path, bounds, units, where):
    stamps = {
        "first day": bounds[:-1],
        "middle": bounds[:-1] + (bounds[1:] - bounds[:-1]) / 2,
        "last day": bounds[1:] - pd.Timedelta(days=1),
        "next start": bounds[1:],
    }
    reading = read(path := save(grid(totals(bounds), stamps[where], units=units), tmp_path / "a.nc"))
    if where == "next start":
        assert '`stamp = "end"`' in reading.warnings[0]
        reading = read(path, stamp="end")
    assert series(reading) == pytest.approx(JANUARY_TO_MARCH) and not reading.warnings


def test_gpcps_pentads_are_shared_between_months(tmp_path):
    starts = [day + pd.Timedelta(days=int(n >= 12)) for n, day in enumerate(hours(73, "2020", "5D"))]
    # The seventh runs from 31 January to 4 February, and the twelfth from 25 February to 1 March.
    amounts = 155 * (np.arange(73) == 6) + 186 * (np.arange(73) == 11)
    found = series(read(save(grid(amounts, starts, units="mm"), tmp_path / "a.nc")))
    assert list(found.values()) == pytest.approx([1, (124 + 155) / 29, 1, *[0] * 9])


@pytest.mark.parametrize("short_by", [0, 1])
def test_bounds_give_steps_of_several_days_even_as_cdo_writes_them(tmp_path, short_by):
    data = grid(totals(DEKADS), DEKADS[:-1], units="mm")
    data["time_bnds"] = ("time", "ends"), np.stack([DEKADS[:-1], DEKADS[1:] - pd.Timedelta(days=short_by)], 1)
    data["time"].encoding["units"] = data["time_bnds"].encoding["units"] = "days since 2020-01-01"
    assert series(read(save(data, tmp_path / "a.nc"))) == pytest.approx(JANUARY_TO_MARCH)


def test_other_spacings_need_the_key_and_never_give_days(tmp_path):
    path = save(grid(16, hours(4, "2020", "8D"), units="mm"), tmp_path / "a.nc")
    with pytest.raises(InputError, match='"8d"'):
        read(path)
    assert series(read(path, interval="8d")) == pytest.approx({"2020-01-01": 2})
    with pytest.raises(InputError, match="8-day steps, and days"):
        read(path, interval="8d", step="day")


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        ("chirps-v2.0.2020.{:02}.{}.tif", DEKADS),
        ("chirps-v2.0.2020.{:02}.{}.tif", PENTADS),
        ("rfe2020_{:02}-dk{}.v3.tif", DEKADS),
        ("rr_mrg_2020{:02}{}.tif", DEKADS),
    ],
)
def test_parts_of_months_are_numbered_in_names(tmp_path, name, bounds):
    each = len(bounds) // 3
    paths = [
        tiff(tmp_path / name.format(at // each + 1, at % each + 1), np.full((2, 2), total))
        for at, total in enumerate(totals(bounds))
    ]
    assert series(read(paths, units="mm")) == pytest.approx(JANUARY_TO_MARCH)
    del paths[each + 1]
    assert np.isnan(series(read(paths, units="mm"))["2020-02-01"])


@pytest.mark.parametrize("name", ["pr_{:%m_%Y}.tif", "rain_{:%b%Y}.tif", "{:%Y_%B}.tif"])
def test_a_month_may_come_first_in_a_name_or_be_spelled_out(tmp_path, name):
    paths = [tiff(tmp_path / name.format(month), np.full((2, 2), month.month * 1.0)) for month in MONTHS[:3]]
    assert series(read(paths, units="mm/day")) == JANUARY_TO_MARCH
    assert grid_kind(paths[0]) == "precipitation"


@pytest.mark.parametrize(
    ("interval", "bounds"),
    [("month", MONTHS), ("dekad", DEKADS), ("pentad", PENTADS), ("12h", hours(183, "2020", "12h"))],
)
def test_an_undated_stack_is_dated_by_the_keys_that_its_message_names(tmp_path, interval, bounds):
    path = tiff(tmp_path / "stack.tif", np.multiply.outer(totals(bounds), np.ones((2, 2))))
    with pytest.raises(InputError, match=r"`start`.*`interval`"):
        read(path, units="mm")
    reading = read(path, units="mm", start="2020-01", interval=interval, step="month")
    assert series(reading) == pytest.approx(JANUARY_TO_MARCH)


def test_undated_files_follow_the_numbers_in_their_names(tmp_path):
    paths = sorted(tiff(tmp_path / f"day{n}.tif", np.full((2, 2), n * 1.0)) for n in range(1, 12))
    found = series(read(paths, units="mm", start="2020-07-01", interval="day"))
    assert found == {f"2020-07-{n:02}": n for n in range(1, 12)}
    with pytest.raises(InputError, match="`interval` too"):
        read(paths, units="mm", start="2020-07-01")
