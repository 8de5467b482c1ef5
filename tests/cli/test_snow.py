import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.exports import write_grids
from rainshadow.analysis.forcing import Forcing
from rainshadow.analysis.snow import model
from rainshadow.analysis.snow.sources import Snow
from rainshadow.data import Box, open_study
from rainshadow.data.errors import InputError
from rainshadow.data.weather.drivers import DRIVERS, Drivers
from tests.forcing import HEIGHT, LAT, LON, grid, write_study
from tests.snow import DAYS, site_weather, winter

NAMES = ["snow_depth", "swe", "snow_cover", "surface_temperature", "soil_temperature"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("winter"), winter(), pattern="smooth")


@pytest.fixture(scope="module")
def forcing(study):
    downscaled = Forcing(open_study(study))
    dataset = downscaled.described(downscaled.fields(DRIVERS)).assign_attrs(simulated="yes")
    write_grids(dataset, study.with_name("forcing.nc"))
    return study.with_name("forcing.nc")


@pytest.fixture(scope="module")
def snow(study):
    return Snow.of_study(Forcing(open_study(study)), model.Heights()).fine().compute()


def test_col_de_porte_is_within_the_targets(run, real_data, tmp_path):
    assert "not Noah-MP" in run(
        "snow", real_data / "col_de_porte/weather.csv", "--out", tmp_path / "snow.csv"
    )
    written = pd.read_csv(tmp_path / "snow.csv", index_col="date")
    errors = written - pd.read_csv(real_data / "col_de_porte/observed.csv", index_col="date")
    assert list(written) == NAMES and len(written) == 273 and written.notna().all(axis=None)
    assert (errors["snow_depth"] ** 2).mean() ** 0.5 < 0.15 and (errors["swe"] ** 2).mean() ** 0.5 < 55


def test_a_site_gives_a_table_and_is_scored_against_its_own_record(run, tmp_path):
    site_weather().to_csv(site := tmp_path / "site.csv")
    run("snow", site, "--out", tmp_path / "snow.csv")
    table = pd.read_csv(tmp_path / "snow.csv", index_col="date")
    assert table["swe"].tolist() == pytest.approx(
        [9, 16, 16], abs=0.3
    )  # the first is the mean of 2, 4 ... 16
    (100 * table[["snow_depth"]] + 5).to_csv(tmp_path / "read.csv")
    against = ("--against", tmp_path / "read.csv", "--units", "cm", "--min-days", 3)
    run("snow", site, "--out", tmp_path / "scores.csv", *against)
    assert pd.read_csv(tmp_path / "scores.csv").loc[0, ["bias", "r"]].tolist() == pytest.approx(
        [-0.05, 1], 1e-4
    )


def test_a_file_in_any_tiles_gives_what_the_study_does(run, forcing, snow, tmp_path, monkeypatch):
    np.testing.assert_allclose(snow["swe"][-1].values[HEIGHT > 3500], 24 * 3.625, rtol=0.03)
    assert not snow["swe"].values[:, HEIGHT < 1500].any()
    monkeypatch.setattr(model, "TASK_VALUES", 2 * 50 * 60)
    monkeypatch.setattr(model, "READ_VALUES", 1)
    assert "simulated weather" in run("snow", forcing, "--out", tmp_path / "snow.zarr")
    written = xr.open_zarr(tmp_path / "snow.zarr")
    assert written["swe"].chunks[0] == (2, 2) and "simulated" in written.attrs
    xr.testing.assert_equal(written, snow)
    run("snow", forcing, "--out", tmp_path / "part.nc", "--bbox", "76.5,31.5,77,32")
    part = xr.load_dataset(tmp_path / "part.nc")
    xr.testing.assert_equal(part, snow.sel(lat=slice(31.5, 32), lon=slice(76.5, 77)))
    assert [part[name].attrs["units"] for name in NAMES] == ["m", "mm", "1", "K", "K"]


def test_an_interrupted_export_carries_on(run, forcing, snow, tmp_path, monkeypatch):
    monkeypatch.setattr(model, "tile_within", lambda *_: [10, 60])
    read, rows_read = Drivers.read, set()

    def failing(self, steps, rows, *rest):
        if rows.start == 20 and not (tmp_path / "mended").exists():
            raise InputError("the disk is gone")
        rows_read.add(rows.start)
        return read(self, steps, rows, *rest)

    monkeypatch.setattr(Drivers, "read", failing)
    with dask.config.set(num_workers=1):
        run("snow", forcing, "--out", tmp_path / "snow.nc", status=2)
        first, rows_read = rows_read, set()
        (tmp_path / "mended").touch()
        run("snow", forcing, "--out", tmp_path / "snow.nc")
    assert first and rows_read == {0, 10, 20, 30, 40} - first
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "snow.nc"), snow)


def test_a_day_without_weather_is_missing_and_is_warned_of(run, tmp_path):
    weather = winter()
    weather["tas"][4:8] = np.nan
    study = write_study(tmp_path, weather, pattern="smooth")
    forcing = Forcing(open_study(study), Box(77, 32, 77.2, 32.2))
    (warning,) = forcing.blanks(["temperature"], DAYS)
    assert "no values of temperature here for all or part of 2021-01-02." in warning
    assert forcing.blanks(["temperature"], DAYS[2:]) == []
    said = run("snow", study, "--out", tmp_path / "snow.nc", "--bbox", "77,32,77.2,32.2")
    assert "on 1 day: 2021-01-02" in said
    swe = xr.load_dataset(tmp_path / "snow.nc")["swe"].max(["lat", "lon"])
    np.testing.assert_allclose(swe, [15, np.nan, 39, 63], rtol=0.03)


def test_stations_score_both_scales(run, study, snow, tmp_path):
    cells = {"a": (40, 12), "b": (45, 50)}
    rows = [(name, LON[column], LAT[row], HEIGHT[row, column]) for name, (row, column) in cells.items()]
    pd.DataFrame(rows, columns=["station", "lon", "lat", "elevation"]).to_csv(
        tmp_path / "at.csv", index=False
    )
    readings = {name: snow["swe"].values[:, *cell] + 3 for name, cell in cells.items()}
    pd.DataFrame(readings, DAYS.rename("date")).to_csv(tmp_path / "read.csv")
    against = ("--against", tmp_path / "read.csv", "--stations", tmp_path / "at.csv", "--min-days", 3)
    said = run("snow", study, "--out", tmp_path / "scores.csv", "--variable", "swe", *against)
    scores = pd.read_csv(tmp_path / "scores.csv", index_col="estimate")
    assert "taken as 'mm'" in said and "Weighted score" in said and len(scores.loc["coarse"]) == 2
    np.testing.assert_allclose(scores.loc["fine", "bias"], -3, atol=1e-3)


def test_a_cloudy_grid_of_cover_gets_detection_scores(rainshadow, study, snow, tmp_path):
    seen = np.tile(100.0 * (HEIGHT > 2200), (4, 1, 1))
    seen[1, :30] = np.nan
    grid({"fsc": ("%", seen)}, LAT, LON, time=DAYS).to_netcdf(tmp_path / "cover.nc")
    against = ("--against", tmp_path / "cover.nc", "--variable", "snow_cover", "--min-days", 2)
    code, output, messages = rainshadow("snow", study, "--out", tmp_path / "scores.csv", *against)
    assert code == 0, messages
    said, covered = snow["snow_cover"].values[~np.isnan(seen)] > 0.5, seen[~np.isnan(seen)] > 50
    hits = (said & covered).sum()
    coarse, fine = (np.array(line.split()[-3:], float) for line in output.splitlines()[-3:-1])
    expected = [hits / covered.sum(), 1 - hits / said.sum(), hits / (said | covered).sum()]
    assert fine == pytest.approx(expected, abs=1e-3), output
    assert coarse[1] > fine[1]


def test_bad_input_is_refused_in_words(run, forcing, tmp_path):
    whole, out = xr.load_dataset(forcing).isel(lat=slice(3), lon=slice(3)), tmp_path / "snow.nc"
    cases = {
        "lacks longwave": whole.drop_vars("longwave"),
        "its times jump": whole.drop_isel(time=5),
        "has a step of 24 h": whole.isel(time=slice(0, None, 4)),
        "outside the possible": whole.assign(pressure=whole["pressure"].copy(data=whole["pressure"] / 100)),
    }
    for words, dataset in cases.items():
        dataset.drop_encoding().drop_vars("time_bnds").to_netcdf(
            path := tmp_path / f"{len(words)}{words[0]}.nc"
        )
        assert words in run("snow", path, "--out", out, status=2)
    assert "this is a grid" in run("snow", forcing, "--out", tmp_path / "snow.csv", status=2)
    assert "no whole day in that period" in run("snow", forcing, "--out", out, "--period", "2022", status=2)
    assert not out.exists()
