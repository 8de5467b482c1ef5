"""Maps that change slowly or never: land cover, vegetation, albedo and monthly correction factors."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.grids.calendar_months import MONTH_AXES, layers_along
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.dates import date_in_name, time_axis
from rainshadow.data.grids.keys import LayerKeys
from rainshadow.data.grids.layers import open_layers
from rainshadow.data.grids.placing import Placed, place
from rainshadow.data.grids.variables import choose
from rainshadow.data.places import Box, window_of

# A day further than this from every map takes the map nearest in season, from any year.
_REACH = pd.Timedelta(days=45)


@dataclass(frozen=True, eq=False)
class Maps:
    """One map, one for each calendar month, or a dated series. They are read a window at a time."""

    kind: Literal["fixed", "monthly", "dated"]
    layers: Sequence[tuple[Placed, int]]
    dates: pd.DatetimeIndex
    source: str

    def of_days(self, days: pd.DatetimeIndex) -> np.ndarray:
        """Which map stands for each day."""
        if self.kind != "dated":
            return days.month.to_numpy() - 1 if self.kind == "monthly" else np.zeros(len(days), int)
        if self._months_apart >= 12:
            return np.abs(days.year.to_numpy()[:, None] - self.dates.year.to_numpy()).argmin(axis=1)
        if self._months_apart == 1:
            apart = np.abs(_month_numbers(days)[:, None] - _month_numbers(self.dates))
            return np.lexsort((apart, np.minimum(apart % 12, -apart % 12)))[:, 0]
        apart = np.abs(days.to_numpy()[:, None] - self.dates.to_numpy())
        season = np.abs(days.day_of_year.to_numpy()[:, None] - self.dates.day_of_year.to_numpy())
        near = apart.min(axis=1) <= _REACH
        return np.where(near, apart.argmin(axis=1), np.minimum(season, 365 - season).argmin(axis=1))

    def has_season(self, days: pd.DatetimeIndex) -> np.ndarray:
        """False for days whose calendar month a monthly series never has. They get another month's map."""
        by_month = self.kind == "dated" and self._months_apart == 1
        return days.month.isin(self.dates.month) | (not by_month)

    @property
    def _months_apart(self) -> int:
        """The shortest gap between maps, in calendar months: 1 for a monthly series, 12 for a yearly one."""
        return int(np.diff(np.sort(_month_numbers(self.dates))).min())

    def window(self, index: int, box: Box) -> xr.DataArray:
        """One map's own cells in and around the box."""
        placed, step = self.layers[index]
        rows, columns = window_of(xr.Dataset(coords={"lat": placed.lat, "lon": placed.lon}), box, margin=2)
        values = placed.read(np.array([step]), rows, columns)[0].astype(float)
        return xr.DataArray(values, {"lat": placed.lat[rows], "lon": placed.lon[columns]})


def read_maps(paths: Sequence[Path], keys: LayerKeys, box: Box | None) -> Maps:
    """Monthly maps are twelve layers or bands of one file, numbered or from January, or twelve dated months."""
    if not (sources := grid_sources(paths[0])):
        raise InputError("holds no grid files", path=paths[0], remedy="Check the archive.")
    contents, variable = choose(open_contents(sources[0]), "field", keys.variable)
    sizes = {d: n for d, n in zip(variable.dims, variable.shape, strict=True) if d not in keys.select}
    months = next((dim for dim, size in sizes.items() if size == 12 and dim.lower() in MONTH_AXES), None)
    keys = keys.model_copy(update={"variable": variable.name})
    several = len(paths) + len(sources) > 2

    if not several and not _has_dates(contents, variable, months):
        layers = (
            layers_along(paths, keys, contents, months)
            if months
            else list(open_layers(paths, keys, "terrain"))
        )
        if (axis := contents.variables.get(months or "")) and set(axis.values.tolist()) == set(range(1, 13)):
            layers = [layers[index] for index in np.argsort(axis.values)]
        placed = [(place(each.read, each.axes, box, each.path), 0) for each in layers]
        return Maps("monthly" if months else "fixed", placed, pd.DatetimeIndex([]), keys.path)

    placed, stamps = [], []
    for layer in open_layers(paths, keys, "field"):
        cells = place(layer.read, layer.axes, box, layer.path)
        placed += [(cells, step) for step in range(len(layer.dates.stamps))]
        stamps += list(layer.dates.stamps)
    dates = pd.DatetimeIndex(stamps)
    if len(dates) == 1:
        return Maps("fixed", placed, dates, keys.path)
    if sorted(dates.month) == list(range(1, 13)):
        return Maps("monthly", [placed[index] for index in np.argsort(dates.month)], dates, keys.path)
    return Maps("dated", placed, dates, keys.path)


def _month_numbers(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("M8[M]").astype(int)


def _has_dates(contents: Contents, variable: Variable, months: str | None) -> bool:
    axis = time_axis(contents, variable.dims)
    if axis is None or axis.size == 1:
        return False
    if " since " in axis.text("units"):
        return True
    return months is None and (axis.name == "band" or date_in_name(contents.source.label.name) is not None)
