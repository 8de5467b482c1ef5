import codecs
import pickle

import numpy as np
import pytest

from rainshadow.data import InputError, open_study
from tests import forcing

STATIONS = "station,lon,lat,elevation\nA,77,31,1000\nB,78,32,2000\n"
VALUES = "station,date,precipitation\n" + "".join(
    f"{station},2001-{month:02},{month * factor}\n"
    for station, factor in (("A", 31), ("B", 15), ("Z", 1))
    for month in range(1, 7)
)
GAUGES = '[gauges]\nstations = "stations.csv"\nvalues = "values.csv"\nunits = "mm/month"\n'
PRODUCT = '[products.ERA5]\npath = "values.csv"\nunits = "mm/day"\n'


@pytest.fixture
def study_with(tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    (tmp_path / "values.csv").write_text(VALUES)

    def write(text):
        (tmp_path / "study.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return open_study(tmp_path / "study.toml")

    return write


def test_gauges_alone_are_a_study_in_mm_per_day(study_with):
    study = study_with(GAUGES)
    assert study.gauges.values.sel(station="A").values[:2] == pytest.approx([31 / 31, 62 / 28])
    assert study.gauges.ids == ["A", "B"]
    assert any("Z" in note for note in study.notes)


def test_a_lone_product_is_a_study_and_its_background(study_with):
    study = study_with(PRODUCT)
    assert (study.gauges, study.background.name, len(study.times)) == (None, "ERA5", 6)


def test_period_and_bbox_cut_the_study(study_with):
    study = study_with('period = ["2001-02", 2001-04-15]\nbbox = [76, 30, 77.5, 33]\n' + GAUGES)
    assert list(study.gauges.values["time"].dt.month) == [2, 3, 4]
    assert study.gauges.ids == ["A"]


def test_a_flag_can_be_overruled_in_the_file(study_with, tmp_path):
    (tmp_path / "values.csv").write_text(VALUES.replace("A,2001-03,93", "A,2001-03,9998"))
    assert np.isnan(study_with(GAUGES).gauges.values[2, 0])
    kept = study_with(GAUGES + 'keep = [{station = "A", date = "2001-03"}]\n').gauges
    assert kept.values[2, 0] == pytest.approx(9998 / 31)
    assert kept.flags["overruled"].all()


@pytest.mark.parametrize(
    "encode", [lambda text: codecs.BOM_UTF8 + text.encode(), lambda text: text.encode("utf-16")]
)
def test_files_from_windows_editors_open(study_with, encode):
    assert study_with(encode(('name = "Müller"\n' + GAUGES).replace("\n", "\r\n"))).name == "Müller"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('backgrund = "ERA5"\n' + PRODUCT, "unknown key 'backgrund'. The nearest is 'background'"),
        (
            GAUGES.replace("values =", "valeus ="),
            r"\[gauges\]: unknown key 'valeus'. The nearest is 'values'",
        ),
        (
            PRODUCT + "uses_gauge = true\n",
            r"\[products.ERA5\]: unknown key 'uses_gauge'. The nearest is 'uses_gauges'",
        ),
        ("[products.ERA5]\n", "the key 'path' is missing"),
        ('background = "era-5"\n' + PRODUCT, "is not a product. The nearest is 'ERA5'"),
        ('step = "week"\n' + GAUGES, "step cannot be 'week'.*'day' or 'month'"),
        ('step = "day"\n' + GAUGES, "month"),
        ("version = 2\n" + GAUGES, "newer Rainshadow"),
        ("bbox = [80, 30, 70, 40]\n" + GAUGES, "west, south, east, north"),
        ("bbox = [30, 70, 40, 80]\n" + GAUGES, "no gauge lies in the bbox"),
        ('period = ["2005", "2004"]\n' + GAUGES, "ends .* before it starts"),
        ('period = ["2005", "2006"]\n' + GAUGES, "covers 2001-01 to 2001-06, which is outside"),
        (GAUGES.replace("values.csv", "gone.csv"), "no file matches 'gone.csv'"),
        (GAUGES + 'checks = ["outliers"]\n', "The nearest is 'outlier'"),
        (GAUGES + 'keep = [{station = "Q", date = "2001-03"}]\n', "unknown gauge 'Q'"),
        (PRODUCT + 'accumulation = "running"\n', "accumulation"),
        (GAUGES + 'step = "day"\n', r"\[gauges\]: the key 'step' does not belong here. Move it to the top"),
        ('[products]\npath = "values.csv"\n', r"has no name. Head it \[products.NAME\]"),
        ('terrain = "srtm.tif"\n' + GAUGES, "terrain cannot be 'srtm.tif'. Write a table"),
        ("period = [2001]\n" + GAUGES, r'Write it like period = \["2001-01", "2015-12"\]'),
        (GAUGES + "trace = 9999\n", "trace cannot be 9999. Write a list"),
        (GAUGES + "missing = [[1]]\n", r"\[gauges\]: missing cannot be"),
        (GAUGES + "sheet = 2020\n", "in quotation marks"),
        (GAUGES + 'keep = [{station = "A", date = "March"}]\n', "'March' is not a date"),
        (PRODUCT + 'interval = "daily"\n', 'Write it like interval = "day" or "month"'),
        (GAUGES.replace("values.csv", r"data\rain.csv"), "forward slashes"),
        ('name = "x"\n', "neither gauges nor products"),
        ('name =\xa0"x"\n', r"line 1.*xa0.*not a plain space"),
        (GAUGES + 'units = "mm"\n', r"line 5.*units = .*only once"),
        ("name = “x”\n", "not valid TOML.*line 1"),
        ('name = "Müller"\n'.encode("latin-1"), "line 1: is not UTF-8"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(study_with, text, message):
    with pytest.raises(InputError, match=message) as caught:
        study_with(text)
    assert caught.value.path is not None
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("file", "gauges", "steps", "products"),
    [
        ("hma/study.toml", 92, 120, {"GPCP": 120, "TPHiPr": 12, "TPHiPr July": 1}),
        ("europe/sparse.toml", 35, 60, {"ERA5": 60}),
        ("europe/rich.toml", 86, 60, {"ERA5": 60}),
        ("valparaiso/study.toml", 34, 243, {"CHIRPS": 243, "PERSIANN": 243}),
    ],
)
def test_the_reference_studies_open(real_data, file, gauges, steps, products):
    study = open_study(real_data / file)
    assert study.gauges.values.shape == (steps, gauges)
    assert np.isfinite(study.gauges.places.elevation).all()
    assert {name: len(product.times) for name, product in study.products.items()} == products
    assert all(product.values.chunks for product in study.products.values() if "lat" in product.values.dims)


def test_an_id_spelled_in_two_ways_is_warned_of(study_with, tmp_path):
    (tmp_path / "values.csv").write_text(VALUES.replace("A,2001-03", "a.,2001-03"))
    (warning,) = study_with(GAUGES).warnings
    assert "'A' and 'a.'" in warning


def test_terrain_and_weather_are_enough(tmp_path):
    file = forcing.write_study(tmp_path)
    file.write_text('step = "day"\n[terrain]\npath = "terrain.nc"\n[weather]\npath = "weather.nc"\n')
    study = open_study(file)
    assert (list(study.times), study.products, study.gauges) == (list(forcing.DAYS), {}, None)
