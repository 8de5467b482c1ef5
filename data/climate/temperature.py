"""The normal air temperature of each calendar month, which decides snowfall and evaporation."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import xarray as xr

from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Box, Floats, Places

# Kelvin per metre of height, as in the standard atmosphere.
LAPSE_RATE = 6.5e-3


@dataclass(frozen=True, eq=False)
class Temperature:
    """Monthly normals of air temperature, which hold at the mean height of the terrain in each cell."""

    maps: MonthlyMaps = field(repr=False)
    terrain: Terrain | None = field(default=None, repr=False)
    source: str = ""

    @property
    def months(self) -> xr.DataArray:
        """°C on `(month, lat, lon)`, in memory."""
        return self.maps.values

    @cached_property
    def bounds(self) -> Box:
        return Box.of(self.maps.axes)

    def monthly_at(self, places: Places) -> Floats:
        """°C at each place's own elevation, shaped (12, place); NaN off the grid.

        Where the terrain or a place's elevation is unknown, the cells' temperature is given as it is.
        """
        temperature = sample(self.months, places)
        if self._cell_heights is None:
            return temperature
        rise = places.elevation - sample(self._cell_heights, places)
        return temperature - LAPSE_RATE * np.nan_to_num(rise)

    @cached_property
    def _cell_heights(self) -> xr.DataArray | None:
        if self.terrain is None or self.terrain.bounds.overlap(self.bounds) is None:
            return None
        return self.terrain.on(self.maps.lat, self.maps.lon)
