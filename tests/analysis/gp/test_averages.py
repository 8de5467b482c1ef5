"""The process that is observed through averages, against plain dense algebra and scikit-learn's kernel."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.gaussian_process.kernels import Matern

from rainshadow.analysis.gp.averages import (
    AveragedGP,
    Points,
    Term,
    learn_sizes,
    prior_covariance,
    term_covariances,
)
from rainshadow.data.places import Places

TERMS = [Term([0], 100.0, 1.0), Term([1, 2], 300.0, 1.0), Term([1], np.inf, 1.0)]
VARIANCES = np.array([0.3, 0.1, 0.5])
RNG = np.random.default_rng(0)


def scattered(count):
    places = Places(RNG.uniform(76, 80, count), RNG.uniform(30, 33, count), np.zeros(count))
    return Points(
        places.cartesian, np.column_stack([np.ones(count), RNG.normal(size=(count, 2))]), np.zeros(count)
    )


def dense(a, b):
    near, far = (Matern(km, nu=1.5)(a.positions, b.positions) for km in (100, 300))
    slopes = a.predictors[:, 1:] @ b.predictors[:, 1:].T
    return 0.3 * near + 0.1 * far * slopes + 0.5 * np.outer(a.predictors[:, 1], b.predictors[:, 1])


POINTS, PLACES = scattered(40), scattered(9)
WEIGHTS = sparse.csr_array(np.kron(np.eye(10), np.full(4, 0.25)))
COVARIANCE = WEIGHTS @ dense(POINTS, POINTS) @ WEIGHTS.T + 0.05 * np.eye(10)
VALUES = RNG.normal(size=10)
PROCESS = AveragedGP(TERMS, VARIANCES, POINTS, WEIGHTS, COVARIANCE, VALUES, np.zeros(40))
BETWEEN = dense(PLACES, POINTS) @ WEIGHTS.T
POSTERIOR = dense(PLACES, PLACES) - BETWEEN @ np.linalg.solve(COVARIANCE, BETWEEN.T)


def test_the_prior_of_the_averages():
    expected = COVARIANCE - 0.05 * np.eye(10)
    np.testing.assert_allclose(
        np.tensordot(VARIANCES, term_covariances(TERMS, POINTS, WEIGHTS), 1), expected, atol=1e-5
    )
    np.testing.assert_allclose(prior_covariance(TERMS, VARIANCES, POINTS, WEIGHTS), expected, atol=1e-5)


def test_the_posterior_at_places():
    np.testing.assert_allclose(PROCESS.mean(PLACES), BETWEEN @ np.linalg.solve(COVARIANCE, VALUES), atol=1e-4)
    np.testing.assert_allclose(PROCESS.variance(PLACES), POSTERIOR.diagonal(), atol=1e-4)
    np.testing.assert_allclose(PROCESS.covariance_among(PLACES), POSTERIOR, atol=1e-3)


def test_the_terms_and_the_observations_errors_add_up_to_an_areas_variance():
    shares = np.full(9, 1 / 9)
    total, taken = shares @ POSTERIOR @ shares, np.linalg.solve(COVARIANCE, BETWEEN.T @ shares)
    assert PROCESS.variance_of_mean(PLACES, shares) == pytest.approx(total, abs=1e-4)
    assert PROCESS.variance_by_term(PLACES, shares).sum() + 0.05 * taken @ taken == pytest.approx(
        total, abs=1e-4
    )


def test_a_size_is_learned_from_plenty_of_values_and_keeps_its_prior_without_any():
    parts, guesses = np.array([np.eye(400), np.zeros((400, 400))]), np.array([0.5, 0.5])
    values = np.random.default_rng(1).normal(0, 2, 400)
    sizes = learn_sizes(parts, 1e-6 * np.eye(400), values, guesses, np.log(guesses))
    # A log-normal size with median 0.5 and spread 0.6 has a mean square of 0.25 exp(2 · 0.6²).
    assert sizes.variances == pytest.approx([np.mean(values**2), 0.25 * np.exp(0.72)], rel=0.03)
    assert sizes.assumed == pytest.approx([0, 1], abs=0.01)
