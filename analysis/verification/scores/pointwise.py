"""Values computed from each predicted distribution and its reading, one pair at a time. For `Pairs.derive`."""

from dataclasses import dataclass

import numpy as np

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import (
    LEVEL_WEIGHTS,
    LEVELS,
    Amount,
    BoxCoxNormal,
    Distribution,
)
from rainshadow.analysis.verification.scores.sample import just_over
from rainshadow.data.places import Floats


def chance(prediction: Distribution, observed: np.ndarray, threshold: float) -> Floats:
    """The probability of an event."""
    return np.clip(prediction.exceedance(just_over(threshold)), 0, 1)


def negative_log_likelihood(prediction: Distribution, observed: np.ndarray) -> Floats:
    return -prediction.log_density(observed)


def log_loss(prediction: Distribution, observed: np.ndarray, transform: BoxCox) -> Floats:
    """Under the Gaussian with the transformed prediction's moments. Tazi et al. (2024), Eq. B3."""
    if not prediction.probabilistic:
        return np.full(observed.shape, np.nan)
    if isinstance(prediction, BoxCoxNormal) and np.isclose(prediction.transform.power, transform.power):
        centre, variance = prediction.centre, prediction.spread**2
    else:
        median = transform.forward(prediction.quantile(0.5))
        shift, square = np.zeros((2, *observed.shape))
        for level, weight in zip(LEVELS, LEVEL_WEIGHTS, strict=True):
            departure = transform.forward(prediction.quantile(level)) - median
            shift, square = shift + weight * departure, square + weight * departure**2
        centre, variance = median + shift, square - shift**2
    variance = np.where(variance > 0, variance, np.nan)
    return np.log(2 * np.pi * variance) / 2 + (transform.forward(observed) - centre) ** 2 / (2 * variance)


def tail_crps(prediction: Distribution, observed: np.ndarray, threshold: float) -> Floats:
    """The CRPS with weight only above the threshold, which is the CRPS of amounts raised to it."""
    raised = np.maximum(observed, threshold)
    if not prediction.probabilistic:
        return np.abs(np.maximum(prediction.mean(), threshold) - raised)
    return _AtLeast(prediction, threshold).crps(raised)


def pit(prediction: Distribution, observed: np.ndarray) -> Floats:
    """The probability integral transform. Where a reading, such as zero, has a probability of its own,
    a point is drawn evenly across that step, so that a calibrated prediction gives uniform values."""
    below = np.where(observed > 0, prediction.cdf(np.nextafter(observed, 0)), 0)
    return below + _levels(observed) * (prediction.cdf(observed) - below)


def draw(prediction: Distribution, observed: np.ndarray) -> Floats:
    """One amount from each distribution. Means have neither its dry days nor its extremes."""
    return prediction.quantile(_levels(observed))


def _levels(observed: np.ndarray) -> Floats:
    """Uniform random numbers, seeded by the count of readings so that they repeat, but differ between folds."""
    return np.random.default_rng(np.isfinite(observed).sum()).uniform(size=observed.shape)


@dataclass(frozen=True, eq=False)
class _AtLeast(Distribution):
    amounts: Distribution
    floor: float

    def mean(self) -> Floats:
        return np.tensordot(LEVEL_WEIGHTS, [self.quantile(level) for level in LEVELS], 1)

    def quantile(self, level: Amount) -> Floats:
        return np.maximum(self.amounts.quantile(level), self.floor)

    def cdf(self, amount: Amount) -> Floats:
        return self.amounts.cdf(amount) * (np.asarray(amount) >= self.floor)
