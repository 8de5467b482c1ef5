import numpy as np
import pytest
import shapely
import xarray as xr

from rainshadow.data.demo import ASSETS
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.geometry.upstream import upstream
from rainshadow.data.places import Box, crop


def real_terrain(box):
    with xr.open_dataarray(ASSETS / "terrain.nc") as elevation:
        return Terrain(crop(elevation, box).load().astype("float32"))


def test_the_catchments_of_two_dams_have_about_their_published_areas():
    terrain = real_terrain(Box(75.5, 29.8, 83, 33.3))
    pong, bhakra = upstream(terrain, 75.95, 31.97), upstream(terrain, 76.43, 31.41)
    assert pong.km2 == pytest.approx(12_286, rel=0.04)
    # The published area takes in hollows on the plateau that are closed here.
    assert 0.83 * 60_803 < bhakra.km2 < 60_803
    assert shapely.contains_xy(pong.shape, 77.19, 32.24)  # Manali, on the Beas
    assert not pong.cut_off and (pong.shape & bhakra.shape).area < 1e-9


def test_a_click_beside_a_valley_snaps_to_it_and_an_edge_and_the_sea_are_told():
    lat, lon = Box(0, 0, 1, 1.01).axes(0.01)
    heights = 1000 * np.abs(lat[:, None] - 0.505) + 100 * lon
    heights[:, :10] = np.nan
    terrain = Terrain(xr.DataArray(heights, {"lat": lat, "lon": lon}, ("lat", "lon")))
    found = upstream(terrain, 0.505, 0.525)
    assert found.lat == pytest.approx(0.505)
    assert found.shape.bounds == pytest.approx((0.5, 0, 1, 1.01), abs=0.03)
    assert found.km2 == pytest.approx(found.shape.area * 111.2**2, rel=0.01)
    assert found.cut_off and "runs off the edge" in found.caveat
    for lon, reason in ((0.02, "not on land"), (3, "outside the terrain")):
        with pytest.raises(InputError, match=reason):
            upstream(terrain, lon, 0.5)
