"""The random-forest correction of Sun et al. (2022).

    downscaled = background × finer annual mean / background's annual mean        (Eq. 1)
    estimate = downscaled × forest's normal / downscaled normal                   (Eq. 2)

Forests learn the gauges' normals, one for each calendar month and climate region. The weather of each step is the
background's. Eq. 1 cancels in Eq. 2, so it reaches the estimate by giving the forests a predictor.
"""

import numpy as np
import pandas as pd
from pydantic import Field

from rainshadow.analysis.distributions.families import Distribution, PointMass
from rainshadow.analysis.models.normals import CALENDAR, DRIZZLE, Climates, gauge_normals, normals
from rainshadow.analysis.models.selection import (
    Predictors,
    Selective,
    column_names,
    complete,
    position,
    stacked,
)
from rainshadow.analysis.models.trees import Forest, TrainingRows, shares
from rainshadow.analysis.progress import Progress, stage
from rainshadow.analysis.topography import landform
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.studies.study import Study

TREES = 60
# A region with fewer gauges than this cannot support a forest of its own.
REGION_GAUGES = 15
# Smooths the terrain about as much as the paper's 10-km cells do.
TERRAIN_KM = 4.0


class ForestCorrection(Selective):
    class Options(Selective.Options):
        finer: str = "auto"
        """The product of Eq. 1, or "none". By default, the finest grid that was not built from gauges."""
        regions: int = Field(2, ge=1)
        """The most climate regions. The paper has two: the monsoon's and the westerlies'."""

    min_gauges = 5
    finer: Product | None
    forests: dict[tuple[int, int], Forest]
    """By calendar month, from zero, and region."""

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Finding the seasonal cycle")
        gauges = study.require_gauges()
        self._normals = normals(study.background, study.times)
        self._fields = {
            name: normals(field, study.times)
            for name, field in study.fields.items()
            if field.times.isin(study.times).any()
        }
        self.finer = _finer_product(study, self.options.finer)
        if self.finer is not None:
            shared = study.times.intersection(self.finer.times).intersection(study.background.times)
            self._compared = normals(self.finer, shared), normals(study.background, shared)

        at_gauges = self._predictors(gauges.places)
        self.select(at_gauges)
        self._columns = column_names(at_gauges, self.predictors)
        inputs = stacked(at_gauges, self.predictors, (12, len(gauges)))
        target = gauge_normals(gauges.values.values, study.background_at_gauges.values, study.times)
        usable = complete(inputs) & np.isfinite(target)
        self.require_rows(usable)
        self._climates = self._regions(gauges.places[usable.any(axis=0)])
        region = self._climates.labels(gauges.places)

        self._months = np.flatnonzero(usable.any(axis=1))
        wanted = [(int(month), index) for month in self._months for index in range(len(self._climates))]
        self.forests = {}
        for done, (month, index) in enumerate(wanted):
            members = usable[month] & (region == index)
            if members.sum() < self.min_gauges:
                members = usable[month]
            report = stage(progress, done / len(wanted), (done + 1) / len(wanted))
            sample = TrainingRows.of(inputs[month, members], target[month, members])
            self.forests[month, index] = Forest.tuned(sample, TREES, report)
        # The forests' cost is by place, whatever the number of steps.
        self.map_budget = min(5000 * len(study.times) // len(self._climates), 3_000_000)

    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        month = times.month.to_numpy() - 1
        learned = self.learned_normals(places, np.unique(month))[month]
        usual = self._normals.at(places, CALENDAR).values[month]
        background = np.maximum(self.study.background.at(places, times).values, 0)
        # Where the background never rains in that month, the normal is spread evenly.
        anomaly = np.divide(background, usual, out=1 + 0 * background * usual, where=usual > 0)
        return PointMass(learned * anomaly)

    def learned_normals(self, places: Places, months: np.ndarray) -> Floats:
        """On (calendar month, place), filled in for the months asked for, which count from zero."""
        inputs = stacked(self._predictors(places), self.predictors, (12, len(places)))
        regions = self._climates.shares(places).T
        result = np.full((12, len(places)), np.nan)
        for month in np.intersect1d(months, self._months):
            result[month] = sum(
                share * self.forests[month, index].predict(inputs[month])
                for index, share in enumerate(regions)
            )
        return result

    def downscaling_ratio(self, places: Places) -> Floats:
        """The ratio of Eq. 1, over the times that both products have; one where the finer has no value."""
        if self.finer is None:
            return np.ones(len(places))
        fine, coarse = (product.at(places, CALENDAR).values for product in self._compared)
        days = CALENDAR.days_in_month.to_numpy()[:, None] * np.isfinite(fine + coarse)
        fine, coarse = (np.nansum(days * (rates + DRIZZLE), axis=0) for rates in (fine, coarse))
        return np.divide(fine, coarse, out=np.ones(len(places)), where=coarse > 0)

    @property
    def inherits_gauges(self) -> bool:
        return super().inherits_gauges or (self.finer is not None and self.finer.uses_gauges)

    def importance(self) -> pd.Series:
        return shares((forest.gains() for forest in self.forests.values()), self._columns)

    @property
    def times(self) -> pd.DatetimeIndex:
        times = super().times
        return times[np.isin(times.month - 1, self._months)]

    def _predictors(self, places: Places) -> Predictors:
        """On (calendar month, place, column)."""
        downscaled = self._normals.at(places, CALENDAR).values * self.downscaling_ratio(places)
        predictors = {"background": downscaled[..., None], **position(places)}
        if (terrain := self.study.terrain) is not None:
            rise = np.column_stack(
                [landform(terrain, places, axis, TERRAIN_KM) for axis in ("east", "north")]
            )
            predictors["slope"] = slope = np.linalg.norm(rise, axis=1, keepdims=True)
            predictors["aspect"] = -rise / np.maximum(slope, 1e-6)
        for name, field in self._fields.items():
            label = f"{name} field" if name in predictors else name
            predictors[label] = field.at(places, CALENDAR).values[..., None]
        return predictors

    def _regions(self, gauges: Places) -> Climates:
        for count in range(min(self.options.regions, len(gauges) // REGION_GAUGES), 1, -1):
            climates = Climates(self._normals, gauges, count)
            if np.unique(climates.labels(gauges), return_counts=True)[1].min() >= REGION_GAUGES:
                return climates
        return Climates(self._normals, gauges, 1)


def _finer_product(study: Study, name: str) -> Product | None:
    """A product built from gauges may have seen the held-out ones, so it is taken only when named."""
    background = study.background
    times = study.times.intersection(background.times)
    if name == "none":
        return None
    if name != "auto":
        if not (named := study.product(name)).times.isin(times).any():
            raise InputError(
                f"{name} shares no time with {background.name}, so it cannot downscale it",
                remedy="Name another product as `finer`, or none.",
            )
        return named
    candidates = [
        product
        for product in study.products.values()
        if isinstance(product, GridProduct)
        and isinstance(background, GridProduct)
        and product.resolution < 0.99 * background.resolution
        and not product.uses_gauges
        and set(times.intersection(product.times).month) == set(times.month)
    ]
    return min(candidates, key=lambda product: product.resolution, default=None)
