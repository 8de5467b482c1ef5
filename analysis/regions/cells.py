"""Maps, cell by cell, of a season's departure from normal, its drought class, and the trend."""

from dataclasses import dataclass
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.regions import drought
from rainshadow.analysis.regions.areas import with_heights
from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.analysis.regions.drought import Z95, monthly_totals
from rainshadow.analysis.regions.network_change import CHANGED, Network
from rainshadow.analysis.regions.totals import require_field, seasons
from rainshadow.analysis.regions.trends import FEWEST_YEARS, Line, discoveries
from rainshadow.analysis.regions.years import varies
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, Floats, Places
from rainshadow.data.products import MappedProduct
from rainshadow.data.studies.study import Study

# The fewest and the most cells. Between these, a run may take as long as this many of its ordinary maps.
CELLS, MAPS = (600, 12_000), 2
PRODUCT_VALUES, BATCH_VALUES = 20e6, 500_000
# A run's error is drawn so many times, at as many cells as this many values allow. Other cells take the nearest's.
DRAWS, DRAWN_VALUES, DRAWN_CELLS = 48, 2e6, (16, 256)

_kept: WeakKeyDictionary[Model | MappedProduct, Memo[tuple[Floats, Floats | None]]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Cells:
    """A source's whole record on a grid. It takes seconds to make, and then any map is quick.

    Each map is a Dataset on (lat, lon) with `value`, `lower` and `upper` (its 95% range), and `significant`.
    Its attributes are `units`, and `marking`: what it means that a cell is not significant, or "" if none is tested.
    """

    study: Study
    source: MappedProduct
    grid: xr.DataArray
    """True on the cells that are land."""
    places: Places
    months: pd.DatetimeIndex
    totals: Floats
    """In mm, on (month, land cell); NaN in a cell that is the same every year."""
    draws: Floats | None
    """On (month, draw, drawn cell), for a run with a range."""

    @classmethod
    def of(
        cls, study: Study, source: MappedProduct, box: Box | None = None, progress: Progress = silent
    ) -> Self:
        """Over a box, by default the study's. The cells are a product's own, unless those are too many."""
        grid, places = _grid(study, source, box or study.bounds)
        owner = source.model if isinstance(source, Estimate) else source
        kept, key = _kept.setdefault(owner, Memo(3)), (places.lon.tobytes(), places.lat.tobytes())
        # Done outside the cache, so that cancelling one visitor's job does not fail another's.
        record = None if kept.ready(key) else _record(source, places, progress)
        totals, draws = kept.get(key, lambda: record or _record(source, places, silent))
        months = pd.date_range(source.times[0].replace(day=1), periods=len(totals), freq="MS")
        return cls(study, source, grid, places, months, totals, draws)

    def departure(self, timespan: Timespan, season: str, baseline: Baseline | None = None) -> xr.Dataset:
        """How far one of `seasons(timespan)` lay from the baseline's normal, in percent."""
        ratio, error = self._ratio(self._positions(timespan, season), baseline or Baseline.of(self.source))
        lower, upper = (100 * (ratio * np.exp(side * Z95 * error) - 1) for side in (-1, 1))
        marking = "" if self.draws is None else "The 95% range of the departure includes zero."
        return self._map(100 * (ratio - 1), lower, upper, ~((lower <= 0) & (upper >= 0)), "%", marking)

    def drought(
        self, timespan: Timespan, season: str, scale: int, baseline: Baseline | None = None
    ) -> xr.Dataset:
        """The SPI of the `scale` months up to the season's end, with its position in `drought.CLASSES` as `class`.

        The attribute `years` is the length of the baseline that it was judged against.
        """
        baseline, end = baseline or Baseline.of(self.source), self._positions(timespan, season)[-1:]
        if end[0] + 1 < scale:
            cause = f"{self.source.name} does not have the {scale} months up to the end of {season}"
            raise InputError(cause, remedy="Choose a later year, or fewer months.")
        error = self._ratio(end[0] - np.arange(scale), baseline)[1]
        index = drought.index_at(self.totals, self.months, end, scale, baseline, error)
        if (years := int(index.years.max())) < drought.FEWEST_YEARS:
            cause = f"a drought class needs {drought.FEWEST_YEARS} years, and the baseline has {years}"
            raise InputError(cause, remedy="Use a longer baseline or record, or map the departure.")
        value, lower, upper = (part[0] for part in index[:3])
        sure = (np.abs(value) < 1) | (lower > 0) | (upper < 0)
        found = self._map(
            value, lower, upper, sure, "", "The 95% range of a dry or wet class includes normal."
        )
        return found.assign({"class": self._field(drought.class_numbers(value))}).assign_attrs(years=years)

    def trend(self, timespan: Timespan) -> xr.Dataset:
        """The trend of `seasons(timespan)`, in percent of their mean a decade; `mm` has it in mm a decade."""
        every = seasons(timespan.within(self.source.times))
        if len(every) < FEWEST_YEARS:
            cause = f"a trend needs {FEWEST_YEARS} whole years or seasons, and the period has {len(every)}"
            raise InputError(cause, remedy="Widen the period.")
        years = np.array([times[-1].year for times in every.values()])
        positions = [self._positions(timespan, name) for name in every]

        def line_of(totals: Floats) -> Line:
            return Line.through(years, np.array([totals[months].sum(axis=0) for months in positions]))

        line = line_of(self.totals)
        level = np.where(line.level > drought.TRACE, line.level, np.nan)
        variance: Floats | float = 0.0
        if self.draws is not None:
            drawn = line_of(self.draws.reshape(len(self.draws), -1))
            variance = (level * self._spread(drawn.slope / np.maximum(drawn.level, drought.TRACE))) ** 2
        value, margin = 100 * line.slope / level, 100 * line.margin(variance) / level
        lower, upper = value - margin, value + margin
        marking = "No trend can be told, allowing for persistence and for the number of cells tested."
        source = self.source
        if (
            isinstance(source, Estimate)
            and Network.of(source.study.require_gauges(), list(every.values())).change() > CHANGED
        ):
            low, high, witness = -margin, margin, "and nothing can check the trend, so none counts"
            if isinstance(background := source.model.background, MappedProduct):
                rates = background.at(self.places, source.times).values
                other = line_of(monthly_totals(rates, source.times, source.step)[1])
                low, high = (
                    100 * (other.slope + reach) / np.maximum(other.level, drought.TRACE)
                    for reach in np.outer((-1, 1), other.margin())
                )
                low, high = np.where(np.isnan(low), -margin, low), np.where(np.isnan(high), margin, high)
                witness = f"so a trend counts only where {background.name} shows it too"
            lower, upper = np.minimum(lower, low), np.maximum(upper, high)
            marking += f" The gauges changed, {witness}."
        told = discoveries(line.chance(line.slope, variance)) & ((lower > 0) | (upper < 0))
        return self._map(value, lower, upper, told, "% a decade", marking).assign(mm=self._field(line.slope))

    def _positions(self, timespan: Timespan, season: str) -> np.ndarray:
        """Of the season's months in `months`."""
        every = seasons(timespan.within(self.source.times))
        if season not in every:
            raise InputError(f"the chosen period does not hold all of {season}", remedy="Widen the period.")
        return np.unique(self.months.searchsorted(every[season], side="right") - 1)

    def _ratio(self, positions: np.ndarray, baseline: Baseline) -> tuple[Floats, Floats]:
        """The total of some months over their normal, and its relative standard error, which is NaN without draws."""
        calendar, (first, last) = self.months.month[positions], baseline.period
        if not baseline.holds(calendar):
            cause = f"a normal needs at least two whole seasons, and the baseline is {baseline.label}"
            raise InputError(cause, remedy="Use a longer record.")
        within = (self.months >= first) & (self.months <= last)

        def ratio_of(totals: Floats) -> Floats:
            means = pd.DataFrame(totals[within]).groupby(self.months.month[within]).mean()
            normal = means.reindex(calendar).to_numpy().sum(axis=0)
            return totals[positions].sum(axis=0) / np.where(normal > drought.TRACE, normal, np.nan)

        ratio = ratio_of(self.totals)
        if self.draws is None:
            return ratio, np.full(len(ratio), np.nan)
        drawn = ratio_of(self.draws.reshape(len(self.draws), -1))
        return ratio, self._spread(np.log(np.maximum(drawn, 0.01)))

    def _spread(self, drawn: Floats) -> Floats:
        """At each cell, the standard deviation over the draws at the nearest drawn cell that has one."""
        spread = drawn.reshape(DRAWS, -1).std(axis=0, ddof=1)
        if not (known := np.isfinite(spread)).any():
            return np.full(len(self.places), np.nan)
        sites = _drawn_cells(self.places, len(self.source.times))[known]
        return spread[known][KDTree(sites.cartesian).query(self.places.cartesian)[1]]

    def _field(self, values: np.ndarray) -> xr.DataArray:
        field = np.full(self.grid.shape, False if values.dtype == bool else np.nan)
        field[self.grid.values] = values
        return self.grid.copy(data=field)

    def _map(
        self, value: Floats, lower: Floats, upper: Floats, significant: np.ndarray, units: str, marking: str
    ) -> xr.Dataset:
        fields = {
            "value": value,
            "lower": lower,
            "upper": upper,
            "significant": significant & np.isfinite(value),
        }
        maps = {name: self._field(values) for name, values in fields.items()}
        return xr.Dataset(maps, attrs={"units": units, "marking": marking})


def _grid(study: Study, source: MappedProduct, box: Box) -> tuple[xr.DataArray, Places]:
    """Which cells are land, and their centres."""
    run = source if isinstance(source, Estimate) else None
    if run is not None:
        require_field(run)
    bounds = source.bounds if run is None or study.terrain else study.bounds
    if (window := box.overlap(bounds.overlap(study.bounds) or bounds)) is None:
        raise InputError(f"{source.name} has nothing within {box}", remedy=f"It covers {bounds}.")
    count = np.clip((MAPS * run.model.map_budget if run else PRODUCT_VALUES) / len(source.times), *CELLS)
    width, height = window.east - window.west, window.north - window.south
    size = min(float(np.sqrt(width * height / count)), width / 2, height / 2)
    lat, lon = window.axes(size)
    if run is None and size <= source.resolution:
        own = source.grid(window.padded(source.resolution), source.times[:1])
        lat, lon = own["lat"].values, own["lon"].values
    heights = xr.DataArray(np.nan, {"lat": lat, "lon": lon}, ("lat", "lon"))
    if run is not None and study.terrain is not None:
        heights = study.terrain.on(lat, lon)
        land = heights.notnull()
    else:
        land = heights.isnull()
    places = Places.of_cells(heights)[land.values.ravel()]
    if not len(places):
        raise InputError(f"there is no land within {box}", remedy="Choose another area.")
    return land, with_heights(places, run.study) if run else places


def _drawn_cells(places: Places, steps: int) -> Places:
    count = min(int(np.clip(DRAWN_VALUES / DRAWS / steps, *DRAWN_CELLS)), len(places))
    return places[np.sort(np.random.default_rng(0).choice(len(places), count, replace=False))]


def _record(source: MappedProduct, places: Places, progress: Progress) -> tuple[Floats, Floats | None]:
    """The `totals` and the `draws` of `Cells`."""
    times, model = source.times, source.model if isinstance(source, Estimate) else None
    size, parts, varying = max(BATCH_VALUES * (1 if model else 10) // len(times), 1), [], []
    for start in range(0, len(places), size):
        progress(0.8 * start / len(places), f"Reading {source.name} in each cell")
        some = places[start : start + size]
        rates = model.expected(some, times) if model else source.at(some, times).values
        parts.append(monthly_totals(rates, times, source.step)[1])
        varying.append(varies(rates, times))
    if not np.concatenate(varying).any():
        raise InputError(f"{source.name} is the same every year here", remedy="Choose a run or a product.")
    draws = None
    if model is not None and model.probabilistic:
        progress(0.8, "Drawing the estimate's error")
        drawn = model.weather_draws(_drawn_cells(places, len(times)), times, DRAWS)
        draws = monthly_totals(np.moveaxis(drawn, 0, 1), times, source.step)[1]
    return np.where(np.concatenate(varying), np.hstack(parts), np.nan), draws
