"""Normals: the long-term mean precipitation of each calendar month, as a product."""

from dataclasses import dataclass, field
from functools import cached_property

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.geometry.regrid import regrid, sample
from rainshadow.data.places import Box, Floats, Places, cell_size, crop
from rainshadow.data.products import SCREEN_CELLS, MappedProduct
from rainshadow.data.steps import COMPLETENESS, Step, calendar_days, days_in


@dataclass(frozen=True, eq=False)
class Normals(MappedProduct):
    """A product whose twelve months repeat in every year of a study."""

    name: str
    maps: MonthlyMaps = field(repr=False)
    study_times: pd.DatetimeIndex = field(repr=False)
    study_step: Step = "month"
    uses_gauges: bool = False
    source: str = ""

    @property
    def months(self) -> xr.DataArray:
        """Mean rates in mm/day on `(month, lat, lon)`, in memory."""
        return self.maps.values

    def monthly_at(self, places: Places) -> Floats:
        """Bilinear values in mm/day, shaped (12, place); NaN off the grid."""
        return sample(self.months, places)

    @property
    def step(self) -> Step:
        return self.study_step

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.study_times

    @cached_property
    def bounds(self) -> Box:
        return Box.of(self.maps.axes)

    @cached_property
    def resolution(self) -> float:
        return cell_size(self.maps.axes)

    def at(self, places: Places, times: pd.DatetimeIndex) -> xr.DataArray:
        values = self.monthly_at(places)[times.month - 1]
        values[~times.isin(self.times)] = np.nan
        return xr.DataArray(values, {"time": times.values, **places.coords}, ("time", "station"))

    def grid(self, box: Box, times: pd.DatetimeIndex, resolution: float | None = None) -> xr.DataArray:
        cells = crop(self.months, box, margin=0 if resolution is None else 2)
        # Naming the array by its content, as dask would, takes a second at 1 km.
        months = cells.copy(deep=False, data=dask.array.from_array(cells.values, (1, -1, -1), name=False))
        if resolution is not None:
            months = regrid(months, *box.axes(resolution))
        repeated = months.isel(month=xr.DataArray(times.month.to_numpy() - 1, {"time": times.values}))
        held = xr.DataArray(times.isin(self.times), {"time": times.values})
        return repeated.drop_vars("month").where(held).rename("precipitation").assign_attrs(units="mm/day")

    def average(
        self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS, calendar: bool = False
    ) -> xr.DataArray:
        cells, days = crop(self.months, box), (calendar_days if calendar else days_in)(times, self.step)
        held = np.bincount(times.month - 1, days * times.isin(self.times), minlength=12)
        mean = np.full(cells.shape[1:], np.nan, cells.dtype)
        if held.sum() >= COMPLETENESS * days.sum() > 0:
            mean[:] = sum(held[month] / held.sum() * cells.values[month] for month in np.flatnonzero(held))
        return xr.DataArray(mean, {"lat": cells["lat"], "lon": cells["lon"]}, ("lat", "lon"))
