import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.forcing import Forcing, air, sunlight
from rainshadow.data import InputError, open_study
from rainshadow.data.grids.keys import LayerKeys
from rainshadow.data.weather.coarse_weather import STEP, steps_of
from rainshadow.data.weather.land_maps import read_maps
from tests.forcing import BOX, COARSE_LAT, COARSE_LON, DAYS, cf_weather, grid, weather_study, write_study

HOUR = np.timedelta64(3600, "s")


def coarse(study, name):
    return Forcing(study).coarse(name, DAYS).values


def era5(every=1, running=False):
    """Totals over the hour before each stamp, under a sky that lets 60% through."""
    times = pd.date_range(DAYS[0], periods=49, freq="h")
    sun = 0.6 * sunlight.top_of_atmosphere(times.values.astype("M8[s]") - HOUR, HOUR, COARSE_LAT, COARSE_LON)
    totals = {"ssrd": 3600 * sun, "strd": 3600 * 300 + 0 * sun, "tp": 0.001 + 0 * sun}
    if running:
        totals = {
            name: np.concatenate([v[:1], v[1:25].cumsum(0), v[25:].cumsum(0)]) for name, v in totals.items()
        }
    variables = {
        "t2m": ("K", 280 + times.hour.to_numpy()[:, None, None]),
        **{name: ("m" if name == "tp" else "J m**-2", values) for name, values in totals.items()},
        "d2m": ("K", 275),
        "sp": ("Pa", 80_000),
        "u10": ("m s**-1", 3),
        "v10": ("m s**-1", 4),
    }
    weather = grid(variables, valid_time=times).rename(lat="latitude", lon="longitude")
    return weather.isel(valid_time=slice(None, None, every), latitude=slice(None, None, -1))


@pytest.mark.parametrize(("every", "running"), [(1, False), (3, False), (6, False), (1, True), (6, True)])
def test_era5_and_era5_land_give_the_same_weather_however_many_hours_were_downloaded(
    tmp_path, every, running
):
    study = weather_study(tmp_path, era5(every, running), stamp=None)
    sun = 0.6 * sunlight.top_of_atmosphere(steps_of(DAYS), STEP, COARSE_LAT, COARSE_LON)
    assert list(Forcing(study).days()) == list(DAYS)
    np.testing.assert_allclose(coarse(study, "shortwave"), sun, atol=1.5)
    np.testing.assert_allclose(coarse(study, "longwave"), 300, rtol=1e-4)
    np.testing.assert_allclose(coarse(study, "precipitation"), 24, rtol=1e-4)
    assert list(coarse(study, "temperature")[:4, 0, 0]) == [280, 286, 292, 298]


def test_variables_may_lie_in_separate_files_and_orography_among_them(tmp_path):
    weather = era5()
    weather[["t2m", "d2m"]].to_netcdf(tmp_path / "era5_instant.nc")
    weather[["strd", "tp"]].to_netcdf(tmp_path / "era5_accum.nc")
    grid({"z": ("m**2 s**-2", 9806.65)}, valid_time=DAYS[:1]).to_netcdf(tmp_path / "era5_invariant.nc")
    forcing = Forcing(weather_study(tmp_path, path="era5_*.nc", stamp=None))
    assert forcing.variables() == (
        "temperature",
        "dew_point",
        "relative_humidity",
        "longwave",
        "precipitation",
    )
    np.testing.assert_allclose(forcing.weather.orography.elevation, 1000)
    with pytest.raises(InputError, match="shortwave needs shortwave"):
        forcing.variables(["shortwave"])


@pytest.mark.parametrize(
    ("name", "units", "value"),
    [("specific_humidity", "g/kg", 2.2324), ("relative_humidity", "%", 46.87), ("frost_point", "degC", -8.9)],
)
def test_any_measure_of_humidity_gives_the_dew_point(tmp_path, name, units, value):
    variables = {"T": ("°C", 0), "H": (units, value), "ps": ("hPa", 800)}
    weather = grid(variables, time=cf_weather()["time"].values)
    weather["T"].attrs["standard_name"] = "air_temperature"
    dew_point = coarse(weather_study(tmp_path, weather, names={name: "H"}), "dew_point")
    np.testing.assert_allclose(air.saturation_pressure(dew_point), 286.5, rtol=3e-3)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda w: w.rename(tas="warmth"), {}, "no variable is clearly the air temperature"),
        (lambda w: w.assign(t2m=w["tas"]), {}, "tas and t2m could each be"),
        (lambda w: w, {"names": {"pressure": "pss"}}, "The nearest is 'ps'"),
        (lambda w: w, {"units": {"temprature": "K"}}, "The nearest is 'temperature'"),
        (lambda w: w, {"units": {"pressure": "hPa"}}, "outside the possible"),
        (lambda w: w, {"units": {"longwave": "J m-2"}}, "say over how long"),
        (lambda w: w.assign(ps=w["ps"].drop_attrs()), {}, "does not state its units"),
        (lambda w: w.isel(time=[0, 4]), {}, "6-hourly or finer"),
        (lambda w: w.isel(time=[0, 1, 2]), {}, "no day has all"),
    ],
)
def test_doubtful_weather_is_refused_with_the_cause(tmp_path, change, keys, message):
    with pytest.raises(InputError, match=message):
        Forcing(weather_study(tmp_path, change(cf_weather()), **keys)).fields(
            ["pressure", "longwave"]
        ).compute()


def test_the_weather_is_not_opened_with_the_study(tmp_path):
    study = open_study(write_study(tmp_path, path="absent/*.nc"))
    with pytest.raises(InputError, match=r"\[weather\]: no file matches"):
        Forcing(study)


def test_monthly_maps_are_read_from_bands_and_from_dates_in_any_order(tmp_path):
    import rioxarray  # noqa: F401

    months = np.arange(1, 13)
    bands = grid({"f": ("1", months[:, None, None])}, band=months)["f"].rename(lat="y", lon="x")
    bands.rio.write_crs(4326).rio.to_raster(tmp_path / "factors.tif")
    dates = pd.date_range("1990-10", periods=12, freq="MS")
    grid({"f": ("1", dates.month.to_numpy()[:, None, None])}, time=dates).to_netcdf(tmp_path / "factors.nc")
    for path in tmp_path.glob("factors.*"):
        maps = read_maps([path], LayerKeys(path=path.name), BOX)
        chosen = maps.of_days(pd.DatetimeIndex(["2020-02-29", "2021-11-01"]))
        assert [maps.window(index, BOX).mean() for index in chosen] == [2, 11]


def test_the_demos_hours_add_up_to_its_days():
    study = open_study("demo-daily")
    forcing = Forcing(study)
    days = forcing.days()
    hours = forcing.coarse("precipitation", days).coarsen(time=4).mean().values
    xr.testing.assert_allclose(daily := study.background.grid(study.bounds, days), daily.copy(data=hours))
    assert len(forcing.variables()) == 9


@pytest.mark.parametrize(
    ("stamps", "day", "chosen"),
    [
        (pd.date_range("2019-01", periods=24, freq="MS"), "2019-12-31", "2019-12-01"),
        (pd.date_range("2019-01", periods=24, freq="ME"), "2020-03-01", "2020-03-31"),
        (pd.date_range("2019-01", periods=24, freq="MS"), "2023-01-30", "2020-01-01"),
        (pd.date_range("2018-01", periods=3, freq="YS"), "2019-11-20", "2019-01-01"),
        (pd.date_range("2019-01", periods=23, freq="16D"), "2019-01-30", "2019-02-02"),
    ],
)
def test_a_dated_map_stands_for_its_own_month_or_year(tmp_path, stamps, day, chosen):
    grid({"f": ("1", 1)}, time=stamps).to_netcdf(path := tmp_path / "maps.nc")
    maps = read_maps([path], LayerKeys(path=path.name), BOX)
    assert maps.dates[maps.of_days(pd.DatetimeIndex([day]))[0]] == pd.Timestamp(chosen)


def test_months_are_found_by_their_numbers_in_a_water_year(tmp_path):
    months = np.roll(np.arange(1, 13), 3)
    grid({"f": ("1", months[:, None, None])}, month=months).to_netcdf(path := tmp_path / "maps.nc")
    maps = read_maps([path], LayerKeys(path=path.name), BOX)
    assert maps.window(maps.of_days(pd.DatetimeIndex(["2020-12-05"]))[0], BOX).mean() == 12


def test_the_height_of_a_pressure_level_is_not_the_ground(tmp_path):
    aloft = grid({"z": ("m**2 s**-2", 57_000)}, pressure_level=[500])
    assert weather_study(tmp_path, cf_weather().merge(aloft)).weather.orography is None
