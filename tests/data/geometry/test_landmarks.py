import pytest
from shapely import Point

from rainshadow.data.geometry.landmarks import rivers, towns
from rainshadow.data.places import Box


@pytest.mark.parametrize(
    ("name", "lon", "lat"), [("Kathmandu", 85.32, 27.71), ("Almaty", 76.9, 43.3), ("Chengdu", 104.07, 30.67)]
)
def test_towns_across_high_asia_stand_where_an_atlas_puts_them(name, lon, lat):
    town = towns().set_index("name").loc[name]
    assert (town["lon"], town["lat"]) == pytest.approx((lon, lat), abs=0.1)


def test_capitals_come_before_small_towns():
    rank = towns().set_index("name")["rank"]
    assert rank.is_monotonic_increasing
    assert rank["Kabul"] < rank["Gilgit"]


@pytest.mark.parametrize(("name", "lon", "lat"), [("Indus", 72.70, 34.09), ("Ganges", 83.01, 25.31)])
def test_rivers_pass_tarbela_and_varanasi(name, lon, lat):
    assert rivers().set_index("name").geometry[[name]].union_all().distance(Point(lon, lat)) < 0.1


def test_rivers_are_light_enough_for_a_browser():
    points = rivers().get_coordinates()
    assert len(points) < 15_000
    assert Box(60, 20, 110, 48).contains(points["x"], points["y"]).all()
