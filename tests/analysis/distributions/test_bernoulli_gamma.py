import numpy as np
import pytest
from scipy import integrate, stats

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma


def one(wet, shape, scale):
    return BernoulliGamma(*np.array([[wet], [shape], [scale]], dtype=float))


def test_half_dry_half_exponential_gives_the_hand_worked_values():
    day = one(0.5, 1, 4)
    assert day.mean() == 2
    assert day.variance() == 12
    assert day.cdf(np.array([-1, 0, 4])) == pytest.approx([0, 0.5, 1 - 0.5 / np.e])
    assert day.quantile(np.array([0.2, 0.5, 0.75])) == pytest.approx([0, 0, 4 * np.log(2)])
    assert np.exp(day.log_density(np.array([0.0, 4.0]))) == pytest.approx([0.5, 0.125 / np.e])


def test_an_unknown_factor_scales_the_mean_and_adds_its_own_variance():
    day = one(0.5, 1, 4).times(3, np.log(1.25))
    # The mean square was 12 + 2², and the factor's is 3² × 1.25.
    assert (day.wet, day.mean(), day.variance()) == pytest.approx((0.5, 6, 16 * 9 * 1.25 - 6**2))


@pytest.mark.parametrize("observed", [-1, 0, 0.3, 7, 90])
@pytest.mark.parametrize(("wet", "shape", "scale"), [(0.02, 0.3, 20), (0.6, 1.7, 4), (1, 25, 0.4)])
def test_crps_is_the_integral_that_defines_it(wet, shape, scale, observed):
    def cdf(amount):
        return (1 - wet + wet * stats.gamma.cdf(amount, shape, scale=scale)) * (amount >= 0)

    split = max(observed, 0)
    below = integrate.quad(lambda amount: cdf(amount) ** 2, 0, split)[0]
    above = integrate.quad(lambda amount: (1 - cdf(amount)) ** 2, split, np.inf)[0]
    expected = below + above + split - observed
    assert one(wet, shape, scale).crps(np.array([observed])) == pytest.approx(expected, rel=1e-6)


def test_draws_have_the_moments_that_were_asked_for():
    day = BernoulliGamma.with_moments(np.array([0.4]), np.array([3.0]), np.array([30.0]))
    draws = day.draws(200_000, np.random.default_rng(0))
    assert [(draws > 0).mean(), draws.mean(), draws.var()] == pytest.approx([0.4, 3, 30], rel=0.02)


def test_unknown_stays_unknown_and_never_reads_as_dry():
    day, zero = one(np.nan, np.nan, np.nan), np.zeros(1)
    results = [*day.statistics().values(), day.cdf(0), day.crps(zero), day.log_density(zero)]
    assert np.isnan([*results, day.draws(1, np.random.default_rng(0))[0]]).all()
    assert np.isnan(one(0.5, 1, 1).crps(np.array([np.nan])))
