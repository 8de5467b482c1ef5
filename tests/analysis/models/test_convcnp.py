"""The neural process on made-up gauges. test_contract.py holds it to the contract."""

from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.models import make_model
from rainshadow.data.places import Places
from tests.synthetic import make_gauges, make_study


@pytest.fixture(scope="module")
def fitted():
    """Each month the gauges tilt east or west, which only the context can tell, and each has a lasting error."""
    study, rng = make_study(gauges=70, steps=24, noise=0.1, gaps=0), np.random.default_rng(1)
    gauges = study.gauges
    tilt = np.outer(rng.normal(0, 0.4, 24), gauges.places.lon - 78)
    readings = gauges.reading.values.values * np.exp(tilt + rng.normal(0, 0.15, 70))
    study = replace(study, gauges=make_gauges(gauges.stations, readings, study.times))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rainshadow.analysis.models.convcnp.network.UPDATES", 80)
        patch.setattr("rainshadow.analysis.models.convcnp.model.MEMBERS", 2)
        model = make_model("convcnp", "month").fit(study.with_gauges(gauges.ids[:45]))
    return model, gauges.places[45:], readings[:, 45:], tilt[:, 45:]


def test_it_reads_the_months_gauges_and_covers_unseen_ones(fitted):
    model, places, readings, tilt = fitted
    statistics = model.predict(places, model.times).statistics()
    background = model.study.background.at(places, model.times).values
    assert np.abs(statistics["median"] - readings).mean() < 0.5 * np.abs(background - readings).mean()
    assert np.corrcoef(np.log(statistics["median"] / background).ravel(), tilt.ravel())[0, 1] > 0.6
    assert 0.9 < np.mean((statistics["lower"] < readings) & (readings < statistics["upper"])) < 0.995


def test_draws_match_the_prediction_and_hold_together_in_time_and_space(fitted):
    model, times = fitted[0], fitted[0].times
    places = Places([77.0, 77.02, 79.5], [31.0, 31.0, 32.5], 2500.0)
    prediction, draws = model.predict(places, times), model.draws(places, times, 1500)
    assert np.mean(draws < prediction.quantile(0.8)) == pytest.approx(0.8, abs=0.02)
    means = model.time_mean(draws, times)
    if_independent = np.sqrt(model.time_weights(times) ** 2 @ draws.var(axis=0))
    assert (means.std(axis=0) > 1.5 * if_independent).all()
    np.testing.assert_allclose(
        model.average(places, times).quantile(0.9), np.quantile(means, 0.9, axis=0), rtol=0.05
    )
    near, far = np.corrcoef(draws[:, 6].T)[0, 1:]
    assert near > far + 0.1
