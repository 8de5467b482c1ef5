"""How much fell on each region, how sure that is, and the chance that a season was dry."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import Self
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import special
from scipy.spatial import KDTree

from rainshadow.analysis.distributions.families import INTERVAL, Gamma
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.regions.area_means import DRAWS, AreaMean, area_means, product_mean
from rainshadow.analysis.regions.areas import WHOLE_AREA, Area, region_set, with_heights
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.timespan import Timespan, covered, season_name
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry.inside import inside
from rainshadow.data.geometry.regions import checked_outlines
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import MappedProduct, TableProduct
from rainshadow.data.steps import COMPLETENESS, calendar_days, days_in, time_shares
from rainshadow.data.studies.study import Study

# The least and the most strata of each sample. Between these, the work allowed for a set of regions decides.
DENSE, SPARSE = (32, 1024), (4, 64)
DENSE_MAPS, SPARSE_VALUES = 0.75, 20e6
# How many values are drawn at once, and how many may be kept for a set of regions.
BATCH_VALUES, KEPT_VALUES = 6e6, 150e6
# How many batches are worked on at once. Each takes some hundreds of MB.
THREADS = 2
# The share of the baseline that a normal needs, as the World Meteorological Organization advises.
NORMAL_COMPLETENESS = 0.8


@dataclass(frozen=True, eq=False)
class Measured:
    """What is kept of one region."""

    amounts: AreaMean
    km2: float
    covered: float
    heights: Floats
    """Of points that stand for equal areas of its land; NaN without terrain."""
    gauge_km: Floats
    """How far from it each gauge of a run stands; zero inside it. A product has none."""


_measured: WeakKeyDictionary[Model | MappedProduct, Memo[Memo[list[Measured]]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Regional:
    """A run, a product or normals over some regions. It takes seconds to make, then answers for any period at once."""

    study: Study
    source: MappedProduct
    shapes: gpd.GeoDataFrame
    measurements: Sequence[Measured]

    @classmethod
    def of(
        cls,
        source: MappedProduct,
        regions: str | gpd.GeoDataFrame | None = None,
        progress: Progress = silent,
        *,
        study: Study | None = None,
    ) -> Self:
        """For outlines, or a set of the study's: by default the first, or the whole area if it has none.

        A product needs its `study`. A run knows its own.
        """
        if study is None:
            if not isinstance(source, Estimate):
                raise TypeError(f"{source.name} is a product, so its study must be given")
            study = source.study
        outlines = (
            region_set(study, regions or next(iter(study.regions), WHOLE_AREA))
            if regions is None or isinstance(regions, str)
            else regions
        )
        shapes, times = list(outlines.geometry), source.times
        owner: Model | MappedProduct
        if isinstance(source, Estimate):
            dense, sparse, size = _effort(source, len(shapes))
            owner, measure = source.model, partial(_measure, source.model, times, dense, sparse)
        else:
            owner, measure, size = source, partial(_measure_product, study, source), 1

        # Batches are remembered one by one, so cancelling a job loses little and does not affect other jobs.
        key = (hash(tuple(shapely.to_wkb(shapes))), study.bounds, study.terrain is None)
        batches = _measured.setdefault(owner, Memo(8)).get(key, lambda: Memo(len(shapes)))

        def measured(start: int) -> list[Measured]:
            return batches.get(start, partial(measure, shapes[start : start + size]))

        measurements: list[Measured] = []
        starts = range(0, len(shapes), size)
        with ThreadPoolExecutor(THREADS) as pool:
            for first in range(0, len(starts), THREADS):
                progress(starts[first] / len(shapes), f"Averaging over {outlines.index[starts[first]]}")
                measurements += chain.from_iterable(pool.map(measured, starts[first : first + THREADS]))
        return cls(study, source, outlines, measurements)

    @classmethod
    def of_shape(
        cls,
        study: Study,
        source: MappedProduct,
        shape: shapely.Geometry,
        name: str,
        progress: Progress = silent,
    ) -> Self:
        """For one polygon in longitude and latitude. An outline that crosses itself is mended."""
        return cls.of(source, checked_outlines(shape, name), progress, study=study)

    @property
    def estimate(self) -> Estimate:
        """The source, for callers that know it to be a run."""
        if not isinstance(self.source, Estimate):
            raise TypeError(f"{self.source.name} is not a run")
        return self.source

    @cached_property
    def rates(self) -> Floats:
        """In mm/day, on (time of the source's record, region)."""
        return np.array([region.amounts.mean for region in self.measurements]).T

    def only(self, region: str) -> Self:
        if region not in self.shapes.index:
            raise InputError(f"there is no region '{region}'", remedy=nearest(region, self.shapes.index))
        return replace(
            self,
            shapes=self.shapes.loc[[region]],
            measurements=[self.measurements[self.shapes.index.get_loc(region)]],
        )

    def summary(self, timespan: Timespan) -> pd.DataFrame:
        """A row for each region, with amounts in the units of the part of the timespan that the source has.

        mean, lower, upper   the mean, and the ends of the central 95% interval
        assumed              the share of its variance that is an allowance or a prior, rather than learned
        missing              how many of the timespan's steps have no value, and are left out of the mean
        km2                  the region's area
        covered              the share of that area that has an estimate
        gauges               how many of a run's gauges stand in the region and reported in the timespan
        silent               how many more stand there, and reported only at other times
        nearest_km           the distance to the nearest gauge that reported; zero if one stands in the region
        highest              the elevation in m of the highest of those in it or, if there is none, of them all
        above                the share of its land that lies above `highest`
        km3, km3_lower, km3_upper   the volume on the covered part in a year or a season, even if `mean` is a rate

        A product has NaN for the ranges, and for all that concerns gauges.
        """
        part = covered(timespan, self.source)
        wanted = self.source.times.isin(timespan.times)
        table = self.amounts(part.factor * self.weights(part.times, part.totals)).assign(
            missing=len(timespan.times) - np.isfinite(self.rates[wanted]).sum(axis=0),
            km2=[region.km2 for region in self.measurements],
            covered=[region.covered for region in self.measurements],
        )
        depths = (
            table
            if part.totals
            else self.amounts(replace(part, totals=True).factor * self.weights(part.times))
        )
        volumes = depths[["mean", "lower", "upper"]].mul(table["km2"] * table["covered"] / 1e6, axis=0)
        volumes = volumes.set_axis(["km3", "km3_lower", "km3_upper"], axis=1)
        return pd.concat([table, self._gauging(part.times), volumes], axis=1)

    def season(
        self, timespan: Timespan, name: str, threshold: float | None = None, baseline: Baseline | None = None
    ) -> pd.DataFrame:
        """The `summary` in mm of one of `seasons(timespan)`, with the `normal` of the baseline.

        `drier` is the chance that it fell short of the threshold or, without one, of the normal. A lasting
        error raises a season and its normal alike, so the two are compared within each draw.
        """
        every, baseline = seasons(timespan), baseline or Baseline.of(self.source)
        if name not in every:
            raise InputError(f"the chosen period does not hold all of {name}", remedy="Widen the period.")
        if threshold is None and not baseline.holds(timespan.months):
            cause = f"a normal needs at least two whole seasons, and the baseline is {baseline.label}"
            raise InputError(cause, remedy="Use a longer record, or compare with a total in mm.")
        own, usual = self.total_weights(every[name]), self.normal_weights(baseline, timespan.months)
        if threshold is None:
            excess, variance, _ = self.moments(own - usual)
            drier = special.ndtr(-excess / np.sqrt(np.maximum(variance, 1e-20)))
        else:
            drier = Gamma.with_moments(*self.moments(own)[:2]).cdf(threshold)
        table = self.summary(Timespan(every[name], timespan.step))
        return table.assign(normal=self.moments(usual)[0], drier=drier)

    def weights(
        self, times: pd.DatetimeIndex, calendar: bool = True, completeness: float = COMPLETENESS
    ) -> Floats:
        """On (region, time of the record): each step's share of a mean over the times; NaN if too few have values."""
        steps, weights = self.source.times.get_indexer(times), np.zeros(self.rates.shape)
        present = np.isfinite(self.rates[steps]) & (steps >= 0)[:, None]
        shares = time_shares(present, times, self.source.step, completeness, calendar=calendar)
        weights[steps[steps >= 0]] = shares[steps >= 0]
        return weights.T + 0 * shares.sum(axis=0)[:, None]

    def total_weights(self, times: pd.DatetimeIndex) -> Floats:
        """The `weights` that give the mm of one season, or the mean of several."""
        return calendar_days(times, self.source.step).sum() * self.weights(times)

    def normal_weights(self, baseline: Baseline, months: Sequence[int]) -> Floats:
        """The `weights` that give the normal of some calendar months in mm; NaN if the baseline is too short."""
        if not baseline.holds(months):
            return np.full(self.rates.T.shape, np.nan)
        times = baseline.steps(months)
        return calendar_days(times, self.source.step).sum() * self.weights(times, True, NORMAL_COMPLETENESS)

    def moments(self, weights: Floats) -> Floats:
        """The three `AreaMean.moments` of each region's weighted sum, on (3, region)."""
        return np.array([r.amounts.moments(row) for r, row in zip(self.measurements, weights, strict=True)]).T

    def amounts(self, weights: Floats) -> pd.DataFrame:
        """Each region's weighted sum as `mean`, `lower`, `upper` and `assumed`; see `summary`."""
        mean, variance, assumed = self.moments(weights)
        lower, upper = (Gamma.with_moments(mean, variance).quantile(level) for level in INTERVAL)
        return pd.DataFrame(
            {"mean": mean, "lower": lower, "upper": upper, "assumed": assumed}, self.shapes.index
        )

    def _gauging(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        columns = ["gauges", "silent", "highest", "above", "nearest_km"]
        if not isinstance(self.source, Estimate):
            return pd.DataFrame(np.nan, self.shapes.index, columns)
        study = self.source.study
        read = np.isfinite(study.require_gauges().values.values)
        ever, reported = read.any(axis=0), read[study.times.isin(times)].any(axis=0)
        elevation, rows = study.on_the_ground(study.require_gauges().places).elevation, []
        for region in self.measurements:
            within = region.gauge_km == 0
            own = within & reported
            highest = np.fmax.reduce(elevation[own if own.any() else reported], initial=np.nan)
            known = len(region.heights) and np.isfinite(highest + region.heights[0])
            above = float((region.heights > highest).mean()) if known else np.nan
            nearest_km = np.fmin.reduce(region.gauge_km[reported], initial=np.nan)
            rows.append((own.sum(), (within & ever & ~own).sum(), highest, above, float(nearest_km)))
        return pd.DataFrame(rows, self.shapes.index, columns)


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


def require_field(estimate: Estimate) -> None:
    """Refuse a run that has values only at stations."""
    if isinstance(table := estimate.model.background, TableProduct):
        cause = f"{estimate.name} cannot be averaged over an area, as {table.name} is a table of stations"
        raise InputError(cause, remedy="Use a gridded background.")


def _effort(estimate: Estimate, regions: int) -> tuple[int, int, int]:
    """The strata of the dense and the sparse sample, and how many regions make a batch."""
    require_field(estimate)
    length, draws = len(estimate.times), DRAWS[estimate.step]
    if 2 * draws * regions * length > KEPT_VALUES:
        cause = f"{regions:,} regions over {length:,} {estimate.step}s are too many to keep draws for"
        raise InputError(cause, remedy="Use fewer regions, a shorter study, or a monthly step.")
    dense = _strata(DENSE_MAPS * estimate.model.map_budget / regions / length, DENSE)
    sparse = _strata(SPARSE_VALUES / draws / regions / length, SPARSE)
    return dense, sparse, max(1, int(BATCH_VALUES / (2 * sparse * draws * length)))


def _measure(
    model: Model, times: pd.DatetimeIndex, dense: int, sparse: int, shapes: list[shapely.Geometry]
) -> list[Measured]:
    study = model.study
    areas, gauges = [Area.of(shape, study) for shape in shapes], study.require_gauges().places
    means = area_means(model, times, [with_heights(area.land, study) for area in areas], dense, sparse)
    return [
        _kept(area, mean, _distances(shape, area.land, gauges))
        for shape, area, mean in zip(shapes, areas, means, strict=True)
    ]


def _measure_product(study: Study, product: MappedProduct, shapes: list[shapely.Geometry]) -> list[Measured]:
    areas = (Area.of(shape, study) for shape in shapes)
    return [_kept(area, product_mean(product, product.times, area.land), np.empty(0)) for area in areas]


def _kept(area: Area, mean: AreaMean, gauge_km: Floats) -> Measured:
    return Measured(
        mean, area.km2, area.covered * mean.known, area.land.elevation.astype(np.float32), gauge_km
    )


def _distances(shape: shapely.Geometry, land: Places, gauges: Places) -> Floats:
    km = KDTree(land.cartesian).query(gauges.cartesian)[0] if len(land) else np.full(len(gauges), np.nan)
    return np.where(inside(shape, gauges.lon, gauges.lat, edge=True), 0, km + 1e-3).astype(np.float32)
