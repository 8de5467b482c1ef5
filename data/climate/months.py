"""Twelve monthly maps, which are read when they are first needed."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from rainshadow.data.memo import Memo

MONTHS = np.arange(1, 13)
# The mean length of each calendar month. They add up to 365.25 days.
MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True, eq=False)
class MonthlyMaps:
    """What a reader understood of a climatology."""

    read: Callable[[], np.ndarray]
    """Gives the values on `(month, lat, lon)`, January first, in mm/day or °C."""
    lat: np.ndarray
    lon: np.ndarray
    format: str = ""
    """The layout in a few words."""
    units: str = ""
    """The units that the files were taken to be in."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    cost: float = 0
    """How many stored values `read` goes through."""
    _kept: Memo[xr.DataArray] = field(default_factory=lambda: Memo(1), init=False, repr=False)

    @classmethod
    def of(cls, values: xr.DataArray) -> "MonthlyMaps":
        """From an array on `(month, lat, lon)` that is already in mm/day or °C."""
        return cls(values.values.copy, values["lat"].values, values["lon"].values)

    @property
    def axes(self) -> xr.Dataset:
        return xr.Dataset(coords={"lat": self.lat, "lon": self.lon})

    @property
    def values(self) -> xr.DataArray:
        coords = {"month": MONTHS, "lat": self.lat, "lon": self.lon}
        return self._kept.get(None, lambda: xr.DataArray(self.read(), coords, ("month", "lat", "lon")))
