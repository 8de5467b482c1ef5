"""Damaged files, and files that point at others."""

import json
import struct
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.projections import parse_crs
from tests.data.grids.files import days, grid, read, save, terrain, tiff
from tests.data.grids.web import web_server

RAIN = grid(np.random.default_rng(0).gamma(1, 4, (20, 3, 4)), days(20))


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_cut_anywhere_is_refused(tmp_path, kind, unlimited):
    path = save(RAIN, tmp_path / "a.nc", format=kind, unlimited_dims=unlimited)
    whole = path.read_bytes()
    np.testing.assert_array_equal(read(path).values, RAIN["precip"])
    for length in (0, 3, 40, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"a\.nc.*again"):
            read(path)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_cut_or_removed_after_opening_fails_on_reading(tmp_path, kind):
    values = read(path := save(RAIN, tmp_path / "a.nc", format=kind)).values
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        values.compute()
    path.unlink()
    with pytest.raises(InputError, match=r"a\.nc"):
        values.compute()


def test_a_damaged_chunk_fails_when_it_is_reached(tmp_path):
    large = grid(1, days(30), lat=np.linspace(20, 40, 300), lon=np.linspace(70, 90, 300))
    path = save(large, tmp_path / "a.nc", encoding={"precip": {"zlib": True, "chunksizes": (1, 300, 300)}})
    with h5py.File(path) as file:
        offset = file["precip"].id.get_chunk_info_by_coord((29, 0, 0)).byte_offset
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(bytes(50))
    values = read(path).values
    with pytest.raises(InputError, match="damaged"):
        values.compute()


def test_a_damaged_heap_is_refused_before_the_library_can_hang_on_it(tmp_path):
    content = bytearray((path := save(RAIN, tmp_path / "a.nc")).read_bytes())
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(InputError, match="heap"):
        read(path)


def test_steps_never_written_are_missing(tmp_path):
    with netCDF4.Dataset(path := save(RAIN.drop_vars("precip"), tmp_path / "a.nc"), "a") as file:
        stored = file.createVariable("precip", "i2", ("time", "lat", "lon"))
        stored[0], stored.units, stored.scale_factor, stored.add_offset = 0, "mm/day", 0.001, 40.0
    assert read(path).values.count() == 12


def test_geotiff_cut_short(tmp_path):
    path = tiff(tmp_path / "a.tif", np.ones((200, 200), "float32"))
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(InputError, match="cut short"):
        terrain(path)


def test_a_login_page_saved_as_netcdf(tmp_path):
    (path := tmp_path / "a.nc").write_text("<!DOCTYPE html><title>Log in</title>")
    with pytest.raises(InputError, match="web page"):
        read(path)


def vrt(source):
    band = f"<SimpleSource><SourceFilename>{source}</SourceFilename></SimpleSource>"
    return (
        '<VRTDataset rasterXSize="2" rasterYSize="2"><GeoTransform>85,1,0,29,0,-1</GeoTransform>'
        f'<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
        f'<VRTRasterBand dataType="Byte" band="1">{band}</VRTRasterBand></VRTDataset>'
    )


@pytest.mark.parametrize("disguise", ["", "II*\0"])
def test_a_vrt_named_tif_is_refused(tmp_path, disguise):
    (path := tmp_path / "a.tif").write_text(disguise + vrt(tiff(tmp_path / "other.tif", np.ones((2, 2)))))
    with pytest.raises(InputError):
        terrain(path)


def test_a_geotiffs_side_files_are_not_read(tmp_path):
    path = tiff(tmp_path / "a.tif", np.ones((2, 2), "uint8"))
    Path(f"{path}.msk").write_text(vrt(tiff(tmp_path / "other.tif", np.zeros((2, 2), "uint8"))))
    with rasterio.open(path) as plain:
        assert not plain.read_masks(1).any()
    assert (terrain(path).elevation == 1).all()


def external_link(file, other):
    file["more"] = h5py.ExternalLink(str(other), "/precip")


def external_storage(file, other):
    file.create_dataset("more", (4,), "u1", external=[(str(other), 0, 4)])


def virtual_dataset(file, other):
    layout = h5py.VirtualLayout((20, 3, 4), "f4")
    layout[:] = h5py.VirtualSource(str(other), "precip", (20, 3, 4))
    file.create_group("inner").create_virtual_dataset("more", layout)


def loop(file, other):
    file.create_group("inner")["more"] = file["/"]


@pytest.mark.parametrize("add", [external_link, external_storage, virtual_dataset, loop])
def test_hdf5_that_points_elsewhere_is_refused(tmp_path, add):
    with h5py.File(path := save(RAIN, tmp_path / "a.nc"), "a") as file:
        add(file, save(RAIN, tmp_path / "other.nc"))
    with pytest.raises(InputError, match="more' is a link"):
        read(path)


def test_zarr_with_links_or_pickles_is_refused(tmp_path):
    RAIN.to_zarr(store := tmp_path / "a.zarr", zarr_format=2, consolidated=False)
    (link := store / "precip/9.0.0").symlink_to(save(RAIN, tmp_path / "other.nc"))
    with pytest.raises(InputError, match="link"):
        read(store)
    link.unlink()
    header = store / "precip/.zarray"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"filters": [{"id": "pickle"}]}))
    with pytest.raises(InputError, match="codec 'pickle'"):
        read(store)


def test_a_coordinate_system_may_not_name_a_file(tmp_path):
    for term in ("+init", "+nadgrids", "+geoidgrids"):
        with pytest.raises(InputError, match="another file"):
            parse_crs(f"+proj=longlat {term}={tmp_path}/other", tmp_path)
    assert parse_crs("+proj=merc +R=6378137 +nadgrids=@null +units=m", tmp_path).is_projected


@pytest.mark.parametrize("options", [{}, {"bigtiff": "yes"}, {"endianness": "big"}])
def test_a_geotiffs_own_system_may_not_name_a_file(tmp_path, options):
    path = tiff(tmp_path / "a.tif", np.ones((2, 2)), crs="EPSG:4326+5773", **options)
    assert (terrain(path).elevation == 1).all()
    path.write_bytes(path.read_bytes().replace(b"WGS 84 + EGM96", b"+init=./other "))
    with pytest.raises(InputError, match="another file"):
        terrain(path)


def test_addresses_are_not_opened():
    with web_server() as server:
        for prefix in ("", "/vsicurl/"):
            with pytest.raises(InputError, match="address"):
                read(Path(f"{prefix}{server.address}/a.nc"))
    assert not server.requests


def test_a_header_that_claims_too_much_is_refused(tmp_path):
    (path := tmp_path / "a.nc").write_bytes(b"CDF\x01" + struct.pack(">4I", 0, 10, 2**31, 2**31))
    with pytest.raises(InputError, match="header"):
        read(path)
