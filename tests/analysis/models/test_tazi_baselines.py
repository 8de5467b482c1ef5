import pickle
from dataclasses import replace

import numpy as np
import pytest

from rainshadow.analysis.models import make_model
from rainshadow.analysis.verification.folds import make_folds
from rainshadow.analysis.verification.held_out import validate
from rainshadow.data.errors import InputError
from rainshadow.data.io.reading import Reading
from rainshadow.data.products import TableProduct
from tests.synthetic import make_gauges, make_study

STUDY = make_study(gauges=36, steps=24)


def held_out(name, study=STUDY, **options):
    return validate(study, name, folds=make_folds(study)[:1], **options).table()


def error(table):
    return (table["median"] - table["observed"]).abs().mean()


@pytest.fixture(scope="module")
def periodic():
    return make_model("gp-gauges", "month", kernel="periodic").fit(make_study(gauges=12, steps=24))


@pytest.mark.parametrize("name", ["linear", "forest", "svr"])
def test_a_regression_that_sees_elevation_beats_one_factor(name):
    assert error(held_out(name)) < 0.8 * error(held_out("scaling"))


def test_the_support_vector_expansion_is_the_machines_own_prediction():
    model, inputs = make_model("svr", "month").fit(STUDY), np.random.default_rng(0).normal(size=(700, 5))
    np.testing.assert_allclose(model._expansion(inputs), model._machine.predict(inputs), atol=1e-9)


@pytest.mark.parametrize("kernel", ["structured", "periodic", "paper"])
def test_the_gauges_alone_need_no_product(kernel):
    study = replace(make_study(gauges=24, steps=12), products={}, background_name=None)
    table = held_out("gp-gauges", study, kernel=kernel)
    assert error(table) < 0.9 * error(held_out("climatology", study))
    assert table["observed"].between(table["lower"], table["upper"]).mean() > 0.85


def test_the_periodic_process_is_the_dense_one(periodic):
    gp, (gauges, target) = periodic.process, periodic.training_data()
    sites, _ = periodic.sites(STUDY.require_gauges().places[:3], STUDY.times[4:9])

    def kernel(a, b, in_space):
        in_time = gp.in_time(a.times, b.times)
        return np.kron(in_time, np.ones(in_space.shape)) + np.kron(np.ones(in_time.shape), in_space)

    read = np.isfinite(target).ravel()
    among = kernel(gauges, gauges, gp.place.among(gauges.inputs))[read][:, read] + gp.noise * np.eye(
        read.sum()
    )
    cross = kernel(sites, gauges, gp.place.between(sites.inputs, gauges.inputs))[:, read]
    prior = kernel(sites, sites, gp.place.among(sites.inputs)) + gp.noise * np.eye(15)
    covariance = prior - cross @ np.linalg.solve(among, cross.T)
    mean, variance = gp.marginals(sites)
    np.testing.assert_allclose(mean.ravel(), cross @ np.linalg.solve(among, target.ravel()[read]), atol=1e-7)
    np.testing.assert_allclose(variance.ravel(), covariance.diagonal(), rtol=1e-6)
    drawn = np.cov(gp.draws(sites, 20_000, 0).reshape(-1, 15).T)
    np.testing.assert_allclose(drawn, covariance, atol=0.04 * covariance.max())


def test_the_periodic_average_has_the_spread_of_joint_draws_after_pickling(periodic):
    places, times = STUDY.require_gauges().places[:3], STUDY.times
    means = periodic.time_weights(times) @ periodic.draws(places, times, 4000)
    average = pickle.loads(pickle.dumps(periodic)).average(places, times)
    for level in (0.1, 0.9):
        np.testing.assert_allclose(average.quantile(level), np.quantile(means, level, axis=0), rtol=0.05)


def test_gauges_widen_the_backgrounds_interval_and_do_not_move_it():
    gauges = STUDY.require_gauges()
    drier = replace(STUDY, gauges=make_gauges(gauges.stations, gauges.values.values / 4, STUDY.times))
    near, far = held_out("gp-background"), held_out("gp-background", drier)
    np.testing.assert_allclose(near["median"], far["median"])
    assert (far["upper"] > near["upper"]).all()
    assert near["observed"].between(near["lower"], near["upper"]).mean() > 0.9


def test_the_nonlinear_form_follows_a_response_that_levels_off():
    # The background differs from gauge to gauge, so neighbours cannot stand in for the response.
    rng, gauges = np.random.default_rng(0), STUDY.require_gauges()
    background = gauges.values.copy(data=rng.gamma(2, 2, gauges.values.shape))
    readings = 3 * np.tanh(background.values / 2) ** 2 * rng.lognormal(0, 0.03, background.shape)
    study = replace(
        STUDY,
        gauges=make_gauges(gauges.stations, readings, STUDY.times),
        products={"Coarse": TableProduct("Coarse", Reading(background, "month", "test", "mm/day"))},
    )
    bent = held_out("mfgp", study, form="nonlinear")
    assert error(bent) < 0.4 * error(held_out("mfgp", study))
    assert 0.9 < bent["observed"].between(bent["lower"], bent["upper"]).mean() < 0.99
    with pytest.raises(InputError, match="structured"):
        held_out("mfgp", form="nonlinear", kernel="paper")
