import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from rainshadow.analysis import open_run
from rainshadow.analysis.runs import Run
from rainshadow.data import InputError
from tests.analysis.evidence import with_evidence
from tests.conftest import ROOT
from tests.synthetic import BOX, grid_product, height, make_study, truth


def stored_study(step):
    """What the samples of `best` were trained on: terrain, a second product and a field. It must never change."""
    study = make_study(gauges=12, steps={"month": 24, "day": 220}[step], step=step, noise=0.6)
    (lat, lon), times = BOX.axes(0.25), study.times
    cells = np.meshgrid(lon, lat)
    fine = truth(*cells, height(*cells), times, step)
    second, field = (
        grid_product(name, values, times, lat, lon, step)
        for name, values in (("Fine", np.sqrt(fine)), ("humidity", 50 + 10 * np.log1p(fine[::-1])))
    )
    return replace(study, products={**study.products, "Fine": second}, fields={"humidity": field})


def reopen(sample, study):
    return Run.from_json((ROOT / "tests/fixtures" / sample).read_text(), study, sample)


@pytest.fixture(scope="module")
def later():
    """The same study, opened anew."""
    return make_study()


@pytest.fixture(scope="module")
def run():
    study = make_study()
    return Run.train(study.keeping({("g02", study.times[3])}), "mfgp", {}, study.gauges.ids[:20])


def test_a_saved_run_reopens_with_the_same_predictions(run, later):
    reopened = Run.from_json(run.to_json(), later, "run.json")
    places = run.study.gauges.places
    xr.testing.assert_allclose(reopened.estimate.predict(places), run.estimate.predict(places), rtol=1e-9)
    assert (reopened.caveat, reopened.command()) == ("", run.command())


def test_a_run_saved_in_format_1_reopens(later):
    reopened = reopen("run-v1.json", later)
    assert (len(reopened.gauges), len(reopened.left_out), reopened.caveat) == (20, 10, "")


@pytest.mark.parametrize(("sample", "step"), [("monthly", "month"), ("daily", "day")])
def test_the_released_best_keeps_its_predictions_though_the_study_gained_normals_and_rivers(sample, step):
    """No caveat means that it predicts what the file recorded."""
    reopened = reopen(f"run-v1-best-{sample}.json", with_evidence(stored_study(step)))
    assert (reopened.estimate.name, reopened.rivers, reopened.caveat) == ("best-v1", [], "")
    assert {"barrier", "Fine", "humidity"} <= set(reopened.estimate.model.predictors)


def test_a_run_saved_in_format_2_reopens_with_its_rivers(later):
    reopened = reopen("run-v2.json", with_evidence(later))
    assert (reopened.rivers, reopened.rivers_left_out, reopened.caveat) == (["West", "East"], ["Middle"], "")
    with pytest.raises(InputError, match="river 'West', which this study lacks"):
        reopen("run-v2.json", later)


def test_a_run_reopened_on_other_data_says_so(run, later):
    other = replace(later, gauges=make_study(seed=1).gauges)
    assert "differ from those that were saved" in Run.from_json(run.to_json(), other, "run.json").caveat


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:100], "is not a saved run"),
        (lambda text: text.replace('"g05"', '"elsewhere"'), "gauge 'elsewhere', which this study lacks"),
        (lambda text: json.dumps(json.loads(text) | {"rainshadow_run": 3}), "rainshadow_run cannot be 3"),
        (lambda text: text.replace('"mean"', '"mode"'), "damaged"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(run, later, change, message):
    with pytest.raises(InputError, match=message):
        Run.from_json(change(run.to_json()), later, "run.json")


def test_skill_is_at_the_gauges_left_out_or_else_by_cross_validation(run):
    own, *baselines = run.skill()
    assert list(own.observed["station"]) == run.study.gauges.ids[20:]
    assert [result.name for result in baselines] == ["Coarse", "scaling", "climatology"]
    everything = Run.train(run.study, "scaling", {}, run.study.gauges.ids)
    assert len(everything.skill()[0].folds) == 3


def test_excluded_gauges_neither_train_nor_test_and_stay_excluded_when_reopened(later):
    ids = later.gauges.ids
    run = Run.train(later, "scaling", {}, ids, excluded=["g07", "g02"])
    others = [station for station in ids if station not in ("g02", "g07")]
    assert (run.gauges, run.excluded, run.left_out) == (others, ["g02", "g07"], [])
    for result in run.skill():
        assert sorted(result.observed["station"].values) == others
        assert {station for fold in result.folds for station in fold.train} == set(others)
    assert f"--gauges {','.join(others)} " in run.command()
    held = Run.train(later, "scaling", {}, ids[:20], excluded=ids[25:])
    reopened = Run.from_json(held.to_json(), later, "run.json")
    assert (list(reopened.skill()[0].observed["station"]), reopened.excluded) == (ids[20:25], ids[25:])


def test_the_command_names_what_differs_from_the_defaults():
    study = replace(make_study(steps=6), source="my study.toml")
    run = Run.train(study, "mfgp", {"kernel": "paper"}, study.gauges.ids[:4])
    assert run.command() == (
        "rainshadow downscale 'my study.toml' --model mfgp --option kernel=paper --gauges g00,g01,g02,g03 --out run.nc"
    )


def test_a_program_opens_a_run_and_is_warned_if_it_has_changed(later, tmp_path):
    run, file = Run.train(later, "scaling", {}, later.gauges.ids[:9]), tmp_path / "run.json"
    with pytest.raises(InputError, match=r"run\.json: could not be read"):
        open_run(file, later)
    file.write_text(run.to_json())
    xr.testing.assert_identical(open_run(str(file), later).predict((77, 31)), run.estimate.predict((77, 31)))
    with pytest.warns(UserWarning, match="differ from those that were saved"):
        open_run(file, make_study(noise=0.8))
