import numpy as np
import pytest
import xarray as xr

from rainshadow.analysis.topography import barrier, landform
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import KM_PER_DEGREE, Box, Places

# At 60°N a degree of longitude is half as long as one of latitude, so a missing cosine shows.
LAT, LON = Box(8, 59, 12, 61).axes(0.01)
NORTH_KM = (LAT[:, None] - 60) * KM_PER_DEGREE + 0 * LON
EAST_KM = (LON - 10) * KM_PER_DEGREE / 2 + 0 * NORTH_KM


def terrain_of(heights):
    return Terrain(xr.DataArray(heights, {"lat": LAT, "lon": LON}, ("lat", "lon")))


def along_the_parallel(terrain, *km):
    return terrain.places(10 + 2 * np.array(km) / KM_PER_DEGREE, np.full(len(km), 60.0))


@pytest.mark.parametrize("scale", [2, 10])
def test_a_plane_has_its_known_gradient_and_relief(scale):
    plane = terrain_of(2000 + 3 * EAST_KM - 4 * NORTH_KM)
    expected = {"elevation": 2000, "east": 3, "north": -4, "slope": 5, "relief": 5 * scale, "exposure": 0}
    for name, value in expected.items():
        found = landform(plane, along_the_parallel(plane, 0), name, scale)
        assert found == pytest.approx(value, rel=0.03, abs=0.05), name


def test_a_crest_stands_above_the_smoothed_ridge():
    ridge = terrain_of(1000 * np.exp(-(EAST_KM**2) / (2 * 6**2)))
    # Smoothing a Gaussian of 6 km by one of 8 km gives one of 10 km, 0.6 times as high.
    assert landform(ridge, along_the_parallel(ridge, 0), "exposure", 8) == pytest.approx(400, rel=0.12)
    measured, unknown = Places([10, 10], [60, 60], [1200, np.nan])[:1], Places(10, 60, np.nan)
    difference = landform(ridge, measured, "exposure", 8) - landform(ridge, unknown, "exposure", 8)
    assert difference == pytest.approx(200, abs=2)


def test_a_ridge_shelters_only_its_lee_and_only_within_reach():
    ridge = terrain_of(1000 * np.exp(-(EAST_KM**2) / (2 * 10**2)))
    places = along_the_parallel(ridge, -50, 50, 100)
    assert barrier(ridge, places, 270, 2, reach_km=60) == pytest.approx([0, 980, 0], abs=10)
    assert barrier(ridge, places, [90, 270], 2, reach_km=60) == pytest.approx([490, 490, 0], abs=10)
    across = terrain_of(1000 * np.exp(-((NORTH_KM - 50) ** 2) / (2 * 10**2)))
    assert [barrier(across, places[:1], wind, 2)[0] for wind in (0, 180)] == pytest.approx([980, 0], abs=10)


@pytest.mark.parametrize("scale", [1, 10])
def test_the_sea_does_not_drag_the_coast_down_and_has_no_value(scale):
    coast = terrain_of(np.where(EAST_KM > 0, 500.0, np.nan))
    places = along_the_parallel(coast, 1, -50, 500)
    np.testing.assert_allclose(landform(coast, places, "elevation", scale), [500, np.nan, np.nan], rtol=1e-5)
    assert landform(coast, places, "slope", scale)[0] == pytest.approx(0, abs=1e-3)
