"""The scores. Each takes one result's pairs, and gives a value for every pool; NaN if it does not apply.

They are written as functions of means, so one pass over the data serves a thousand resamples.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rainshadow.analysis.verification import efficiencies
from rainshadow.analysis.verification.scores import pointwise
from rainshadow.analysis.verification.scores.pools import Pools, ratio
from rainshadow.analysis.verification.scores.sample import WET, Pairs, just_over
from rainshadow.data.places import Floats
from rainshadow.data.steps import days_in

Formula = Callable[[Pairs, Pools], Floats]

# Amounts


def bias(pairs: Pairs, pools: Pools) -> Floats:
    return pools.mean(pairs["mean"] - pairs.observed)


def relative_bias(pairs: Pairs, pools: Pools) -> Floats:
    """Jiang et al. (2023), Table 1."""
    return ratio(bias(pairs, pools), pools.mean(pairs.observed))


def mae(pairs: Pairs, pools: Pools) -> Floats:
    """Of the median, which is the value that minimises it."""
    return pools.mean(np.abs(pairs["median"] - pairs.observed))


def mse(pairs: Pairs, pools: Pools, where: np.ndarray | None = None) -> Floats:
    return pools.mean((pairs["mean"] - pairs.observed) ** 2, where)


def rmse(pairs: Pairs, pools: Pools) -> Floats:
    return np.sqrt(mse(pairs, pools))


def unbiased_rmse(pairs: Pairs, pools: Pools) -> Floats:
    return np.sqrt(_variance(pairs["mean"] - pairs.observed, pools))


def rmse5(pairs: Pairs, pools: Pools) -> Floats:
    """Tazi et al. (2024), Appendix B1. The percentile is the whole sample's, for every pool."""
    return np.sqrt(mse(pairs, pools, pairs.observed <= np.percentile(pairs.observed, 5)))


def rmse95(pairs: Pairs, pools: Pools) -> Floats:
    return np.sqrt(mse(pairs, pools, pairs.observed >= np.percentile(pairs.observed, 95)))


def correlation(pairs: Pairs, pools: Pools) -> Floats:
    estimate, observed = pairs["mean"], pairs.observed
    covariance = pools.mean(estimate * observed) - pools.mean(estimate) * pools.mean(observed)
    return ratio(covariance, np.sqrt(_variance(estimate, pools) * _variance(observed, pools)))


def efficiency(pairs: Pairs, pools: Pools) -> Floats:
    """The NSE, which is also the R² of Tazi et al. (2024), Eq. B2."""
    return efficiencies.nash_sutcliffe(mse(pairs, pools), _variance(pairs.observed, pools))


def kling_gupta(pairs: Pairs, pools: Pools) -> Floats:
    variability = np.sqrt(ratio(_variance(pairs["mean"], pools), _variance(pairs.observed, pools)))
    return efficiencies.kling_gupta(correlation(pairs, pools), variability, relative_bias(pairs, pools))


def _variance(values: np.ndarray, pools: Pools) -> Floats:
    """Exactly zero for a constant, whatever the rounding."""
    square = pools.mean(values**2)
    variance = square - pools.mean(values) ** 2
    return np.where(variance > 1e-12 * square, variance, 0)


# Events. Jiang et al. (2023), Table 1.


def _events(pairs: Pairs, extreme: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which were predicted, and which happened. A distribution predicts one that it makes more likely than not.

    An `extreme` event is above the gauge's own R90p, as in their Figure 13. A gauge that was never wet has none.
    """
    sample = pairs.sample
    threshold = _r90p(pairs.observed, sample.gauge)[sample.gauge] if extreme else sample.threshold
    return pairs["median"] > just_over(threshold), pairs.observed > just_over(threshold)


def detection(pairs: Pairs, pools: Pools, *, extreme: bool = False) -> Floats:
    predicted, happened = _events(pairs, extreme)
    return pools.mean(predicted, happened)


def false_alarm_ratio(pairs: Pairs, pools: Pools, *, extreme: bool = False) -> Floats:
    predicted, happened = _events(pairs, extreme)
    return pools.mean(~happened, predicted)


def critical_success(pairs: Pairs, pools: Pools, *, extreme: bool = False) -> Floats:
    predicted, happened = _events(pairs, extreme)
    return pools.mean(predicted & happened, predicted | happened)


def _r90p(amounts: np.ndarray, gauge: np.ndarray) -> Floats:
    """Each gauge's 90th percentile of wet steps."""
    wet = pd.Series(np.where(amounts > just_over(WET), amounts, np.nan))
    return wet.groupby(gauge).quantile(0.9).to_numpy()


# Extremes. Jiang et al. (2023), Figure 14: found at each gauge, in each series by its own percentile.


@dataclass(frozen=True)
class Extreme:
    kind: str

    def __call__(self, pairs: Pairs, pools: Pools) -> Floats:
        return self._of(pairs.derive(pointwise.draw), pools)

    def at_gauges(self, pairs: Pairs, pools: Pools) -> Floats:
        return self._of(pairs.observed, pools)

    def _of(self, amounts: np.ndarray, pools: Pools) -> Floats:
        gauge = pools.sample.gauge
        percentile = _r90p(amounts, gauge)
        extreme = amounts > percentile[gauge]
        each = Pools.each_gauge(pools.sample)
        indices = {
            "percentile": percentile,
            "intensity": each.mean(amounts, extreme),
            "frequency": each.mean(extreme),
        }
        return pools.gauge_mean(indices[self.kind])


# Distributions


def crps(pairs: Pairs, pools: Pools) -> Floats:
    return pools.mean(pairs["crps"])


def tail_crps(pairs: Pairs, pools: Pools) -> Floats:
    """Gneiting and Ranjan (2011)."""
    return pools.mean(pairs.derive(pointwise.tail_crps, pairs.sample.threshold))


def brier(pairs: Pairs, pools: Pools) -> Floats:
    return pools.mean((pairs.derive(pointwise.chance, pairs.sample.threshold) - pairs.sample.events) ** 2)


def coverage(pairs: Pairs, pools: Pools) -> Floats:
    inside = (pairs["lower"] <= pairs.observed) & (pairs.observed <= pairs["upper"])
    return pools.mean(np.where(np.isnan(pairs["lower"]), np.nan, inside))


def record_coverage(pairs: Pairs, pools: Pools) -> Floats:
    """Each gauge counts once, however long its record."""
    sample = pools.sample
    days = days_in(sample.times, sample.study.step)
    means = np.bincount(sample.gauge, days * pairs.observed) / np.bincount(sample.gauge, days)
    lower, upper = pairs.record_intervals()
    return pools.gauge_mean(np.where(np.isnan(lower), np.nan, (lower <= means) & (means <= upper)))


def interval_width(pairs: Pairs, pools: Pools) -> Floats:
    return pools.mean(pairs["upper"] - pairs["lower"])


def mean_log_loss(pairs: Pairs, pools: Pools) -> Floats:
    return pools.mean(pairs.derive(pointwise.log_loss, pairs.sample.transform))


def negative_log_likelihood(pairs: Pairs, pools: Pools) -> Floats:
    return pools.mean(pairs.derive(pointwise.negative_log_likelihood))


def skill(formula: Formula) -> Formula:
    """The share of the reference's score that a result removes."""

    def relative(pairs: Pairs, pools: Pools) -> Floats:
        sample = pairs.sample
        if sample.reference is None:
            return np.full(len(pools.size), np.nan)
        return 1 - ratio(formula(pairs, pools), formula(sample.pairs[sample.reference], pools))

    return relative


# Information criteria, from the held-out likelihood. Girona-Mata et al. (2025), Appendix C.


def aic(pairs: Pairs, pools: Pools) -> Floats:
    return 2 * pools.size * negative_log_likelihood(pairs, pools) + 2 * _parameters(pairs)


def corrected_aic(pairs: Pairs, pools: Pools) -> Floats:
    count = _parameters(pairs)
    return aic(pairs, pools) + ratio(np.array(2 * count * (count + 1)), np.maximum(pools.size - count - 1, 0))


def kic(pairs: Pairs, pools: Pools) -> Floats:
    return aic(pairs, pools) + _parameters(pairs)


def _parameters(pairs: Pairs) -> float:
    return np.nan if pairs.result.parameter_count is None else pairs.result.parameter_count


# Xue et al. (2021), Appendix A.


def weighted(pairs: Pairs, pools: Pools) -> Floats:
    """Four scores at each gauge; their means and interquartile ranges, each relative to the best result's."""
    rivals, each = pairs.sample.pairs, Pools.each_gauge(pairs.sample)
    formulas = (bias, rmse, unbiased_rmse, correlation)
    scores = np.array([[formula(rival, each) for rival in rivals.values()] for formula in formulas])
    usable = np.isfinite(scores).all(axis=(0, 1))
    scores[..., ~usable] = np.nan

    def spread(values: np.ndarray) -> Floats:
        return pools.gauge_quantile(values, 0.75) - pools.gauge_quantile(values, 0.25)

    means, ranges = (np.apply_along_axis(summary, -1, scores) for summary in (pools.gauge_mean, spread))
    # Each score adds at most one: the best error over this result's, or this result's correlation over the best.
    positive = np.maximum(means[3], 0)
    accuracy = _against_least(np.abs(means[:3])).sum(axis=0) + _share(positive, positive.max(axis=0))
    precision = _against_least(ranges).sum(axis=0)
    total = np.where(pools.counts @ usable.astype(float) < 3, accuracy, (accuracy + precision) / 2)
    return total[list(rivals).index(pairs.result.name)]


def _against_least(values: np.ndarray) -> Floats:
    return _share(values.min(axis=1, keepdims=True), values)


def _share(part: np.ndarray, whole: np.ndarray) -> Floats:
    return np.where(whole == 0, 1, ratio(part, whole))
