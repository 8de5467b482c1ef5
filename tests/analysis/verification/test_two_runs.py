from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.scores.board import gain
from rainshadow.analysis.verification.two_runs import Rival, compare_runs
from rainshadow.data.errors import InputError
from tests.synthetic import make_gauges, make_study


@pytest.fixture(scope="module")
def study():
    """Every gauge reads half the background, except that the first two read four times it."""
    study = make_study(gauges=12, steps=6)
    values = study.background_at_gauges.values * np.r_[4, 4, [0.5] * 10]
    return replace(study, gauges=replace(make_gauges(study.gauges.stations, values, study.times), checks=()))


def rival(study, name, gauges=slice(None), excluded=(), model="scaling"):
    return Rival(name, Run.train(study, model, {}, study.gauges.ids[gauges], excluded=excluded))


def test_dropping_faulty_gauges_helps_whichever_run_is_named_first(study):
    before, after = rival(study, "before"), rival(study, "after", excluded=["g00", "g01"])
    comparison = compare_runs(after, before)
    sample = comparison.sample
    assert list(sample.stations.index) == study.gauges.ids[2:]
    assert all({"g00", "g01"} <= set(fold.train) for fold in sample.results[1].folds)
    background = study.background_at_gauges.sum("time").to_series()
    errors = [
        (study.gauges.values.sel(station=list(fold.train)).sum() / background[list(fold.train)].sum() - 0.5)
        * background[list(fold.test)].sum()
        for fold in sample.results[1].folds
    ]
    assert gain(sample, "mae", "after", "before")[0] == pytest.approx(float(sum(errors)) / 60, rel=1e-4)
    words = comparison.verdict("mae")
    assert words.startswith("Dropping those 2 gauges helped.") and "wins at 10 of 10 gauges" in words
    assert compare_runs(before, after).verdict("mae") == words
    assert comparison.verdict("relative_bias").startswith("Dropping those 2 gauges helped.")
    assert "does not apply" in comparison.verdict("coverage")


def test_dropping_sound_gauges_does_harm(study):
    comparison = compare_runs(
        rival(study, "after", excluded=["g09", "g10", "g11"]), rival(study, "before"), "random:9"
    )
    sound = replace(comparison, sample=comparison.sample.where(comparison.sample.gauge >= 2))
    words = sound.verdict("mae")
    assert words.startswith("Dropping those 3 gauges did harm.") and "the first is worse" in words


def test_gauges_that_both_held_out_are_predicted_by_the_runs_themselves(study):
    first, second = rival(study, "first", slice(8)), rival(study, "second", slice(2, 9), model="climatology")
    comparison = compare_runs(first, second)
    for result, (_, run, _) in zip(comparison.sample.results, (first, second), strict=True):
        assert result.models[0] is run.estimate.model and result.folds[0].test == ("g09", "g10", "g11")
        for fold, model in zip(result.folds, result.models, strict=True):
            assert set(model.study.gauges.ids) == set(run.gauges) - set(fold.test)
    assert len(comparison.sample.stations) == 12
    assert compare_runs(first, second, ()).verdict("mae").startswith("A verdict takes at least 5")


def test_the_method_counts_the_gauges_that_both_held_out(study):
    comparison = compare_runs(rival(study, "one", slice(2, None)), rival(study, "other", slice(2, 11)))
    assert comparison.method().startswith("Both runs held out 2 gauges.")


def test_a_change_of_model_is_not_put_down_to_the_gauges(study):
    after = rival(study, "after", excluded=["g00"], model="climatology")
    words = compare_runs(after, rival(study, "before")).verdict("mae")
    assert "Dropping" not in words and "also differ in their model" in words


def test_a_fold_that_holds_all_of_a_runs_gauges_is_refused(study):
    with pytest.raises(InputError, match="one cannot be refitted without fold 0"):
        compare_runs(rival(study, "one", slice(1)), rival(study, "all"))
