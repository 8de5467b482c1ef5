"""Each place's lasting mean for daily `best`: from its `Climate`, or from the gauges where that has no first guess."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from rainshadow.analysis.models.best.climate import Climate
from rainshadow.analysis.progress import Progress, silent
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

# The most gauges beside which two climates are compared.
COMPARED = 200


class Level:
    def __init__(self, study: Study, without: Collection[str], progress: Progress) -> None:
        self._study, self._without = study, without
        self.climate = Climate(study, without, progress)
        self.offered = self.climate.offered
        """The names that `without` may hold."""
        if not self.climate.allows_for_undercatch and not self.climate.guess.uniform:
            # With neither normals nor rivers, close gauges may draw a better pattern than the background does.
            between = midpoints(study, COMPARED)
            self.climate = min(self.climate, self._of_gauges, key=lambda it: it.mean_rate(between)[1].mean())

    def __call__(self, places: Places) -> tuple[Floats, Floats]:
        """The mean of what falls over the study's period, in mm/day, and the variance of its logarithm."""
        mean, variance = self.climate.mean_rate(places)
        if (beyond := np.isnan(mean)).any():
            read, variance[beyond] = self._of_gauges.mean_rate(places[beyond])
            mean[beyond] = read / np.average(self.climate.catch(places[beyond]), 0, self.climate.guess.days)
        return mean, variance

    def factor_draws(self, places: Places, count: int, seed: int) -> Floats:
        """Joint draws of the lasting mean over its expected value, on (draw, place)."""
        draws = self.climate.factor_draws(places, count, seed)
        if (beyond := np.isnan(self.climate.guess.mean(places))).any():
            draws[:, beyond] = self._of_gauges.factor_draws(places[beyond], count, seed)
        return draws

    @cached_property
    def _of_gauges(self) -> Climate:
        """Its first guess is the same everywhere, and the background is one more product that may explain the rest."""
        return Climate(
            replace(self._study, background_name=None, normals={}, rivers=None), self._without, silent
        )


def midpoints(study: Study, count: int) -> Places:
    """Places halfway from some gauges to their nearest neighbours."""
    gauges = study.require_gauges().places
    some = gauges[np.random.default_rng(0).permutation(len(gauges))[:count]]
    nearest = gauges[KDTree(gauges.cartesian).query(some.cartesian, k=2)[1][:, 1]]
    lon, lat = (some.lon + nearest.lon) / 2, (some.lat + nearest.lat) / 2
    return study.on_the_ground(Places(lon, lat, np.full(len(some), np.nan)))
