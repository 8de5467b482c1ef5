import pickle

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.forcing import VARIABLES, Forcing, sunlight
from rainshadow.data import Box, InputError
from rainshadow.data.weather.coarse_weather import Series
from tests.forcing import (
    BOX,
    COARSE_HEIGHT,
    DAYS,
    HEIGHT,
    LAT,
    LON,
    cf_weather,
    grid,
    true_pressure,
    true_temperature,
    weather_study,
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return weather_study(tmp_path_factory.mktemp("weather"))


@pytest.fixture(scope="module")
def fields(study):
    return Forcing(study).fields().compute()


def values(study, name, **keys):
    return Forcing(study, **keys).fields([name])[name].compute()


def block_means(fine, size=10):
    area = np.cos(np.radians(fine["lat"])) * fine.notnull()
    return (fine * area).coarsen(lat=size, lon=size).sum() / area.coarsen(lat=size, lon=size).sum()


def test_temperature_and_pressure_recover_the_truth_at_every_height(fields):
    times = fields.indexes["time"]
    assert list(fields) == list(VARIABLES)
    np.testing.assert_allclose(fields["temperature"], true_temperature(HEIGHT, times), atol=0.02)
    np.testing.assert_allclose(fields["dew_point"], true_temperature(HEIGHT, times) - 6, atol=0.06)
    np.testing.assert_allclose(fields["pressure"], true_pressure(HEIGHT, times), rtol=5e-4)
    np.testing.assert_allclose(fields["wind_speed"], 5, rtol=1e-5)


def test_radiation_follows_the_terrain(fields):
    rises_eastward = np.gradient(HEIGHT, axis=1).ravel()
    morning, afternoon, _, night = fields["shortwave"].values[:4].reshape(4, -1)
    assert np.corrcoef(morning, rises_eastward)[0, 1] < -0.7
    assert np.corrcoef(afternoon, rises_eastward)[0, 1] > 0.5
    assert afternoon.mean() == pytest.approx(700, rel=0.02)
    assert not night.any()
    assert np.corrcoef(fields["longwave"][0].values.ravel(), HEIGHT.ravel())[0, 1] < -0.95


def test_precipitation_keeps_each_coarse_total_and_rises_with_height_within_it(fields):
    rain = fields["precipitation"]
    np.testing.assert_allclose(block_means(rain).transpose(*rain.dims), cf_weather()["pr"], rtol=1e-5)
    coarse = np.kron(cf_weather()["pr"][1], np.ones((10, 10)))
    rise = HEIGHT - np.kron(COARSE_HEIGHT, np.ones((10, 10)))
    assert np.corrcoef((rain[1].values - coarse)[coarse > 0], rise[coarse > 0])[0, 1] > 0.5


def test_the_smooth_pattern_recovers_a_ramp_and_needs_no_other_weather(tmp_path):
    weather = cf_weather()[["tas", "pr", "rlds", "tdps"]]
    weather["pr"][:] = 10 * (weather["lon"] - 75)
    weather["rlds"][:] = -1e6  # an error, if it were read
    forcing = Forcing(weather_study(tmp_path, weather, pattern="smooth"))
    rain = forcing.fields(["precipitation"], tile=23)["precipitation"].compute()
    np.testing.assert_allclose(block_means(rain).transpose(*rain.dims), weather["pr"], rtol=1e-5)
    inner = rain[..., 10:-10]
    np.testing.assert_allclose(inner, np.broadcast_to(10 * (inner["lon"] - 75), inner.shape), rtol=1e-5)
    assert forcing.predictors(2020) == ()


def test_the_smooth_pattern_leaves_dry_cells_dry_whatever_the_tiles(tmp_path):
    forcing = Forcing(weather_study(tmp_path, pattern="smooth"))
    rain, tiled = (
        forcing.fields(["precipitation"], tile=size)["precipitation"].compute() for size in (99, 7)
    )
    xr.testing.assert_allclose(tiled, rain, rtol=1e-6)
    np.testing.assert_allclose(block_means(rain).transpose(*rain.dims), cf_weather()["pr"], rtol=1e-5)


def test_values_do_not_depend_on_tiles_box_or_period(study, fields):
    xr.testing.assert_allclose(Forcing(study).fields(tile=23).compute(), fields, rtol=1e-6)
    part = Forcing(study, Box(76.31, 31.6, 76.6, 31.93)).fields(days=DAYS[1:]).compute()
    xr.testing.assert_allclose(part, fields.sel(part.coords), rtol=1e-6)


def test_other_cells_do_not_depend_on_the_box_either(study):
    whole = Forcing(study, BOX, 0.05).fields(days=DAYS[:1]).compute()
    part = Forcing(study, Box(76.3, 31.6, 76.6, 31.9), 0.05).fields(days=DAYS[:1]).compute()
    assert dict(part.sizes) == {"time": 4, "lat": 6, "lon": 6}
    xr.testing.assert_allclose(part, whole.sel(lat=part["lat"], lon=part["lon"], method="nearest"), rtol=1e-4)


def test_terrain_factors_are_found_once_a_tile_and_only_when_computed(study, monkeypatch):
    calls, real = [], sunlight.Relief.of
    monkeypatch.setattr(sunlight.Relief, "of", lambda *where: calls.append(where) or real(*where))
    monkeypatch.setattr("rainshadow.analysis.forcing.tasks.TASK_CELLS", 1)
    lazy = Forcing(study).fields(["shortwave"], tile=50)["shortwave"]
    assert (lazy.data.numblocks, calls) == ((2, 1, 2), [])
    lazy.compute()
    assert len(calls) == 2


def test_the_files_are_read_for_several_tasks_at_once(study, fields, monkeypatch):
    spans, real = [], Series.read
    monkeypatch.setattr(Series, "read", lambda *given: spans.append(len(given[1])) or real(*given))
    monkeypatch.setattr("rainshadow.analysis.forcing.tasks.TASK_CELLS", 1)
    lazy = Forcing(study).fields(["temperature"])["temperature"]
    xr.testing.assert_equal(lazy.compute(), fields["temperature"])
    assert (lazy.data.npartitions, spans) == (2, [2])


def test_cells_finer_than_the_terrain_are_said_to_be_interpolated(study):
    said = [" ".join(Forcing(study, BOX, size).assumptions()) for size in (0.01, 0.025)]
    assert ["terrain has cells of 0.025°" in words for words in said] == [True, False]


def test_the_graph_travels_and_its_forests_grow_the_same_again(study, fields):
    travelled = pickle.loads(cloudpickle.dumps(Forcing(study).fields()))
    xr.testing.assert_identical(travelled.compute(), fields)


def test_a_daily_product_is_corrected_by_month_and_shared_out_even_where_the_weather_is_dry(tmp_path):
    lat, lon = BOX.axes(0.125)
    daily = np.random.default_rng(0).gamma(1, 5, (2, 10, 12))
    daily[:, 0, 0], daily[:, 9, 9] = 0, np.nan
    height = HEIGHT.copy()
    height[31:34, 11:14] = np.nan
    study = weather_study(
        tmp_path,
        height=height,
        precipitation=grid({"precip": ("mm/day", daily)}, lat, lon, time=DAYS),
        correction=grid({"factor": ("1", 1 + np.arange(1, 13)[:, None, None] / 10)}, month=np.arange(1, 13)),
    )
    rain = values(study, "precipitation")
    days = block_means(rain.coarsen(time=4).mean(), 5).transpose(*rain.dims)
    np.testing.assert_allclose(days, 1.7 * daily, rtol=1e-5)
    assert rain[:, 31:34, 11:14].isnull().all()
    low, high = rain[:4, 7, 2].values, rain[:4, 42, 2].values
    np.testing.assert_allclose(
        [low / low.mean(), high / high.mean()], [[1, 1, 1, 1], [1, 3, 0, 0]], rtol=1e-5
    )


def test_weather_that_never_rains_spreads_a_product_evenly(tmp_path):
    weather = cf_weather()
    weather["pr"][:] = 0
    study = weather_study(tmp_path, weather, precipitation=grid({"precip": ("mm/day", 8)}, time=DAYS))
    np.testing.assert_allclose(values(study, "precipitation"), 8)


def test_cells_wider_than_the_precipitations_own_average_it(study):
    rain = values(study, "precipitation", box=Box(76, 31.25, 77.5, 32.25), resolution=0.5)
    expected = block_means(cf_weather()["pr"][:, 1:], 2).transpose(*rain.dims)
    np.testing.assert_allclose(rain, expected, rtol=1e-4)


def test_land_cover_vegetation_and_albedo_replace_their_stated_defaults(tmp_path, study, fields):
    said = Forcing(study).described(fields).attrs["defaults"]
    assert all(f"No {thing}" in said for thing in ("land cover", "vegetation", "albedo"))
    forest = np.broadcast_to(np.arange(60) % 10 < 5, HEIGHT.shape)
    dates = pd.date_range("2020-01-01", "2020-12-31", freq="16D")
    full = weather_study(
        tmp_path,
        land_cover=grid({"LC_Type1": ("1", np.where(forest, 1, 16))}, LAT, LON),
        vegetation=grid({"NDVI": ("1", np.where(dates.month > 5, 0.6, 0.3)[:, None, None])}, time=dates),
        albedo=grid({"albedo": ("1", 0.9)}),
        elevation=grid({"z": ("m**2 s**-2", 9.80665 * (COARSE_HEIGHT + 100))}),
    )
    forcing = Forcing(full)
    new = forcing.fields(["wind_speed", "shortwave", "temperature", "precipitation"]).compute()
    assert forcing.assumptions() == []
    # In July the vegetation is 0.6 / 0.475 of its mean, and the coarse roughness is the two classes' mean.
    fine, coarse = np.array([1.0, 0.01]) * 0.6 / 0.475, 0.505 * 0.6 / 0.475
    expected = 5 * (fine / coarse) ** 0.09 * np.log(10 / fine) / np.log(10 / coarse)
    np.testing.assert_allclose(new["wind_speed"][0], np.where(forest, *expected), rtol=1e-4)
    np.testing.assert_allclose(new["temperature"], fields["temperature"] + 0.5, atol=0.01)
    sun = Forcing(weather_study(tmp_path, albedo=grid({"albedo": ("1", 0.9)}))).fields(["shortwave"])
    gain = (sun["shortwave"] - fields["shortwave"]).values
    assert gain.min() == 0
    assert 0.1 < gain.max() < 0.01 * 0.7 * 700  # slopes this gentle fill under 1% of the view


@pytest.mark.parametrize(
    ("key", "value", "message"), [("land_cover", 40, "not an IGBP class"), ("albedo", 180, "`scale`")]
)
def test_maps_in_other_codes_are_refused(tmp_path, key, value, message):
    study = weather_study(tmp_path, **{key: grid({key: ("1", value)})})
    with pytest.raises(InputError, match=message):
        Forcing(study).fields(["wind_speed", "shortwave"]).compute()


def test_a_missing_step_is_missing_and_harms_no_other(tmp_path):
    weather = cf_weather(pd.date_range(DAYS[0], periods=3)).drop_isel(time=5)
    forcing = Forcing(weather_study(tmp_path, weather))
    fields = forcing.fields(["temperature", "precipitation"]).notnull().mean(("lat", "lon")).compute()
    assert list(forcing.days().day) == [1, 3]
    assert list(fields["temperature"]) == [1] * 5 + [0] + [1] * 6
    assert list(fields["precipitation"]) == [1] * 4 + [0] * 4 + [1] * 4


def test_a_daily_product_needs_no_precipitation_in_the_weather(tmp_path):
    daily = grid({"precip": ("mm/day", 8)}, time=DAYS)
    forcing = Forcing(weather_study(tmp_path, cf_weather().drop_vars("pr"), precipitation=daily))
    np.testing.assert_allclose(forcing.fields()["precipitation"], 8, rtol=1e-6)
    assert "evenly in time" in " ".join(forcing.assumptions())


def test_an_unknown_code_in_the_daily_product_is_refused(tmp_path):
    study = weather_study(tmp_path, precipitation=grid({"precip": ("mm/day", 7777)}, time=DAYS))
    with pytest.raises(InputError, match=r"7,777 mm/day.*`missing`"):
        values(study, "precipitation")


def test_a_usual_code_in_the_daily_product_is_no_data_and_is_told_of(tmp_path):
    study = weather_study(tmp_path, precipitation=grid({"precip": ("mm/day", 9999)}, time=DAYS))
    assert np.isnan(values(study, "precipitation")).all()
    assert "the value 9999" in " ".join(Forcing(study).remarks(["precipitation"], warnings=True))


def test_winter_factors_leave_the_summer_alone(tmp_path, fields):
    winter = grid({"factor": ("1", 2)}, time=pd.date_range("2020-01", periods=3, freq="MS"))
    study = weather_study(tmp_path, correction=winter)
    np.testing.assert_allclose(values(study, "precipitation"), fields["precipitation"], rtol=1e-6)
    assert "no correction map for Apr, May, Jun, Jul" in " ".join(Forcing(study).assumptions())


def test_inputs_that_fall_short_of_the_area_are_told_of(tmp_path, study):
    west = {"lon": slice(3)}
    short = weather_study(
        tmp_path,
        albedo=grid({"albedo": ("1", np.where(LON < 76.75, 0.5, np.nan))}, LAT, LON),
        precipitation=grid({"precip": ("mm/day", 8)}, time=DAYS).isel(west),
        elevation=grid({"elevation": ("m", COARSE_HEIGHT + 3000)}).isel(west),
    )
    assert "albedo map lacks about 50% of the area" in " ".join(Forcing(short).assumptions())
    said = " ".join(Forcing(short).remarks(warnings=True))
    assert all(words in said for words in ("covers only", "elevation lacks about 50%", "m off the terrain"))
    assert ["`pattern`" in each for each in Forcing(study).remarks(warnings=True)] == [True]
