import numpy as np
import pytest
import xarray as xr
from pyproj import Geod

from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Box, Places, crop


def grid(box, size):
    lat, lon = box.axes(size)
    return xr.DataArray(np.add.outer(100 * lat, 10 * lon), {"lat": lat, "lon": lon}, ("lat", "lon"))


def test_distances_agree_with_pyproj():
    delhi, lhasa = Places(77.2, 28.6, 0), Places(91.1, 29.7, 0)
    expected = Geod(a=6371e3, b=6371e3).inv(77.2, 28.6, 91.1, 29.7)[2] / 1000
    assert delhi.distances(lhasa)[0, 0] == pytest.approx(expected)


def test_crop_keeps_the_cells_that_reach_into_the_box():
    cells = grid(Box(70, 30, 75, 35), 1)
    assert list(crop(cells, Box(71, 30, 72.2, 35))["lon"]) == [71.5, 72.5]
    assert list(crop(cells, Box(71, 30, 72, 35), margin=1)["lon"]) == [70.5, 71.5, 72.5]
    assert crop(cells, Box(80, 30, 81, 35)).size == 0


def test_a_terrain_window_is_its_own_cells_when_they_are_few_and_block_means_when_not():
    terrain = Terrain(grid(Box(70, 30, 78, 38), 0.125))
    assert terrain.window(Box(70, 30, 71, 31), max_cells=100).shape == (8, 8)
    overview = terrain.window(terrain.bounds, max_cells=300)
    xr.testing.assert_allclose(overview, grid(terrain.bounds, 0.5), rtol=1e-4)
