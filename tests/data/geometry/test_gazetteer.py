import pytest

from rainshadow.data import InputError
from rainshadow.data.geometry.gazetteer import locate
from tests.synthetic import make_study


@pytest.fixture(scope="module")
def study():
    return make_study()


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
    ],
)
def test_what_is_not_in_the_study_is_refused(study, text, message):
    with pytest.raises(InputError, match=message):
        locate(text, study)
