"""The structured process against the textbook dense one, written out here."""

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Matern, neighbourhoods
from rainshadow.analysis.gp.learning import LearnedMatern
from rainshadow.analysis.gp.likelihood import Factorisation, Gaps, LinearMean
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.gp.training import learn_kernels
from rainshadow.analysis.progress import silent

KERNELS = [
    Matern(np.array([1.0, 2.0, 0.7]), 0.5, 0.1, 0.08),
    Matern(np.array([1.5, 0.8, 3.0]), 0.3, 0.05, 0.04),
    Matern(np.array([0.6, 0.9, 2.0]), 0.4, 0.02, 0.1),
]
PRIOR = np.array([4.0, 0.25])


def months(count):
    return pd.date_range("2001-01", periods=count, freq="MS")


def random_sites(rng, count, times):
    design = np.dstack([np.ones((len(times), count)), rng.normal(size=(len(times), count))])
    return Sites(rng.normal(size=(count, 3)), times, design, rng.uniform(0, 0.05, (3, count)))


def dense_covariance(inputs, extra, times, harmonics):
    """Over every (time, place), in that order."""
    constant, seasonal, monthly = (k.among(inputs, own) for k, own in zip(KERNELS, extra, strict=True))
    waves = harmonics(times)[:, 1:]
    ones = np.ones((len(times), len(times)))
    return np.kron(ones, constant) + np.kron(waves @ waves.T, seasonal) + np.kron(np.eye(len(times)), monthly)


class Case:
    def __init__(self, gauges=9, steps=26, gaps=0.25, harmonics=2):
        rng = np.random.default_rng(3)
        self.harmonics, times = Harmonics(harmonics), months(steps + 2)
        everywhere = random_sites(rng, gauges + 4, times)
        self.sites, known = everywhere[gauges:], everywhere[:gauges]
        # With gaps: the last two months lie beyond the record, one month is empty and one nearly so.
        kept = steps if gaps else steps + 2
        self.gauges = Sites(known.inputs, times[:kept], known.design[:kept], known.extra)
        self.target = rng.normal(size=(kept, gauges))
        if gaps:
            self.target[rng.uniform(size=self.target.shape) < gaps] = np.nan
            self.target[3], self.target[5, 2:] = np.nan, np.nan
        self.process = StructuredGP(KERNELS, self.harmonics, self.gauges, self.target, PRIOR)

        covariance = dense_covariance(everywhere.inputs, everywhere.extra, times, self.harmonics)
        index = np.arange(len(covariance)).reshape(len(times), -1)
        present = np.isfinite(self.target)
        train, test = index[:kept, :gauges][present], index[:, gauges:].ravel()
        self.train_covariance, self.values = covariance[np.ix_(train, train)], self.target[present]
        inverse, design = np.linalg.inv(self.train_covariance), self.gauges.design[present]
        normal = design.T @ inverse @ design + np.diag(1 / PRIOR)
        self.coefficients = np.linalg.solve(normal, design.T @ inverse @ self.values)
        self.residual = self.values - design @ self.coefficients
        gain = covariance[np.ix_(test, train)] @ inverse
        self.mean = self.sites.design @ self.coefficients + (gain @ self.residual).reshape(len(times), -1)
        self.covariance = covariance[np.ix_(test, test)] - gain @ covariance[np.ix_(train, test)]

    def regression(self, matrices):
        lasting = [matrices[part] for part in self.harmonics.parts]
        gaps = Gaps.of(np.isfinite(self.target))
        factors = Factorisation(lasting, matrices[2], self.harmonics(self.gauges.times), gaps)
        return factors, LinearMean.of(factors, self.target, self.gauges.design, PRIOR)

    @property
    def matrices(self):
        return [k.among(self.gauges.inputs, own) for k, own in zip(KERNELS, self.gauges.extra, strict=True)]


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"gaps": 0},
        {"harmonics": 0},
        {"gauges": 32, "steps": 23, "gaps": 0},
        {"gauges": 89, "steps": 7, "gaps": 0},
    ],
    ids=["gaps", "complete", "no harmonics", "800 points", "801 points"],
)
def test_mean_and_variance_equal_the_dense_process(shape):
    case = Case(**shape)
    mean, variance = case.process.marginals(case.sites)
    np.testing.assert_allclose(mean, case.mean, atol=1e-8)
    np.testing.assert_allclose(variance.ravel(), case.covariance.diagonal(), atol=1e-8)


def test_likelihood_equals_the_dense_one():
    case = Case()
    expected = -stats.multivariate_normal(cov=case.train_covariance).logpdf(case.residual)
    expected += (case.coefficients**2 / PRIOR).sum() / 2
    assert case.regression(case.matrices)[1].negative_log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("part", range(3))
def test_gradients_equal_finite_differences(part):
    case = Case()
    factors, regression = case.regression(case.matrices)
    lasting, monthly = factors.gradients(regression.weights)
    direction = np.random.default_rng(0).normal(size=monthly.shape)
    direction += direction.T

    def loss(step):
        moved = [matrix + step * direction * (index == part) for index, matrix in enumerate(case.matrices)]
        return case.regression(moved)[1].negative_log_likelihood

    gradient = [lasting[0], sum(lasting[1:]), monthly][part]
    assert (gradient * direction).sum() == pytest.approx((loss(1e-6) - loss(-1e-6)) / 2e-6, rel=1e-5)


def test_draws_have_the_dense_joint_covariance():
    case = Case()
    draws = case.process.draws(case.sites, 30_000, seed=1).reshape(30_000, -1)
    np.testing.assert_allclose(draws.mean(axis=0), case.mean.ravel(), atol=0.035)
    np.testing.assert_allclose(np.cov(draws.T), case.covariance, atol=0.05)


def test_covariance_over_time_is_exact_without_gaps():
    case = Case(gaps=0)
    _, lasting, fresh = case.process.over_time(case.sites)
    basis = case.harmonics(case.sites.times)
    for place in range(4):
        ours = basis @ lasting[place] @ basis.T + fresh[place] * np.eye(len(basis))
        np.testing.assert_allclose(ours, case.covariance[place::4, place::4], atol=1e-8)


def test_frozen_kernel_equals_gpytorch():
    kernel, inputs = LearnedMatern(0.7), np.random.default_rng(0).normal(size=(12, 3))
    kernel.smooth.base_kernel.lengthscale = torch.tensor([0.5, 1.5, 3.0], dtype=torch.float64)
    np.testing.assert_allclose(kernel.frozen().among(inputs), kernel(inputs).detach().numpy(), atol=1e-9)


def test_learning_recovers_the_kernel_that_made_the_data():
    rng, times = np.random.default_rng(5), months(60)
    sites = random_sites(rng, 40, times)
    sites.extra[:] = 0
    fields = [
        rng.multivariate_normal(np.zeros(40), k.among(sites.inputs), n)
        for k, n in zip(KERNELS, (1, 4, 60), strict=True)
    ]
    target = Harmonics(2)(times) @ np.vstack(fields[:2]) + fields[2]
    monthly = learn_kernels(Harmonics(2), sites, target, PRIOR, silent)[2]
    np.testing.assert_allclose(monthly.lengthscales, KERNELS[2].lengthscales, rtol=0.25)
    assert (monthly.variance, monthly.nugget) == pytest.approx((0.4, 0.1), rel=0.2)


def test_neighbourhoods_share_out_every_gauge_once():
    groups = neighbourhoods(np.random.default_rng(0).normal(size=(250, 2)), 64)
    assert sorted(np.concatenate(groups)) == list(range(250))
    assert [len(group) for group in groups] == [62, 63, 62, 63]
