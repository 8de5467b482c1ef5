"""Terrain from its several formats."""

import zipfile

import numpy as np
import pytest
import xarray as xr
from pyproj import Transformer

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.places import Box
from tests.data.grids.files import LAT, LON, save, terrain, tiff


def srtm(folder, south, west):
    """Heights that rise by 1 m a cell northward and 2 m a cell eastward."""
    rows, columns = np.mgrid[1200:-1:-1, :1201]
    heights = (rows + 1200 * (south - 27) + 2 * (columns + 1200 * (west - 86))).astype(">i2")
    heights[600, 600] = -32768
    heights.tofile(path := folder / f"N{south}E0{west}.hgt")
    return path


def test_srtm_tiles_join_on_their_shared_edge(tmp_path):
    with zipfile.ZipFile(zipped := tmp_path / "N27E087.SRTMGL3.hgt.zip", "w") as archive:
        archive.write(srtm(tmp_path, 27, 87), "N27E087.hgt")
    paths = [srtm(tmp_path, 27, 86), zipped, srtm(tmp_path, 28, 86)]
    land = terrain(paths, Box(86.4, 27.4, 87.1, 27.6)).elevation
    assert land.isnull().sum() == 1
    assert land.sel(lat=27.5, lon=86.5, method="nearest").isnull()
    assert abs(land - 1200 * (land["lat"] - 27) - 2400 * (land["lon"] - 86)).max() < 1e-3


def test_too_fine_terrain_is_averaged_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TERRAIN_CELLS", 100_000)
    paths = [srtm(tmp_path, 27, 86), srtm(tmp_path, 27, 87)]
    with pytest.raises(InputError, match="`resolution`"):
        terrain(paths)
    land = terrain(paths, resolution=1 / 120).elevation
    assert (land.shape, land.dtype) == ((120, 240), "float32")
    assert abs(land - 1200 * (land["lat"] - 27) - 2400 * (land["lon"] - 86)).max(skipna=False) < 0.2


def test_gmted_keeps_its_coordinates_in_plain_variables(tmp_path):
    heights = np.arange(12, dtype="int16").reshape(3, 4)
    plane = ("nlat", "nlon")
    variables = {"elevation": (plane, heights), "elevation_max": (plane, heights + 9)}
    dataset = xr.Dataset(variables | {"latitude": ("nlat", LAT), "longitude": ("nlon", LON)})
    land = terrain(save(dataset, tmp_path / "GMTED2010_15n060_0250deg.nc"))
    xr.testing.assert_equal(land.elevation, xr.DataArray(heights, {"lat": LAT, "lon": LON}))


@pytest.mark.parametrize(("crs", "size"), [("EPSG:32645", 1000), ("EPSG:3857", 1000), ("EPSG:24379", 1000)])
def test_geotiff_in_any_system(tmp_path, crs, size):
    to_degrees = Transformer.from_crs(crs, 4326, always_xy=True).transform
    left, top = to_degrees(85, 29, direction="INVERSE")
    steps = size * (np.arange(60) + 0.5)
    lon, lat = to_degrees(*np.meshgrid(left + steps, top - steps))
    path = tiff(
        tmp_path / "a.tif", 1000 * (lon - 84) + 500 * (lat - 28), corner=(left, top), size=size, crs=crs
    )
    assert terrain(path).at(np.array([85.2]), np.array([28.8])) == pytest.approx(1600, abs=0.1)


def test_impossible_heights_name_the_keys(tmp_path):
    path = tiff(tmp_path / "a.tif", np.float32([[29032, 10000], [-9999, 65535]]))
    with pytest.raises(InputError, match=r"65535 m.*`units`.*`missing`"):
        terrain(path)
    np.testing.assert_allclose(
        terrain(path, units="ft", missing=[65535]).elevation, [[np.nan] * 2, [8848.95, 3048]], atol=0.01
    )


def test_terrain_must_reach_the_box(tmp_path):
    with pytest.raises(InputError, match="outside the area"):
        terrain(tiff(tmp_path / "a.tif", np.ones((2, 2))), Box(0, 0, 1, 1))
