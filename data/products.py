"""Products: anything that gives a value for places and times."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid, sample
from rainshadow.data.io.reading import Reading
from rainshadow.data.memo import Memo
from rainshadow.data.overviews.disk_cache import Origin
from rainshadow.data.overviews.overview import Overview
from rainshadow.data.overviews.sums import Sums
from rainshadow.data.overviews.window_reader import WindowReader
from rainshadow.data.places import Box, Places, cell_size, crop
from rainshadow.data.steps import Step, calendar_days, days_in, even_parts

# More cells than this would not show on a screen.
SCREEN_CELLS = 500_000
# A grid up to this size is read once, when first needed, and kept. A larger one gets overviews.
KEPT_BYTES = 200e6


class Product(ABC):
    """Precipitation in mm/day from a grid, a table or a fitted model. Times it lacks come back as NaN."""

    name: str
    uses_gauges: bool
    """Whether it was built from gauges, so that its scores against gauges are not independent."""

    @property
    @abstractmethod
    def step(self) -> Step: ...

    @property
    @abstractmethod
    def times(self) -> pd.DatetimeIndex: ...

    @abstractmethod
    def at(self, places: Places, times: pd.DatetimeIndex) -> xr.DataArray:
        """Values on `(time, station)`, in memory."""


class MappedProduct(Product):
    """A product that covers an area."""

    @property
    @abstractmethod
    def bounds(self) -> Box: ...

    @property
    @abstractmethod
    def resolution(self) -> float:
        """The size of its own cells in degrees."""

    @abstractmethod
    def grid(self, box: Box, times: pd.DatetimeIndex, resolution: float | None = None) -> xr.DataArray:
        """Lazy values on `(time, lat, lon)`: its own cells in the box, or `box.axes(resolution)`."""

    @abstractmethod
    def average(
        self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS, calendar: bool = False
    ) -> xr.DataArray:
        """The mean rate over the times on `(lat, lon)`, in memory.

        The caller has use for about `max_cells`. A product may give finer ones if they cost it nothing.
        With `calendar`, it is the rate of an average year, as totals need; see `steps.time_shares`.
        """


@dataclass(frozen=True, eq=False)
class _Stored(Product):
    """A product read from files. A study's other fields, such as humidity, are held the same way."""

    name: str
    reading: Reading = field(repr=False)
    uses_gauges: bool = False
    source: str = ""
    origin: Origin | None = field(default=None, repr=False)
    """From `overviews.disk_cache.origin_of`. With it, overviews outlive the process."""

    @property
    def values(self) -> xr.DataArray:
        return self.reading.values

    @property
    def step(self) -> Step:
        return self.reading.step

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.values.indexes["time"]


class TableProduct(_Stored):
    """A product known only at named stations."""

    def at(self, places: Places, times: pd.DatetimeIndex) -> xr.DataArray:
        if places.station is None:
            raise InputError(
                f"{self.name} is a table of stations and has no values elsewhere",
                remedy="Add it to the study as a grid.",
            )
        values = self.values.reset_coords(drop=True).reindex(time=times, station=places.station)
        return values.astype(float).assign_coords(places.coords)


class GridProduct(_Stored, MappedProduct):
    """A product on a latitude-longitude grid, lazy under dask."""

    @cached_property
    def bounds(self) -> Box:
        return Box.of(self.values)

    @cached_property
    def resolution(self) -> float:
        return cell_size(self.values)

    def at(self, places: Places, times: pd.DatetimeIndex) -> xr.DataArray:
        values = np.full((len(times), len(places)), np.nan)
        if (held := times.isin(self.times)).any() and len(places):
            if self._small:
                values[held] = sample(crop(self.cells, places.bounds, margin=2).sel(time=times[held]), places)
            else:
                steps, order = np.unique(self.times.get_indexer(times[held]), return_inverse=True)
                values[held] = self._overview.at(places, steps)[order]
        return xr.DataArray(values, {"time": times.values, **places.coords}, ("time", "station"))

    def grid(self, box: Box, times: pd.DatetimeIndex, resolution: float | None = None) -> xr.DataArray:
        if resolution is None:
            return crop(self.values, box).reindex(time=times)
        return regrid(crop(self.values, box, margin=2).reindex(time=times), *box.axes(resolution))

    def average(
        self, box: Box, times: pd.DatetimeIndex, *, max_cells: int = SCREEN_CELLS, calendar: bool = False
    ) -> xr.DataArray:
        days = days_in(times, self.step)
        if not self._small:
            # Overviews hold sums over whole years and seasons, so months are averaged apart only where they must be.
            parts = even_parts(times, self.step) if calendar else [times]
            means = [
                self._overview.average(box, part, float(days[times.isin(part)].sum()), max_cells)
                for part in parts
            ]
            if len(means) == 1:
                return means[0]
            lengths = calendar_days(times, self.step)
            shares = np.array([lengths[times.isin(part)].sum() / lengths.sum() for part in parts], np.float32)
            return means[0].copy(data=np.tensordot(shares, np.array(means), 1))

        def whole() -> xr.DataArray:
            steps, record = np.flatnonzero(self.times.isin(times)), WindowReader(self.cells, self.step)
            mean = np.empty(record.shape[1:], self.cells.dtype)
            if calendar:
                mean[:] = _calendar_mean(record, steps, times, self.step)
            else:
                mean[:] = record.sums(steps, slice(None), slice(None)).mean(float(days.sum()))
            return xr.DataArray(mean, {"lat": self.values["lat"], "lon": self.values["lon"]}, ("lat", "lon"))

        return crop(self._averages.get((times.values.tobytes(), calendar), whole), box)

    @property
    def cells(self) -> xr.DataArray:
        """`values`, but in memory if they are few."""
        return self._kept.get(None, self.values.compute) if self._small else self.values

    @property
    def _small(self) -> bool:
        return self.values.nbytes <= KEPT_BYTES

    @property
    def _overview(self) -> Overview:
        return self._overviews.get(
            None, lambda: Overview(WindowReader(self.values, self.step), self.origin, SCREEN_CELLS)
        )

    @cached_property
    def _overviews(self) -> Memo[Overview]:
        return Memo(1)

    @cached_property
    def _kept(self) -> Memo[xr.DataArray]:
        return Memo(1)

    @cached_property
    def _averages(self) -> Memo[xr.DataArray]:
        return Memo(16)


def _calendar_mean(
    record: WindowReader, steps: np.ndarray, times: pd.DatetimeIndex, step: Step
) -> np.ndarray:
    """The rate of an average year of the `times`, from those `steps` of the record that are among them."""
    lengths, year = calendar_days(times, step), Sums()
    for month in times.month.unique():
        sums = record.sums(steps[record.times.month[steps] == month], slice(None), slice(None))
        share = float(lengths[times.month == month].sum() / lengths.sum())
        year.add(Sums(share * sums.mean(0), sums.covered))
    # Taken as if it lasted for the days covered, the year's rate meets the usual test of completeness.
    return Sums(year.total * year.covered, year.covered).mean(float(days_in(times, step).sum()))
