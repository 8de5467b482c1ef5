"""What every entry of the table of models promises, at every step that it suits."""

import pickle
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis.models import MODELS, make_model, models_for
from rainshadow.analysis.progress import Cancelled
from rainshadow.analysis.verification.folds import leave_out
from rainshadow.analysis.verification.held_out import validate
from rainshadow.data.errors import InputError
from rainshadow.data.places import Places
from tests.analysis.models.monsoon import make_wet_study
from tests.synthetic import make_gauges

STEPS = {"month": 24, "day": 40}
CASES = [(entry.name, step) for entry in MODELS for step in entry.steps]
UNSUITED = sorted({(name, step) for name, _ in CASES for step in STEPS} - set(CASES))
HELD_OUT = ("g00", "g01", "g02", "g03", "g04")
# Some models work in single precision, where the order of a sum shows.
CLOSE = {"rtol": 1e-4, "atol": 1e-5}


@pytest.fixture(scope="module", autouse=True)
def short_training():
    """The contract holds however well a model is trained. Each one's own tests judge its skill."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rainshadow.analysis.models.daily.network.MAX_ROUNDS", 3)
        patch.setattr("rainshadow.analysis.models.convcnp.network.UPDATES", 4)
        for trees in ("trees.TRIAL_TREES", "forest_correction.TREES", "forest_kriging.TREES"):
            patch.setattr(f"rainshadow.analysis.models.{trees}", 5)
        patch.setattr("rainshadow.analysis.models.regressions.TREES", 20)
        yield


@cache
def study_by(step):
    return make_wet_study(gauges=25, steps=STEPS[step], step=step, gaps=0.05)


@cache
def fit_once(name, step):
    """The fitted model, and each share of the work that it reported."""
    study, reports = study_by(step), []
    training = study.with_gauges(leave_out(study, HELD_OUT).train)
    return make_model(name, step).fit(training, lambda done, message: reports.append(done)), reports


@pytest.fixture(params=CASES, ids="-by-".join)
def case(request):
    return request.param


@pytest.fixture
def model(case):
    return fit_once(*case)[0]


@pytest.fixture
def places(case):
    return study_by(case[1]).require_gauges().places[: len(HELD_OUT)]


def summary(distribution):
    return np.array([distribution.mean(), *(distribution.quantile(level) for level in (0.1, 0.5, 0.9))])


def test_predictions_are_ordered_amounts_on_time_and_place(model, places):
    prediction = model.predict(places, model.times)
    quantiles = np.array([prediction.quantile(level) for level in (0.025, 0.25, 0.5, 0.75, 0.975)])
    assert model.times.equals(model.study.times)
    assert prediction.mean().shape == quantiles.shape[1:] == (len(model.times), len(places))
    assert np.isfinite(quantiles).all()
    assert (prediction.mean() >= 0).all()
    assert (np.diff(quantiles, axis=0, prepend=0) >= 0).all()
    assert prediction.probabilistic == model.probabilistic == (quantiles[-1] > quantiles[0]).any()


def test_draws_are_seeded_amounts(model, places):
    times = model.times[:7]
    draws = model.draws(places, times, 6, seed=1)
    assert draws.shape == (6, 7, len(places))
    assert (draws >= 0).all()
    np.testing.assert_array_equal(draws, model.draws(places, times, 6, seed=1))
    assert np.array_equal(draws, model.draws(places, times, 6, seed=2)) != model.probabilistic


def test_the_average_is_the_mean_of_the_steps(model, places):
    times = model.times[3:]
    expected = model.time_weights(times) @ model.predict(places, times).mean()
    # A probabilistic model may estimate it from draws.
    np.testing.assert_allclose(
        model.average(places, times).mean(), expected, rtol=0.1 if model.probabilistic else 1e-5
    )


def test_a_prediction_does_not_depend_on_the_other_places_or_times_asked_for(model, places):
    together = summary(model.predict(places, model.times))
    np.testing.assert_allclose(summary(model.predict(places[2:3], model.times)), together[..., 2:3], **CLOSE)
    np.testing.assert_allclose(summary(model.predict(places, model.times[5:6])), together[:, 5:6], **CLOSE)


def test_no_places_give_an_empty_prediction(model, places):
    assert model.predict(places[:0], model.times[:2]).mean().shape == (2, 0)


def test_a_missing_background_gives_a_missing_prediction(model, places):
    beyond = Places([places.lon[0], 100.0], [places.lat[0], 10.0], [places.elevation[0], 500.0])
    times = pd.DatetimeIndex([model.times[0], model.times[0] + pd.DateOffset(years=20)])
    missing = np.isnan(model.predict(beyond, times).mean())
    # The monthly `best` fills a month that its background lacks, but has no first guess beyond its cells.
    unguessed = model.needs_background or (model.climate is not None and model.study.step == "month")
    assert missing.tolist() == [[False, unguessed], [model.needs_background, unguessed]]


def test_a_fitted_model_pickles(model, places):
    copy = pickle.loads(pickle.dumps(model))
    np.testing.assert_allclose(
        *(summary(each.predict(places, model.times)) for each in (copy, model)), **CLOSE
    )


def test_a_second_fit_is_the_same_whatever_the_held_out_gauges_read(case, model, places):
    study = study_by(case[1])
    gauges = study.require_gauges()
    readings = gauges.reading.values.values.copy()
    readings[:, : len(HELD_OUT)] = 3 * readings[::-1, : len(HELD_OUT)] + 1
    altered = replace(study, gauges=make_gauges(gauges.stations, readings, study.times, study.step))
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    again = validate(altered, model.name, folds=[leave_out(altered, HELD_OUT)]).predictions[0]
    np.testing.assert_allclose(summary(again), summary(model.predict(places, study.times)), rtol=1e-9)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_progress_runs_to_the_end(case):
    reports = fit_once(*case)[1]
    assert min(reports) >= 0
    assert max(reports) == reports[-1] == 1


def test_a_fit_stops_when_cancelled(case, model):
    last, calls = min(3, len(fit_once(*case)[1])), []

    def cancel(done, message):
        calls.append(done)
        if len(calls) == last:
            raise Cancelled

    with pytest.raises(Cancelled):
        make_model(*case).fit(model.study, cancel)
    assert len(calls) == last


def test_too_few_gauges_are_refused(case, model):
    few = model.study.require_gauges().ids[: model.min_gauges - 1]
    gauges = model.study.require_gauges()
    silent = gauges.reading.values.where(gauges.reading.values["station"].isin(few)).values
    study = replace(model.study, gauges=make_gauges(gauges.stations, silent, gauges.times, gauges.step))
    with pytest.raises(InputError, match=f"at least {model.min_gauges} gauges"):
        make_model(*case).fit(study)


def test_predictors_come_with_the_option_to_leave_them_out(model):
    assert bool(model.predictors) == ("without" in model.Options.model_fields)
    if (importance := model.importance()) is not None:
        assert importance.sum() == pytest.approx(1)
        assert (importance >= 0).all()


@pytest.mark.parametrize(("name", "step"), UNSUITED)
def test_the_wrong_step_names_a_model_that_suits(name, step):
    with pytest.raises(InputError, match="does not suit") as refusal:
        make_model(name, step)
    assert re.match(r"Use ([\w-]+)", refusal.value.remedy)[1] in models_for(step)
