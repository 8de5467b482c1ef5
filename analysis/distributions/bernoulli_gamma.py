"""A day's precipitation: dry, or else a gamma-distributed amount (Girona-Mata et al., Appendix A)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from rainshadow.analysis.distributions.families import Amount, Distribution
from rainshadow.data.places import Floats


@dataclass(frozen=True, eq=False)
class BernoulliGamma(Distribution):
    """Zero with probability `1 - wet`, otherwise gamma. The three arrays have one shape."""

    wet: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def with_moments(cls, wet: Floats, mean: Floats, variance: Floats) -> Self:
        """The one with this chance of being wet, and this mean and variance over wet and dry together."""
        amount = mean / wet
        spread = np.maximum((variance + mean**2) / wet - amount**2, 1e-12 * amount**2)
        return cls(wet, amount**2 / spread, spread / amount)

    def __getitem__(self, index: slice | int | np.ndarray | tuple) -> "BernoulliGamma":
        return BernoulliGamma(self.wet[index], self.shape[index], self.scale[index])

    def times(self, factor: Amount, log_variance: Amount = 0.0) -> "BernoulliGamma":
        """The amounts times an unknown factor with this mean, whose logarithm has this variance.

        The product has the right chance of being dry, mean and variance, and is taken to be a gamma again.
        """
        shape = 1 / (np.exp(log_variance) / self.shape + np.expm1(log_variance))
        return BernoulliGamma(self.wet, shape, factor * self.shape * self.scale / shape)

    def mean(self) -> Floats:
        return self.wet * self.shape * self.scale

    def variance(self) -> Floats:
        return self.mean() * self.scale * (1 + self.shape * (1 - self.wet))

    def quantile(self, level: Amount) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            above = np.minimum((1 - level) / self.wet, 1)
        # Inverting the gamma function is slow, and most quantiles of most days are zero.
        amount, wet = np.where(np.isnan(above), np.nan, 0.0), above < 1
        amount[wet] = special.gammainccinv(np.broadcast_to(self.shape, above.shape)[wet], above[wet])
        return amount * self.scale

    def cdf(self, amount: Amount) -> Floats:
        return 1 - self.exceedance(amount)

    def exceedance(self, threshold: Amount) -> Floats:
        chance = self.wet * special.gammaincc(self.shape, np.maximum(threshold, 0) / self.scale)
        return np.maximum(chance, np.asarray(threshold) < 0)

    def log_density(self, amount: np.ndarray) -> Floats:
        scaled = amount / self.scale
        with np.errstate(divide="ignore", invalid="ignore"):
            gamma = special.xlogy(self.shape - 1, scaled) - scaled - special.gammaln(self.shape)
            return np.where(amount == 0, np.log1p(-self.wet), np.log(self.wet / self.scale) + gamma)

    def crps(self, observed: np.ndarray) -> Floats:
        """E|X - y| - E|X - X'| / 2, in closed form."""
        scaled, mean = np.maximum(observed, 0) / self.scale, self.mean()
        excess = mean * special.gammaincc(self.shape + 1, scaled) - observed * self.exceedance(observed)
        excess = np.where(observed < 0, mean - observed, excess)
        spread = (1 - self.wet) * mean + self.wet**2 * self.scale / special.beta(0.5, self.shape)
        return observed - mean + 2 * excess - spread

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        size = (count, *self.wet.shape)
        wet = rng.random(size) < self.wet
        amounts = np.zeros(size)
        amounts[wet] = rng.standard_gamma(np.broadcast_to(self.shape, size)[wet])
        return amounts * self.scale
