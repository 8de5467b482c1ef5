"""ERA5 and ERA5-Land in their layouts, on files built from their descriptions."""

import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.grids import grid_kind, read_field
from tests.conftest import unavailable
from tests.data.grids.files import days, grid, hours, read, said, save, series

TENTHS = {"lat": [28.2, 28.1], "lon": [85.0, 85.1]}


def era5(values, times, **options):
    return grid(values, times, name="tp", units="m", **options).rename(lat="latitude", lon="longitude")


def showers(count, seed=0):
    return np.random.default_rng(seed).gamma(0.5, 0.001, count)


@pytest.mark.parametrize("cells", [TENTHS, {}])
def test_era5_land_running_totals_are_not_summed(tmp_path, cells):
    reading = read(save(era5(np.arange(1, 25) / 1000, hours(24), **cells), tmp_path / "a.nc"))
    assert series(reading) == pytest.approx({"2020-07-01": 24})
    assert reading.format.startswith("ERA5-Land")


@pytest.mark.parametrize("every", [1, 3, 6])
def test_era5_land_across_files_and_at_any_spacing(tmp_path, every):
    rain = showers(72).reshape(3, 24)
    whole = era5(rain.cumsum(1).ravel(), hours(72), **TENTHS).isel(time=slice(every - 1, None, every))
    paths = [save(whole.isel(time=cut), tmp_path / f"{cut.stop}.nc") for cut in (slice(7), slice(7, None))]
    assert list(series(read(paths)).values()) == pytest.approx(1000 * rain.sum(1), rel=1e-5)
    shifted = 1000 * rain.ravel()[12:60].reshape(2, 24).sum(1)
    assert list(series(read(paths, day_end=12)).values()) == pytest.approx(shifted, rel=1e-5)


def test_era5_ordered_on_era5_lands_grid_is_still_summed(tmp_path):
    reading = read(save(era5(showers(24), hours(24), **TENTHS), tmp_path / "a.nc"))
    assert series(reading) == pytest.approx({"2020-07-01": 1000 * showers(24).sum()})


def test_values_that_fit_both_products_need_the_key(tmp_path):
    path = save(era5(0.001, hours(24), **TENTHS), tmp_path / "a.nc")
    with pytest.raises(InputError, match="`accumulation`"):
        read(path)
    assert series(read(path, accumulation="none")) == pytest.approx({"2020-07-01": 24})
    assert series(read(path, accumulation="daily")) == pytest.approx({"2020-07-01": 1})


def test_falling_values_are_never_taken_for_running_totals(tmp_path):
    with pytest.raises(InputError, match="falls at"):
        read(save(era5(showers(24), hours(24)), tmp_path / "a.nc"), accumulation="daily").values.compute()


@pytest.mark.parametrize("start", ["2020-07-01 00:00", "2020-07-01 03:00"])
def test_every_third_hour_stands_for_the_day(tmp_path, start):
    reading = read(save(era5(0.001, hours(8, start, "3h")), tmp_path / "a.nc"))
    assert series(reading) == pytest.approx({"2020-07-01": 24})
    assert "subsampled" in said(reading)


def test_the_ensemble_holds_three_hour_totals(tmp_path):
    members = xr.concat([era5(size, hours(8, "2020-07-01 03:00", "3h")) for size in (0.001, 0.002)], "number")
    path = save(members.assign_coords(number=[0, 1]), tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"select = \{ number"):
        read(path)
    assert series(read(path, select={"number": 1})) == pytest.approx({"2020-07-01": 16})


def test_old_mixed_and_new_layouts_agree(tmp_path):
    old = era5([0.001, 0.002], pd.date_range("2024-01", periods=2, freq="MS"))
    first = old["time"] == old["time"][0]
    layouts = {
        "old": old,
        "mixed": xr.concat([old.where(first), old.where(~first)], "expver").transpose("time", ...),
        "new": old.rename(time="valid_time").assign_coords(number=0, expver=("valid_time", ["0001", "0005"])),
        "late_2024": old.rename(time="date").assign_coords(date=[20240101, 20240201]),
    }
    for name, layout in layouts.items():
        reading = read(save(layout, tmp_path / f"{name}.nc"))
        assert series(reading) == pytest.approx({"2024-01-01": 1, "2024-02-01": 2}), name


def test_a_gauge_day_ends_at_its_reading(tmp_path):
    rain = pd.Series(0.0, hours(96, "2020-06-30 01:00"))
    rain["2020-07-01 12:00"], rain["2020-07-02 02:00"] = 0.010, 0.005
    path = save(era5(rain.to_numpy(), rain.index), tmp_path / "a.nc")
    assert series(read(path, day_end=3)) == pytest.approx(
        {"2020-07-01": 0, "2020-07-02": 15, "2020-07-03": 0}
    )
    assert series(read(path, day_end=12)) == pytest.approx(
        {"2020-07-01": 10, "2020-07-02": 5, "2020-07-03": 0}
    )
    assert series(read(path, day_end=27))["2020-07-01"] == pytest.approx(15)
    assert series(read(path)) == series(read(path, day_end=24))


def test_daily_era5_could_be_a_sum_or_a_mean(tmp_path):
    path = save(era5(0.001, days(2)), tmp_path / "a.nc")
    with pytest.raises(InputError, match="`units`"):
        read(path)
    assert series(read(path, units="m/h"))["2020-07-01"] == pytest.approx(24)
    assert series(read(path, units="m", stamp="end")) == pytest.approx({"2020-06-30": 1, "2020-07-01": 1})


def test_months_resampled_from_hours_are_not_taken_for_ecmwfs_means(tmp_path):
    months = pd.date_range("2020-06", periods=2, freq="MS")
    path = save(era5(0.3, months, GRIB_stepType="accum"), tmp_path / "a.nc")
    with pytest.raises(InputError, match="`units`"):
        read(path)
    assert series(read(path, units="m"))["2020-06-01"] == pytest.approx(10)


def test_means_by_hour_of_day_are_refused(tmp_path):
    times = hours(24, "2020-06-01").append(hours(24, "2020-07-01"))
    with pytest.raises(InputError, match="by hour of day"):
        read(save(era5(showers(48), times), tmp_path / "a.nc"))


def test_era5_lands_doubtful_months_are_named(tmp_path):
    months = pd.date_range("2023-01", periods=2, freq="MS")
    assert "2022-09" in read(save(era5(0.002, months, **TENTHS), tmp_path / "a.nc")).warnings[0]


def test_a_zip_named_nc_gives_precipitation_or_another_field(tmp_path):
    warmth = grid(280 + np.arange(25), hours(25, "2020-07-01"), name="t2m", units="K")
    with zipfile.ZipFile(path := tmp_path / "download.nc", "w") as archive:
        archive.write(save(era5(0.001, hours(24)), tmp_path / "a"), "data_stream-oper_stepType-accum.nc")
        archive.write(save(warmth, tmp_path / "b"), "data_stream-oper_stepType-instant.nc")
    assert series(read(path)) == pytest.approx({"2020-07-01": 24})
    field = read(path, read_field, variable="t2m")
    assert (series(field), field.values.attrs["units"]) == ({"2020-07-01": 291.5}, "K")
    with pytest.raises(InputError, match="`variable`"):
        read(path, read_field)


def test_forecast_steps_saved_from_grib_are_flattened(tmp_path):
    starts, steps = hours(3, "2020-06-30 18:00", "12h"), pd.to_timedelta(np.arange(1, 13), "h")
    rain = np.r_[[np.nan] * 6, showers(24), [np.nan] * 6]
    flat = era5(rain, hours(36, "2020-06-30 19:00"))["tp"]
    folded = xr.Dataset(
        {"tp": (("time", "step", *flat.dims[1:]), flat.values.reshape(3, 12, 3, 4), flat.attrs)},
        {"time": starts, "step": steps, "latitude": flat["latitude"], "longitude": flat["longitude"]},
    )
    path = save(folded.assign_coords(valid_time=folded["time"] + folded["step"]), tmp_path / "a.nc")
    assert series(read(path)) == pytest.approx({"2020-07-01": 1000 * showers(24).sum()})


@pytest.fixture
def grib(tmp_path):
    """1 July 2020, as ERA5 stores it: in forecasts from 06 and 18 UTC."""
    try:
        import eccodes
    except ImportError:
        unavailable("GRIB NOT TESTED: install the grib extra")
    with (path := tmp_path / "era5.grib").open("wb") as file:
        for time, rain in zip(hours(24), showers(24), strict=True):
            start = (time - pd.Timedelta("7h")).floor("12h") + pd.Timedelta("6h")
            step = (time - start) // pd.Timedelta("1h")
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            keys = {"paramId": 228, "dataDate": int(f"{start:%Y%m%d}"), "dataTime": 100 * start.hour}
            keys |= {"stepType": "accum", "stepRange": f"{step - 1}-{step}", "Ni": 3, "Nj": 2}
            for axis, first, last, letter in (("latitude", 28.25, 28.0, "j"), ("longitude", 85.0, 85.5, "i")):
                keys[f"{axis}OfFirstGridPointInDegrees"], keys[f"{axis}OfLastGridPointInDegrees"] = (
                    first,
                    last,
                )
                keys[f"{letter}DirectionIncrementInDegrees"] = 0.25
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, rain * np.array([2, 2, 2, 1, 1, 1.0]))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)
    return path


def test_grib(grib):
    day = read(grib).values.sel(time="2020-07-01", lon=85.5)
    assert day.values == pytest.approx(1000 * showers(24).sum() * np.array([1, 2]), rel=1e-4)
    assert grid_kind(grib) == "precipitation"
    assert list(grib.parent.iterdir()) == [grib]


def test_grib_cut_short(grib):
    grib.write_bytes(grib.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read(grib)


def test_grib_without_its_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    (path := tmp_path / "a.grib").write_bytes(b"GRIB" + bytes(100))
    with pytest.raises(InputError, match=r"pip install .*\[grib\]"):
        read(path)
