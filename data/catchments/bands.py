"""A catchment's area by elevation, as the bands that the runoff model works in."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from rainshadow.data.places import Floats

LAND_BANDS, GLACIER_BANDS = 8, 4
# The standard deviations of elevation, in metres, that stand in where no table gives a profile.
LAND_SPREAD, GLACIER_SPREAD = 500.0, 250.0


@dataclass(frozen=True, eq=False)
class Profile:
    """Shares of the catchment's area at ascending elevations."""

    elevation: Floats
    share: Floats

    @classmethod
    def assumed(cls, mean: float, spread: float, share: float) -> Self:
        """A normal distribution."""
        count = 240
        return cls(mean + spread * ndtri((np.arange(count) + 0.5) / count), np.full(count, share / count))

    @property
    def mean(self) -> float:
        return float(np.average(self.elevation, weights=self.share))

    def without(self, part: "Profile") -> "Profile":
        """What is left when each piece of `part` is taken from the nearest elevations that have area."""
        left = self.share.copy()
        for elevation, share in zip(part.elevation[::-1], part.share[::-1], strict=True):
            order = np.argsort(np.abs(self.elevation - elevation))
            left[order] = np.clip(np.cumsum(left[order]) - share, 0, left[order])
        return Profile(self.elevation, left)

    def banded(self, count: int) -> "Profile":
        """Bands of equal area, each at its own mean elevation."""
        # A band's mean elevation is ∫ elevation d(area) / ∫ d(area), from running sums at the band's two edges.
        area = np.concatenate([[0], np.cumsum(self.share)])
        volume = np.concatenate([[0], np.cumsum(self.share * self.elevation)])
        edges = np.linspace(0, area[-1], count + 1)
        return Profile(np.diff(np.interp(edges, area, volume)) / np.diff(edges), np.diff(edges))


@dataclass(frozen=True, eq=False)
class Bands:
    """The ice-free bands from the lowest up, then the glaciers'. The shares sum to one."""

    elevation: Floats
    share: Floats
    land: int
    """How many are free of ice."""

    @classmethod
    def of(cls, land: Profile, glaciers: Profile | None = None) -> Self:
        parts = [land.banded(LAND_BANDS), *([glaciers.banded(GLACIER_BANDS)] if glaciers else [])]
        elevation, share = np.hstack([[part.elevation, part.share] for part in parts])
        return cls(elevation, share, LAND_BANDS)

    @property
    def glacier_share(self) -> float:
        return float(self.share[self.land :].sum())
