from dataclasses import replace

import numpy as np
import pytest
import shapely

from rainshadow.analysis import fit
from rainshadow.analysis.gp.sums import covariance_of_sums
from rainshadow.analysis.models.latent import LatentModel
from rainshadow.analysis.regions import siting
from rainshadow.analysis.regions.siting import Survey
from rainshadow.data.errors import InputError
from rainshadow.data.places import Places
from tests.synthetic import BOX, make_study

STUDY, WHOLE = make_study(), shapely.box(*BOX)
PLACES = STUDY.terrain.places(np.array([76.5, 76.55, 77.0, 79.5]), np.array([31.0, 31.05, 31.3, 32.5]))


@pytest.fixture(scope="module")
def western():
    """Fitted to the gauges of the west alone."""
    return fit(STUDY, "mfgp", gauges=STUDY.gauges.stations.query("lon < 78").index)


def test_the_covariance_of_sums_is_that_of_a_dense_process(western):
    model, process = western.model, western.model.process
    gauges, target = model.training_data()
    sites, _ = model.sites(PLACES, STUDY.times)
    inputs, extra = np.vstack([gauges.inputs, sites.inputs]), np.hstack([gauges.extra, sites.extra])
    basis = process.harmonics(STUDY.times)
    in_time = (np.ones((36, 36)), basis[:, 1:] @ basis[:, 1:].T, np.eye(36))
    prior = sum(
        np.kron(t, k.among(inputs, e)) for t, k, e in zip(in_time, process.kernels, extra, strict=True)
    )
    read = np.hstack([np.isfinite(target), np.zeros((36, 4), bool)]).ravel()
    new = np.tile(np.arange(len(inputs)) >= len(gauges), 36)
    cross = prior[np.ix_(new, read)]
    posterior = prior[np.ix_(new, new)] - cross @ np.linalg.solve(prior[np.ix_(read, read)], cross.T)
    weights = np.random.default_rng(0).uniform(size=(36, 4))
    expected = np.einsum("tp,tpuq,uq->pq", weights, posterior.reshape(36, 4, 36, 4), weights)
    np.testing.assert_allclose(covariance_of_sums(process, sites, weights), expected, rtol=1e-6)


def test_the_covariance_of_mean_rates_is_that_of_many_draws(western):
    model = western.model
    drawn = np.cov(model.time_mean(model.draws(PLACES, STUDY.times, 4000), STUDY.times).T)
    scale = np.sqrt(np.outer(drawn.diagonal(), drawn.diagonal()))
    np.testing.assert_allclose(
        model.covariance_of_means(PLACES, STUDY.times) / scale, drawn / scale, atol=0.08
    )


def test_a_twin_of_the_first_site_is_passed_over():
    # Two candidates watch the first place, of variance 4, and one the second, of variance 1. Noise is 1/4.
    loadings = np.array([[2, 0], [2, 0], [0, 1], [2, 0], [0, 1]])
    covariance = loadings @ loadings.T + np.diag([0.25, 0.25, 0.25, 0, 0])
    sites = Survey(Places([0, 1, 2], [0] * 3, [0] * 3), STUDY.times, covariance, covariance).best(2)
    assert list(sites["lon"]) == [0, 2]
    left = np.array([4 - 16 / 4.25 + 1, 4 - 16 / 4.25 + 1 - 1 / 1.25])
    np.testing.assert_allclose(sites["gain"], 1 - np.sqrt(left / 5))


def test_sites_go_where_gauges_are_lacking_and_keep_below_the_limit(western):
    sites = Survey.of(western, WHOLE, STUDY.times, 2600).best(4)
    assert sites["lon"].iloc[0] > 78
    assert sites["elevation"].max() <= 2600
    assert sites["gain"].is_monotonic_increasing and sites["gain"].iloc[0] > 0


def test_draws_choose_nearly_as_well_and_do_not_overstate_the_gain(western, monkeypatch):
    monkeypatch.setattr(siting, "POINTS", siting.POINTS_BY_DRAWS)
    exact = Survey.of(western, WHOLE, STUDY.times)
    monkeypatch.setattr(LatentModel, "covariance_of_means", lambda *_: None)
    drawn = Survey.of(western, WHOLE, STUDY.times)
    claimed, real = (
        survey.best(5)["gain"].iloc[-1] for survey in (drawn, replace(drawn, judging=exact.judging))
    )
    assert exact.exact and not drawn.exact
    assert real > 0.7 * exact.best(5)["gain"].iloc[-1]
    assert claimed == pytest.approx(real, abs=0.04)


@pytest.mark.parametrize(
    ("model", "shape", "limit", "words"),
    [
        ("scaling", WHOLE, 9000, "no uncertainty to reduce"),
        ("climatology", WHOLE, 9000, "same everywhere"),
        ("climatology", WHOLE, 100, "lowest land is at"),
        ("climatology", shapely.box(0, 0, 1, 1), 9000, "outside"),
    ],
)
def test_what_cannot_be_answered_is_explained(model, shape, limit, words):
    with pytest.raises(InputError, match=words):
        Survey.of(fit(STUDY, model), shape, STUDY.times, limit)
