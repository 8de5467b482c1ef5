"""Studies with normals, temperature, rivers and a model. The stored sample must open for good."""

import shutil
import tomllib

import numpy as np
import pytest
import tomli_w

from rainshadow.data import InputError, open_study
from rainshadow.data.studies.fingerprints import study_fingerprint
from tests.conftest import ROOT
from tests.river_files import MONTHS

SAMPLE = ROOT / "tests/fixtures/study-rivers-v1"


@pytest.fixture(scope="module")
def study():
    return open_study(SAMPLE / "study.toml")


def test_normals_are_found_like_products_but_are_not_among_them(study):
    assert (study.model, study.background_name, study.warnings) == ("best", "ERA5", ())
    assert (list(study.products), list(study.normals)) == (["ERA5"], ["Local", "ERA5 normals"])
    assert study.product("ERA5") is study.background
    assert study.product("ERA5 normals").source == "builtin:era5"
    local, gauge = study.product("Local"), study.gauges.places
    assert local is study.product("Local normals") and local.uses_gauges
    np.testing.assert_allclose(local.at(gauge, study.times).T, [[1, 2, 3]], rtol=1e-6)
    np.testing.assert_allclose(study.temperature.monthly_at(gauge).T, [MONTHS], atol=1e-4)


def test_normals_are_cut_to_the_study_with_a_margin(study):
    cells = study.product("ERA5 normals").bounds
    assert cells.overlap(study.bounds.padded(0.5)) == study.bounds.padded(0.5) and cells.east - cells.west < 4


def test_rivers_from_a_table_of_flows(study):
    table = study.rivers.table
    assert table["fold"].to_dict() == {"Main": "West", "Side": ""}
    np.testing.assert_allclose(
        table[["area_km2", "runoff", "glacier_loss", "years"]],
        [[1000, 315.576, 10, 365 / 365.25], [500, 126.2304, 0, 365 / 365.25]],
    )
    assert study.with_rivers(["Side"]).rivers.ids == ["Side"] and len(study.rivers) == 2


def test_rivers_from_a_column_of_means():
    rivers = open_study(SAMPLE / "means.toml").rivers
    np.testing.assert_allclose(rivers.table[["runoff", "years"]], [[315.576, 30], [126.2304, 2]])
    assert list(rivers.flags.index) == ["Side"]


@pytest.mark.parametrize("name", ["normals.nc", "temperature.nc", "catchments.geojson", "flows.csv"])
def test_the_fingerprint_follows_each_new_file(tmp_path, name):
    file = shutil.copytree(SAMPLE, tmp_path / "copy") / "study.toml"
    before = study_fingerprint(str(file))
    with file.with_name(name).open("ab") as changed:
        changed.write(b"\n")
    assert study_fingerprint(str(file)) != before


def test_an_unknown_builtin_names_the_one_there_is(tmp_path):
    file = shutil.copytree(SAMPLE, tmp_path / "copy") / "study.toml"
    file.write_text(file.read_text().replace("builtin:era5", "builtin:chelsa"))
    with pytest.raises(InputError, match=r"\[normals.ERA5\].*nearest is 'builtin:era5'"):
        open_study(file)


def test_a_notebook_shows_what_the_study_holds(study):
    card = study._repr_html_()
    assert all(fact in card for fact in ("Made-up rivers", "2 gauged catchments", "Local, ERA5 normals"))


def test_the_mountains_study(real_data):
    study = open_study(real_data / "mountains/study.toml")
    assert (study.model, list(study.normals), len(study.rivers)) == ("best", ["ERA5"], 223)
    # Kurgan-Tyube lies in semi-desert, yet its record gives 2,400 mm a year.
    (warning,) = study.warnings
    assert "38933 has 7 times its normal." in warning
    assert set(study.rivers.table["fold"]) == set("12345") and study.rivers.flags.empty


def test_normals_and_rivers_are_enough(tmp_path, study):
    file = shutil.copytree(SAMPLE, tmp_path / "copy") / "study.toml"
    keys = tomllib.loads(file.read_text())
    file.write_text(tomli_w.dumps({key: keys[key] for key in ("normals", "temperature", "rivers")}))
    alone = open_study(file)
    assert (len(alone.times), list(alone.bounds)) == (12, list(study.rivers.table.total_bounds))
    np.testing.assert_allclose(alone.product("Local").at(study.gauges.places, alone.times).T, [MONTHS], 1e-6)
