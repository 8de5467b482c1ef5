"""What every reader takes and gives back."""

from dataclasses import dataclass

import xarray as xr
from pydantic import BaseModel, ConfigDict

from rainshadow.data.steps import Step


class Keys(BaseModel):
    """A table of a study file. Its fields are the keys that users may write."""

    model_config = ConfigDict(extra="forbid", frozen=True)


@dataclass(frozen=True, eq=False)
class Reading:
    """What a reader understood.

    `values` is in mm/day (a field keeps its own units, in its attributes) on `(time, lat, lon)` or
    `(time, station)`. Axes ascend, time is each step's start, and missing is NaN.
    """

    values: xr.DataArray
    step: Step
    format: str
    """The layout in a few words, such as "ERA5, hourly netCDF" or "wide table"."""
    units: str
    """The units that the file was taken to be in."""
    notes: tuple[str, ...] = ()
    """What was assumed, converted or left out, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What looks wrong and needs the user's eye, a sentence each."""
    uses_gauges: bool = False
    """Whether the files themselves say that they were built from gauges, as a sharpened product's may."""
