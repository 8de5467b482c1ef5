"""`rainshadow init`: from a folder to a study file that opens once its marked keys are filled in."""

import os
import tomllib

import pytest
import xarray as xr

from rainshadow.data import InputError, open_study
from tests.own_files import readings, write_folder


def settle(file, units):
    file.write_text(file.read_text().replace('# units = ""', f'units = "{units}"'))
    return open_study(file)


def test_units_are_left_to_the_user_and_the_rest_is_drafted(run, tmp_path):
    folder = write_folder(tmp_path / "my [data]")
    assert "To settle: Gauges: rain.csv: does not state its units" in run("init", folder)
    with pytest.raises(InputError, match="does not state its units"):
        open_study(folder / "study.toml")
    study = settle(folder / "study.toml", "mm")
    assert (study.step, study.background_name, list(study.regions)) == ("day", "CHIRPS", ["Basins"])
    assert study.background.uses_gauges
    assert study.gauges.values.sum().item() == pytest.approx(readings().sum().sum())
    assert study.background_at_gauges.sel(station="Beta").sum().item() == pytest.approx(31 * 2 + 29 * 3)
    assert study.terrain.elevation.max().item() == 1750


def test_never_overwrites_a_study(run, tmp_path):
    (write_folder(tmp_path) / "study.toml").write_text("mine")
    assert "already exists" in run("init", tmp_path, status=2)
    assert (tmp_path / "study.toml").read_text() == "mine"


def test_a_read_only_folder_is_drafted_elsewhere(run, tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "theirs [1]")
    # Permissions do not bind the administrator, as whom tests may run.
    monkeypatch.setattr(os, "access", lambda path, mode, **_: not (path == folder and mode == os.W_OK))
    before = sorted(folder.rglob("*"))
    assert "--out" in run("init", folder, status=2)
    (tmp_path / "home").mkdir()
    run("init", folder, "--out", tmp_path / "home/mine.toml")
    assert sorted(folder.rglob("*")) == before
    assert len(settle(tmp_path / "home/mine.toml", "mm").background.times) == 60


def test_a_folder_without_data_is_refused(run, tmp_path):
    (tmp_path / "cut.nc").write_bytes(b"\x89HDF\r\n\x1a\n")
    assert "cut.nc" in run("init", tmp_path, status=2)
    assert "is not a folder" in run("init", tmp_path / "absent", status=2)
    assert not (tmp_path / "study.toml").exists()
    assert "`rainshadow init FOLDER` drafts one" in run("validate", tmp_path, "--model", "scaling", status=2)


@pytest.mark.parametrize(
    ("reference", "units"),
    [("hma/study.toml", "mm"), ("valparaiso/study.toml", "mm"), ("europe/rich.toml", "mm/day")],
)
def test_drafts_of_real_folders_match_their_studies(run, real_data, tmp_path, reference, units):
    run("init", (real_data / reference).parent, "--out", tmp_path / "draft.toml")
    drafted, wanted = settle(tmp_path / "draft.toml", units), open_study(real_data / reference)

    def outline(study):
        marks = sorted(product.uses_gauges for product in study.products.values())
        return study.step, list(study.times), study.background_name, marks, list(study.regions)

    assert outline(drafted) == outline(wanted)
    assert (drafted.terrain is None) == (wanted.terrain is None)
    xr.testing.assert_allclose(drafted.background_at_gauges, wanted.background_at_gauges, rtol=1e-5)
    if reference.startswith("hma"):
        assert "9999 occurs" in (tmp_path / "draft.toml").read_text()
    else:
        xr.testing.assert_allclose(drafted.gauges.values, wanted.gauges.values)


def test_a_jumble_of_real_files_gives_a_study_that_opens(run, real_data, tmp_path):
    said = run("init", real_data / "formats", "--out", tmp_path / "draft.toml")
    assert len(open_study(tmp_path / "draft.toml").gauges) == 14
    assert list(tomllib.loads((tmp_path / "draft.toml").read_text())["products"]) == ["TRMM"]
    assert "Not used: cru_ts4.01" in said


def test_river_flow_is_not_taken_for_gauges(run, tmp_path):
    (tmp_path / "obs_runoff.csv").write_text("date,Qobs\n2021-01-01,3\n2021-01-02,4\n")
    (tmp_path / "era5.csv").write_text("date,rain (mm)\n2021-01-01,3\n2021-01-02,4\n")
    assert "Not used: obs_runoff.csv: It seems to be river flow" in run("init", tmp_path)
    assert open_study(tmp_path / "study.toml").gauges is None
