"""What a model predicts: an array of distributions of precipitation, in mm/day."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.data.places import Floats

Amount = float | np.ndarray

INTERVAL = (0.025, 0.975)
STATISTICS = ("mean", "median", "lower", "upper")

# Probability levels and weights for integrals over a distribution. Even steps in the normal score reach
# into the tails, where amounts are large.
_SCORES = np.linspace(-4.5, 4.5, 121)
LEVELS = special.ndtr(_SCORES)
LEVEL_WEIGHTS = special.softmax(-(_SCORES**2) / 2)
# Gauss-Hermite nodes, for the moments of a smooth function of a Gaussian.
_NODES, _NODE_WEIGHTS = special.roots_hermitenorm(7)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


class Distribution(ABC):
    """Distributions of one shape, usually `(time, place)`. Arguments broadcast against it; unknown is NaN."""

    probabilistic: ClassVar[bool] = True

    @abstractmethod
    def mean(self) -> Floats: ...

    @abstractmethod
    def quantile(self, level: Amount) -> Floats: ...

    @abstractmethod
    def cdf(self, amount: Amount) -> Floats:
        """The probability of this amount or less."""

    def exceedance(self, threshold: Amount) -> Floats:
        """The probability of more than the threshold."""
        return 1 - self.cdf(threshold)

    def log_density(self, amount: np.ndarray) -> Floats:
        """The log of the density at an amount, or of the probability at zero. NaN if there is no density."""
        return np.full(np.shape(amount), np.nan)

    def crps(self, observed: np.ndarray) -> Floats:
        """The continuous ranked probability score, as twice the quantile loss averaged over all levels."""
        total = np.zeros(np.shape(observed))
        for level, weight in zip(LEVELS, LEVEL_WEIGHTS, strict=True):
            miss = observed - self.quantile(level)
            total = total + 2 * weight * miss * (level - (miss < 0))
        return total

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Independent draws on a new first axis. For coherent fields, see `Model.draws`."""
        return self.quantile(rng.uniform(size=(count, *self.mean().shape)))

    def statistics(self) -> dict[str, Floats]:
        """The mean, the median and the ends of the central 95% interval. A point mass has NaN for the ends."""
        mean = self.mean()
        lower, upper = (
            self.quantile(q) if self.probabilistic else np.full_like(mean, np.nan) for q in INTERVAL
        )
        return {"mean": mean, "median": self.quantile(0.5), "lower": lower, "upper": upper}


@dataclass(frozen=True, eq=False)
class PointMass(Distribution):
    """A single value, from a product or a deterministic model."""

    probabilistic: ClassVar[bool] = False
    value: Floats

    def mean(self) -> Floats:
        return self.value

    def quantile(self, level: Amount) -> Floats:
        return self.value + np.zeros(np.shape(level))

    def cdf(self, amount: Amount) -> Floats:
        return np.heaviside(amount - self.value, 1)

    def crps(self, observed: np.ndarray) -> Floats:
        return np.abs(self.value - observed)


@dataclass(frozen=True, eq=False)
class BoxCoxNormal(Distribution):
    """A Gaussian in Box-Cox space. Its lower tail piles up at zero; its centre is the median, not the mean."""

    centre: Floats
    spread: Floats
    transform: BoxCox

    def mean(self) -> Floats:
        amounts = (self.transform.inverse(self.centre + node * self.spread) for node in _NODES.tolist())
        return np.asarray(
            sum(weight * amount for weight, amount in zip(_NODE_WEIGHTS.tolist(), amounts, strict=True))
        )

    def moments(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The amount's mean and variance, and the means of its first and second derivatives in Box-Cox space."""
        # Single precision is ample for a map, and powers take a third of the time in it.
        centre, spread, nodes, weights = (
            a.astype(np.float32) for a in (self.centre, self.spread, _NODES, _NODE_WEIGHTS)
        )
        amounts = self.transform.inverse(centre + np.multiply.outer(nodes, spread))
        hermite = np.array([np.ones_like(nodes), nodes, nodes**2 - 1])
        mean, slope, bend = np.tensordot(hermite * weights, amounts, 1)
        variance = np.tensordot(weights, (amounts - mean) ** 2, 1)
        return mean, variance, slope / self.spread, bend / self.spread**2

    def quantile(self, level: Amount) -> Floats:
        score = special.ndtri(level).astype(np.result_type(self.spread, np.float32))
        return self.transform.inverse(self.centre + self.spread * score)

    def cdf(self, amount: Amount) -> Floats:
        return special.ndtr(self._score(amount)) * (np.asarray(amount) >= 0)

    def log_density(self, amount: np.ndarray) -> Floats:
        score = self._score(amount)
        wet = np.log(self.transform.slope(amount) / (np.sqrt(2 * np.pi) * self.spread)) - score**2 / 2
        return np.where(amount == 0, special.log_ndtr(score), wet)

    def _score(self, amount: Amount) -> Floats:
        return (self.transform.forward(amount) - self.centre) / self.spread


@dataclass(frozen=True, eq=False)
class Gamma(Distribution):
    """The usual shape of a sum of skewed amounts, such as a season's."""

    shape: Floats
    scale: Floats

    @classmethod
    def with_moments(cls, mean: Floats, variance: Floats) -> Self:
        mean, variance = np.maximum(mean, 1e-9), np.maximum(variance, 1e-20)
        return cls(mean**2 / variance, variance / mean)

    def mean(self) -> Floats:
        return self.shape * self.scale

    def quantile(self, level: Amount) -> Floats:
        return special.gammaincinv(self.shape, level) * self.scale

    def cdf(self, amount: Amount) -> Floats:
        return special.gammainc(self.shape, np.maximum(amount, 0) / self.scale)

    def log_density(self, amount: np.ndarray) -> Floats:
        from scipy import stats  # imported here, as it takes a second

        return stats.gamma.logpdf(amount, self.shape, scale=self.scale)


@dataclass(frozen=True, eq=False)
class LogNormal(Distribution):
    """The shape of a long mean whose error is mostly an unknown factor. Its upper tail is heavier than `Gamma`'s."""

    median: Floats
    spread: Floats
    """The standard deviation of the logarithm."""

    @classmethod
    def with_mean(cls, mean: Floats, log_variance: Floats) -> Self:
        return cls(
            np.maximum(mean, 1e-9) * np.exp(-log_variance / 2), np.sqrt(np.maximum(log_variance, 1e-20))
        )

    def mean(self) -> Floats:
        return self.median * np.exp(self.spread**2 / 2)

    def quantile(self, level: Amount) -> Floats:
        return self.median * np.exp(self.spread * special.ndtri(level))

    def cdf(self, amount: Amount) -> Floats:
        return special.ndtr(np.log(np.maximum(amount, 1e-300) / self.median) / self.spread)


@dataclass(frozen=True, eq=False)
class Scaled(Distribution):
    """Another distribution, times the factor that gives it a chosen mean."""

    base: Distribution
    factor: Floats
    means: Floats

    @classmethod
    def to_mean(cls, base: Distribution, means: Floats) -> Self:
        own = np.maximum(base.mean(), 1e-9)
        return cls(base, np.maximum(means, 1e-9) / own, means)

    def mean(self) -> Floats:
        return self.means

    def quantile(self, level: Amount) -> Floats:
        return self.factor * self.base.quantile(level)

    def cdf(self, amount: Amount) -> Floats:
        return self.base.cdf(amount / self.factor)

    def log_density(self, amount: np.ndarray) -> Floats:
        return self.base.log_density(amount / self.factor) - np.log(self.factor) * (amount > 0)


@dataclass(frozen=True, eq=False)
class Ensemble(Distribution):
    """Equally likely members, in ascending order along the first axis."""

    members: Floats

    @classmethod
    def of(cls, draws: np.ndarray) -> Self:
        return cls(np.sort(draws, axis=0))

    def mean(self) -> Floats:
        return self.members.mean(axis=0)

    def quantile(self, level: Amount) -> Floats:
        count = len(self.members)
        position = np.clip(np.asarray(level) * count - 0.5, 0, count - 1)
        below = position.astype(int)
        cells = np.indices(self.members.shape[1:], sparse=True)
        low, high = self.members[below, *cells], self.members[np.minimum(below + 1, count - 1), *cells]
        return low + (position - below) * (high - low)

    def cdf(self, amount: Amount) -> Floats:
        return np.asarray(sum(np.heaviside(amount - member, 1) for member in self.members)) / len(
            self.members
        )

    def crps(self, observed: np.ndarray) -> Floats:
        levels = (np.arange(len(self.members)) + 0.5) / len(self.members)
        misses = (observed - member for member in self.members)
        losses = (miss * (level - (miss < 0)) for miss, level in zip(misses, levels, strict=True))
        return 2 * np.asarray(sum(losses)) / len(self.members)
