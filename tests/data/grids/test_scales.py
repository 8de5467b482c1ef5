"""Hidden scales and codes, and files that look like another kind."""

import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from rainshadow.data import InputError
from rainshadow.data.grids import grid_kind
from rainshadow.data.io import limits
from tests.data.grids.files import days, grid, hours, read, said, save, series, terrain, tiff

MONTHS = pd.date_range("2020-01", periods=3, freq="MS")
DAY = "3B-DAY-GIS.MS.MRG.3IMERG.20200701-S000000-E235959.0000.V07B"
MONTH = "3B-MO-GIS.MS.MRG.3IMERG.20200701-S000000-E235959.07.V07B"


def values(reading):
    return list(series(reading).values())


def whole(path, number, dtype="uint16"):
    return tiff(path, np.array([[number, 29999], [number, number]], dtype))


def test_a_sum_that_kept_the_units_of_its_days(tmp_path):
    sums = grid(MONTHS.days_in_month, MONTHS, cell_methods="time: sum")
    reading = read(save(sums.assign_attrs(history="cdo monsum daily.nc a.nc"), tmp_path / "a.nc"))
    assert values(reading) == pytest.approx([1, 1, 1]) and "time: sum" in reading.warnings[0]
    # Means of daily sums carry the same mark, so without a history it is only pointed out.
    reading = read(path := save(sums, tmp_path / "b.nc"))
    assert values(reading) == [31, 29, 31] and '"mm" for sums of daily' in reading.warnings[0]
    assert values(read(path, units="mm")) == pytest.approx([1, 1, 1])
    mended = read(save(sums.assign_attrs(history="cdo divdpm -monsum daily.nc c.nc"), tmp_path / "c.nc"))
    assert values(mended) == [31, 29, 31] and not mended.warnings


def test_a_days_sum_of_half_hourly_rates(tmp_path):
    path = save(grid(48 * 0.1, days(2), units="mm/hr", cell_methods="time: sum"), tmp_path / "a.nc")
    assert '"0.5 mm" for sums of half-hourly' in read(path).warnings[0]
    assert values(read(path, units="0.5 mm")) == pytest.approx([2.4, 2.4])


@pytest.mark.parametrize("units", [None, "mm"])
@pytest.mark.parametrize(
    ("name", "number", "rate"),
    [
        (f"{DAY}.total.accum.tif", 25, 2.5),
        (f"{DAY}.tif", 2, 4.8),
        (f"{MONTH}.tif", 250, 6),
        (f"{MONTH}.total.accum.tif", 186, 6),
        ("3B-HHR-L.MS.MRG.3IMERG.20200701-S233000-E235959.1410.V07B.1day.tif", 25, 2.5),
    ],
)
def test_imergs_whole_numbers(tmp_path, name, number, rate, units):
    reading = read(whole(tmp_path / name, number), units=units)
    assert series(reading) == pytest.approx({"2020-07-01": rate}) and reading.values.isnull().sum() == 1


def test_imergs_half_hours(tmp_path):
    name = "3B-HHR-GIS.MS.MRG.3IMERG.{:%Y%m%d-S%H%M%S}-E{:%H%M}59.0000.V07B.tif"
    times = hours(48, "2020-07-01", "30min")
    paths = [whole(tmp_path / name.format(time, time + pd.Timedelta("29min")), 1) for time in times]
    assert series(read(paths)) == pytest.approx({"2020-07-01": 2.4})


def test_imerg_that_was_converted_or_described_by_hand_keeps_its_values(tmp_path):
    path = tmp_path / f"{DAY}.total.accum.tif"
    assert values(read(whole(path, 2.5, "float32"))) == [2.5]
    assert values(read(whole(path, 25, "float32"))) == [2.5]
    assert values(read(whole(path, 25), units="0.1 mm")) == [2.5]
    assert '`units = "1 mm"`' in said(read(path, units="mm")) and values(read(path, units="1 mm")) == [25]


def test_of_imergs_zip_only_the_total_is_read(tmp_path):
    (folder := tmp_path / "day").mkdir()
    for ending, number in {
        "total.accum": 25,
        "total.rate": 1,
        "ice.accum": 7,
        "numValidHalfHour": 48,
    }.items():
        whole(folder / f"{DAY}.{ending}.tif", number)
    shutil.make_archive(tmp_path / "day", "zip", folder)
    assert values(read(tmp_path / "day.zip")) == values(read(sorted(folder.iterdir()))) == [2.5]


def test_chelsas_months_are_hundredths(tmp_path):
    paths = [
        tiff(tmp_path / f"CHELSA_pr_0{m}_2010_V.2.1.tif", np.full((2, 2), 9000, "uint16")) for m in (6, 7)
    ]
    assert series(read(paths)) == pytest.approx({"2010-06-01": 3, "2010-07-01": 90 / 31})
    with rasterio.open(paths[0], "r+") as file:
        file.scales = [0.01]
    assert values(read(paths[0])) == pytest.approx([3])


def test_each_band_has_its_own_scale(tmp_path):
    dates = list(days(3).strftime("%Y-%m-%d"))
    path = tiff(tmp_path / "a.tif", np.full((3, 2, 2), 100, "int16"), descriptions=dates)
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.1, 0.01, 0.1], [0, 0, 10]
    reading = read(path, units="mm")
    assert values(reading) == pytest.approx([10, 1, 20]) and reading.values[2].mean() == 20


@pytest.mark.parametrize(
    "attrs", [{"Scale": 0.1}, {"ScaleFactor": "10"}, {"long_name": "Rain in tenths of mm"}]
)
def test_a_scale_that_is_stated_in_no_standard_way_is_pointed_out(tmp_path, attrs):
    path = save(grid(25, days(2), units="mm", **attrs), tmp_path / "a.nc")
    assert '"0.1 mm"' in read(path).warnings[0]
    followed = read(path, units="0.1 mm")
    assert values(followed) == pytest.approx([2.5, 2.5]) and not followed.warnings


@pytest.mark.parametrize(("code", "scale"), [(9999, 1), (65535, 1), (9.99e8, 1), (32767, 0.1)])
def test_codes_for_more_than_can_fall_are_missing_in_any_step(tmp_path, code, scale):
    data = grid([2 / scale, code, 4 / scale], days(3), scale_factor=scale)
    reading = read(save(data, tmp_path / "a.nc"))
    assert values(reading) == pytest.approx([2, np.nan, 4], nan_ok=True) and "no data" in reading.warnings[0]


def test_a_code_that_could_be_an_amount_is_kept_until_it_is_listed(tmp_path):
    reading = read(path := save(grid([2, 999, 4], days(3)), tmp_path / "a.nc"))
    assert values(reading) == [2, 999, 4] and "`missing`" in said(reading)
    assert np.isnan(values(read(path, missing=[999]))[1])


@pytest.mark.parametrize("name", ["RRR", "P_total"])
def test_a_forcing_file_with_heights_is_not_terrain(tmp_path, name):
    data = grid(0.5, hours(24, "2020-07-01"), name=name, units="mm", long_name="Precipitation (liquid+solid)")
    data["HGT"] = ("lat", "lon"), np.full((3, 4), 5000.0), {"units": "m"}
    path = save(data, tmp_path / "a.nc")
    assert (grid_kind(path), grid_kind(path, "HGT")) == ("precipitation", "terrain")
    assert values(read(path)) == [12] and terrain(path).elevation.max() == 5000


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("ppt_2010.tif", "precipitation"),
        ("demo_rain_2020-07.tif", "precipitation"),
        ("CHELSA_pr_06_2010_V.2.1.tif", "precipitation"),
        ("CHELSA_tas_06_2010_V.2.1.tif", "field"),
        ("tmax_2020-07-01.tif", "field"),
        ("temperature/2020-07.tif", "field"),
        ("landcover.tif", "field"),
        ("drainage_dem.tif", "terrain"),
    ],
)
def test_a_nameless_grid_is_told_by_the_name_of_its_file(tmp_path, name, kind):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    assert grid_kind(tiff(tmp_path / name, np.ones((2, 2)))) == kind


def test_too_large_a_mesh_is_told_the_limit(tmp_path, monkeypatch):
    rows, columns = np.mgrid[:3, :4]
    coords = {
        "lat": (("j", "i"), 28 + rows + columns / 9),
        "lon": (("j", "i"), 85.0 + columns),
        "time": days(2),
    }
    data = xr.Dataset({"pr": (("time", "j", "i"), np.ones((2, 3, 4)), {"units": "mm/day"})}, coords)
    monkeypatch.setattr(limits, "MESH_CELLS", 11)
    with pytest.raises(InputError, match=r"has 12 cells .* the limit is 11"):
        read(save(data, tmp_path / "a.nc"))


@pytest.mark.parametrize(("number", "rate"), [(186, 6), (31000, 1)])
def test_imergs_monthly_total_is_judged_by_its_size_and_never_silently(tmp_path, number, rate):
    path = whole(tmp_path / f"{MONTH}.total.accum.tif", number)
    for units in (None, "mm"):
        reading = read(path, units=units)
        assert values(reading) == pytest.approx([rate]) and "do not state their scale" in reading.warnings[0]
    for units, size in (("1 mm", 1), ("0.001 mm", 0.001)):
        reading = read(path, units=units)
        assert values(reading) == pytest.approx([number * size / 31]) and "scale" not in said(reading)
