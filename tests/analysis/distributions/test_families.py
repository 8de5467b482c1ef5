import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats
from scores.probability import crps_for_ensemble

from rainshadow.analysis.distributions.boxcox import SHIFT, BoxCox
from rainshadow.analysis.distributions.families import BoxCoxNormal, Ensemble, Gamma, PointMass

OBSERVED = np.array([0.0, 0.7, 12.0])
MEMBERS = np.random.default_rng(0).gamma(2, 2, (50, 3))
SKEWED = BoxCoxNormal(np.array([-2.0, 0.0, 2.0]), np.array([0.8, 0.5, 1.0]), BoxCox(0.3))


def crps_of(members):
    forecast, observed = xr.DataArray(members, dims=("member", "case")), xr.DataArray(OBSERVED, dims="case")
    return crps_for_ensemble(forecast, observed, "member", preserve_dims="all").values


def test_the_power_is_scipys():
    rates = np.random.default_rng(0).gamma(3, 1, 2000)
    assert BoxCox.fitted_to(rates).power == pytest.approx(stats.boxcox(rates + SHIFT)[1], abs=1e-3)


def test_box_cox_normal_matches_a_large_sample():
    scores = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)[:, None]
    sample = np.maximum(
        np.maximum(0.3 * (SKEWED.centre + SKEWED.spread * scores) + 1, 0) ** (1 / 0.3) - SHIFT, 0
    )
    np.testing.assert_allclose(SKEWED.mean(), sample.mean(axis=0), rtol=0.01)
    np.testing.assert_allclose(SKEWED.moments()[1], sample.var(axis=0), rtol=0.01)
    np.testing.assert_allclose(SKEWED.quantile(0.975), np.quantile(sample, 0.975, axis=0), rtol=1e-3)
    np.testing.assert_allclose(SKEWED.exceedance(1.0), (sample > 1).mean(axis=0), atol=1e-4)
    np.testing.assert_allclose(SKEWED.crps(OBSERVED), crps_of(sample[100::200]), rtol=3e-3)
    assert (SKEWED.mean() > SKEWED.quantile(0.5)).all()


def test_its_density_and_its_dry_share_sum_to_one():
    dry = BoxCoxNormal(np.array(-2.0), np.array(0.8), BoxCox(0.3))
    wet = integrate.quad(lambda amount: np.exp(dry.log_density(np.array(amount))), 0, 20, points=[0.01, 1])[0]
    assert wet + np.exp(dry.log_density(np.array(0.0))) == pytest.approx(1, abs=1e-6)


def test_gamma_keeps_its_moments_and_scores_as_a_fine_ensemble():
    gamma = Gamma.with_moments(np.full(3, 4.0), np.full(3, 8.0))
    quantiles = stats.gamma(2, scale=2).ppf((np.arange(1000) + 0.5) / 1000)
    np.testing.assert_allclose(gamma.quantile(0.9), stats.gamma(2, scale=2).ppf(0.9))
    np.testing.assert_allclose(gamma.crps(OBSERVED), crps_of(np.tile(quantiles[:, None], 3)), rtol=3e-3)


def test_an_ensemble_is_its_empirical_distribution():
    ensemble, levels = Ensemble.of(MEMBERS), np.array([0.1, 0.5, 0.99])
    expected = np.quantile(MEMBERS, levels, axis=0, method="hazen").diagonal()
    np.testing.assert_allclose(ensemble.quantile(levels), expected)
    np.testing.assert_allclose(ensemble.cdf(3.0), (MEMBERS <= 3).mean(axis=0))
    np.testing.assert_allclose(ensemble.crps(OBSERVED), crps_of(MEMBERS))


def test_a_point_mass_has_no_interval_and_keeps_gaps():
    point = PointMass(np.array([1.0, 5.0, np.nan]))
    np.testing.assert_array_equal(point.crps(np.full(3, 2.0)), [1, 3, np.nan])
    np.testing.assert_array_equal(point.exceedance(1.0), [0, 1, np.nan])
    assert np.isnan([point.statistics()["lower"], point.statistics()["upper"]]).all()
