"""How much fell on each region, how sure that is, and the chance that a season was dry."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Self
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import special

from rainshadow.analysis.distributions.families import INTERVAL, Gamma
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.regions.area_means import DRAWS, AreaMean, area_means
from rainshadow.analysis.regions.areas import WHOLE_AREA, Area, region_set
from rainshadow.analysis.timespan import Timespan, covered, season_name
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import days_in

# The least and the most strata of each sample. Between these, the work allowed for a set of regions decides.
DENSE, SPARSE = (32, 1024), (4, 64)
DENSE_MAPS, SPARSE_VALUES = 0.75, 20e6
# How many values are drawn at once, and how many may be kept for a set of regions.
BATCH_VALUES, KEPT_VALUES = 6e6, 150e6
# How many batches are worked on at once. Each takes some hundreds of MB.
THREADS = 2


@dataclass(frozen=True, eq=False)
class _Measured:
    amounts: AreaMean
    facts: dict[str, float]


_measured: WeakKeyDictionary[Model, Memo[Memo[list[_Measured]]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Regional:
    """A fitted model over a set of regions. It takes seconds to make, and then answers for any period at once."""

    estimate: Estimate
    shapes: gpd.GeoDataFrame
    measurements: Sequence[_Measured]

    @classmethod
    def of(cls, estimate: Estimate, regions: str | None = None, progress: Progress = silent) -> Self:
        """For a set of the study's regions: by default the first, or the whole area if it has none."""
        name = regions or next(iter(estimate.study.regions), WHOLE_AREA)
        shapes, model, times = region_set(estimate.study, name), estimate.model, estimate.times
        steps, draws = len(shapes) * len(times), DRAWS[estimate.step]
        estimate.bounds  # noqa: B018 - raises the reason why it cannot be mapped
        if 2 * draws * steps > KEPT_VALUES:
            cause = (
                f"{len(shapes):,} regions over {len(times):,} {estimate.step}s are too many to keep draws for"
            )
            raise InputError(cause, remedy="Use fewer regions, a shorter study, or a monthly step.")
        dense = _strata(DENSE_MAPS * model.map_budget / steps, DENSE)
        sparse = _strata(SPARSE_VALUES / draws / steps, SPARSE)
        size = max(1, int(BATCH_VALUES / (2 * sparse * draws * len(times))))

        # Batches are remembered one by one, so cancelling a job loses little and does not affect other jobs.
        batches = _measured.setdefault(model, Memo(3)).get(name, lambda: Memo(len(shapes)))

        def measured(start: int) -> list[_Measured]:
            batch = list(shapes.geometry.iloc[start : start + size])
            return batches.get(start, partial(_measure, model, times, batch, dense, sparse))

        measurements: list[_Measured] = []
        starts = range(0, len(shapes), size)
        with ThreadPoolExecutor(THREADS) as pool:
            for first in range(0, len(starts), THREADS):
                progress(starts[first] / len(shapes), f"Averaging over {shapes.index[starts[first]]}")
                measurements += chain.from_iterable(pool.map(measured, starts[first : first + THREADS]))
        return cls(estimate, shapes, measurements)

    def only(self, region: str) -> Self:
        return replace(
            self,
            shapes=self.shapes.loc[[region]],
            measurements=[self.measurements[self.shapes.index.get_loc(region)]],
        )

    def summary(self, timespan: Timespan) -> pd.DataFrame:
        """A row for each region, with amounts in the timespan's units.

        mean, lower, upper   the mean, and the ends of the central 95% interval
        assumed              the share of its variance that is an allowance or a prior, rather than learned
        missing              how many of the timespan's steps have no value, and are left out of the mean
        km2                  the region's area
        covered              the share of that area that has an estimate
        gauges               how many gauges stand in the region
        nearest_km           the distance to the nearest gauge; zero if one stands in the region
        highest              the elevation in m of its highest gauge or, if it has none, the highest of all gauges
        above                the share of its land that lies above `highest`
        """
        mean, variance, assumed = self._moments(self._weights(timespan.times), timespan.factor)
        wanted = self.estimate.times.isin(timespan.times)
        missing = [
            len(timespan.times) - np.isfinite(region.amounts.mean[wanted]).sum()
            for region in self.measurements
        ]
        lower, upper = (Gamma.with_moments(mean, variance).quantile(level) for level in INTERVAL)
        facts = pd.DataFrame([region.facts for region in self.measurements], self.shapes.index)
        amounts = pd.DataFrame(
            {"mean": mean, "lower": lower, "upper": upper, "assumed": assumed, "missing": missing},
            facts.index,
        )
        return amounts.join(facts)

    def season(self, timespan: Timespan, name: str, threshold: float | None = None) -> pd.DataFrame:
        """The `summary` in mm of one of `seasons(timespan)`, with the `normal` of them all.

        `drier` is the chance that it fell short of the threshold or, without one, of the normal. A lasting
        error raises a season and its normal alike, so the two are compared within each draw.
        """
        every = seasons(timespan)
        if name not in every:
            raise InputError(f"the chosen period does not hold all of {name}", remedy="Widen the period.")
        if threshold is None and len(every) < 2:
            raise InputError("a normal needs at least two whole seasons", remedy="Widen the period.")
        chosen = Timespan(every[name], timespan.step)
        own, usual = self._weights(chosen.times), self._weights(chosen.times[:0].append(list(every.values())))
        days = np.mean([days_in(times, timespan.step).sum() for times in every.values()])
        if threshold is None:
            excess, variance, _ = self._moments(chosen.factor * own - days * usual)
            drier = special.ndtr(-excess / np.sqrt(np.maximum(variance, 1e-20)))
        else:
            drier = Gamma.with_moments(*self._moments(own, chosen.factor)[:2]).cdf(threshold)
        return self.summary(chosen).assign(normal=self._moments(usual, days)[0], drier=drier)

    def _weights(self, times: pd.DatetimeIndex) -> Floats:
        """On (region, time of the record): each step's share of a mean over the times; NaN if too few have values."""
        held = self.estimate.times
        times = covered(Timespan(times, self.estimate.step), self.estimate).times
        means = np.array([region.amounts.mean for region in self.measurements])
        steps = held.get_indexer(times)
        weights = np.zeros(means.shape)
        weights[:, steps] = self.estimate.model.shares(means[:, steps].T, times).T
        return weights

    def _moments(self, weights: Floats, factor: float = 1.0) -> Floats:
        return np.array(
            [r.amounts.moments(factor * row) for r, row in zip(self.measurements, weights, strict=True)]
        ).T


def seasons(timespan: Timespan) -> dict[str, pd.DatetimeIndex]:
    """The whole seasons in a timespan, by names such as "2018", "JJAS 2018" or "DJFM 2017-18"."""
    times, months = timespan.times, np.array(timespan.months)
    if times.empty:
        return {}
    # A season begins after the longest break in its months.
    first = months[((months - np.roll(months, 1) - 1) % 12).argmax()]
    ordered = tuple(np.roll(months, -list(months).index(first)).tolist())
    years, found = times.year - (times.month < first), {}
    for year in years.unique():
        steps = times[years == year]
        length = sum(pd.Timestamp(year + (month < first), month, 1).days_in_month for month in ordered)
        if days_in(steps, timespan.step).sum() == length:
            span = f"{year}-{(year + 1) % 100:02}" if first > months[0] else str(year)
            found[span if len(months) == 12 else f"{season_name(ordered)} {span}"] = steps
    return found


def _strata(points: float, limits: tuple[int, int]) -> int:
    """How many strata so many points can fill, at two points each: a power of two within the limits."""
    return int(np.clip(2 ** np.floor(np.log2(max(points / 2, 1))), *limits))


def _measure(
    model: Model, times: pd.DatetimeIndex, shapes: list[shapely.Geometry], dense: int, sparse: int
) -> list[_Measured]:
    areas = [Area.of(shape, model.study) for shape in shapes]
    means = area_means(model, times, [area.land for area in areas], dense, sparse)
    return [
        _Measured(
            mean, {"km2": area.km2, "covered": area.covered * mean.known, **_gauging(model, shape, area.land)}
        )
        for shape, area, mean in zip(shapes, areas, means, strict=True)
    ]


def _gauging(model: Model, shape: shapely.Geometry, land: Places) -> dict[str, float]:
    network = model.study.require_gauges()
    gauges = model.study.on_the_ground(network.places[np.isfinite(network.values.values).any(axis=0)])
    inside = shapely.intersects_xy(shape, gauges.lon, gauges.lat)
    highest = np.fmax.reduce(gauges.elevation[inside] if inside.any() else gauges.elevation)
    facts = {"gauges": int(inside.sum()), "highest": float(highest), "above": np.nan, "nearest_km": np.nan}
    if len(land):
        facts["above"] = float((land.elevation > highest).mean())
        facts["nearest_km"] = 0.0 if inside.any() else float(land[::8].distances(gauges).min())
    return facts
