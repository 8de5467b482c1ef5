import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Box, Places, as_box, as_places, crop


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


SITES = pd.DataFrame({"station": ["a", "b"], "lon": [77, 78], "lat": [31, 32], "elevation": [900, None]})


@pytest.mark.parametrize(
    "typed",
    [
        SITES,
        SITES.set_index("station").assign(name=["Aut", "Batal"]),
        SITES.convert_dtypes(),
        SITES.set_axis(["Name", "Longitude", "LAT", "Elevation (m)"], axis=1),
        SITES.to_dict("list"),
        gpd.GeoDataFrame(
            SITES[["station", "elevation"]], geometry=gpd.points_from_xy([77, 78], [31, 32]), crs=4326
        ).to_crs(32643),
    ],
)
def test_sites_come_as_tables(typed):
    places = as_places(typed)
    np.testing.assert_allclose(
        [places.lon, places.lat, places.elevation], [[77, 78], [31, 32], [900, np.nan]]
    )
    assert list(places.station) == ["a", "b"]


def test_sites_come_as_tuples_or_one_row_and_need_no_elevation():
    assert np.isnan(as_places([(77, 31), (78, 32)]).elevation).tolist() == [True, True]
    assert np.isnan(Places([77, 78], [31, 32]).elevation).tolist() == [True, True]
    assert (as_places((77, 31, 900)).elevation.item(), as_places((77, 31)).station) == (900, None)
    assert list(as_places(SITES.set_index("station").loc["b"]).station) == ["b"]


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        (SITES.drop(columns="lat"), "no column 'lat'"),
        (SITES.assign(lon=["77E", "78E"]), "could not be read"),
        ((28, 95), "latitude 95 is not a position"),
        ((77, 31, 78, 32), "each has 4 numbers"),
        (Places([77, 78], [31]), "2 lon, 1 lat"),
    ],
)
def test_doubtful_sites_are_refused(typed, message):
    with pytest.raises(InputError, match=message):
        as_places(typed)


def test_a_box_is_four_numbers_in_order():
    assert as_box([77, 31, 78, 32]) == as_box("77, 31, 78, 32") == Box(77, 31, 78, 32)
    for typed in ((77, 78, 31, 32), (77, 31, 78), "Nepal", (77, 31, np.nan, 32)):
        with pytest.raises(InputError, match="west, south, east, north"):
            as_box(typed)
