"""Format 1 of studies, catchments and exports, as they were released, must open for good."""

import numpy as np
import pandas as pd
import pytest

from rainshadow.data import Box, open_study
from rainshadow.data.catchments.opening import catchment_file, open_catchment
from rainshadow.data.grids import GridKeys, read_grid, read_native
from rainshadow.data.tables import TableKeys, read_table, read_values
from tests.conftest import ROOT

STUDY, EXPORTS = ROOT / "tests/fixtures/study-v1", ROOT / "tests/fixtures/exports-v1"
MONTHS = list(pd.date_range("2001-01", periods=3, freq="MS"))
GAUGES = {"A": [1, 2, 3], "B": [1, 2, 3], "C": [0, np.nan, 1.5], "D": [np.nan, 1, 310]}


@pytest.fixture(scope="module")
def study():
    return open_study(STUDY / "study.toml")


def assert_columns(values, expected):
    assert (list(values.indexes["time"]), list(values["station"].values)) == (MONTHS, list(expected))
    np.testing.assert_allclose(values.values.T, list(expected.values()))


def test_a_study(study):
    assert (study.name, study.step, study.simulated, study.warnings) == ("Made-up valley", "month", True, ())
    assert (study.bounds, study.gauges.completeness) == (Box(77, 31, 78, 32), 0.8)
    assert_columns(study.gauges.values, GAUGES)
    assert list(study.gauges.stations.loc["A"]) == ["Müllerei", 77.3, 31.3, 1000, "1", "West"]
    assert study.gauges.stations.loc["C", "elevation"] == pytest.approx(1700)
    np.testing.assert_allclose(study.terrain.elevation.T, [[1000, 2000, 3000, 4000]] * 4)
    assert_columns(study.background_at_gauges, dict.fromkeys("ABCD", (2, 4, 6)))
    table = study.products["At stations"]
    assert table.uses_gauges and not study.background.uses_gauges
    assert_columns(table.values, {station: [rate] * 3 for rate, station in enumerate("ABCD", 1)})
    assert list(study.fields["Warmth"].values.values[:, 0, 0]) == [270, 275, 280]
    assert study.regions["Valleys"].geometry["East"].bounds == (77.5, 31, 78, 32)


def test_a_studys_weather(study):
    weather, first = study.weather, (pd.DatetimeIndex(["2001-01-01"]), slice(0, 1), slice(0, 1))
    assert weather.series["temperature"].read(*first).ravel() - 273.15 == pytest.approx([0, 5, 10, 5])
    assert weather.daily_precipitation.read(*first, per_day=1).item() == 4
    assert weather.orography.elevation.max().item() == 4000
    maps = {"correction": 1.5, "land_cover": 10, "vegetation": 4000, "albedo": 0.25}
    assert {name: weather.maps(name).window(0, study.bounds).mean().item() for name in maps} == maps
    assert weather.keys.vegetation.scale == 0.0001


def test_a_catchment(study):
    brook = open_catchment(catchment_file(study, "Brook"), study.regions)
    assert (brook.name, brook.area_km2, brook.latitude, brook.simulated) == (
        "Made-up brook",
        5280,
        31.5,
        True,
    )
    assert (brook.glacier_balance, brook.forcing_elevation, brook.warnings) == ((-0.8, 0.2), 2500, ())
    assert list(brook.days) == list(pd.date_range("2000-12-25", "2002-01-31"))
    assert (brook.gauged("calibration").sum(), brook.gauged("test").sum()) == (365, 31)
    assert list(brook.precipitation) == list(brook.days.day % 5)
    assert brook.temperature == pytest.approx(10 * brook.days.month.isin([6, 7, 8]))
    np.testing.assert_allclose(brook.discharge[[0, 7, 8]], [np.nan, 61.0005, 62])
    assert brook.bands.elevation @ brook.bands.share == pytest.approx(2750)
    assert brook.bands.elevation[brook.bands.land :] == pytest.approx(4000)
    assert (brook.bands.glacier_share, brook.outline.bounds) == (pytest.approx(0.1), (77, 31, 77.5, 32))


@pytest.mark.parametrize("name", ["downscale.nc", "downscale.zarr.zip"])
def test_a_downscaled_grid(name):
    """Its model halved the background."""
    reading = read_grid([EXPORTS / name], GridKeys(path=name, variable="mean"))
    values, (warning,) = reading.values, reading.warnings
    assert "simulated" in warning
    assert (list(values.indexes["time"]), Box.of(values)) == (MONTHS, Box(77, 31, 78, 32))
    np.testing.assert_allclose(values, np.multiply.outer([1, 2, 3], np.ones((4, 4))), rtol=1e-6)


def test_an_inspected_grid_of_one_month():
    reading = read_grid([EXPORTS / "inspect.nc"], GridKeys(path="inspect.nc", interval="month"))
    assert (reading.step, list(reading.values.indexes["time"])) == ("month", MONTHS[2:])
    np.testing.assert_allclose(reading.values, np.full((1, 2, 2), 6))


def test_the_forcing():
    def read(variable):
        keys = GridKeys(path="forcing.nc", variable=variable)
        return read_native([EXPORTS / "forcing.nc"], keys, precipitation=variable == "precipitation")

    rain, air = read("precipitation"), read("temperature")
    assert list(rain.indexes["time"]) == list(pd.date_range("2001-01-01", periods=4, freq="6h"))
    np.testing.assert_allclose(rain.mean(("lat", "lon")), 4 * 1.5, rtol=1e-3)
    np.testing.assert_allclose(air.mean(("lat", "lon")) - 273.15, [0, 5, 10, 5], atol=0.01)


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("inspect.csv", None, GAUGES),
        ("downscale.csv", "mean", {"007": [1, 2, 3], "=Pass": [1, 2, 3]}),
        ("validate.csv", "observed", {station: GAUGES[station] for station in "CD"}),
    ],
)
def test_tables_of_stations(name, column, expected):
    keys = TableKeys(units="mm/day", value_column=column)
    assert_columns(read_values([EXPORTS / name], keys).values, expected)


def test_a_hydrograph():
    table = read_table(EXPORTS / "runoff.csv")
    flows = {name: table.series(name) for name in ("observed", "simulated", "rain", "snow", "glacier")}
    assert (len(flows["observed"]), flows["observed"]["2001-01-02"]) == (396, 62)
    np.testing.assert_allclose(
        flows["rain"] + flows["snow"] + flows["glacier"], flows["simulated"], rtol=1e-5
    )
