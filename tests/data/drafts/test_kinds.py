"""Drafts take each file for what it is."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from rainshadow.data import open_study
from rainshadow.data.drafts.drafter import draft_folder
from tests import forcing
from tests.data.grids.files import days, grid, save, tiff
from tests.own_files import readings, write_folder


def opened(folder):
    (folder / "study.toml").write_text(draft_folder(folder).text(), "utf-8")
    return open_study(folder / "study.toml")


def test_a_twin_file_of_temperature_is_no_gauge(tmp_path):
    (tmp_path / "coordinates.csv").write_text("name,long,lat\nTown,71.8,35.9\n")
    months = pd.date_range("2001", periods=12, freq="MS").strftime("%b")
    for letter in "PT":
        table = pd.DataFrame([np.arange(12) + 5.5], pd.Index([2001], name="year"), months)
        table.to_csv(tmp_path / f"town-monthly-{letter}.csv")
    assert tomllib.loads(draft_folder(tmp_path).text())["gauges"]["values"] == "town-monthly-P.csv"


def test_temperature_and_normals_are_neither_gauges_nor_products(tmp_path):
    write_folder(tmp_path)
    (tmp_path / "temperature").mkdir()
    for name in ("gauge_tmax.csv", "station_rain_normals.csv", "era5_t2m.csv", "temperature/stations.csv"):
        readings().to_csv(tmp_path / name)
    (tmp_path / "obs.csv").write_text("station,date,tmin,tmax\nAlpha,2020-01-01,3,9\nAlpha,2020-01-02,4,8\n")
    for name in ("tmean_2020-01.tif", "CHELSA_tas_01_2020_V.2.1.tif", "precip_normal_1991-2020.tif"):
        tiff(tmp_path / name, np.ones((2, 2)))
    save(grid(1, days(365, "2001-01-01")), tmp_path / "precip.day.ltm.nc")
    used = [item.path for item in draft_folder(tmp_path).items if not item.is_shipped]
    assert used == ["rain.csv", "dem.tif", "chirps/*.nc", "basins.geojson"]


@pytest.mark.parametrize(
    ("name", "product", "numbers"),
    [
        ("chirps-v2.0.2020.{:02}.{}.tif", "CHIRPS", (1, 2, 3)),
        ("CHELSA_pr_{:02}_2020_V.2.1.tif", "CHELSA", (1,)),
        ("3B-MO-GIS.MS.MRG.3IMERG.2020{0:02}01-S000000-E235959.{0:02}.V07B.total.accum.tif", "IMERG", (1,)),
    ],
)
def test_geotiffs_of_months_and_dekads_are_one_monthly_product(tmp_path, name, product, numbers):
    stored = {"CHIRPS": 31, "CHELSA": 9300, "IMERG": 93}[product]
    for month, number in ((month, number) for month in (7, 8) for number in numbers):
        tiff(tmp_path / name.format(month, number), np.full((2, 2), stored, "uint16"))
    study = opened(tmp_path)
    assert (list(study.products), study.step, study.terrain) == ([product], "month", None)
    np.testing.assert_allclose(study.background.values, np.full((2, 2, 2), 3), 1e-6)


def test_a_grid_saved_as_a_table_is_a_product(tmp_path):
    rows = [f"2000-0{month},{lon},34.5,{month}" for month in (1, 2) for lon in (72, 72.25)]
    (tmp_path / "cells.csv").write_text("\n".join(["time,lon,lat,tp (mm/day)", *rows]))
    study = opened(tmp_path)
    assert study.gauges is None and study.background.values.values.tolist() == [[[1, 1]], [[2, 2]]]


def test_an_undated_stack_is_left_to_settle(tmp_path):
    tiff(tmp_path / "rain.tif", np.full((40, 2, 2), 4.0))
    text = draft_folder(tmp_path).text()
    settled = text.replace('# start = ""', 'start = 2020-07-01\nunits = "mm"')
    (tmp_path / "study.toml").write_text(settled.replace('# interval = ""', 'interval = "day"'))
    assert open_study(tmp_path / "study.toml").background.values.sel(time="2020-07").mean() == 4


@pytest.mark.parametrize("rain", [["pr"], []])
def test_weather_is_drafted_with_the_smooth_pattern(tmp_path, rain):
    (tmp_path / "era5").mkdir()
    weather = forcing.cf_weather()
    weather[["tas", "tdps", "ps"]].to_netcdf(tmp_path / "era5/instant.nc")
    weather[["rsds", *rain]].to_netcdf(tmp_path / "era5/accum.nc")
    forcing.grid({"elevation": ("m", forcing.HEIGHT)}, forcing.LAT, forcing.LON).to_netcdf(
        tmp_path / "dem.nc"
    )
    keys = opened(tmp_path).weather.keys
    assert (keys.path, keys.pattern) == ("era5/*.nc", "smooth")
