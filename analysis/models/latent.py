"""Models that are Gaussian in Box-Cox space. They choose inputs and a mean; fitting and prediction are here."""

from abc import abstractmethod
from typing import Protocol

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import BoxCoxNormal, Distribution, Gamma
from rainshadow.analysis.gp import bulk
from rainshadow.analysis.gp.experts import LocalExperts
from rainshadow.analysis.gp.structured import Sites, StructuredGP
from rainshadow.analysis.gp.sums import covariance_of_sums
from rainshadow.analysis.models.contract import Model
from rainshadow.data.places import Floats, Places

# Places are taken this many at a time, so that their covariances with the gauges stay in the processor's cache.
BATCH = 2048


class Process(Protocol):
    """A fitted Gaussian process over places and times."""

    def marginals(self, sites: Sites) -> tuple[Floats, Floats]: ...

    def draws(self, sites: Sites, count: int, seed: int) -> Floats: ...


class LatentModel(Model):
    """Box-Cox(gauge) = offset + scale · process. `_fit` sets `transform` and `process`."""

    probabilistic = True
    transform: BoxCox
    process: Process

    @abstractmethod
    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        """What the process sees, and the offset on (time, place), which is NaN where an input is missing."""

    def readings(self) -> Floats:
        """What the model learns from, in mm/day on (time, gauge)."""
        return self.study.require_gauges().values.values

    def training_data(self) -> tuple[Sites, Floats]:
        """The gauges and months that have readings, and what the process has to explain there."""
        sites, offset = self.sites(self.study.require_gauges().places, self.study.times)
        target = (self.transform.forward(self.readings()) - offset) / sites.scale
        present = np.isfinite(target)
        steps, used = np.flatnonzero(present.any(axis=1)), np.flatnonzero(present.any(axis=0))
        sites = Sites(sites.inputs, sites.times[steps], sites.design[steps], sites.extra)
        return sites[used], target[np.ix_(steps, used)]

    def predict(self, places: Places, times: pd.DatetimeIndex) -> BoxCoxNormal:
        sites, offset = self.sites(places, times)
        if isinstance(self.process, StructuredGP) and len(places) >= bulk.MANY:
            (mean, variance), scale = bulk.marginals(self.process, sites), sites.scale
            return BoxCoxNormal(offset + scale * mean, scale * np.sqrt(variance), self.transform)
        centre, spread = offset.copy(), np.empty_like(offset)
        for part in _batches(self.process, sites):
            mean, variance = self.process.marginals(sites[part])
            scale = sites[part].scale
            centre[:, part] += scale * mean
            spread[:, part] = scale * np.sqrt(variance)
        return BoxCoxNormal(centre, spread, self.transform)

    def expected(self, places: Places, times: pd.DatetimeIndex) -> Floats:
        if isinstance(self.process, StructuredGP | LocalExperts):
            return self.with_average_gaps(*self.sites(places, times)).mean()
        return super().expected(places, times)

    def with_average_gaps(self, sites: Sites, offset: Floats) -> BoxCoxNormal:
        """As `predict`, but every month has the spread of one with average gaps, which is much quicker to find."""
        assert isinstance(self.process, StructuredGP | LocalExperts)
        basis = self.process.harmonics(sites.times)
        pairs = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        centre, spread = np.empty((2, *offset.shape), np.float32)
        for part in _batches(self.process, sites):
            mean, lasting, fresh = self.process.over_time(here := sites[part])
            centre[:, part] = offset[:, part] + here.scale * mean
            spread[:, part] = here.scale * np.sqrt(pairs @ lasting.reshape(len(lasting), -1).T + fresh)
        return BoxCoxNormal(centre, spread, self.transform)

    def covariance_of_means(
        self, places: Places, times: pd.DatetimeIndex, calendar: bool = False
    ) -> Floats | None:
        """It is exact in Box-Cox space, and carried to rates by each month's mean slope."""
        if not isinstance(self.process, StructuredGP):
            return None
        sites, offset = self.sites(places, times)
        _, _, slope, _ = self.with_average_gaps(sites, offset).moments()
        shares = self.shares(offset, times, calendar)
        weights, known = np.nan_to_num(shares * slope * sites.scale), np.isfinite(shares[0])
        return np.where(np.outer(known, known), covariance_of_sums(self.process, sites, weights), np.nan)

    def draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        sites, offset = self.sites(places, times)
        latent = self.process.draws(sites, count, seed)
        latent *= sites.scale
        latent += offset
        return self.transform.inverse(latent)

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> Distribution:
        """A gamma distribution with the mean and variance of the joint one, where the process allows it."""
        if not isinstance(self.process, StructuredGP | LocalExperts):
            return super().average(places, times, calendar)
        sites, offset = self.sites(places, times)
        moments = np.empty((2, len(places)))
        for part in _batches(self.process, sites):
            mean, lasting, fresh = self.process.over_time(sites[part])
            scale, basis = sites[part].scale, self.process.harmonics(times)
            centre = offset[:, part] + scale * mean
            weights = self.shares(centre, times, calendar)
            moments[:, part] = self._moments_of_mean(centre, scale, lasting, fresh, basis, weights)
        return Gamma.with_moments(*moments)

    def _moments_of_mean(
        self,
        centre: Floats,
        scale: Floats | float,
        lasting: Floats,
        fresh: Floats,
        basis: Floats,
        weights: Floats,
    ) -> tuple[Floats, Floats]:
        """The mean and variance of Σₜ wₜ · amountₜ at each place. Arguments are as from `over_time`.

        Two months whose covariance in Box-Cox space is c have amounts whose covariance is about
        slopeₛ slopeₜ c + bendₛ bendₜ c² / 2, the first two terms of a Hermite series.
        Here c = basisₛ · lasting · basisₜ.
        """
        pairs = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        lasting_variance = pairs @ lasting.reshape(len(lasting), -1).T
        spread = scale * np.sqrt(lasting_variance + fresh)
        months = BoxCoxNormal(np.where(weights > 0, centre, 0), spread, self.transform)
        mean, variance, slope, bend = months.moments()
        slope, bend = slope * scale, bend * scale**2

        # Both terms of the series, summed over all pairs of months.
        linear = (slope * weights).T @ basis
        square = ((bend * weights).T @ pairs).reshape(lasting.shape) @ lasting
        series = (
            np.einsum("ph,phg,pg->p", linear, lasting, linear) + np.einsum("phg,pgh->p", square, square) / 2
        )
        # For a month paired with itself, the exact variance replaces the series.
        correction = variance - slope**2 * lasting_variance - (bend * lasting_variance) ** 2 / 2
        return (weights * mean).sum(axis=0), series + (weights**2 * correction).sum(axis=0)


def _batches(process: Process, sites: Sites) -> list[slice] | list[np.ndarray]:
    parts = [slice(start, start + BATCH) for start in range(0, len(sites), BATCH)]
    if not isinstance(process, LocalExperts):
        return parts
    order = process.order(sites)
    return [order[part] for part in parts]
