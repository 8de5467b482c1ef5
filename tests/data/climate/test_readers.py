import calendar
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio

from rainshadow.data import Box, InputError
from rainshadow.data.climate import readers, shipped
from rainshadow.data.climate.kinds import normals_in
from rainshadow.data.grids import GridKeys, geotiff
from tests.data.grids.files import grid, save, tiff
from tests.river_files import DAYS, MONTHS, climatology, monthly_tiffs

WATER_YEAR = np.roll(MONTHS, 3)
CHELSA = "CHELSA_pr_{:02}_1981-2010_V.2.1.tif"


def read(paths, quantity="precipitation", box=None, **keys):
    paths = paths if isinstance(paths, list) else [paths]
    return readers.read_months(paths, GridKeys(path="files", **keys), quantity, box)


def assert_months(maps, expected):
    assert maps.values.dims == ("month", "lat", "lon")
    np.testing.assert_allclose(maps.values.mean(("lat", "lon")), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("values", "units", "name"),
    [
        (MONTHS, "mm/day", "precipitation"),
        (MONTHS * DAYS, "mm/month", "pre"),
        (MONTHS * DAYS, "mm", "ppt"),
        (MONTHS / 86400, "kg m-2 s-1", "pr"),
        (MONTHS / 1000, "m", "tp"),
    ],
)
def test_units_become_mm_a_day(tmp_path, values, units, name):
    assert_months(read(climatology(tmp_path / "a.nc", values, units, name=name)), MONTHS)


@pytest.mark.parametrize(
    ("axis", "order"),
    [
        (("month", WATER_YEAR), WATER_YEAR),
        (("month", [calendar.month_abbr[month] for month in WATER_YEAR]), WATER_YEAR),
        (("month", MONTHS - 1), MONTHS),
        (("time", None), MONTHS),
        (("time", pd.date_range("1999-10", periods=12, freq="MS")), WATER_YEAR),
        (("time", np.cumsum(DAYS) - 15, {"units": "days since 0001-01-01"}), MONTHS),
        (("time", MONTHS - 0.5, {"units": "months since 0000-01-01", "calendar": "360_day"}), MONTHS),
    ],
)
def test_months_follow_the_axis_and_not_the_year_in_the_name(tmp_path, axis, order):
    assert_months(read(climatology(tmp_path / "normals_2020.nc", order, "mm/day", axis=axis)), MONTHS)


def test_months_stamped_at_their_end(tmp_path):
    axis = ("time", pd.date_range("2000-02", periods=12, freq="MS"))
    assert_months(read(climatology(tmp_path / "a.nc", MONTHS, "mm/day", axis=axis), stamp="end"), MONTHS)


@pytest.mark.parametrize(
    ("name", "values", "dtype", "packing", "quantity"),
    [
        (CHELSA, 40 * MONTHS * DAYS, "uint16", (0.025, 0), "precipitation"),
        ("wc2.1_30s_prec_{:02}.tif", MONTHS * DAYS, "float32", None, "precipitation"),
        (
            "CHELSA_tas_{:02}_1981-2010_V.2.1.tif",
            2731.5 + 10 * MONTHS,
            "float32",
            (0.1, -273.15),
            "temperature",
        ),
        ("CHELSA_tas_{:02}_1981-2010_V.2.1.tif", 2731.5 + 10 * MONTHS, "float32", (0.1, 0), "temperature"),
        ("CHELSA_temp10_{}_1979-2013_V1.2_land.tif", 10 * MONTHS, "int16", None, "temperature"),
        ("wc2.1_2.5m_tavg_{:02}.tif", MONTHS, "float32", None, "temperature"),
    ],
)
def test_twelve_geotiffs_of_known_producers(tmp_path, name, values, dtype, packing, quantity):
    paths = sorted(monthly_tiffs(tmp_path, name, values, dtype, packing))
    maps = read(paths, quantity)
    assert_months(maps, MONTHS)
    assert maps.notes and normals_in(paths[0]) == [quantity]


def test_a_zip_of_files_named_for_their_months(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for month in MONTHS:
            path = tiff(
                tmp_path / f"rain_{calendar.month_name[month]}.tif", np.full((2, 2), month, "float32")
            )
            archive.write(path, path.name)
    assert_months(read(tmp_path / "all.zip", units="mm/day"), MONTHS)


@pytest.mark.parametrize("order", [None, WATER_YEAR])
def test_twelve_bands(tmp_path, order):
    names = None if order is None else [f"wc2.1_30s_prec_{month:02}" for month in order]
    values = np.multiply.outer(MONTHS if order is None else order, np.ones((2, 2)))
    maps = read(tiff(tmp_path / "prec.tif", values, descriptions=names), units="mm/day")
    assert_months(maps, MONTHS)
    assert any("January to December" in note for note in maps.notes) == (order is None)


def test_chelsa_without_its_scale_factor_needs_units(tmp_path):
    paths = monthly_tiffs(tmp_path, CHELSA, 10 * MONTHS * DAYS)
    with pytest.raises(InputError, match=r"lost the scale factor.*0\.1 mm/month"):
        read(paths)
    assert_months(read(paths, units="0.1 mm/month"), MONTHS)
    with pytest.raises(InputError, match="CHELSA's precipitation, not its temperature"):
        read(paths, "temperature")


def test_units_are_never_guessed(tmp_path):
    paths = monthly_tiffs(tmp_path, "mine_{}.tif", MONTHS)
    for quantity in ("precipitation", "temperature"):
        with pytest.raises(InputError, match=r"does not state its units.*`units`"):
            read(paths, quantity)
    with pytest.raises(InputError, match="for a month, a day or an hour"):
        read(climatology(tmp_path / "a.nc", MONTHS, "mm", cell_methods="time: mean"))


@pytest.mark.parametrize(
    ("values", "units", "name", "quantity"),
    [
        (MONTHS * DAYS, "m", "tp", "precipitation"),
        (np.r_[9999, MONTHS[1:]], "mm/month", "pre", "precipitation"),
        (MONTHS, "K", "t2m", "temperature"),
        (MONTHS + 273, "degC", "t2m", "temperature"),
    ],
)
def test_values_that_belie_their_units_are_refused(tmp_path, values, units, name, quantity):
    with pytest.raises(InputError, match=r"impossible.*`units`.*`missing`"):
        read(climatology(tmp_path / "a.nc", values, units, name=name), quantity)


def test_a_missing_doubled_or_empty_month_is_named(tmp_path):
    paths = monthly_tiffs(tmp_path, "wc2.1_30s_prec_{:02}.tif", MONTHS)
    with pytest.raises(InputError, match="has no map for March, July"):
        read(paths[:2] + paths[3:6] + paths[7:])
    copy = tiff(tmp_path / "wc2.1_30s_prec_05 (1).tif", np.ones((4, 4)))
    with pytest.raises(InputError, match=r"2 maps for May \(.*05\.tif, .*05 \(1\)\.tif\)"):
        read([*paths, copy])
    with pytest.raises(InputError, match="holds one map, not twelve"):
        read(paths[0])
    with pytest.raises(InputError, match=r"2 maps for June .*no map for July"):
        read(climatology(tmp_path / "a.nc", MONTHS, "mm", axis=("month", np.where(MONTHS == 7, 6, MONTHS))))
    with pytest.raises(InputError, match="no values for February"):
        read(climatology(tmp_path / "b.nc", np.where(MONTHS == 2, -9999, MONTHS), "mm"))
    tiff(paths[3], np.ones((4, 4)), corner=(86, 29))
    with pytest.raises(InputError, match=r"prec_04\.tif is on another grid"):
        read(paths)


def test_a_series_is_averaged_by_calendar_month(tmp_path):
    times = pd.date_range("2001-01-01", "2002-12-31")
    kelvin = 273.15 + times.month + np.where(times.year == 2001, -2, 2)
    path = save(grid(kelvin, times, name="t2m", units="K"), tmp_path / "a.nc")
    assert_months(read(path, "temperature"), MONTHS)
    assert normals_in(path) == []
    short = save(grid(kelvin[:304], times[:304], name="t2m", units="K"), tmp_path / "b.nc")
    with pytest.raises(InputError, match="has no November, December"):
        read(short, "temperature")
    months = pd.date_range("2001-01", periods=24, freq="MS")
    era5 = grid(np.r_[MONTHS - 1, MONTHS + 1] / 1000, months, name="tp", units="m")
    assert_months(read(save(era5, tmp_path / "c.nc")), MONTHS)


def test_one_dated_year_is_a_product_unless_it_says_otherwise(tmp_path):
    year = grid(MONTHS, pd.date_range("2020-01", periods=12, freq="MS"))
    assert normals_in(save(year, tmp_path / "rain_2020.nc")) == []
    assert normals_in(save(year, tmp_path / "rain_ymonmean.nc")) == ["precipitation"]
    assert normals_in(tiff(tmp_path / "rain_2020_07.tif", np.ones((2, 2)))) == []
    assert normals_in(tiff(tmp_path / "dem_07.tif", np.ones((2, 2)))) == []


def test_global_files_at_30_seconds_are_read_only_in_the_box(tmp_path, monkeypatch):
    place, paths = rasterio.Affine(1 / 120, 0, -180, 0, -1 / 120, 90), []
    for month in MONTHS:
        paths.append(tmp_path / f"wc2.1_30s_tavg_{month:02}.tif")
        layout = {"tiled": True, "sparse_ok": True, "nodata": -32768}
        with rasterio.open(
            paths[-1], "w", "GTiff", 43200, 21600, 1, "EPSG:4326", place, "int16", **layout
        ) as file:
            file.write(np.full((1, 120, 120), month, "int16"), window=((7320, 7440), (31800, 31920)))
    sizes, fetch = [], geotiff._fetch
    monkeypatch.setattr(
        geotiff, "_fetch", lambda *window: sizes.append((cells := fetch(*window)).size) or cells
    )
    maps = read(paths, "temperature", Box(85, 28, 86, 29))
    assert_months(maps, MONTHS)
    assert int(maps.values[0].count()) == 120**2 and max(sizes) < 130**2
    with pytest.raises(InputError, match=r"cells in each month.*`bbox`"):
        read(paths, "temperature").read()


def test_the_shipped_normals_cover_their_region_with_a_known_climate():
    path = shipped.FILES[shipped.ERA5]
    rain, air = (read(path, quantity).values for quantity in ("precipitation", "temperature"))
    assert path.stat().st_size < 1.5e6 and Box.of(rain) == shipped.REGION.padded(0.125)
    # Delhi gets about 750 mm a year, mostly from the monsoon; it averages 14 °C in January and 33 °C in June.
    delhi = {"lat": 28.5, "lon": 77.25}
    totals = rain.sel(delhi).values * DAYS
    assert 550 < totals.sum() < 950 and totals[5:9].sum() > 0.7 * totals.sum()
    np.testing.assert_allclose(air.sel(delhi)[[0, 5]], [14, 33], atol=2)


def test_the_shipped_normals_are_those_of_the_mountains_study(real_data):
    for quantity in ("precipitation", "temperature"):
        paths = shipped.FILES[shipped.ERA5], real_data / "mountains/era5_normals.nc"
        np.testing.assert_allclose(*(read(path, quantity).values for path in paths), atol=0.006)
