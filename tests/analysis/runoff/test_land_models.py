import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis.forcing.sunlight import top_of_atmosphere
from rainshadow.analysis.runoff import land_models
from rainshadow.analysis.runoff.gridded import read_runoff
from rainshadow.analysis.runoff.land_models import convert
from rainshadow.data import InputError
from rainshadow.data.places import Box
from rainshadow.data.weather.quantities import QUANTITIES
from tests.rivers import AREA_KM2, make_catchment

LAT, LON = Box(76.5, 30.5, 78.5, 32).axes(0.5)
TIMES = pd.date_range("2002-12-31", periods=8, freq="6h")
# What a millimetre a day makes at the outlet.
FLOW = AREA_KM2 * 1e6 * 1e-3 / 86400


def field(values, times=TIMES):
    """The same in every cell but the sea's, in the south-west."""
    grid = np.multiply.outer(np.broadcast_to(values, len(times)), np.ones((len(LAT), len(LON))))
    grid[:, 0, 0] = np.nan
    return grid


@pytest.fixture
def forcing():
    values = {
        "temperature": 283.15,
        "specific_humidity": 0.005,
        "pressure": 70_000,
        "wind_speed": 3,
        "shortwave": [0, 600, 200, 0] * 2,
        "longwave": 250,
        "precipitation": 8.64,
    }
    fields = {
        name: (("time", "lat", "lon"), field(v), {"units": QUANTITIES[name].units})
        for name, v in values.items()
    }
    fields["elevation"] = (("lat", "lon"), field(3000)[0])
    return xr.Dataset(fields, {"time": TIMES, "lat": LAT, "lon": LON}, {"simulated": "Not observed."})


def converted(forcing, model, folder):
    forcing.to_netcdf(folder / "forcing.nc")
    convert(folder / "forcing.nc", model, folder / model)
    return folder / model


def test_vic_gets_a_file_for_each_year_in_its_own_units(forcing, tmp_path):
    folder = converted(forcing, "vic", tmp_path)
    expected = {"tas": 10, "prcp": 2.16, "pres": 70, "vp": 0.561, "wind": 3, "dswrf": 600, "dlwrf": 250}
    for year in (2002, 2003):
        with netCDF4.Dataset(folder / f"forcing.{year}.nc") as file:
            assert {name: float(file[name][1, 1, 1]) for name in expected} == pytest.approx(
                expected, abs=1e-3
            )
            assert file["prcp"].dimensions == ("time", "lat", "lon") and file.simulated
    with netCDF4.Dataset(folder / "forcing.2003.nc") as file:
        assert file["time"].units == "hours since 2003-01-01" and list(file["time"][:]) == [0, 6, 12, 18]
    with xr.open_dataset(folder / "domain.nc") as domain:
        assert domain["mask"].dtype.kind == "i" and domain["mask"].sum() == 11
        assert float(domain["area"][1:, 1:3].sum()) == pytest.approx(AREA_KM2 * 1e6, rel=1e-3)
    assert "FORCE_TYPE VP vp\n" in (folder / "global_parameters.txt").read_text()


def test_noah_mp_gets_a_file_for_each_hour_in_its_own_units(forcing, tmp_path, monkeypatch):
    monkeypatch.setattr(land_models, "CHUNK_VALUES", 36)  # three steps at a time
    forcing["temperature"][3] += 6
    forcing["precipitation"][3] *= 2
    folder = converted(forcing.isel(time=slice(4)), "noah-mp", tmp_path)
    names = sorted(path.stem for path in folder.glob("*.LDASIN_DOMAIN1"))
    assert (len(names), names[0], names[-1]) == (25, "2002123100", "2003010100")
    # 14 UTC is a third of the way to the warmer step, and after sunset.
    expected = {"T2D": 285.15, "Q2D": 0.005, "U2D": 3, "V2D": 0, "PSFC": 7e4, "RAINRATE": 1e-4, "SWDOWN": 0}
    with netCDF4.Dataset(folder / "2002123114.LDASIN_DOMAIN1") as file:
        assert {name: float(file[name][0, 1, 1]) for name in expected} == pytest.approx(expected)
        assert file["LWDOWN"].dimensions == ("Time", "south_north", "west_east")
        assert file["Times"][0].tobytes() == b"2002-12-31_14:00:00"
        assert file["SWDOWN"][0].mask.sum() == 1 and file.simulated
    assert "KDAY = 1\nFORCING_TIMESTEP = 3600\n" in (folder / "namelist.txt").read_text()


def replayed(folder, seconds):
    """The means that reach Noah-MP's land, with a model step of so many seconds.

    HRLDAS interpolates radiation between files and holds precipitation. Noah-MP zeroes shortwave at night.
    """
    names, files = ("SWDOWN", "LWDOWN", "RAINRATE"), sorted(folder.glob("*.LDASIN_DOMAIN1"))
    stamps, held = pd.to_datetime([path.stem for path in files], format="%Y%m%d%H"), []
    for path in files:
        with netCDF4.Dataset(path) as file:
            held.append([file[name][0].filled(np.nan) for name in names])
    with netCDF4.Dataset(folder / "grid.nc") as grid:
        lat, lon = np.radians(grid["XLAT"][0].data), grid["XLONG"][0].data
    received = []
    for time in pd.date_range(stamps[0], stamps[-1], freq=f"{seconds}s")[1:]:
        before, part = divmod((time - stamps[0]) / (stamps[1] - stamps[0]), 1)
        earlier, later = np.array(held[int(before)]), np.array(held[int(before) + (part > 0)])
        shortwave, longwave, _ = earlier + part * (later - earlier)
        since_equinox = time.day_of_year - 1 + time.hour / 24 - 80
        declination = np.arcsin(0.39875 * np.sin(np.radians(since_equinox * 360 / 365)))
        solar_time = time.hour + time.minute / 60 + lon / 15
        night = np.cos(np.pi * (solar_time / 12 - 1)) <= -np.tan(lat) * np.tan(declination)
        received.append([np.where(night, 0, shortwave), longwave, earlier[2]])
    return dict(zip(names, np.mean(received, axis=0), strict=True))


@pytest.mark.parametrize("day", ["2003-01-15", "2003-06-21", "2003-11-03"])
def test_noah_mp_receives_the_shortwave_to_within_one_percent(forcing, tmp_path, day):
    lat, lon, times = np.array([26.0, 34, 42]), np.arange(62.0, 100), pd.date_range(day, periods=4, freq="6h")
    forcing = forcing.isel(time=slice(4), lat=[1] * len(lat), lon=[1] * len(lon))
    forcing = forcing.assign_coords(time=times, lat=lat, lon=lon)
    sunshine = top_of_atmosphere(times.values, np.timedelta64(6 * 3600, "s"), lat, lon)
    forcing["shortwave"].values = sunshine * np.array([0.75, 0.5, 0.6, 0.75])[:, None, None]
    forcing["longwave"].values += np.array([0, 60, 20, 0])[:, None, None]
    forcing["precipitation"].values *= np.array([0, 3, 1, 0])[:, None, None]
    folder = converted(forcing, "noah-mp", tmp_path)
    for seconds in (3600, 1800, 900):
        received = replayed(folder, seconds)
        assert received["SWDOWN"] == pytest.approx(forcing["shortwave"].mean("time").values, rel=0.01)
        assert received["LWDOWN"] == pytest.approx(270) and received["RAINRATE"] == pytest.approx(1e-4)


def test_gaps_are_named_and_nothing_is_overwritten(forcing, tmp_path):
    with pytest.raises(InputError, match="has no longwave"):
        converted(forcing.drop_vars("longwave"), "vic", tmp_path)
    forcing["wind_speed"][5, 2, 2] = np.nan
    with pytest.raises(InputError, match="wind_speed: lacks values on 2003-01-01"):
        converted(forcing, "vic", tmp_path)
    with pytest.raises(InputError, match="already exists"):
        convert(tmp_path / "forcing.nc", "vic", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["forcing.nc"]


def daily(runoff):
    return (
        pd.Series(runoff.flow / FLOW, make_catchment().days)
        .dropna()
        .rename(lambda day: f"{day:%F}")
        .to_dict()
    )


def test_vic_runoff_is_summed_over_whole_days_and_over_the_catchment_alone(tmp_path):
    surface = field(0.5)
    surface[:, :, -1] = 100  # east of the catchment
    fields = {"OUT_RUNOFF": surface, "OUT_BASEFLOW": field(0.25)}
    fluxes = xr.Dataset(
        {name: (("time", "lat", "lon"), values, {"units": "mm"}) for name, values in fields.items()}
    )
    fluxes.assign_coords(time=TIMES, lat=LAT, lon=LON).isel(time=slice(7)).to_netcdf(
        path := tmp_path / "fluxes.nc"
    )
    assert daily(read_runoff(make_catchment(), [path])) == pytest.approx({"2002-12-31": 3})
    with pytest.raises(InputError, match="more than once"):
        read_runoff(make_catchment(), [path, path])


def test_noah_mp_totals_are_differenced_and_a_restart_leaves_a_gap(forcing, tmp_path):
    files, axes = [], ("Time", "south_north", "west_east")
    for day, total in zip(pd.date_range("2003-01-01", periods=5), [10, 12, 15, 1, 5], strict=True):
        grid = np.nan_to_num(field(total, [day]), nan=-1e33)
        stamp = np.array([f"{day:%F_%T}"], "S19")
        output = xr.Dataset(
            {"SFCRNOFF": (axes, grid), "UGDRNOFF": (axes, grid / 2), "Times": ("Time", stamp)}
        )
        files.append(tmp_path / f"{day:%Y%m%d}00.LDASOUT_DOMAIN1")
        output.to_netcdf(files[-1], engine="netcdf4", encoding={"Times": {"dtype": "S1"}})
    with pytest.raises(InputError, match="where the cells are"):
        read_runoff(make_catchment(), files)
    folder = converted(forcing.isel(time=slice(4)), "noah-mp", tmp_path)
    runoff = read_runoff(make_catchment(), [*files, folder / "grid.nc"])
    assert daily(runoff) == pytest.approx({"2003-01-01": 3, "2003-01-02": 4.5, "2003-01-04": 6})


@pytest.mark.parametrize("fill", [-9999, 9.96921e36])
def test_vic_runoff_may_have_its_axes_in_any_order_and_undeclared_fills(tmp_path, fill):
    surface = field(0.5)
    surface[:, :, -1], surface[4:, 1, 1] = 100, fill
    fields = {"OUT_RUNOFF": surface, "OUT_BASEFLOW": field(0.25)}
    fluxes = xr.Dataset({name: (("time", "lat", "lon"), values) for name, values in fields.items()})
    fluxes = fluxes.assign_coords(time=TIMES, lat=LAT, lon=LON).transpose("time", "lon", "lat")
    fluxes.to_netcdf(path := tmp_path / "fluxes.nc")
    assert daily(read_runoff(make_catchment(), [path])) == pytest.approx({"2002-12-31": 3})


def test_a_full_disk_is_a_message_and_leaves_nothing(forcing, tmp_path, monkeypatch):
    def full(*_, **__):
        raise RuntimeError("NetCDF: HDF error")

    forcing.to_netcdf(source := tmp_path / "forcing.nc")
    monkeypatch.setattr(xr.Dataset, "to_netcdf", full)
    with pytest.raises(InputError, match="free space"):
        convert(source, "vic", tmp_path / "vic")
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("part", [{"time": []}, {"lat": [0, 1], "lon": [0, 1]}])
def test_forcing_without_values_is_refused(forcing, tmp_path, part):
    empty = forcing.isel(part)
    (empty if "time" in part else empty.where(False)).to_netcdf(tmp_path / "forcing.nc")
    with pytest.raises(InputError, match="has no values"):
        convert(tmp_path / "forcing.nc", "vic", tmp_path / "vic")
