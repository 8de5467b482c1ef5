"""A catchment: a basin's daily weather, its river's flow, and the years to calibrate and test on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from rainshadow.data.catchments.bands import Bands
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats
from rainshadow.data.steps import Period, Step

if TYPE_CHECKING:
    from shapely import Geometry


Years = Literal["calibration", "test"]
YEARS: tuple[Years, ...] = ("calibration", "test")

MM_KM2_PER_DAY = 1000 / 86400
"""A millimetre a day over a square kilometre, in m³/s."""


@dataclass(frozen=True, eq=False)
class Catchment:
    """Every series holds a value for each of `days`, which start with the warm-up."""

    name: str
    area_km2: float
    latitude: float
    bands: Bands
    days: pd.DatetimeIndex
    precipitation: Floats
    """The mean over the catchment in mm/day."""
    temperature: Floats
    """In °C, at `forcing_elevation`."""
    forcing_elevation: float
    discharge: Floats
    """In m³/s; NaN in gaps. Where the record has means over longer steps, each day holds its step's mean."""
    periods: Mapping[Years, Period]
    glacier_balance: tuple[float, float] = (-1.0, 1.0)
    step: Step = "day"
    gauged_steps: np.ndarray | None = None
    """For a record of ten-day or five-day means: which step each day lies in, counting from 0."""
    outline: "Geometry | None" = None
    simulated: bool = False
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def within(self, years: Years) -> np.ndarray:
        first, last = self.periods[years]
        return np.asarray((first <= self.days) & (self.days <= last))

    def gauged(self, years: Years) -> np.ndarray:
        """The days of a period that have a discharge."""
        return self.within(years) & np.isfinite(self.discharge)

    def to_flow(self, depth: Floats) -> Floats:
        """From mm/day over the catchment to m³/s."""
        return depth * self.area_km2 * MM_KM2_PER_DAY

    def require_outline(self) -> "Geometry":
        if self.outline is None:
            raise InputError(
                "grids cannot be averaged over the catchment without its outline",
                path=self.source,
                remedy="Add an [outline] table with the `path` of a polygon, or a `region` of the study.",
            )
        return self.outline
