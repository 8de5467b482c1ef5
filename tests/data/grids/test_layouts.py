"""Any CF file: axes, containers, variables and units."""

import pickle
import shutil

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import CRS, Transformer

from rainshadow.data.errors import InputError
from rainshadow.data.grids import grid_kind, lazy_series, read_field, read_native
from rainshadow.data.places import Box
from tests.data.grids.files import LAT, LON, days, grid, hours, read, said, save, series, tiff

RAIN = np.random.default_rng(0).gamma(1, 4, (5, 3, 4)).astype("float32")
CLEAN = grid(RAIN, days(5))


def marked(dataset, **attrs):
    return dataset.assign_coords({name: dataset[name].assign_attrs(value) for name, value in attrs.items()})


def with_planes_of_coordinates(dataset):
    lon, lat = np.meshgrid(LON, LAT)
    bare = dataset.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    return bare.assign_coords(nav_lat=(("j", "i"), lat), nav_lon=(("j", "i"), lon))


VARIANTS = {
    "transposed": CLEAN.transpose("lon", "time", "lat"),
    "reversed": CLEAN.isel(lat=slice(None, None, -1), lon=slice(None, None, -1), time=slice(None, None, -1)),
    "shuffled": CLEAN.isel(lon=[2, 0, 3, 1], time=[3, 1, 4, 0, 2]),
    "capitals": CLEAN.rename(lat="LATITUDE", lon="LONGITUDE", time="TIME", precip="RAINFALL"),
    "by units": marked(CLEAN, lat={"units": "degree_N"}, lon={"units": "degreesE"}).rename(
        lat="a", lon="b", time="c"
    ),
    "x and y": CLEAN.rename(lat="Y", lon="X", time="T"),
    "one level": CLEAN.expand_dims(lev=[0], axis=1),
    "flux": grid(RAIN / 86400, days(5), name="pr", units="kg m-2 s-1"),
    "described": grid(RAIN, days(5), name="v1", long_name="Total precipitation").assign(
        v2=CLEAN["precip"] * 0
    ),
    "noon": CLEAN.assign_coords(time=days(5, "2020-07-01 12:00")),
    "last second": CLEAN.assign_coords(time=days(5, "2020-07-01 23:59:59")),
    "text dates": CLEAN.assign_coords(time=days(5).strftime("%Y-%m-%d").to_numpy(str)),
    "planes": with_planes_of_coordinates(CLEAN),
    "turned planes": with_planes_of_coordinates(CLEAN).transpose("time", "i", "j"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_every_layout_gives_the_same_array(tmp_path, variant):
    values = read(save(VARIANTS[variant], tmp_path / "a.nc")).values
    assert (values.dtype, values.encoding, values.attrs) == ("float32", {}, {"units": "mm/day"})
    assert values.chunks
    xr.testing.assert_allclose(values, CLEAN["precip"])


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr_as_a_folder_or_zipped(tmp_path, version):
    CLEAN.to_zarr(store := tmp_path / "a.zarr", zarr_format=version)
    shutil.make_archive(tmp_path / "a", "zip", tmp_path, "a.zarr")
    for path in (store, tmp_path / "a.zip"):
        xr.testing.assert_allclose(read(path).values, CLEAN["precip"])
        assert grid_kind(path) == "precipitation"


def test_any_selection_of_a_chunked_array_is_right(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy_series, "BLOCK_CELLS", 24)
    monkeypatch.setattr(lazy_series, "MAX_BLOCK_CELLS", 24)
    values = read(save(VARIANTS["reversed"], tmp_path / "a.nc")).values
    assert min(map(len, values.chunks)) > 1
    backwards = slice(None, None, -1)
    for key in [(), (2,), (backwards, 1), ([4, 0], slice(1, 3), backwards), (slice(0, 0),), (..., [3, 1])]:
        np.testing.assert_array_equal(values[key], RAIN[key])


def test_a_lazy_grid_can_go_to_another_process(tmp_path):
    values = read(save(CLEAN, tmp_path / "a.nc")).values
    np.testing.assert_array_equal(pickle.loads(cloudpickle.dumps(values)), RAIN)


def test_descending_latitudes_can_be_selected(tmp_path):
    values = read(save(grid(1, days(2), lat=[30.0, 29, 28]), tmp_path / "a.nc")).values
    assert list(values.sel(lat=slice(28, 29))["lat"]) == [28, 29]


def test_a_box_keeps_a_margin_and_must_overlap(tmp_path):
    path = save(grid(1, days(2), lat=np.arange(20, 40) + 0.5, lon=np.arange(70, 90) + 0.5), tmp_path / "a.nc")
    assert Box.of(read(path, box=Box(80, 30, 89, 31)).values) == (77, 27, 90, 34)
    with pytest.raises(InputError, match=r"covers 70 to 90°E.*outside"):
        read(path, box=Box(30, 80, 31, 89))


@pytest.mark.parametrize(
    ("stored", "box", "expected"),
    [
        (np.arange(0, 361, 10), None, np.arange(-180, 180, 10)),
        (np.arange(0, 360, 10), Box(-4, 28, 4, 29), np.arange(-30, 31, 10)),
        (np.arange(-180, 180, 10), Box(176, 28, 184, 29), np.arange(150, 211, 10)),
        ([280, 290, 300], None, [-80, -70, -60]),
        ([0, 10, 340, 350], None, [-20, -10, 0, 10]),
        ([160, 170, 180, -170], None, [160, 170, 180, 190]),
    ],
)
def test_longitudes_wrap_with_their_values(tmp_path, stored, box, expected):
    stored = np.asarray(stored, float)
    values = read(save(grid([[stored % 360]], days(2), lon=stored), tmp_path / "a.nc"), box=box).values
    np.testing.assert_array_equal(values["lon"], expected)
    np.testing.assert_array_equal(values[0, 0], np.mod(expected, 360))


def test_uneven_axes_are_made_regular(tmp_path):
    lat = np.array([20, 21, 22.5, 25, 29])
    values = read(save(grid(lat[:, None], days(2), lat=lat, lon=[80.0, 81, 82]), tmp_path / "a.nc")).values
    assert np.ptp(np.diff(values["lat"])) < 1e-9
    np.testing.assert_allclose(values[0, :, 1], values["lat"], rtol=1e-6)


def test_a_rotated_pole(tmp_path):
    pole = {"grid_mapping_name": "rotated_latitude_longitude"}
    pole |= {"grid_north_pole_latitude": 79.95, "grid_north_pole_longitude": 236.66}
    rlat, rlon = np.arange(18, 24, 0.44), np.arange(22, 28, 0.44)
    _, lat = Transformer.from_crs(CRS.from_cf(pole), 4326, always_xy=True).transform(*np.meshgrid(rlon, rlat))
    dataset = grid(lat, days(2), lat=rlat, lon=rlon, grid_mapping="pole").rename(lat="rlat", lon="rlon")
    with pytest.raises(InputError, match="`crs`"):
        read(save(dataset, tmp_path / "bare.nc"))
    plane = read(save(dataset.assign(pole=((), 0, pole)), tmp_path / "a.nc")).values[0, 4:-4, 4:-4]
    assert abs(plane - plane["lat"]).max(skipna=False) < 0.01


def test_axes_in_km_need_their_system(tmp_path):
    dataset = grid(2, days(2), lat=3100.0 + np.arange(5), lon=498.0 + np.arange(5))
    dataset = marked(dataset.rename(lat="y", lon="x"), x={"units": "km"}, y={"units": "km"})
    with pytest.raises(InputError, match="`crs`"):
        read(path := save(dataset, tmp_path / "a.nc"))
    assert Box.of(read(path, crs="EPSG:32645").values) == pytest.approx(
        (86.975, 28.02, 87.025, 28.065), abs=0.01
    )


def test_swapped_axes_and_stations_are_refused(tmp_path):
    with pytest.raises(InputError, match="swapped"):
        read(save(grid(1, days(2), lat=[100.0, 101], lon=[28.0, 29]), tmp_path / "a.nc"))
    points = CLEAN.isel(lat=xr.DataArray([0, 1], dims="site"), lon=xr.DataArray([0, 1], dims="site"))
    with pytest.raises(InputError, match="not a grid"):
        read(save(points, tmp_path / "b.nc"))


def test_a_single_cell(tmp_path):
    values = read(save(CLEAN.isel(lat=1, lon=2), tmp_path / "a.nc")).values
    xr.testing.assert_allclose(values, CLEAN["precip"].isel(lat=[1], lon=[2]))


def test_packing_does_not_follow_the_values(tmp_path):
    for day, top in (("2020-07-01", 10), ("2020-07-03", 25)):
        packing = {"dtype": "int16", "scale_factor": top / 65000, "add_offset": top / 2, "_FillValue": -32767}
        save(grid([0, top], days(2, day)), tmp_path / f"{day}.nc", encoding={"precip": packing})
    joined = save(read(sorted(tmp_path.iterdir())).values, tmp_path / "joined.nc")
    assert list(series(read(joined)).values()) == pytest.approx([0, 10, 0, 25], abs=1e-3)


def test_files_may_differ_in_units_and_direction_but_not_in_grid(tmp_path):
    first = save(CLEAN.isel(time=[0, 1]), tmp_path / "a.nc")
    later = grid(RAIN / 24, days(5), units="mm/h").isel(time=[2, 3, 4], lat=[2, 1, 0])
    xr.testing.assert_allclose(read([save(later, tmp_path / "b.nc"), first]).values, CLEAN["precip"])
    with pytest.raises(InputError, match=r"c\.nc: is not on the same grid as a\.nc"):
        read([first, save(later.assign_coords(lon=later["lon"] + 0.125), tmp_path / "c.nc")])


@pytest.mark.parametrize(
    ("code", "attrs", "keys"),
    [
        (-99.9, {}, {}),
        (9.96921e36, {}, {}),
        (999.9, {"missing_value": 999.9}, {}),
        (5000, {"valid_range": [-1, 1000]}, {}),
        (9999, {}, {"missing": [9999]}),
    ],
)
def test_codes_for_no_data_are_missing_and_rounding_below_zero_is_dry(tmp_path, code, attrs, keys):
    dataset = grid([code, -1e-4, 3], days(3), **attrs)
    path = save(dataset, tmp_path / "a.nc", encoding={"precip": {"_FillValue": None}})
    np.testing.assert_array_equal(read(path, **keys).values[:, 0, 0], [np.nan, 0, 3])


@pytest.mark.parametrize(
    ("dataset", "sign"),
    [
        (grid([9999, 1, 1], days(3)), "`missing`"),
        (grid(RAIN, days(5), missing_value=np.float32(0)), "marks 0 as no data"),
        (grid(RAIN - 10, days(5)), "anomalies"),
        (grid(RAIN, days(5), units="m"), "`units`"),
        (grid(RAIN / 1000, days(5)), "`units`"),
        (grid(RAIN, days(5), units="mm/h"), "`units`"),
        (grid(np.arange(48), hours(48), units="mm"), "`accumulation`"),
    ],
)
def test_doubtful_values_raise_a_warning(tmp_path, dataset, sign):
    path = save(dataset, tmp_path / "a.nc", encoding={"precip": {"_FillValue": None}})
    assert sign in " ".join(read(path).warnings)


@pytest.mark.parametrize(
    ("dataset", "key"),
    [
        (grid(1, days(2), units=None), "units"),
        (grid(1, days(2), units="bananas"), "units"),
        (grid(1, days(2), units="mm/month"), "units"),
        (
            grid(1, pd.date_range("2020", periods=2, freq="MS"), units="mm", cell_methods="time: mean"),
            "units",
        ),
        (grid(1, days(2), name="pet"), "variable"),
        (grid(1, days(2), name="u10", units="m s-1"), "variable"),
        (grid(1, days(2), name="cp", long_name="Convective precipitation"), "variable"),
        (CLEAN.assign(pr=CLEAN["precip"]), "variable"),
        (CLEAN.expand_dims(member=2), "select"),
    ],
)
def test_what_a_file_leaves_open_names_its_key(tmp_path, dataset, key):
    with pytest.raises(InputError, match=rf"a\.nc.*`{key}"):
        read(save(dataset, tmp_path / "a.nc"))


def test_keys_are_believed_over_the_file_with_a_note(tmp_path):
    path = save(grid(1, days(2)), tmp_path / "a.nc")
    reading = read(path, units="mm/h")
    assert series(reading)["2020-07-01"] == 24
    assert "believed over" in said(reading)
    with pytest.raises(InputError, match="nearest is 'precip'"):
        read(path, variable="presip")


def test_geotiff_bands_are_dated_by_description_or_by_filling_a_year(tmp_path):
    described = tiff(tmp_path / "a.tif", RAIN[:2], descriptions=["20200701_rain", "20200702_rain"])
    np.testing.assert_array_equal(read(described, units="mm").values, RAIN[:2, ::-1])
    year = tiff(tmp_path / "rain_2021.tif", np.full((12, 2, 2), 280.0))
    assert series(read(year, units="mm"))["2021-02-01"] == pytest.approx(10)
    with pytest.raises(InputError, match="no dates"):
        read(tiff(tmp_path / "rain_2022.tif", RAIN), units="mm")


def test_a_field_keeps_its_units_sign_and_native_steps(tmp_path):
    levels = [
        grid(np.arange(8) - 10 * n, hours(8, "2020-07-01", "6h"), name="t", units="degC") for n in (1, 2)
    ]
    path = save(xr.concat(levels, pd.Index([850.0, 500.0], name="level")), tmp_path / "a.nc")
    daily = read(path, read_field, select={"level": 500})
    assert (series(daily), daily.units, daily.warnings) == (
        {"2020-07-01": -18.5, "2020-07-02": -14.5},
        "degC",
        (),
    )
    native = read(path, read_native, precipitation=False, select={"level": 850})
    assert native[:, 0, 0].to_series().to_dict() == dict(
        zip(hours(8, "2020-07-01", "6h"), range(-10, -2), strict=True)
    )
    assert grid_kind(path) == "field"


@pytest.mark.parametrize(
    ("name", "kind"),
    [("dem_2020-01-01.tif", "terrain"), ("hills.tif", "terrain"), ("x_2020-07-01.tif", "precipitation")],
)
def test_a_geotiffs_kind_follows_its_name(tmp_path, name, kind):
    assert grid_kind(tiff(tmp_path / name, RAIN[0])) == kind
