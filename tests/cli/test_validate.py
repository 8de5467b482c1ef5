import re

import numpy as np
import pandas as pd
import pytest

from tests.synthetic import make_study


@pytest.fixture
def validate(rainshadow):
    return lambda *arguments: rainshadow("validate", *arguments)


@pytest.fixture
def synthetic(monkeypatch):
    study = make_study(gauges=15, steps=12)
    monkeypatch.setattr("rainshadow.data.studies.opening.open_study", lambda name: study)
    return study


def test_scores_are_printed_beside_the_baselines_and_each_prediction_is_written(
    validate, real_data, tmp_path
):
    out = tmp_path / "held-out.csv"
    code, printed, _ = validate(real_data / "europe/sparse.toml", "--model", "scaling", "--out", out)
    rows = pd.read_csv(out)
    assert code == 0
    assert re.search(r"Mean of 5 folds +scaling +ERA5 +climatology", printed)
    assert re.search(r"RMSE \(mm/day\) +1\.128 ± \S+ +1\.206 ±", printed)
    assert list(rows) == ["station", "date", "fold", "observed", "mean", "median", "lower", "upper", "crps"]
    assert f"{len(rows):,} station-months at 35 held-out gauges" in printed
    assert f"{np.abs(rows['median'] - rows['observed']).mean():.3f} (" in printed
    assert rows["lower"].isna().all()
    assert "Not independent" not in printed and "simulated" not in printed


def test_a_background_built_from_gauges_is_marked(validate, real_data):
    _, printed, _ = validate(real_data / "valparaiso/study.toml", "--model", "scaling", "--scores", "mae")
    assert "Not independent: CHIRPS" in printed


def test_chosen_gauges_train_and_the_rest_test(validate, synthetic, tmp_path):
    out = tmp_path / "rest.csv"
    _, printed, _ = validate("study", "--model", "scaling", "--gauges", "g00, g01,g02", "--out", out)
    rows = pd.read_csv(out)
    assert sorted(set(rows["station"])) == synthetic.gauges.ids[3:]
    assert set(rows["note"]) == {"simulated"}
    assert "no evidence of skill" in printed
    assert re.search(r"Record coverage \(%\) +\d+\.\d%", printed)  # of climatology


def test_every_score_can_be_printed(validate, synthetic):
    _, printed, _ = validate("study", "--model", "climatology", "--scores", "all", "--threshold", "2.5")
    for text in ("Weighted score", "the gauges", "more than 2.5 mm/day", "relative to Coarse"):
        assert text in printed


@pytest.mark.parametrize(
    ("experiment", "heading"), [("gauges", "Training gauges"), ("predictors", "Left out")]
)
def test_an_experiment_prints_and_writes_its_scores(validate, synthetic, tmp_path, experiment, heading):
    out = tmp_path / "experiment.csv"
    code, printed, _ = validate(
        "study", "--model", "linear", "--experiment", experiment, "--scores", "mae", "--out", out
    )
    rows = pd.read_csv(out)
    assert code == 0 and heading in printed
    assert list(rows)[:4] == ["setting", "name", "score", "value"]
    assert f"{rows['value'][0]:.3f}" in printed


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--folds", "clustres"], "nearest is 'clusters'"),
        (["--folds", "region"], "no gauge has a region"),
        (["--gauges", "g00,g99"], "no gauge 'g99'"),
        (["--scores", "rsme"], "nearest is 'rmse'"),
        (["--option", "folds=3"], "no option 'folds'"),
        (["--experiment", "regions", "--folds", "random"], "makes its own folds"),
        (["--out", "scores.xlsx"], "End it in .csv"),
    ],
)
def test_bad_input_exits_with_its_cause(validate, synthetic, arguments, cause):
    code, printed, message = validate("study", "--model", "scaling", *arguments)
    assert (code, printed) == (2, "")
    assert cause in message
