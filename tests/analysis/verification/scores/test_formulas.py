import numpy as np
import pytest
import xarray as xr
from scipy import integrate, special, stats
from scores import categorical, continuous, probability

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import BoxCoxNormal, Ensemble, Gamma
from rainshadow.analysis.verification.scores import SCORES, Sample, scoreboard
from rainshadow.analysis.verification.scores.board import gauges_own
from tests.verification import result_of, score, study_of


@pytest.fixture(scope="module")
def rain():
    """Readings with gaps, and an estimate of them."""
    rng = np.random.default_rng(0)
    observed = rng.gamma(0.6, 5, (60, 7))
    estimate = observed * rng.lognormal(0.1, 0.6, observed.shape)
    observed[rng.uniform(size=observed.shape) < 0.1] = np.nan
    return observed, estimate


def flat(observed, *others):
    return (xr.DataArray(values[np.isfinite(observed)], dims="case") for values in (observed, *others))


@pytest.mark.parametrize(
    ("key", "library"),
    [
        ("bias", continuous.additive_bias),
        ("relative_bias", lambda *pair: continuous.pbias(*pair) / 100),
        ("mae", continuous.mae),
        ("crps", continuous.mae),
        ("rmse", continuous.rmse),
        ("ubrmse", lambda estimate, observed: (estimate - observed).std()),
        ("r", continuous.correlation.pearsonr),
        ("r2", continuous.nse),
        ("nse", continuous.nse),
        ("kge", continuous.kge),
    ],
)
def test_scores_of_amounts_match_the_scores_library(rain, key, library):
    observed, estimate = flat(*rain)
    result = result_of(study_of(rain[0]), rain[1])
    assert score(key, result) == pytest.approx(float(library(estimate, observed)))


def test_scores_of_events_match_the_scores_library(rain):
    observed, estimate = flat(*rain)
    table = categorical.BinaryContingencyManager((estimate > 3) * 1.0, (observed > 3) * 1.0)
    board = scoreboard([result_of(study_of(rain[0]), rain[1])], ["pod", "far", "csi"], threshold=3)
    expected = [table.probability_of_detection(), table.false_alarm_ratio(), table.critical_success_index()]
    assert list(board["value"]) == pytest.approx([float(value) for value in expected])


def test_scores_of_an_ensemble_match_the_scores_library(rain):
    members = rain[1] * np.random.default_rng(1).lognormal(0, 0.5, (200, *rain[1].shape))
    result = result_of(study_of(rain[0]), Ensemble.of(members))
    (observed,) = flat(rain[0])
    forecast = xr.DataArray(members[:, np.isfinite(rain[0])], dims=("member", "case"))
    crps = probability.crps_for_ensemble(forecast, observed, "member")
    tail = probability.tail_tw_crps_for_ensemble(forecast, observed, "member", 4)
    brier = probability.brier_score((forecast > 4).mean("member"), (observed > 4) * 1.0)
    assert score("crps", result) == pytest.approx(float(crps))
    assert score("twcrps", result, threshold=4) == pytest.approx(float(tail), rel=2e-3)
    assert score("brier", result, threshold=4) == pytest.approx(float(brier))


@pytest.mark.parametrize("reading", [0.5, 9.0])
def test_twcrps_is_the_integral_above_the_threshold(reading):
    result = result_of(study_of([reading]), Gamma(np.array([[2.0]]), np.array([[3.0]])))
    cdf, edge = stats.gamma(2, scale=3).cdf, max(reading, 4)
    below = integrate.quad(lambda x: cdf(x) ** 2, 4, edge)[0]
    above = integrate.quad(lambda x: (1 - cdf(x)) ** 2, edge, np.inf)[0]
    assert score("twcrps", result, threshold=4) == pytest.approx(below + above, rel=2e-3)


def test_mae_is_of_the_median_and_rmse_of_the_mean():
    result = result_of(study_of([1]), Gamma(np.ones((1, 1)), np.full((1, 1), 4.0)))
    assert score("mae", result) == pytest.approx(4 * np.log(2) - 1)
    assert score("rmse", result) == pytest.approx(3)
    assert score("width", result) == pytest.approx(4 * np.log(0.975 / 0.025))


def test_rmse5_and_rmse95_take_the_driest_and_wettest_readings():
    observed = np.arange(1.0, 41)
    errors = np.r_[3, 4, np.full(36, 100), 6, 8]
    result = result_of(study_of(observed), observed + errors)
    assert score("rmse5", result) == pytest.approx(np.sqrt(12.5))
    assert score("rmse95", result) == pytest.approx(np.sqrt(50))


def test_a_reading_at_the_threshold_is_no_event_even_from_single_precision():
    result = result_of(study_of(np.float32([0.1, 0.1, 5])), [0, 0, 5])
    assert score("pod", result, threshold=0.1) == 1


def test_r90p_is_found_on_each_series_own_wet_days():
    observed = np.r_[np.zeros(9), 1:12]  # the 90th percentile of 1 to 11 is 10, and one day in 20 is above it
    study, keys = study_of(observed), ["r90p", "r90p_intensity", "r90p_frequency"]
    sample = Sample.shared_by([result_of(study, 2 * observed, "double"), result_of(study, 0.9 * observed)])
    board = scoreboard(sample, keys).set_index("name")
    assert list(gauges_own(sample, keys).values()) == pytest.approx([10, 11, 0.05])
    assert list(board.loc["double", "value"]) == pytest.approx([20, 22, 0.05])
    assert board.loc["model", "standing"].iloc[0] == "best"


def test_likelihood_and_information_criteria():
    exponential = Gamma(np.ones((10, 1)), np.ones((10, 1)))
    study = study_of([1, 3] * 5)
    board = scoreboard([result_of(study, exponential, parameter_count=4)], ["nll", "aic", "aicc", "kic"])
    assert list(board["value"]) == pytest.approx([2, 48, 48 + 40 / 5, 52])
    assert np.isnan(score("aicc", result_of(study, exponential, parameter_count=9)))
    assert np.isnan(score("aic", result_of(study, exponential)))


def test_mll_is_gaussian_in_box_cox_space_whatever_the_form_of_the_prediction():
    observed = np.random.default_rng(0).gamma(9, 1, (50, 1))
    study, transform = study_of(observed), BoxCox.fitted_to(observed)
    centre, spread = np.full((50, 1), transform.forward(9.0)), np.full((50, 1), 0.6)
    expected = -stats.norm.logpdf(stats.boxcox(observed + 0.01, transform.power), centre, spread).mean()
    normal = BoxCoxNormal(centre, spread, transform)
    members = Ensemble(np.array([normal.quantile(level) for level in (np.arange(1000) + 0.5) / 1000]))
    assert score("mll", result_of(study, normal)) == pytest.approx(expected)
    assert score("mll", result_of(study, members)) == pytest.approx(expected, abs=0.01)


def test_coverage_counts_readings_inside_the_interval():
    limits = stats.gamma(2).ppf(special.ndtr([-2.1, -1.9, 0, 1.9, 2.1]))
    assert score("coverage", result_of(study_of(limits), Gamma(np.full((5, 1), 2.0), np.ones((5, 1))))) == 0.6


def test_skill_is_the_share_of_the_references_score_removed():
    study = study_of([0, 0, 4, 4])
    results = result_of(study, [0, 2, 4, 4]), result_of(study, [4, 4, 0, 4], "raw")
    board = scoreboard(results, ["maess", "msess", "crpss", "twcrpss", "bss"], reference="raw")
    assert list(board["value"][::2]) == pytest.approx(
        [1 - 2 / 12, 1 - 4 / 48, 1 - 2 / 12, 1 - 1 / 9, 1 - 1 / 3]
    )
    assert (board["value"][1::2] == 0).all()
    assert np.isnan(score("crpss", *results))


def test_weighted_score_follows_xues_appendix():
    rng = np.random.default_rng(2)
    observed = rng.gamma(3, 1, (40, 6))
    estimates = [
        observed + rng.normal(bias, noise, observed.shape) for bias, noise in [(0.2, 1), (-0.6, 0.7)]
    ]

    def statistics(estimate):
        errors = estimate - observed
        r = [np.corrcoef(pair)[0, 1] for pair in zip(estimate.T, observed.T, strict=True)]
        return np.array([errors.mean(0), np.sqrt((errors**2).mean(0)), errors.std(0), r])

    means = np.abs([statistics(estimate).mean(axis=1) for estimate in estimates])
    ranges = np.array([stats.iqr(statistics(estimate), axis=1) for estimate in estimates])
    accuracy = (means.min(0) / means)[:, :3].sum(1) + means[:, 3] / means[:, 3].max()
    precision = (ranges.min(0) / ranges).sum(1)
    study = study_of(observed)
    results = [result_of(study, estimate, name) for estimate, name in zip(estimates, "ab", strict=True)]
    assert list(scoreboard(results, ["weighted"])["value"]) == pytest.approx((accuracy + precision) / 2)


def test_weighted_score_of_fewer_than_three_gauges_is_accuracy_alone():
    study = study_of([1, 2, 3, 4])
    near, far = result_of(study, [3, 2, 5, 4], "near"), result_of(study, [5, 2, 7, 4], "far")
    r_near, r_far = 3 / 5, 1 / np.sqrt(65)
    assert score("weighted", near, far) == pytest.approx(4)
    assert score("weighted", far, near) == pytest.approx(1.5 + r_far / r_near)


def test_scores_that_do_not_apply_are_empty_and_raise_no_warning(recwarn):
    """A single value, constant, in a dry spell."""
    result = result_of(study_of(np.zeros((8, 6))), np.full((8, 6), 0.05))
    board = scoreboard([result], list(SCORES)).set_index("score")["value"]
    assert set(board.dropna().index) == {
        *("bias", "mae", "rmse", "ubrmse", "rmse5", "rmse95", "crps", "twcrps", "brier", "r90p_frequency")
    }
    assert SCORES["coverage"].text(board["coverage"]) == ""
    assert not recwarn.list
