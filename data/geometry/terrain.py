"""The shape of the land."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from rainshadow.data.geometry.regrid import regrid, sample
from rainshadow.data.places import Box, Floats, Places, cell_size, crop


@dataclass(frozen=True, eq=False)
class Terrain:
    """Elevation in metres on ascending `(lat, lon)`, held in memory."""

    elevation: xr.DataArray
    source: str = ""

    @cached_property
    def bounds(self) -> Box:
        return Box.of(self.elevation)

    @cached_property
    def resolution(self) -> float:
        return cell_size(self.elevation)

    def at(self, lon: np.ndarray, lat: np.ndarray) -> Floats:
        """Elevations at points; NaN off the grid."""
        return sample(self.elevation, Places(lon, lat, np.full(np.shape(lon), np.nan)))

    def places(self, lon: np.ndarray, lat: np.ndarray) -> Places:
        """Points on the ground."""
        return Places(lon, lat, self.at(lon, lat))

    def on(self, lat: np.ndarray, lon: np.ndarray) -> xr.DataArray:
        """The mean elevation of the cells of another grid."""
        box = Box.of(xr.Dataset(coords={"lat": lat, "lon": lon}))
        return regrid(crop(self.elevation, box, margin=2), lat, lon)

    def window(self, box: Box, *, max_cells: int) -> xr.DataArray:
        """The terrain's own cells in the box or, if those are too many, means over blocks of them.

        Blocks are two, four, eight... cells wide and fixed to the ground, so they hold still as a map pans.
        """
        windows = (crop(level, box) for level in self._pyramid)
        return next((cells for cells in windows if cells.size <= max_cells), crop(self._pyramid[-1], box))

    @cached_property
    def _pyramid(self) -> list[xr.DataArray]:
        levels = [self.elevation]
        while min((finer := levels[-1]).shape) >= 8:
            lat, lon = ((axis[:-1:2] + axis[1::2]) / 2 for axis in (finer["lat"].values, finer["lon"].values))
            levels.append(regrid(finer, lat, lon))
        return levels
