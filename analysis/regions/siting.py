"""Where next: the sites at which new gauges would most narrow a region's map.

Sites are chosen one by one. Each is the candidate whose record would explain most of the variance that is left
in the mean over time, summed over the region's land (A-optimal design, solved greedily).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import shapely
from scipy import special

from rainshadow.analysis.distributions.families import INTERVAL
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.regions.areas import Area, joined, stratified
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats, Places

# How many candidate sites there are, and as many points stand for the land: with an exact covariance, or with draws.
POINTS, POINTS_BY_DRAWS = 256, 64
# A model without an exact covariance gives ROUNDS sets of DRAWS draws, over at most the last STEPS steps.
ROUNDS, DRAWS, STEPS = 6, 100, 366
MAX_SITES = 20


@dataclass(frozen=True, eq=False)
class Survey:
    """How the errors at a region's candidate sites and on its land go together. Candidates come first."""

    candidates: Places
    times: pd.DatetimeIndex
    """The steps for which a new gauge is assumed to have readings."""
    choosing: Floats
    """The covariance by which sites are chosen."""
    judging: Floats
    """The one by which their gain is measured: the same if exact, else from other draws, so luck is not gain."""

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        shape: shapely.Geometry,
        times: pd.DatetimeIndex,
        max_elevation: float = np.inf,
        progress: Progress = silent,
        calendar: bool = False,
    ) -> Self:
        model = estimate.model
        if not model.probabilistic:
            cause = f"{model.name} gives one value and no range, so it has no uncertainty to reduce"
            raise InputError(cause, remedy="Retrain with a probabilistic model, such as best.")
        land = Area.of(shape & shapely.box(*estimate.bounds), estimate.study).land
        if len(land) == 0:
            raise InputError("that region lies outside the study's terrain", remedy="Choose another.")
        if len(within := land[land.elevation <= max_elevation]) == 0:
            remedy = f"Raise the limit: its lowest land is at {land.elevation.min():,.0f} m."
            raise InputError(f"none of that region lies below {max_elevation:,.0f} m", remedy=remedy)

        exact = model.covariance_of_means(land[:1], times) is not None
        count = POINTS if exact else POINTS_BY_DRAWS
        candidates, targets = _distinct(stratified(within, count, seed=1), model), stratified(land, count)
        places = joined([candidates, targets])
        progress(0.0, "Weighing the candidate sites")
        if (covariance := model.covariance_of_means(places, times, calendar)) is not None:
            choosing = judging = covariance
        else:
            choosing, judging = _drawn(model, places, times := times[-STEPS:], calendar, progress)

        known = choosing.diagonal() > 0
        usable, kept = known[: len(candidates)], np.ix_(known, known)
        if not usable.any() or not known[len(candidates) :].any():
            raise InputError(
                f"{model.name} has no range there in the chosen period", remedy="Choose another."
            )
        if np.ptp(choosing[kept]) <= 1e-9 * choosing[kept].max():
            cause = f"{model.name} is the same everywhere, so no site is better than another"
            raise InputError(cause, remedy="Retrain with a model that varies in space, such as best.")
        return cls(candidates[usable], times, choosing[kept], judging[kept])

    @property
    def exact(self) -> bool:
        return np.array_equal(self.judging, self.choosing)

    def best(self, count: int) -> pd.DataFrame:
        """The sites in order, with `lon`, `lat` and `elevation`, and what they and those before them achieve.

        `margin` is half the width of the 95% range in mm/day, and `gain` is the share by which it has shrunk.
        """
        size, left, chosen = len(self.candidates), self.choosing.copy(), list[int]()
        # Noisy covariances must not make a site seem to be known already, and so infinitely informative.
        floor = 1e-3 * left.diagonal()[:size]
        for _ in range(min(count, size)):
            own = np.maximum(left.diagonal()[:size], floor)
            explained = (left[size:, :size] ** 2).sum(axis=0) / own
            explained[chosen] = -1
            chosen.append(site := int(explained.argmax()))
            left -= np.outer(left[site], left[site]) / own[site]
        margins = np.array([self.margin(chosen[:first]) for first in range(len(chosen) + 1)])
        gains, sites = 1 - margins[1:] / margins[0], self.candidates[np.array(chosen)]
        columns = {
            "lon": sites.lon,
            "lat": sites.lat,
            "elevation": sites.elevation,
            "margin": margins[1:],
            "gain": gains,
        }
        return pd.DataFrame(columns, pd.RangeIndex(1, len(chosen) + 1, name="site"))

    def margin(self, chosen: list[int]) -> float:
        """With gauges at these candidates, half the width of the 95% range: its root mean square over the land."""
        land = slice(len(self.candidates), None)
        weights = np.linalg.lstsq(self.choosing[np.ix_(chosen, chosen)], self.choosing[chosen, land])[0]
        explained = weights.T @ self.judging[chosen, land]
        left = self.judging[land, land] - explained - explained.T
        left += weights.T @ self.judging[np.ix_(chosen, chosen)] @ weights
        return float(special.ndtri(INTERVAL[1]) * np.sqrt(left.diagonal().mean()))


def _distinct(places: Places, model: Model) -> Places:
    """One candidate to a cell of the terrain: where little land is allowed, a sample repeats itself."""
    cells = np.floor(np.column_stack([places.lon, places.lat]) / model.study.require_terrain().resolution)
    return places[np.sort(np.unique(cells, axis=0, return_index=True)[1])]


def _drawn(
    model: Model, places: Places, times: pd.DatetimeIndex, calendar: bool, progress: Progress
) -> tuple[Floats, Floats]:
    """Two independent estimates of the covariance of the means over time."""
    means = []
    for seed in range(ROUNDS):
        progress(seed / ROUNDS, "Drawing from the model")
        means.append(model.time_mean(model.draws(places, times, DRAWS, seed), times, calendar))
    return np.cov(np.vstack(means[::2]).T), np.cov(np.vstack(means[1::2]).T)
