import shlex
import socket
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from rainshadow.analysis import fit
from rainshadow.analysis.runs import Run
from rainshadow.data import Box, open_study
from tests.synthetic import make_study


@pytest.fixture
def study(monkeypatch, tmp_path):
    study = make_study(gauges=12, steps=6)
    monkeypatch.setattr("rainshadow.data.studies.opening.open_study", lambda name: study)
    monkeypatch.chdir(tmp_path)
    return study


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_grid_is_written_with_units_and_provenance(rainshadow, study, name):
    window = ["--bbox", "77,31,78,31.5", "--resolution", "0.1", "--period", "2001-02:2001-03"]
    code, _, messages = rainshadow("downscale", "s.toml", "--model", "mfgp", "--out", name, *window)
    assert code == 0 and "simulated weather" in messages
    assert "2 months on 5 × 10 cells" in messages and "covers only" not in messages
    with xr.open_dataset(name) as grid:
        assert dict(grid["mean"].sizes) == {"time": 2, "lat": 5, "lon": 10}
        assert (grid["lon"][0], grid["time"][0]) == (pytest.approx(77.05), np.datetime64("2001-02-01"))
        assert (
            (grid["lower"] < grid["median"])
            & (grid["median"] < grid["mean"])
            & (grid["mean"] < grid["upper"])
        ).all()
        assert (grid["upper"].attrs["units"], grid["lat"].attrs["units"]) == ("mm/day", "degrees_north")
        assert grid.attrs["model"] == "mfgp" and "simulated" in grid.attrs


def test_a_runs_command_repeats_it(rainshadow, study):
    run = Run.train(
        study.keeping({("g01", study.times[2])}), "mfgp", {"kernel": "paper"}, study.gauges.ids[:7]
    )
    words = shlex.split(run.command())
    assert rainshadow(*words[1:], "--bbox", "77,31,77.2,31.2")[0] == 0
    with xr.open_dataset("run.nc") as grid:
        np.testing.assert_allclose(
            grid["upper"], run.estimate.fields(Box(77, 31, 77.2, 31.2), study.times)["upper"]
        )


def test_sites_get_a_row_a_step_and_no_interval_from_a_deterministic_model(rainshadow, real_data, tmp_path):
    file, out = real_data / "europe/sparse.toml", tmp_path / "sites.csv"
    assert (
        rainshadow(
            "downscale",
            file,
            "--model",
            "scaling",
            "--at",
            real_data / "europe/stations_sparse.csv",
            "--out",
            out,
        )[0]
        == 0
    )
    rows, study = pd.read_csv(out), open_study(file)
    assert list(rows) == ["station", "date", "mean", "median", "lower", "upper"]
    assert (len(rows), rows["date"][0], rows["lower"].isna().all()) == (35 * 60, "2000-01", True)
    assert rows["mean"].mean() == pytest.approx(float(study.gauges.values.mean()), rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--model", "mfpg"], "The nearest is 'mfgp'"),
        (["--model", "vglm"], "does not suit a study whose step is a month. Use mfgp"),
        (["--bbox", "80,30,70,35"], "west,south,east,north"),
        (["--bbox", "10,30,11,35"], "outside the terrain"),
        (["--period", "1990:1991"], "Stay within 2001-01 to 2001-06"),
        (["--period", "June"], "'June' is not a date"),
        (["--resolution", "0"], "not a cell size"),
        (["--option", "kernel"], "KEY=VALUE"),
        (["--gauges", "g00,g99"], "no gauge 'g99'"),
        (["--out", "out.csv"], "End it in .nc or .zarr"),
        (["--out", "missing/out.nc"], "folder does not exist"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(
    rainshadow, study, tmp_path, arguments, message
):
    code, _, messages = rainshadow("downscale", "s.toml", "--model", "scaling", "--out", "out.nc", *arguments)
    assert code == 2 and message in messages and messages.count("Error") == 1
    assert list(tmp_path.iterdir()) == []


def test_serving_says_when_the_study_or_the_port_is_not_to_be_had(rainshadow, tmp_path):
    code, _, messages = rainshadow("serve", tmp_path / "none.toml")
    assert code == 2 and "cannot be opened" in messages
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, messages = rainshadow("serve", "--address", "127.0.0.1", "--port", taken.getsockname()[1])
    assert code == 2 and "Choose another --port" in messages


def test_doubted_readings_and_cells_beyond_the_background_are_told_of(run, monkeypatch, study):
    study.gauges.reading.values[0, :2] = 999
    west = replace(study.background.reading, values=study.background.values.sel(lon=slice(76, 79)))
    narrow = replace(study, products={"Coarse": replace(study.background, reading=west)})
    monkeypatch.setattr("rainshadow.data.studies.opening.open_study", lambda name: narrow)
    said = run("downscale", "s.toml", "--model", "scaling", "--resolution", 1, "--out", "out.nc")
    assert "leaves out 2 readings" in said and "Coarse covers only 76 to 79°E" in said
    assert xr.load_dataset("out.nc")["mean"].isnull().all(("time", "lat")).values.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_draws_on_a_grid_are_the_models_joint_draws_in_independent_batches(run, study, name, monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.exports.draws.BATCH_DRAWS", 2)
    window = ["--bbox", "77,31,77.3,31.2", "--period", "2001-02:2001-04"]
    said = run("downscale", "s.toml", "--model", "mfgp", "--draws", 3, "--out", name, *window)
    assert "3 draws of 3 months on 4 × 6 cells" in said
    with xr.open_dataset(name) as grid:
        rain = grid["precipitation"].load()
        assert rain.dims == ("draw", "time", "lat", "lon") and rain.units == "mm/day" and grid.model == "mfgp"
    cells = [(lon, lat) for lat in rain["lat"].values for lon in rain["lon"].values]
    joint = fit(study, "mfgp").draws(cells, "2001-02:2001-04", count=2)
    np.testing.assert_allclose(rain[:2].values.reshape(joint.shape), joint, rtol=1e-3)
    assert not np.isclose(rain[2], rain[0]).all()


def test_draws_at_sites_have_a_row_for_each_draw_site_and_step(run, study, tmp_path):
    (tmp_path / "sites.csv").write_text("station,lon,lat,elevation\nb,77,31,2000\na,78,32,3000\n")
    run("downscale", "s.toml", "--model", "mfgp", "--draws", 4, "--at", "sites.csv", "--out", "out.csv")
    rows = pd.read_csv("out.csv")
    assert list(rows.columns) == ["draw", "station", "date", "precipitation", "note"]
    assert rows.iloc[7, :3].tolist() == [0, "a", "2001-02"]
    joint = fit(study, "mfgp").draws([(77, 31, 2000), (78, 32, 3000)], count=4)
    np.testing.assert_allclose(
        rows["precipitation"], joint.transpose("draw", "station", "time").values.ravel(), 1e-5
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mfgp --draws 0", "not a number of draws"),
        ("scaling --draws 5", "gives a single value"),
        ("mfgp --draws 5 --resolution 0.01", "its limit is 100,000 cells, and this has 120,000"),
    ],
)
def test_draws_that_cannot_be_made_are_refused(run, study, words, cause):
    said = run("downscale", "s.toml", "--out", "out.nc", "--model", *words.split(), status=2)
    assert cause in " ".join(said.split())
