"""Gauged catchments as points of their land, and how far a river's reading may be from the truth."""

from dataclasses import dataclass
from functools import partial
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from rainshadow.analysis.regions.areas import Area, stratified
from rainshadow.analysis.rivers import budyko
from rainshadow.data.climate.temperature import Temperature
from rainshadow.data.errors import InputError
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

POINTS = 64
# A catchment is used if this share of it has terrain and lies within the study.
MIN_COVER = 0.9

# The standard deviations of a water balance's errors, until a model learns better ones. The first two are shares
# of the flow and of evaporation. The third is water that leaks, sublimates or is taken out, in mm a year.
USUAL_ERRORS = np.array([0.12, 0.12, 40.0])
# A catchment of this size has twice the variance of flow of a large one: it may leak, or be irrigated.
SMALL_KM2 = 200.0
# How much one year's runoff varies. A short record's mean is that much less sure.
YEARLY_SPREAD = 0.25

_samples: WeakKeyDictionary[Temperature, Memo[Floats]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SampledCatchments:
    """Each catchment is `POINTS` points that stand for equal areas."""

    table: pd.DataFrame
    """Their rows of `Rivers.table`."""
    land: Places
    """All the points, a catchment at a time."""
    potential: Floats
    """Potential evaporation in mm a year, on (catchment, point)."""

    @classmethod
    def of(cls, study: Study) -> Self:
        """The study's catchments, but for those that its terrain or its temperature does not cover."""
        table = study.require_rivers().table
        if (temperature := study.temperature) is None:
            cause = "a water balance needs temperature for its evaporation, and the study has none"
            raise InputError(cause, path=study.source, remedy="Add a [temperature] table.")
        kept = _samples.setdefault(temperature, Memo(20_000))
        points = np.array(
            [kept.get((shape.wkb, study.bounds), partial(_sample, shape, study)) for shape in table.geometry]
        ).reshape(len(table), 3, POINTS)
        inside = np.isfinite(points[:, 0, 0])
        land = Places(*np.moveaxis(points[inside], 1, 0).reshape(3, -1))
        potential = budyko.potential_evaporation(temperature.monthly_at(land), land.lat).reshape(-1, POINTS)
        return cls(table[inside], land, potential)[np.isfinite(potential.sum(axis=1))]

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        """`chosen` is true for each catchment to keep."""
        return type(self)(self.table[chosen], self.land[np.repeat(chosen, POINTS)], self.potential[chosen])

    @property
    def lands(self) -> list[Places]:
        return [self.land[start : start + POINTS] for start in range(0, len(self.land), POINTS)]

    @property
    def from_precipitation(self) -> Floats:
        """The observed runoff less what shrinking glaciers add, in mm a year."""
        return (self.table["runoff"] - self.table["glacier_loss"]).to_numpy(float)

    def sensitivities(self, precipitation: Floats) -> Floats:
        """How far each of the `USUAL_ERRORS`, if it were one, moves the logarithm of the implied precipitation.

        On (error, catchment). `precipitation` is in mm a year on (catchment, point). In a dry catchment a little
        more rain gives much more runoff, so the flow matters less and evaporation more.
        """
        flow = budyko.runoff(precipitation, self.potential).mean(axis=1) + 1e-9
        gain = budyko.runoff_gain(precipitation, self.potential).mean(axis=1)
        elasticity = np.maximum(gain / flow, 1)
        years = np.nan_to_num(self.table["years"].to_numpy(float), nan=np.inf).clip(min=1)
        variance = 1 + SMALL_KM2 / self.table["area_km2"].to_numpy(float)
        variance += (YEARLY_SPREAD / USUAL_ERRORS[0]) ** 2 / years
        return np.array(
            [np.sqrt(variance) / elasticity, 1 - 1 / elasticity, 1 / (gain + 2 * USUAL_ERRORS[2])]
        )


def _sample(shape: shapely.Geometry, study: Study) -> Floats:
    """Longitudes, latitudes and elevations on (3, point); NaN if too little of the shape is covered."""
    area = Area.of(shape, study)
    if area.covered < MIN_COVER:
        return np.full((3, POINTS), np.nan)
    points = stratified(area.land, POINTS)
    return np.array([points.lon, points.lat, points.elevation])
