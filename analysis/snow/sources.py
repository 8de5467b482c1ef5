"""Snow from a study's weather, at both scales, or from a file of the forcing or one site's table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from rainshadow.analysis.exports import outputs
from rainshadow.analysis.forcing import Forcing
from rainshadow.analysis.forcing.tasks import TILE
from rainshadow.analysis.snow.model import ABOUT, Heights, simulate, tile_within
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.phrases import counted
from rainshadow.data.places import Box, window_of
from rainshadow.data.steps import Period, describe_span, list_dates, steps_between
from rainshadow.data.weather.drivers import DRIVERS, Drivers


@dataclass(frozen=True, eq=False)
class Snow:
    """What drives a run of the snow model. Its results are lazy."""

    drivers: Drivers
    heights: Heights
    forcing: Forcing | None = None
    """What the drivers are computed from, if they are not stored."""

    @classmethod
    def of_study(cls, forcing: Forcing, heights: Heights, period: Period | None = None) -> "Snow":
        days = pd.date_range(*forcing.days(DRIVERS, period)[[0, -1]])
        tile = min(tile_within((TILE, TILE), forcing.elevation.shape, len(days)))
        values = forcing.described(forcing.fields(DRIVERS, days, tile=max(tile, 32)))
        return cls(Drivers(values, forcing.study.source), heights, forcing)

    @classmethod
    def of_file(cls, drivers: Drivers, heights: Heights, box: Box | None, period: Period | None) -> "Snow":
        values = drivers.values
        if period:
            if (days := drivers.days.intersection(steps_between(period, "day"))).empty:
                remedy = f"Stay within {describe_span(drivers.days, 'day')}."
                raise InputError("has no whole day in that period", path=drivers.source, remedy=remedy)
            values = values.sel(time=slice(*days[[0, -1]].strftime("%Y-%m-%d")))
        if box:
            if not box.overlap(Box.of(values)):
                remedy = f"It covers {Box.of(values)}."
                raise InputError("has no cell in that box", path=drivers.source, remedy=remedy)
            values = values.isel(dict(zip(("lat", "lon"), window_of(values, box), strict=True)))
        return cls(replace(drivers, values=values), heights)

    @property
    def simulated(self) -> bool:
        """Whether the weather is made up, as the demo's is."""
        return "simulated" in self.drivers.values.attrs

    @property
    def is_site(self) -> bool:
        """Whether the weather is from a table, which gives no position."""
        return bool(self.drivers.values["lat"].isnull().all())

    @property
    def elevation(self) -> xr.DataArray:
        if "elevation" not in self.drivers.values:
            remedy = "Write it with `rainshadow forcing`."
            raise InputError("has no elevation", path=self.drivers.source, remedy=remedy)
        return self.drivers.values["elevation"].compute()

    def fine(self, **options: Any) -> xr.Dataset:
        """Daily means on the drivers' cells, with all that a file should say about them."""
        source, snow = self.drivers.values, simulate(self.drivers, self.heights, **options)
        inherited = ("title", "study", "simulated", "weather", "defaults")
        provenance = {key: source.attrs[key] for key in inherited if key in source.attrs} | {
            "step": "day",
            "comment": ABOUT,
            "temperature_height": f"{self.heights.temperature:g} m",
            "wind_height": f"{self.heights.wind:g} m",
        }
        if "elevation" in source:
            snow["elevation"] = self.elevation.variable
        return outputs.described(snow, outputs.provenance() | provenance)

    def coarse(self) -> xr.Dataset | None:
        """The same model on the weather's own cells, for a study."""
        if self.forcing is None:
            return None
        values = {name: self.forcing.coarse(name, self.drivers.days) for name in DRIVERS}
        lat, lon = (values["temperature"][axis].values for axis in ("lat", "lon"))
        if self.forcing.weather.keys.precipitation:
            values["precipitation"] = regrid(values["precipitation"], lat, lon)
        return simulate(Drivers(xr.Dataset(values), self.drivers.source), self.heights)

    def at_cells(self, variable: str, cells: Sequence[tuple[int, int]]) -> list[xr.DataArray]:
        """A variable of `fine` at each row and column. For a study, only those cells are downscaled."""
        if self.forcing is None:
            whole = self.fine()[variable]
            return [whole[:, row, column] for row, column in cells]
        weather = (self.forcing.at_cell(DRIVERS, self.drivers.days, *cell) for cell in cells)
        return [simulate(Drivers(each), self.heights)[variable][:, 0, 0] for each in weather]


def gap_warnings(swe: xr.DataArray) -> list[str]:
    """What a result's missing values mean for the rest. Cells that never have one, such as the sea, are no gap."""
    counts = swe.count(["lat", "lon"]).to_series()
    if not counts.any():
        return ["No cell has a whole day of weather, so every value is missing."]
    if (days := counts.index[counts < counts.max()]).empty:
        return []
    return [
        f"Weather is missing, in some cells or all, on {counted(len(days), 'day')}: {list_dates(days)}. Snow has no "
        "values there and then. It stands still meanwhile, so later values lack that snowfall and melt."
    ]
