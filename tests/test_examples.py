"""The example runs, and so do programs written from the first release's manual."""

import runpy

import pandas as pd

from tests.conftest import ROOT


def test_the_python_tour_runs():
    scores = runpy.run_path(str(ROOT / "examples/tour.py"))["scores"].set_index(["score", "name"])["value"]
    assert scores["crps", "mfgp"] < scores["crps", "scaling"]


def test_the_imports_that_release_0_1_showed_still_work():
    from rainshadow.analysis import fit, validate
    from rainshadow.dashboard.app import page_for
    from rainshadow.data import Box, Places, open_study
    from rainshadow.data.demo.truth import gauge_reading, truth
    from rainshadow.data.places import Places as SamePlaces

    assert SamePlaces is Places and callable(page_for)
    manali = Places(lon=[77.19], lat=[32.24], elevation=[2000])
    months = pd.date_range("2015-01", "2015-02", freq="MS")
    assert (
        truth(manali, months, "month").shape == gauge_reading(manali, months, "month", seed=0).shape == (2, 1)
    )

    study = open_study("demo")
    stations = study.gauges.stations
    chosen = stations.index[Box(76, 31, 79, 33).contains(stations["lon"], stations["lat"])]
    estimate = fit(study, "scaling", gauges=chosen)
    assert len(estimate.predict(manali).squeeze().to_dataframe()) == len(study.times)
    assert estimate.fields(Box(77, 32, 77.1, 32.1), months)["mean"].notnull().all()
    assert validate(estimate.study, "scaling", folds="random").table()["crps"].mean() > 0
