"""The merging of a background with gauges behind TPHiPr. Jiang et al. (2023), section 3.1.

    normal = forest(background's normal, land) + kriged residual
    month = normal × forest(background's month / its normal, land) + kriged residual
    day = normal × forest(background's day / its normal, land) + kriged residual        (Eq. 3)

Each line has a forest for every calendar month. Days are then scaled so that they add up to their month (Eq. 2).
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import Distribution, PointMass
from rainshadow.analysis.models.normals import (
    CALENDAR,
    DRIZZLE,
    Climates,
    gauge_normals,
    month_starts,
    monthly,
    normals,
)
from rainshadow.analysis.models.residual_kriging import ResidualKriging
from rainshadow.analysis.models.selection import (
    Predictors,
    Selective,
    column_names,
    complete,
    position,
    stacked,
)
from rainshadow.analysis.models.trees import Forest, TrainingRows, shares
from rainshadow.analysis.models.undercatch import corrected_readings
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.topography import landform
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.steps import COMPLETENESS
from rainshadow.data.studies.study import Study

TREES = 40
# The paper has 25 clusters for 9,798 gauges. A small network gets one for every ten.
CLUSTERS, CLUSTER_GAUGES = 25, 10
RELIEF_KM = 4.0
# Places are taken so many place-steps at a time, which bounds the memory that their predictors take.
BATCH = 200_000


@dataclass(frozen=True, eq=False)
class Timescale:
    """One line of Eq. 3: the normals, the months or the days."""

    times: pd.DatetimeIndex
    background: Product
    forests: dict[int, Forest]
    """By calendar month, from one."""
    residuals: ResidualKriging


@dataclass(frozen=True, eq=False)
class _Setting:
    """What does not change with time at some places."""

    places: Places
    land: Predictors
    usual: Floats
    """The background's normals, on (calendar month, place, cell)."""
    normal: Floats | None = None
    """The merged normals on (calendar month, place), once they are known."""


class ForestKriging(Selective):
    class Options(Selective.Options):
        undercatch: Literal["none", "unshielded", "single-alter"] = "none"
        """The kind of gauge, if readings are to be raised for what the wind blows past it."""

    min_gauges = 5
    days: Timescale | None = None

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Finding the seasonal cycle")
        gauges, times, daily = study.require_gauges(), study.times, study.step == "day"
        shield = self.options.undercatch
        observed = gauges.values.values if shield == "none" else corrected_readings(study, shield)
        self._usual = normals(study.background, times)
        count = int(np.clip(len(gauges) // CLUSTER_GAUGES, 1, CLUSTERS))
        self._climates = Climates(self._usual, gauges.places, count)

        setting = self._setting(gauges.places)
        offered = {"background": setting.usual, **setting.land}
        self.select(offered)
        self._columns = column_names(offered, self.predictors)
        at_gauges = gauge_normals(observed, study.background_at_gauges.values, times)
        self.require_rows(complete(self._inputs(setting, self._usual, CALENDAR)) & np.isfinite(at_gauges))

        self.normals = self._learn(
            setting, self._usual, CALENDAR, at_gauges, at_gauges, stage(progress, 0, 0.2)
        )
        setting = self._with_normals(setting, CALENDAR)
        months, totals = _monthly_readings(observed, times)
        report = stage(progress, 0.2, 0.4 if daily else 1)
        self.months = self._learn(
            setting, monthly(study.background, times), months, totals, at_gauges, report
        )
        if daily:
            self.days = self._learn(
                setting, study.background, times, observed, at_gauges, stage(progress, 0.4, 1)
            )
            self._readings = observed
        self.map_budget = 1_500_000 if daily else 60_000

    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        return PointMass(self._rates(places, times, self.days or self.months))

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> Distribution:
        """Days add up to their month, so a whole month is read from the monthly estimate, which is far quicker."""
        if self.days is None:
            return super().average(places, times, calendar)
        wanted, held = (month_starts(steps).value_counts() for steps in (times, self.study.times))
        whole = wanted[(wanted == held.reindex(wanted.index)) & wanted.index.month.isin(self.months.forests)]
        starts, rates = month_starts(times), np.empty((len(times), len(places)))
        inside = starts.isin(whole.index)
        rates[inside] = self._rates(places, starts[inside], self.months)
        rates[~inside] = self._rates(places, times[~inside], self.days)
        return PointMass(self.time_mean(rates, times, calendar))

    def importance(self) -> pd.Series:
        """The mean of the predictors' shares in the normals, the months and the days."""
        scales = [scale for scale in (self.normals, self.months, self.days) if scale is not None]
        return shares(
            (forest.gains() for scale in scales for forest in scale.forests.values()), self._columns
        )

    @property
    def times(self) -> pd.DatetimeIndex:
        times = super().times
        return times[times.month.isin((self.days or self.months).forests)]

    def _learn(
        self,
        setting: _Setting,
        background: Product,
        times: pd.DatetimeIndex,
        observed: Floats,
        at_gauges: Floats,
        progress: Progress,
    ) -> Timescale:
        """`at_gauges` are the gauges' own normals (Eq. 1), by which their readings become ratios."""
        target = observed if setting.normal is None else observed / (at_gauges[times.month - 1] + DRIZZLE)
        forests, guess = {}, np.full_like(observed, np.nan)
        for month in range(1, 13):
            progress(0.7 * (month - 1) / 12, "Growing forests")
            steps = np.flatnonzero(times.month == month)
            inputs = self._inputs(setting, background, times[steps])
            sample = TrainingRows.of(inputs, target[steps])
            if len(sample.target):
                forests[month] = forest = Forest(sample, TREES, mtry=max(1, round(inputs.shape[-1] / 3)))
                step, gauge = np.nonzero(complete(inputs) & np.isfinite(target[steps]))
                guess[steps[step], gauge] = forest.out_of_bag
        # The guesses are out of bag: a forest all but repeats its own gauges, which would leave nothing to krige.
        residuals = observed - guess * _multiplier(setting, times)
        return Timescale(
            times, background, forests, ResidualKriging(setting.places, residuals, stage(progress, 0.7, 1))
        )

    def _rates(self, places: Places, times: pd.DatetimeIndex, scale: Timescale) -> Floats:
        known = scale.times
        needed = known[month_starts(known).isin(month_starts(times))]
        rates = np.empty((len(needed), len(places)))
        # Days also need the distance from each place to each gauge.
        width = max(len(needed), 12, len(self.study.require_gauges()) // 50 if scale is self.days else 0)
        size = max(1, BATCH // width)
        for start in range(0, len(places) if len(needed) else 0, size):
            setting = self._with_normals(self._setting(places[start : start + size]), needed)
            merged = self._merged(setting, scale, needed)
            rates[:, start : start + size] = (
                self._rescaled(setting, merged, needed) if scale is self.days else merged
            )
        return pd.DataFrame(rates, needed).reindex(times).to_numpy()

    def _merged(self, setting: _Setting, scale: Timescale, times: pd.DatetimeIndex) -> Floats:
        """Eq. 3, on (time, place)."""
        inputs = self._inputs(setting, scale.background, times)
        guess = np.full(inputs.shape[:2], np.nan)
        for month in set(times.month) & set(scale.forests):
            guess[times.month == month] = scale.forests[month].predict(inputs[times.month == month])
        residual = scale.residuals(setting.places, scale.times.get_indexer(times))
        return np.maximum(guess * _multiplier(setting, times) + residual, 0)

    def _rescaled(self, setting: _Setting, days: Floats, times: pd.DatetimeIndex) -> Floats:
        """Eq. 2, for all the days of some months."""
        starts = month_starts(times)
        months = starts.unique()
        distances = setting.places.distances(self.study.require_gauges().places)
        for month, rate in zip(months, self._merged(setting, self.months, months), strict=True):
            readings = self._readings[self.study.times.get_indexer(times[starts == month])]
            days[starts == month] = spread_over_days(rate, days[starts == month], readings, distances)
        return days

    def _setting(self, places: Places) -> _Setting:
        land = position(places)
        if self.study.terrain is not None:
            land["relief"] = landform(self.study.terrain, places, "relief", RELIEF_KM)[:, None]
        land["cluster"] = self._climates.labels(places)[:, None]
        return _Setting(places, land, nine_cells(self._usual, places, CALENDAR))

    def _with_normals(self, setting: _Setting, times: pd.DatetimeIndex) -> _Setting:
        normal, months = np.full((12, len(setting.places)), np.nan), np.unique(times.month) - 1
        normal[months] = self._merged(setting, self.normals, CALENDAR[months])
        return replace(setting, normal=normal)

    def _inputs(self, setting: _Setting, background: Product, times: pd.DatetimeIndex) -> np.ndarray:
        """The forests' inputs. For the normals they hold the background's normals; otherwise, its ratios to those."""
        cells = setting.usual[times.month - 1]
        if setting.normal is not None:
            cells = nine_cells(background, setting.places, times) / (cells + DRIZZLE)
        return stacked({"background": cells, **setting.land}, self.predictors, cells.shape[:2])


def nine_cells(product: Product, places: Places, times: pd.DatetimeIndex) -> Floats:
    """The product at each place and one cell away in eight directions, on (time, place, cell).

    A neighbour without a value, at a coast or an edge, takes the middle one's. A table has only the middle.
    """
    if not isinstance(product, GridProduct):
        return product.at(places, times).values[..., None]
    north, east = (product.resolution * offset.ravel() for offset in np.mgrid[-1:2, -1:2])
    lon, lat = (places.lon[:, None] + east).ravel(), (places.lat[:, None] + north).ravel()
    values = product.at(Places(lon, lat, np.zeros(len(lon))), times).values.reshape(
        len(times), len(places), 9
    )
    return np.where(np.isnan(values), values[..., 4:5], values)


def spread_over_days(month: Floats, days: Floats, readings: Floats, distances: Floats) -> Floats:
    """Days on (day, place), scaled so that their mean is the month's rate, where that is known.

    A wet month whose days are all dry takes its days from the nearest gauge that read any rain, and failing that
    falls evenly. `readings` are on (day, gauge), and `distances` on (place, gauge).
    """
    known = np.isfinite(days)
    pattern, readings = np.nan_to_num(days), np.nan_to_num(readings)
    dry, wet_gauges = np.flatnonzero(~pattern.any(axis=0)), np.flatnonzero(readings.any(axis=0))
    if len(wet_gauges):
        nearest = wet_gauges[distances[np.ix_(dry, wet_gauges)].argmin(axis=1)]
        pattern[:, dry] = readings[:, nearest] * known[:, dry]
    pattern[:, ~pattern.any(axis=0)] = 1
    scaled = pattern * month * known.sum(axis=0) / np.maximum((pattern * known).sum(axis=0), 1e-300)
    return np.where(known & np.isfinite(month), scaled, days)


def _multiplier(setting: _Setting, times: pd.DatetimeIndex) -> Floats | float:
    """What turns a forest's output into a rate."""
    return 1.0 if setting.normal is None else setting.normal[times.month - 1] + DRIZZLE


def _monthly_readings(observed: Floats, times: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, Floats]:
    months = pd.DataFrame(observed).groupby(month_starts(times))
    means = months.mean().where(months.count().div(months.size(), axis=0) >= COMPLETENESS)
    return pd.DatetimeIndex(means.index), means.to_numpy()
