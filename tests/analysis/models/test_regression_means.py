import json
from dataclasses import replace

import numpy as np
import pytest

import rainshadow as rs
from rainshadow.analysis.runs import Run
from rainshadow.analysis.verification.folds import make_folds
from rainshadow.analysis.verification.held_out import with_baselines
from tests.synthetic import make_study, truth

NOISY = make_study(gauges=30, steps=24, noise=0.7)


@pytest.mark.parametrize("name", ["linear", "forest", "svr"])
def test_the_mean_is_the_mean_and_the_median_lies_below_it(name):
    study = replace(NOISY, gauges=replace(NOISY.gauges, checks=()))
    places = make_study(gauges=60, seed=1).gauges.places
    found = rs.fit(study, name).predict(places)
    # The noise is log-normal, so the truth is the median, and the mean is e^(0.7²/2) = 1.28 times that.
    expected = np.exp(0.7**2 / 2) * truth(places.lon, places.lat, places.elevation, study.times).mean()
    assert float(found["mean"].mean()) == pytest.approx(expected, rel=0.08)
    assert float(found["median"].mean()) < 0.92 * float(found["mean"].mean())
    assert found["upper"].isnull().all()


def test_a_run_saved_with_its_median_for_a_mean_is_told_of_the_correction():
    saved = json.loads(Run.train(NOISY, "linear", {}, NOISY.gauges.ids).to_json())
    values = saved["probe"]["values"]

    def caveat():
        return Run.from_json(json.dumps(saved), NOISY, "run.json").caveat

    assert caveat() == ""
    values["mean"] = values["median"]
    assert "corrected" in caveat() and "differ" not in caveat()
    values["mean"] = values["median"] = (2 * np.array(values["median"])).tolist()
    assert "differ" in caveat()


def test_a_model_is_no_more_independent_than_its_background():
    study = replace(NOISY, products={"Coarse": replace(NOISY.background, uses_gauges=True)})
    folds = make_folds(study)[:1]
    results = with_baselines(rs.validate(study, "linear", folds=folds))
    board = rs.scoreboard(results).reset_index().groupby("name")["independent"].first()
    assert board.to_dict() == {"linear": False, "Coarse": False, "scaling": False, "climatology": True}
    assert rs.validate(NOISY, "linear", folds=folds).independent
