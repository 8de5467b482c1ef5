"""Sets of gauges over which scores are pooled: all of them, each alone, groups, or bootstrap resamples."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from rainshadow.analysis.distributions.families import INTERVAL
from rainshadow.analysis.verification.scores.sample import Sample
from rainshadow.data.places import Floats

RESAMPLES = 1000
# A bootstrap of fewer gauges than this gives intervals that are far too narrow.
MIN_GAUGES = 5


def ratio(top: np.ndarray, bottom: np.ndarray) -> Floats:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom == 0, np.nan, bottom)


def interval(resampled: np.ndarray) -> tuple[float, float]:
    """The central 95% of the resamples; NaN unless most of them have a value."""
    known = resampled[np.isfinite(resampled)]
    if 2 * len(known) <= len(resampled):
        return np.nan, np.nan
    low, high = np.quantile(known, INTERVAL)
    return low, high


@dataclass(frozen=True, eq=False)
class Pools:
    """Values are summed once for each gauge, and every pool is a weighted sum of those sums."""

    sample: Sample
    counts: sparse.csr_array
    """On `(pool, gauge)`: how many times each pool takes each gauge."""
    resampled: bool = False

    @classmethod
    def bootstrap(cls, sample: Sample) -> Self:
        """The sample itself, then resamples of its gauges if it has enough."""
        gauges = len(sample.stations)
        repeats = RESAMPLES if gauges >= MIN_GAUGES else 0
        resamples = np.random.default_rng(0).multinomial(gauges, np.full(gauges, 1 / gauges), repeats)
        return cls(sample, sparse.csr_array(np.vstack([np.ones(gauges), resamples])), resampled=True)

    @classmethod
    def whole(cls, sample: Sample) -> Self:
        return cls(sample, sparse.csr_array(np.ones((1, len(sample.stations)))))

    @classmethod
    def each_gauge(cls, sample: Sample) -> Self:
        return cls(sample, sparse.eye_array(len(sample.stations), format="csr"))

    def mean(self, values: np.ndarray, where: np.ndarray | None = None) -> Floats:
        """Each pool's mean of values given for every station-time."""
        if where is None:
            return self._total(values) / self._lengths
        return ratio(self._total(np.where(where, values, 0)), self._total(where))

    def gauge_mean(self, values: np.ndarray) -> Floats:
        """Each pool's mean of values given for every gauge, over the gauges that have one."""
        known = np.isfinite(values)
        return ratio(self.counts @ np.where(known, values, 0), self.counts @ known.astype(float))

    def gauge_quantile(self, values: np.ndarray, level: float) -> Floats:
        """As `gauge_mean`, for a quantile, interpolated as numpy does."""
        order = np.argsort(values)[: np.isfinite(values).sum()]
        if not len(order):
            return np.full(len(self.size), np.nan)
        # With the gauges sorted by value, `ends` is each pool's running count of them, in which a rank is looked up.
        ends = self.counts[:, order].toarray().cumsum(axis=1)
        position = level * (ends[:, -1] - 1)
        low, high = (
            values[order[(ends > rank[:, None]).argmax(axis=1)]]
            for rank in (np.floor(position), np.ceil(position))
        )
        return np.where(ends[:, -1] > 0, low + position % 1 * (high - low), np.nan)

    @property
    def size(self) -> Floats:
        """How many station-times each pool stands for. Every resample counts as the size of the whole sample."""
        return np.full_like(self._lengths, len(self.sample)) if self.resampled else self._lengths

    @cached_property
    def _lengths(self) -> Floats:
        return self._total(np.ones(len(self.sample)))

    def _total(self, values: np.ndarray) -> Floats:
        return self.counts @ np.bincount(self.sample.gauge, values)
