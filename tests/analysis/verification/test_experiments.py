from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.progress import Cancelled
from rainshadow.analysis.verification.experiments import region_folds, run_experiment
from rainshadow.data.errors import InputError
from tests.synthetic import make_gauges, make_study


@pytest.fixture(scope="module")
def study():
    """Gauges in the east catch twice what the background has, and all others half of it."""
    study = make_study(gauges=17, steps=12)
    region = np.array(["east"] * 7 + ["west"] * 7 + ["islet"] * 2 + [None])
    values = study.background_at_gauges.values * np.where(region == "east", 2, 0.5)
    gauges = make_gauges(study.gauges.stations.assign(region=region), values, study.times)
    return replace(study, gauges=replace(gauges, checks=()))


def test_the_four_experiments_train_where_the_paper_does(study):
    ids, heights = study.gauges.ids, study.gauges.stations["elevation"]
    east, west = set(ids[:7]), set(ids[7:14])
    designs = region_folds(study, {"east": ids[:7], "west": ids[7:14]})
    for setting in ("Per region", "Regions combined", "Region left out"):
        assert sorted(gauge for fold in designs[setting] for gauge in fold.test) == ids[:14]
    assert not any(set(fold.train) & set(fold.test) for folds in designs.values() for fold in folds)
    assert all(
        {*f.train, *f.test} in (east, west) for f in designs["Per region"] + designs["Highest left out"]
    )
    assert all(sorted(f.train + f.test) == ids and set(f.test) & east for f in designs["Regions combined"])
    assert [set(fold.test) for fold in designs["Region left out"]] == [east, west]
    assert all(
        heights[list(f.test)].min() > heights[list(f.train)].max() for f in designs["Highest left out"]
    )


def test_a_factor_that_differs_between_regions_does_not_carry(study):
    outcome = run_experiment(study, "scaling", "regions")
    table = outcome.table(["relative_bias"]).query("name == 'scaling' and region == 'east'")
    bias = table.set_index("setting")["value"]
    assert bias.drop("Regions combined").to_dict() == pytest.approx(
        {"Per region": 0, "Region left out": -0.75, "Highest left out": 0}, abs=1e-6
    )
    assert -0.75 < bias["Regions combined"] < -0.2
    assert outcome.notes == (
        "Not tested, having fewer than 6 gauges: islet.",
        "“Highest left out” is scored at each region's highest fifth alone: "
        "compare it with its own baselines, not with the other three.",
    )


def test_ablation_finds_the_predictors_that_the_truth_depends_on():
    outcome = run_experiment(make_study(steps=24), "linear", "predictors")
    changes = outcome.changes("rmse").set_index("setting")
    assert set(changes["change"].nlargest(2).index) == {"background", "elevation"}
    assert changes.loc["elevation", "low"] > 0


def test_the_curve_thins_the_training_gauges_and_keeps_the_test_the_same(monkeypatch):
    monkeypatch.setattr("rainshadow.analysis.verification.experiments.GAUGE_COUNTS", 3)
    outcome = run_experiment(make_study(steps=24), "linear", "gauges")
    table = outcome.table(["rmse"]).query("name == 'linear'")
    for trial in outcome.trials:
        folds = trial.sample.results[0].folds
        assert {len(set(fold.train) - set(fold.test)) for fold in folds} == {int(trial.setting)}
    assert table["count"].nunique() == 1
    assert list(table["setting"].iloc[[0, -1]]) == ["5", "20"]
    assert table["value"].iloc[-1] < table["value"].iloc[0]


@pytest.mark.parametrize(
    ("experiment", "gauges", "cause"),
    [
        ("predictors", 17, "no predictors to leave out"),
        ("parameters", 17, "does not predict a chance of rain"),
        ("gauges", 6, "more than 5 training gauges"),
        ("regions", 7, "in one region"),
        ("ablation", 17, "no experiment 'ablation'"),
    ],
)
def test_an_experiment_that_cannot_run_says_why(study, experiment, gauges, cause):
    with pytest.raises(InputError, match=cause):
        run_experiment(study.with_gauges(study.gauges.ids[:gauges]), "scaling", experiment)


def test_progress_rises_and_can_cancel(study):
    shares = []

    def progress(done, message):
        shares.append(done)
        if done > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_experiment(study, "scaling", "regions", progress=progress)
    assert shares == sorted(shares)


def test_groups_of_predictors_are_added_in_turn():
    outcome = run_experiment(make_study(gauges=12, steps=12), "linear", "groups")
    core, everything = (trial.sample.results[0].models[0].predictors for trial in outcome.trials)
    assert core == ("background", "time", "elevation")
    assert set(everything) - set(core) == {"longitude", "latitude"}
    scores = outcome.table(["mae"]).drop_duplicates("setting")["value"].to_numpy()
    assert outcome.changes("mae")["change"].tolist() == pytest.approx([np.nan, *np.diff(scores)], nan_ok=True)


def test_holding_the_background_moves_the_chance_of_rain_most():
    """Whether a day is wet depends on the background alone."""
    study = replace(make_study(gauges=8, steps=60, step="day"), terrain=None)
    outcome = run_experiment(study, "vglm", "parameters", folds="elevation")
    assert outcome.shifts["wet"].idxmax() == "background"
    (_, sample, _), *_ = outcome.trials
    held, usual = (result.predictions[0].wet for result in sample.results)
    read = sample.results[1].observed.notnull().values
    assert outcome.shifts.loc["background", "wet"] == pytest.approx(np.abs(held - usual)[read].mean())
    assert outcome.changes("crps").set_index("setting")["change"].idxmax() == "background"


def test_longer_records_are_nested_and_tested_on_the_same_readings():
    study = make_study(gauges=9, steps=40)
    outcome = run_experiment(study, "scaling", "record")
    records = [trial.sample.results[0].models[0].study.times for trial in outcome.trials]
    assert [len(times) for times in records] == [12, 24, 36] and outcome.varied == "Training years"
    assert set(records[0]) < set(records[1]) < set(records[2])
    assert set(outcome.table(["mae"])["count"]) == {int(study.gauges.values.sel(time=records[0]).count())}
    model, fold = outcome.trials[0].sample.results[0].models[0], outcome.trials[0].sample.results[0].folds[0]
    read = study.with_gauges(fold.train).gauges.values.sel(time=records[0])
    assert model.factor == pytest.approx(float(read.sum() / (study.background_at_gauges + 0 * read).sum()))
