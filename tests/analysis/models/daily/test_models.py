import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models import make_model, models_for
from rainshadow.analysis.models.daily import network
from rainshadow.analysis.models.daily.neighbours import Neighbours
from rainshadow.analysis.progress import Cancelled, silent
from rainshadow.analysis.verification.folds import make_folds
from rainshadow.analysis.verification.held_out import score_fitted
from rainshadow.data.errors import InputError
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Places
from rainshadow.data.products import TableProduct
from tests.synthetic import BOX, grid_product, make_gauges, make_study

STUDY = make_study(gauges=24, steps=120, step="day")
FOLD = make_folds(STUDY, "column")[0]
SITES = STUDY.terrain.places(np.array([77.0, 78.5]), np.array([31.0, 32.0]))


def fitted(name, study=STUDY, **options):
    return make_model(name, "day", **options).fit(study.with_gauges(FOLD.train))


def crps(model, study=STUDY):
    return float(score_fitted(study, model, FOLD).values["crps"].mean())


def with_readings(values, stations=STUDY.gauges.stations):
    return replace(STUDY, gauges=replace(make_gauges(stations, values, STUDY.times, "day"), checks=()))


def uniform(name, series, **keys):
    lat, lon = BOX.axes(0.5)
    values = series[:, None, None] * np.ones((len(lat), len(lon)))
    return grid_product(name, values, STUDY.times, lat, lon, "day", **keys)


@pytest.fixture(scope="module", autouse=True)
def short_training():
    """These studies have so little noise that training would go on improving for a long time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(network, "MAX_ROUNDS", 10)
        yield


@pytest.fixture
def hardly_trained(monkeypatch):
    """For what holds however well a model is trained."""
    monkeypatch.setattr(network, "MAX_ROUNDS", 3)


@pytest.fixture(scope="module")
def vglm():
    return fitted("vglm")


@pytest.fixture(scope="module")
def storms():
    """Each day's amount, which the background knows nothing of, and a study whose gauges read it."""
    rng = np.random.default_rng(0)
    amounts = rng.gamma(1, 8, 120) * rng.integers(2, size=120)
    return amounts, with_readings(amounts[:, None] * rng.lognormal(0, 0.2, (120, 24)))


@pytest.fixture(scope="module")
def best(storms):
    return fitted("best", storms[1])


def test_vglm_is_the_default_for_days():
    assert next(iter(models_for("day"))) == "vglm"


@pytest.mark.parametrize(
    ("name", "parameters"),
    [("vglm", 16 * 3), ("mlp-small", 16 * 10 + 11 * 3), ("mlp-large", 16 * 50 + 51 * 50 + 51 * 3)],
)
def test_the_papers_models_have_its_sizes_and_beat_one_scaling_factor(name, parameters):
    model = fitted(name)
    assert model.parameter_count == parameters
    assert crps(model) < crps(fitted("scaling"))


def test_fits_in_threads_give_the_same_model(hardly_trained):
    with ThreadPoolExecutor(2) as pool:
        assert [crps(model) for model in pool.map(fitted, ["vglm"] * 2)] == [crps(fitted("vglm"))] * 2


def test_a_fit_can_be_cancelled_while_it_trains():
    def cancel(done, message):
        if message == "Training" and done > 0.2:
            raise Cancelled

    with pytest.raises(Cancelled):
        make_model("mlp-small", "day").fit(STUDY, cancel)


def test_a_field_is_used_unless_left_out_and_a_product_made_from_gauges_never_is(storms):
    amounts, study = storms
    products = {
        "Merged": uniform("Merged", amounts, uses_gauges=True),
        "Radar": uniform("Radar", amounts[::-1]),
    }
    fields = {
        "humidity": uniform("humidity", np.log(amounts + 0.1)),
        "blank": uniform("blank", amounts * np.nan),
    }
    study = replace(study, products={**study.products, **products}, fields=fields)
    full, ablated = fitted("vglm", study), fitted("vglm", study, without="humidity, adjacent days")
    assert set(full.predictors) - set(ablated.predictors) == {"humidity", "adjacent days"}
    assert set(full.predictors) & {"Radar", "Merged", "blank"} == {"Radar"}
    assert crps(full, study) < 0.4 * crps(ablated, study)


def test_with_no_predictors_at_all_it_gives_the_share_of_wet_days(vglm):
    model = fitted("vglm", without=list(vglm.predictors))
    readings = model.study.gauges.values
    share = float((readings > 0).sum() / readings.count())
    assert model.predict(SITES, STUDY.times).wet == pytest.approx(share, abs=0.02)


def test_an_unknown_predictor_is_named_with_the_nearest():
    with pytest.raises(InputError, match=r"no predictor 'elevaton'.*nearest is 'elevation'"):
        fitted("vglm", without="elevaton")


def test_dry_gauges_are_refused():
    with pytest.raises(InputError, match="wet readings, and these gauges have 0"):
        fitted("vglm", with_readings(np.zeros((120, 24))))


@pytest.mark.parametrize("name", ["vglm", "best"])
def test_a_table_background_with_no_terrain_or_elevations_is_enough(name):
    study = with_readings(STUDY.gauges.values.values, STUDY.gauges.stations.assign(elevation=np.nan))
    table = TableProduct("Coarse", Reading(STUDY.background_at_gauges, "day", "test", "mm/day"))
    study = replace(study, terrain=None, products={"Coarse": table})
    model = fitted(name, study)
    assert "elevation" not in model.predictors
    assert crps(model, study) < crps(fitted("scaling", study), study)
    assert np.isfinite(model.draws(study.gauges.places, study.times[:5], 3)).all()


def test_beyond_the_background_the_papers_models_know_nothing(vglm):
    places, times = Places([77, 90], [31, 31], [2000, 2000]), pd.date_range("2000-12-31", periods=2)
    known = [[False, False], [True, False]]
    assert np.isfinite(vglm.predict(places, times).mean()).tolist() == known
    assert np.isfinite(vglm.draws(places, times, 1)[0]).tolist() == known
    assert np.isfinite(vglm.average(places, times[1:]).mean()).tolist() == known[1]


def test_best_learns_from_nearby_gauges_what_the_background_misses(storms, best):
    study = storms[1]
    assert crps(best, study) < 0.3 * crps(fitted("best", study, without="nearby gauges"), study)


def test_a_gauges_own_readings_are_not_among_its_predictors():
    places, readings = STUDY.gauges.places, STUDY.gauges.values.values
    places = replace(places[np.r_[0, 0, 2:24]], station=None)  # two gauges on one spot
    neighbours = Neighbours.tuned(places, STUDY.times, readings, [], silent)
    changed = replace(neighbours, readings=neighbours.readings + 50 * (np.arange(24) == 1))
    before, after = (
        np.array(np.broadcast_arrays(*each.columns(places, STUDY.times, [], own=np.arange(24))))
        for each in (neighbours, changed)
    )
    np.testing.assert_allclose(before[..., 1], after[..., 1])
    assert not np.allclose(before[..., 0], after[..., 0])


@pytest.mark.parametrize("name", ["best", "best-v1"])
def test_on_days_when_no_gauge_reports_best_follows_the_background_as_vglm_does(name, hardly_trained):
    values = STUDY.gauges.values.values.copy()
    values[90:110] = np.nan
    ours, papers = (
        fitted(each, with_readings(values)).predict(SITES, STUDY.times[90:110]).mean()
        for each in (name, "vglm")
    )
    assert np.corrcoef(ours.ravel(), papers.ravel())[0, 1] > 0.9


def test_a_place_and_day_do_not_depend_on_what_else_is_asked_for(best):
    whole = best.predict(SITES, STUDY.times).mean()
    assert best.predict(SITES[1:], STUDY.times[[7, 40]]).mean() == pytest.approx(whole[[7, 40], 1:], rel=1e-4)


def test_a_model_travels_to_a_worker_and_maps_there(best):
    summary = Estimate(pickle.loads(pickle.dumps(best))).summary(BOX, STUDY.times)
    assert ((summary["lower"] < summary["mean"]) & (summary["mean"] < summary["upper"])).all()
