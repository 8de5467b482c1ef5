from dataclasses import replace

import geopandas as gpd
import pytest
import shapely

from rainshadow.data import InputError
from rainshadow.data.geometry.gazetteer import search
from tests.synthetic import make_study


@pytest.fixture(scope="module")
def study():
    shapes = {
        "Amu_Darya": (76, 30, 77, 31),
        "Upper Río Simla": (77, 30, 78, 31),
        "Simla": (78, 30, 79, 31),
        "Far": (0, 0, 1, 1),
    }
    basins = gpd.GeoDataFrame(geometry=[shapely.box(*box) for box in shapes.values()], index=list(shapes))
    return replace(make_study(), regions={"Basins": basins})


def locate(text, study):
    found = search(text, study)[0]
    return found.lon, found.lat


@pytest.mark.parametrize(
    "text", ["31.5, 77.25", " 31.5 77.25 ", "31.5°N 77.25°E", "77.25e31.5n", "77.25E; 31.5"]
)
def test_a_position_is_latitude_first_unless_its_letters_say_otherwise(study, text):
    assert locate(text, study) == (77.25, 31.5)


def test_a_gauge_is_found_by_its_code_or_its_name_in_any_case(study):
    gauge = study.gauges.stations.iloc[3]
    assert locate(gauge.name.lower(), study) == locate(gauge["name"].upper(), study) == (gauge.lon, gauge.lat)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("77.25, 31.5", "latitude first"),
        ("31.5S 77.25E", "outside"),
        ("Kabul", "no town"),
        ("3177", "no town"),
        ("Far", "no town"),
        ("?", "no town"),
        ("Amu Daria", "Did you mean Amu Darya"),
    ],
)
def test_what_is_not_in_the_study_is_refused(study, text, message):
    with pytest.raises(InputError, match=message):
        locate(text, study)


@pytest.mark.parametrize("text", ["Amu_Darya", "amu darya", "the Amu-Darya basin", "amu", "Dar"])
def test_a_region_is_found_as_people_write_it(study, text):
    assert search(text, study)[0] == ("Amu Darya", "Basins", 76.5, 30.5, "Amu_Darya")


def test_whole_names_come_before_parts_and_accents_do_not_matter(study):
    assert [found.name for found in search("simla", study) if found.region] == ["Simla", "Upper Río Simla"]
    assert search("rio", study)[0].name == "Upper Río Simla"
