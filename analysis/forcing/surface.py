"""The land surface on any grid's cells: roughness, vegetation, albedo and correction factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.forcing import radiation, wind
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, Floats
from rainshadow.data.weather.coarse_weather import Weather

# For each kind of map: the value where it is absent or has a gap, and its possible range.
DEFAULTS = {"land_cover": wind.GRASSLAND, "vegetation": 0.0, "albedo": radiation.ALBEDO, "correction": 1.0}
_RANGES = {"vegetation": (-1, 1), "albedo": (0, 1), "correction": (0, 50)}


@dataclass(frozen=True, eq=False)
class Surface:
    """On some `rows` and `columns` of a grid. Arrays are on (day, lat, lon), or broadcast to that."""

    weather: Weather
    grid: xr.Dataset | xr.DataArray
    rows: slice
    columns: slice

    def on_days(self, name: str, days: pd.DatetimeIndex) -> Floats:
        """One of `DEFAULTS`. Land cover comes as its roughness."""
        if (maps := self.weather.maps(name)) is None:
            return np.full((len(days), 1, 1), DEFAULTS[name], np.float32)
        values = np.stack([self._kept(name, int(index)) for index in maps.of_days(days)])
        if name == "correction":  # a factor for snow says nothing of the monsoon
            values[~maps.has_season(days)] = DEFAULTS[name]
        return values

    def roughness(self, days: pd.DatetimeIndex) -> Floats:
        """The land cover's roughness length, times the vegetation's greenness: a term of Eq. 8."""
        cover = self.on_days("land_cover", days)
        if self.weather.maps("vegetation") is None:
            return cover
        annual = np.stack([self._annual_vegetation(year) for year in days.year])
        return cover * wind.greenness(self.on_days("vegetation", days), annual)

    def _annual_vegetation(self, year: int) -> Floats:
        def mean() -> Floats:
            months = pd.date_range(f"{year}-01", periods=12, freq="MS") + pd.Timedelta(days=14)
            return self.on_days("vegetation", months).mean(axis=0)

        return self._memo.get(year, mean)

    def _kept(self, name: str, index: int) -> Floats:
        return self._memo.get((name, index), lambda: self._read(name, index))

    @cached_property
    def _memo(self) -> Memo[Floats]:
        return Memo(8)

    def _read(self, name: str, index: int) -> np.ndarray:
        maps, keys = self.weather.maps(name), getattr(self.weather.keys, name)
        assert maps is not None
        # A cell more on each side, since a lone one has no known width.
        top, left = max(self.rows.start - 1, 0), max(self.columns.start - 1, 0)
        lat = self.grid["lat"].values[top : self.rows.stop + 1]
        lon = self.grid["lon"].values[left : self.columns.stop + 1]
        cells = keys.scale * maps.window(index, Box.of(xr.Dataset(coords={"lat": lat, "lon": lon})))
        if name == "land_cover":
            cells = cells.copy(data=_roughness_of(cells.values, maps.source))
        elif (wrong := cells.values[(cells < _RANGES[name][0]) | (cells > _RANGES[name][1])]).size:
            raise InputError(
                f"has the value {wrong[0]:g}, and {name} lies from {_RANGES[name][0]} to {_RANGES[name][1]}",
                path=maps.source,
                remedy=f"Give {name} as a table with its `scale`, or with its no-data codes in `missing`.",
            )
        values = regrid(cells, lat, lon).fillna(DEFAULTS[name]).values.astype(np.float32)
        return values[
            self.rows.start - top : self.rows.stop - top, self.columns.start - left : self.columns.stop - left
        ]


def _roughness_of(classes: Floats, source: str) -> Floats:
    classes = np.nan_to_num(classes, nan=wind.UNCLASSIFIED)
    if (strange := classes[~np.isin(classes, [*wind.ROUGHNESS, wind.UNCLASSIFIED])]).size:
        raise InputError(
            f"has the value {strange[0]:g}, which is not an IGBP class (0 to 17)",
            path=source,
            remedy="Use MODIS MCD12Q1's LC_Type1 on a latitude-longitude grid, resampled by nearest neighbour.",
        )
    table = np.full(wind.UNCLASSIFIED + 1, np.nan)
    table[list(wind.ROUGHNESS)] = list(wind.ROUGHNESS.values())
    return table[classes.astype(int)]
