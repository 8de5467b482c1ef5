"""Other products, on files built from their descriptions."""

import gzip
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import CRS, Transformer

from rainshadow.data.errors import InputError
from rainshadow.data.grids import grid_kind, read_native
from rainshadow.data.places import Box
from rainshadow.data.steps import parse_period
from tests.data.grids.files import LAT, LON, days, grid, hours, read, said, save, series, tiff


def sparse_file(path, shape):
    return np.memmap(path, "<f4", "w+", shape=shape)


@pytest.mark.parametrize(("degrees", "fields"), [(0.25, 2), (0.5, 3)])
def test_aphrodite_binary(tmp_path, degrees, fields):
    path = tmp_path / f"APHRO_MA_{degrees * 100:03.0f}deg_V1101.2004"
    stored = sparse_file(path, (366, fields, int(70 / degrees), int(90 / degrees)))
    row, column = int(43 / degrees), int(25 / degrees)
    stored[60, 0, row, column : column + 2], stored[60, 1] = (7, -99.9), 100
    stored.flush()
    day = read(path).values.sel(time="2004-03-01").compute()
    assert Box.of(day) == (60, -15, 150, 55)
    assert day.sel(lat=28 + degrees / 2, lon=85 + degrees / 2) == day.sum() == 7
    assert day.isnull().sum() == 1


def test_aphrodite_years_in_a_tar_of_gzips_prefer_the_extension(tmp_path):
    files = {
        "APHRO_MA_025deg_V1101.2007.nc": grid(1, days(3, "2007-12-29")).rename(
            lat="latitude", lon="longitude"
        ),
        "APHRO_MA_025deg_V1101_EXR1.2007.nc": grid(2, days(2, "2007-12-30"), units="mm"),
    }
    with tarfile.open(path := tmp_path / "aphrodite.tar", "w") as archive:
        for name, dataset in files.items():
            dataset["rstn"] = dataset["precip"].assign_attrs(units="percent")
            (tmp_path / "gz").write_bytes(gzip.compress(save(dataset, tmp_path / name).read_bytes()))
            archive.add(tmp_path / "gz", f"{name}.gz")
    reading = read(path)
    assert list(series(reading).values()) == [1, 2, 2]
    assert "EXR1.2007.nc is used" in said(reading)
    assert grid_kind(path) == "precipitation"


@pytest.mark.parametrize("name", ["Rainfall_ind2019_rfp25.grd", "2019.grd"])
def test_imd(tmp_path, name):
    stored = sparse_file(tmp_path / name, (365, 129, 135))
    stored[31, -1, -1], stored[31, 0, 0] = 12, -999
    stored.flush()
    reading = read(tmp_path / name)
    day = reading.values.sel(time="2019-02-01").compute()
    assert day.sel(lat=38.5, lon=100) == 12
    assert day.sel(lat=6.5, lon=66.5).isnull()
    assert "end at 03 UTC" in said(reading)
    assert not read(tmp_path / name, day_end=3).notes


def test_a_binary_file_of_the_wrong_length_or_byte_order(tmp_path):
    sparse_file(tmp_path / "2020.grd", (365, 129, 135))
    with pytest.raises(InputError, match="should have 25,495,560"):
        read(tmp_path / "2020.grd")
    np.full((365, 129, 135), 5, ">f4").tofile(tmp_path / "2019.grd")
    with pytest.raises(InputError, match="little-endian"):
        read(tmp_path / "2019.grd")


def test_monthly_tphipr_is_per_hour_and_its_axes_may_differ_by_rounding(tmp_path):
    for month, jitter in ((1, 0), (2, 1e-5)):
        plane = grid(0.5, days(1), name="prcp", units=None, lon=np.add(LON, jitter)).isel(time=0, drop=True)
        save(plane, tmp_path / f"tpmfd_prcp_m_20200{month}.nc")
    assert series(read(sorted(tmp_path.iterdir()))) == {"2020-01-01": 12, "2020-02-01": 12}


def test_a_products_files_far_from_the_period_are_not_opened(tmp_path):
    save(grid(1, days(1), units="mm.hr-1").isel(time=0, drop=True), tmp_path / "tpmfd_prcp_d_20200701.nc")
    (tmp_path / "tpmfd_prcp_d_19790101.nc").write_text("not downloaded")
    assert series(read(tmp_path.iterdir(), period=parse_period("2020", "2020"))) == {"2020-07-01": 24}


def test_chirps_geotiffs(tmp_path):
    def chirps(date, amount):
        return tiff(tmp_path / f"chirps-v3.0.{date}.tif", np.float32([[amount, -9999], [amount, amount]]))

    reading = read([chirps("rnl.2020.07.01", 3), chirps("rnl.2020.07.02", 5)])
    assert series(reading) == {"2020-07-01": 3, "2020-07-02": 5}
    assert reading.values.sel(lat=28.875, lon=85.375).isnull().all()
    assert series(read(chirps("2020.06", 90))) == pytest.approx({"2020-06-01": 3})
    with pytest.raises(InputError, match="no complete month"):
        read(chirps("2020.06.1", 20))  # a dekad


def imerg(path, start, rate):
    with h5py.File(path, "w") as file:
        seconds = (start - pd.Timestamp("1980-01-06")).total_seconds()
        file["Grid/time"], file["Grid/lon"], file["Grid/lat"] = np.int32([seconds]), LON[:3], LAT
        file["Grid/time"].attrs.update(units="seconds since 1980-01-06 00:00:00 UTC", calendar="julian")
        file["Grid/precipitation"] = np.float32([[[rate] * 3, [0] * 3, [-9999.9] * 3]])
        file["Grid/precipitation"].attrs.update(units="mm/hr", DimensionNames="time,lon,lat")
        file["Grid/randomError"] = file["Grid/precipitation"][:]
        for name in ("time", "lon", "lat"):
            file["Grid"][name].attrs["DimensionNames"] = name
    return path


def test_imerg_half_hours_keep_their_julian_labels_and_put_longitude_first(tmp_path):
    starts = hours(48, "2020-07-01", "30min")
    name = "3B-HHR.MS.MRG.3IMERG.{:%Y%m%d-S%H%M%S}.V07B.HDF5"
    values = read([imerg(tmp_path / name.format(start), start, 0.5) for start in starts]).values
    np.testing.assert_allclose(values.sel(time="2020-07-01"), [[12, 0, np.nan]] * 3)


def test_imerg_month(tmp_path):
    path = imerg(tmp_path / "3B-MO.MS.MRG.3IMERG.20200701-S000000-E235959.07.V07B.HDF5", days(1)[0], 0.5)
    assert (read(path).step, series(read(path))) == ("month", {"2020-07-01": 6})


def test_imerg_v06_day_is_the_calibrated_field(tmp_path):
    day = grid(7, days(1), name="precipitationCal", units="mm").transpose("time", "lon", "lat")
    day["HQprecipitation"] = day["precipitationCal"] * 2
    path = save(day, tmp_path / "3B-DAY.MS.MRG.3IMERG.20200701-S000000-E235959.V06.nc4")
    assert series(read(path)) == {"2020-07-01": 7}


def test_trmm_windows_are_centred_on_their_stamps(tmp_path):
    for time, rate in zip(hours(9, "2010-07-01", "3h"), [2, 0, 0, 0, 1, 0, 0, 0, 4], strict=True):
        plane = grid(rate, days(1), name="precipitation", units="mm/hr").isel(time=0, drop=True)
        save(plane.transpose(), tmp_path / f"3B42.{time:%Y%m%d.%H}.7.HDF.nc4")
    assert series(read(tmp_path.iterdir())) == pytest.approx({"2010-07-01": 2 * 1.5 + 3 + 4 * 1.5})


def test_trmm_converted_from_hdf4_has_no_coordinates(tmp_path):
    values = np.zeros((1440, 400), "float32")
    values[1060, 312] = 1
    dataset = xr.Dataset({"precipitation": (("nlon", "nlat"), values)})
    reading = read(save(dataset, tmp_path / "3B43.20040601.7.nc"))
    assert reading.values.sel(time="2004-06-01", lon=85.125, lat=28.125) == 24


def test_hdf4_says_how_to_convert(tmp_path):
    (path := tmp_path / "3B43.20040601.7.HDF").write_bytes(b"\x0e\x03\x13\x01" + bytes(100))
    with pytest.raises(InputError, match=r"HDF4.*h4tonccf"):
        read(path)


def test_mswep(tmp_path):
    for time in hours(8, "2020-07-01", "3h"):
        step = grid(3, [(time - pd.Timestamp("1899-12-31")) / pd.Timedelta("1D")], units="mm/3h")
        step["time"] = step["time"].astype("float32").assign_attrs(units="days since 1899-12-31 00:00:00")
        save(step, tmp_path / f"{time:%Y%j.%H}.nc")
    assert series(read(tmp_path.iterdir())) == pytest.approx({"2020-07-01": 24})
    month = grid(62, [1447], units="mm/month")
    month["time"].attrs["units"] = "months since 1899-12"
    assert series(read(save(month, tmp_path / "202007.nc"))) == pytest.approx({"2020-07-01": 2})


LAMBERT = CRS("+proj=lcc +lat_1=30 +lat_2=62 +lat_0=0 +lon_0=105 +R=6370000")
X, Y = -2e6 + 1e4 * np.arange(30), 3.8e6 + 1e4 * np.arange(20)
MESH_LON, MESH_LAT = Transformer.from_crs(LAMBERT, 4326, always_xy=True).transform(*np.meshgrid(X, Y))
MESH = ("south_north", "west_east")


def slope(lon, lat):
    return 3 * (lon - 80) + 2 * (lat - 25)


def assert_slope_recovered(values):
    """Away from the outermost half cell, where the edge's value is held."""
    plane = values.isel(time=0).compute()
    inner = plane.where(plane.rolling(lat=5, lon=5, center=True).count() == 25)
    assert inner.count() > 250
    assert abs(inner - slope(plane["lon"], plane["lat"])).max() < 0.005


@pytest.mark.parametrize("placed_by", ["coordinates", "attributes"])
def test_har_is_per_hour_even_when_daily(tmp_path, placed_by):
    rate = np.stack([slope(MESH_LON, MESH_LAT) / 24] * 2)
    har = xr.Dataset({"prcp": (("time", *MESH), rate, {"units": "mm h-1"})}, {"time": days(2)})
    har = har.assign_coords(west_east=X, south_north=Y)
    if placed_by == "coordinates":
        har = har.assign(lat=(MESH, MESH_LAT), lon=(MESH, MESH_LON))
    else:
        har.attrs = {"PROJ_NAME": "Lambert Conformal Conic", "PROJ_CENTRAL_LON": 105, "PROJ_CENTRAL_LAT": 0}
        har.attrs |= {"PROJ_STANDARD_PAR1": 30, "PROJ_STANDARD_PAR2": 62}
    assert_slope_recovered(read(save(har, tmp_path / "HAR v2_d10km_d_2d_prcp_2020.nc")).values)


def test_nsidc_has_two_fields_and_its_origin_in_a_long_name(tmp_path):
    rate = (("time", "y", "x"), np.stack([slope(MESH_LON, MESH_LAT) / 24] * 4), {"units": "mm/h"})
    time = ("time", [0, 6, 12, 18], {"long_name": "hours since 2003-01-02, 00:00 UTC"})
    crs = ((), 0, {"spatial_ref": LAMBERT.to_wkt()})
    dataset = xr.Dataset({"P_CHP": rate, "P_ECMWF": rate, "crs": crs}, {"time": time, "x": X, "y": Y})
    path = save(dataset, tmp_path / "HMA_DM_6H_v01_20030102.nc4")
    with pytest.raises(InputError, match="P_CHP, P_ECMWF"):
        read(path)
    assert_slope_recovered(read(path, variable="P_CHP").values.sel(time=["2003-01-02"]))


def wrf(path, times, attrs=None, **totals):
    def planes(values):
        return ("Time", *MESH), np.broadcast_to(values, (len(times), *MESH_LAT.shape)).astype("float32")

    variables = {name: planes(np.reshape(values, (-1, 1, 1))) for name, values in totals.items()}
    variables |= {"XLAT": planes(MESH_LAT), "XLONG": planes(MESH_LON)}
    variables["Times"] = ("Time", np.array(times.strftime("%Y-%m-%d_%H:%M:%S"), "S19"))
    return save(xr.Dataset(variables, attrs=attrs), path, format="NETCDF3_64BIT")


def test_wrf_totals_are_differenced(tmp_path):
    native = read(wrf(tmp_path / "wrfout", hours(3, every="30min"), RAINNC=[0, 1, 2]), read_native)
    hours_long = (native["time_end"] - native["time"]) / np.timedelta64(1, "h")
    assert float((native.mean(("lat", "lon")) / 24 * hours_long).sum()) == pytest.approx(2)


def test_a_constant_field_on_a_lambert_mesh_has_no_stripes(tmp_path):
    path = wrf(tmp_path / "wrfout", hours(3, "2020-07-01", "12h"), RAINNC=[0, 1, 2], RAINC=[4, 5, 7])
    plane = read(path).values[0].values
    assert plane[np.isfinite(plane)] == pytest.approx(5)
    for line in (*plane, *plane.T):
        assert (np.diff(np.flatnonzero(np.isfinite(line))) == 1).all()


def test_wrf_buckets(tmp_path):
    times, buckets = hours(3, "2020-07-01", "12h"), {"BUCKET_MM": 100.0}
    path = wrf(tmp_path / "a", times, buckets, RAINNC=[90, 10, 20], I_RAINNC=[0, 1, 1])
    assert series(read(path)) == pytest.approx({"2020-07-01": 30})
    with pytest.raises(InputError, match="I_RAINNC"):
        read(wrf(tmp_path / "b", times, buckets, RAINNC=[90, 10, 20]))


def test_wrf_runs_are_differenced_apart_and_a_hidden_restart_is_missing(tmp_path):
    runs = [
        wrf(tmp_path / day, hours(3, day, "12h"), {"SIMULATION_START_DATE": day}, RAINNC=totals)
        for day, totals in (("2020-07-01", [0, 1, 2]), ("2020-07-02", [0, 4, 9]))
    ]
    assert series(read(runs)) == pytest.approx({"2020-07-01": 2, "2020-07-02": 9})
    joined = wrf(tmp_path / "joined", hours(5, "2020-07-01", "12h"), RAINNC=[0, 5, 8, 1, 2])
    assert series(read(joined)) == pytest.approx({"2020-07-01": 8, "2020-07-02": np.nan}, nan_ok=True)
