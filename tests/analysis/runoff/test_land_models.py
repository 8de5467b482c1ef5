import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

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


def test_noah_mp_gets_a_file_for_each_step_in_its_own_units(forcing, tmp_path):
    folder = converted(forcing, "noah-mp", tmp_path)
    assert len(list(folder.glob("*.LDASIN_DOMAIN1"))) == 8
    expected = {"T2D": 283.15, "Q2D": 0.005, "U2D": 3, "V2D": 0, "PSFC": 7e4, "RAINRATE": 1e-4, "SWDOWN": 400}
    with netCDF4.Dataset(folder / "2003010112.LDASIN_DOMAIN1") as file:
        assert {name: float(file[name][0, 1, 1]) for name in expected} == pytest.approx(expected)
        assert file["LWDOWN"].dimensions == ("Time", "south_north", "west_east")
        assert file["Times"][0].tobytes() == b"2003-01-01_12:00:00"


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
    runoff = read_runoff(make_catchment(), [*files, converted(forcing, "noah-mp", tmp_path) / "grid.nc"])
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
