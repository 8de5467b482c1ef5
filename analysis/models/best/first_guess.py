"""The estimate before gauges and rivers correct it: the normals' seasons, and the background's weather."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.models.inputs import values_at
from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.climate.normals import Normals
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.steps import days_by_month
from rainshadow.data.studies.study import Study

# Added to both sides of a ratio of rates, in mm/day, so that it stays tame in a dry season.
DRY = 0.05
# Added to a mean rate before its logarithm is taken, in mm/day: about 4 mm a year.
DESERT = 0.01
MAX_CELLS = 10_000_000

_seasons: WeakKeyDictionary[Product, Memo[xr.DataArray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Seasons:
    """The mean rate of each calendar month, in mm/day. A month that the record lacks has the mean of the others."""

    rates: xr.DataArray
    """On (month, lat, lon), on (month, station), or on (month,) if the same everywhere."""

    @classmethod
    def of(cls, product: Product, times: pd.DatetimeIndex) -> "Seasons":
        if isinstance(product, Normals):
            return cls(product.months)
        kept = _seasons.setdefault(product, Memo(2))
        return cls(kept.get(times.values.tobytes(), lambda: _calendar_means(product, times)))

    def __call__(self, places: Places) -> Floats:
        """On (12, place)."""
        return _at(self.rates, places)

    def mean(self, places: Places, days: Floats) -> Floats:
        """The mean rate over so many days of each calendar month. `days` is on (12,), or on (period, 12)."""
        return _at(self._means.get(days.tobytes(), lambda: self._mean(days)), places)

    def _mean(self, days: Floats) -> xr.DataArray:
        means = np.tensordot(days / days.sum(axis=-1, keepdims=True), self.rates.values, 1)
        axes = self.rates.dims[1:]
        return xr.DataArray(
            means, {axis: self.rates[axis] for axis in axes}, ("period",) * (days.ndim - 1) + axes
        )

    @cached_property
    def _means(self) -> Memo[xr.DataArray]:
        return Memo(8)


class FirstGuess:
    """From the normals where there are any, else from the background, and with neither from all the gauges alike."""

    def __init__(self, study: Study, normals: Normals | None) -> None:
        self.normals = normals
        self.background = study.background if study.background_name else None
        self.days = days_by_month(study.times, study.step)
        """How many days of each calendar month the study has."""
        self.background_times = study.times[:0]
        self.background_seasons: Seasons | None = None
        if self.background is not None:
            self.background_times = study.times[study.background_at_gauges.notnull().any("station").values]
        if self.background is not None and len(self.background_times):
            self.background_seasons = Seasons.of(self.background, self.background_times)
        sources = (Seasons.of(normals, study.times) if normals else None, self.background_seasons)
        self._sources = [source for source in sources if source is not None]
        self.uniform = not self._sources
        if self.uniform:
            self._sources = [Seasons(_twelve(study.require_gauges().values.mean("station")))]

    def seasons(self, places: Places) -> Floats:
        """The mean rate of each calendar month, on (12, place)."""
        return self._first_known(places, None)

    def mean(self, places: Places, days: Floats | None = None) -> Floats:
        """The mean rate over the study's period, or over so many days of each calendar month. It is never zero."""
        return np.maximum(self._first_known(places, self.days if days is None else days), DESERT)

    def yearly(self, places: Places) -> Floats:
        """In mm a year."""
        return self.mean(places, MONTH_DAYS) * MONTH_DAYS.sum()

    @property
    def spans_the_year(self) -> bool:
        """Whether it knows every calendar month, as a total for the year requires."""
        if self.normals is not None:
            return True
        return bool(self.days.all()) if self.uniform else self.background_times.month.nunique() == 12

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """The usual rate for each step's calendar month, and the rate in that very step, on (time, place).

        The second is NaN where the background has no value.
        """
        usual = self.seasons(places)[times.month - 1]
        if self.background is None or self.background_seasons is None:
            return usual, np.full(usual.shape, np.nan)
        rates = values_at(self.background, places, times).clip(min=0)
        if self.normals is None:
            return usual, rates
        return usual, usual * (rates + DRY) / (self.background_seasons(places)[times.month - 1] + DRY)

    def _first_known(self, places: Places, days: Floats | None) -> Floats:
        rates = np.array(np.nan)
        for source in self._sources:
            if np.isnan(rates).any():
                rates = np.where(
                    np.isnan(rates), source(places) if days is None else source.mean(places, days), rates
                )
        return rates.clip(min=0)


def days_of_months(times: pd.DatetimeIndex) -> Floats:
    """The length of each calendar month that the times touch, and zero for the others."""
    return MONTH_DAYS * np.isin(np.arange(1, 13), times.month)


def _calendar_means(product: Product, times: pd.DatetimeIndex) -> xr.DataArray:
    if not isinstance(product, GridProduct):
        return _twelve(product.values.reset_coords(drop=True).reindex(time=times))  # type: ignore[attr-defined]
    if product.cells.chunks is None:
        return _twelve(product.cells.sel(time=times))
    months = [times[times.month == month] for month in times.month.unique()]
    means = [product.average(product.bounds, steps, max_cells=MAX_CELLS) for steps in months]
    return _twelve(xr.concat(means, pd.Index([steps[0] for steps in months], name="time")))


def _twelve(rates: xr.DataArray) -> xr.DataArray:
    means = rates.groupby("time.month").mean().reindex(month=np.arange(1, 13))
    return means.fillna(means.mean("month")).transpose("month", ...)


def _at(rates: xr.DataArray, places: Places) -> Floats:
    if "lat" in rates.dims:
        return sample(rates, places)
    if "station" in rates.dims:
        stations = np.full(len(places), "") if places.station is None else places.station
        return rates.reindex(station=stations).values
    return np.repeat(rates.values[..., None], len(places), axis=-1)
