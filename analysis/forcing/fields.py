"""A study's forcing as lazy datasets."""

from collections.abc import Sequence
from operator import itemgetter
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.exports import outputs
from rainshadow.analysis.forcing import assumptions, sunlight
from rainshadow.analysis.forcing.coarse import Coarse, complete_days
from rainshadow.analysis.forcing.precipitation import guide_of
from rainshadow.analysis.forcing.tasks import TILE, coarse_values, fine_values
from rainshadow.analysis.forcing.variables import VARIABLES, attributes
from rainshadow.data.errors import InputError, nearest
from rainshadow.data.io import limits
from rainshadow.data.phrases import listing
from rainshadow.data.places import KM_PER_DEGREE, Box, cell_size, window_of
from rainshadow.data.steps import Period, describe_span, list_dates, steps_between
from rainshadow.data.studies.study import Study
from rainshadow.data.weather.coarse_weather import STEP, Weather, steps_of

_coarse: WeakKeyDictionary[Weather, Coarse] = WeakKeyDictionary()
_lock = Lock()


class Forcing:
    """The forcing in a box, on the terrain's own cells or on `box.axes(resolution)`.

    A cell's values do not depend on the box, the period or the tiling.
    """

    def __init__(self, study: Study, box: Box | None = None, resolution: float | None = None) -> None:
        self.study = study
        weather, terrain = study.require_weather(), study.require_terrain()
        with _lock:
            if weather not in _coarse or _coarse[weather].terrain is not terrain:
                # On a copy, so that the entry does not keep its own key alive.
                _coarse[weather] = Coarse(
                    Weather(weather.keys, weather.file, weather.box), terrain, guide_of(study)
                )
            self._coarse = _coarse[weather]
        covered = terrain.bounds.overlap(Box.of(self.weather.cells))
        inside = covered and covered.overlap(box or study.bounds)
        if inside is None:
            raise InputError(
                f"the box {box or study.bounds} lacks weather or terrain",
                remedy=f"The weather covers {Box.of(self.weather.cells)}, and the terrain {terrain.bounds}.",
            )
        if resolution is None:
            self._land = terrain.elevation
            self._rows, self._columns = window_of(self._land, inside)
        else:
            self._lay_cells(box or inside, resolution)
        self.elevation = self._land[self._rows, self._columns]
        """The elevation of its cells in m, on (lat, lon)."""

    @property
    def weather(self) -> Weather:
        return self._coarse.weather

    @property
    def bounds(self) -> Box:
        lat, lon, half = self.elevation["lat"].values, self.elevation["lon"].values, cell_size(self._land) / 2
        return Box(float(lon[0]), float(lat[0]), float(lon[-1]), float(lat[-1])).padded(half)

    def variables(self, names: Sequence[str] | None = None) -> tuple[str, ...]:
        """Those named, checked; by default all that the weather can give."""
        for name in names or ():
            if name not in VARIABLES:
                raise InputError(f"the forcing has no variable '{name}'", remedy=nearest(name, VARIABLES))
            if lacking := self._coarse.lacking.get(name):
                raise InputError(
                    f"{name} needs {lacking}, which was not found in {self.weather.keys.path}",
                    path=self.weather.file,
                    place="[weather]",
                    remedy="Add it to the files, or say what they call it in `names`.",
                )
        return tuple(dict.fromkeys(names or self._coarse.variables))

    @property
    def lacking(self) -> dict[str, str]:
        """For each variable that the weather cannot give, what it would need."""
        return self._coarse.lacking

    def days(self, names: Sequence[str] | None = None, period: Period | None = None) -> pd.DatetimeIndex:
        """The UTC days on which the files have every step of all that the variables need."""
        names = self.variables(names)
        whole = complete_days(self._coarse.series_behind(names))
        if whole.empty:
            raise InputError(
                f"no day has all that is needed for {', '.join(names)}",
                path=self.weather.file,
                place="[weather]",
                remedy="Give all the files one period. ERA5's totals for a day end at 00 UTC on the next.",
            )
        days = whole if period is None else whole[whole.isin(steps_between(period, "day"))]
        if days.empty:
            remedy = f"Stay within {describe_span(whole, 'day')}."
            raise InputError("the weather has no complete day in that period", remedy=remedy)
        return days

    def fields(
        self, names: Sequence[str] | None = None, days: pd.DatetimeIndex | None = None, *, tile: int = TILE
    ) -> xr.Dataset:
        """Lazy values every six hours on (time, lat, lon). Days that the weather lacks are NaN.

        Radiation and precipitation are means over the six hours from `time`. The rest are values at `time`.
        """
        return self._lazy(self.variables(names), days, self._rows, self._columns, tile)

    def at_cell(self, names: Sequence[str], days: pd.DatetimeIndex, row: int, column: int) -> xr.Dataset:
        """`fields` for one cell of `elevation`."""
        row, column = self._rows.start + row, self._columns.start + column
        return self._lazy(tuple(names), days, slice(row, row + 1), slice(column, column + 1), 1)

    def coarse(self, name: str, days: pd.DatetimeIndex) -> xr.DataArray:
        """What a variable is made from, lazy on its own cells in the box."""
        self.variables([name])
        cells = self._coarse.rain_cells if name == "precipitation" else self.weather.cells
        rows, columns = window_of(cells, self.bounds, margin=1)
        lat, lon = cells["lat"].values[rows], cells["lon"].values[columns]
        values = coarse_values(self._coarse, name, days, rows, columns)
        axes = {"time": steps_of(days).astype("datetime64[ns]"), "lat": lat, "lon": lon}
        return xr.DataArray(values, axes, ("time", "lat", "lon"), name, attributes(name))

    def assumptions(self, names: Sequence[str] | None = None) -> list[str]:
        """The defaults that stand in for what the study lacks, as far as they touch these variables."""
        said = list(assumptions.defaults(self._coarse, self.variables(names), self.elevation))
        if cell_size(self._land) < 0.9 * (own := self._coarse.terrain.resolution):
            said.append(
                f"The terrain has cells of {own:.3g}°: finer ones are interpolated, and have no more relief."
            )
        return said

    def remarks(self, names: Sequence[str] | None = None, *, warnings: bool = False) -> list[str]:
        """What the readers assumed or, with `warnings`, what they doubt."""
        names = self.variables(names)
        said = [
            f"{VARIABLES[series.name].label if series.name in VARIABLES else series.name}: {sentence}"
            for series in self._coarse.series_behind(names)
            for sentence in (series.remarks.warnings if warnings else series.remarks.notes)
        ]
        return [*said, *assumptions.shortfalls(self._coarse, names, self.elevation)] if warnings else said

    def blanks(self, names: Sequence[str] | None, days: pd.DatetimeIndex) -> list[str]:
        """Warnings of the days that the files list, but on which an input has no value anywhere in the box."""
        inputs: dict[str, list[str]] = {}
        for series in self._coarse.series_behind(self.variables(names)):
            if len(blank := series.blank_days(days, self.bounds)):
                inputs.setdefault(list_dates(blank), []).append(series.name.replace("_", " "))
        return [
            f"The weather has no values of {listing(dict.fromkeys(which), 9)} here for all or part of {when}. "
            "What is made from them is missing then."
            for when, which in inputs.items()
        ]

    def predictors(self, year: int) -> tuple[str, ...]:
        """Those that recursive feature elimination kept for a year's forests, if there are any."""
        return self._coarse.forests(year).predictors if self._coarse.uses_forests(self.variables()) else ()

    def described(self, fields: xr.Dataset) -> xr.Dataset:
        """`fields` as they are written to a file: with time bounds, elevation, inputs and assumptions."""
        names, keys = [str(name) for name in fields.data_vars], self.weather.keys
        provenance = outputs.provenance(self.study) | {
            "step": "6 hours",
            "references": "Xue et al. (2021), https://doi.org/10.1029/2020JD034131",
            "weather": keys.model_dump_json(exclude_defaults=True),
            "defaults": " ".join(self.assumptions(names)) or "none",
            "comment": " ".join(self.remarks(names, warnings=True) + self.remarks(names)),
        }
        times = fields["time"].values
        dataset = outputs.described(fields, provenance).assign(
            time_bnds=(("time", "bounds"), np.column_stack([times, times + STEP])),
            elevation=(
                ("lat", "lon"),
                self.elevation.values,
                {"standard_name": "surface_altitude", "units": "m"},
            ),
        )
        for name in names:
            dataset[name].attrs = attributes(name)
        dataset["time"].attrs["bounds"] = "time_bnds"
        dataset["time"].encoding |= {"units": "hours since 1970-01-01", "dtype": "int32"}
        return dataset

    def _lay_cells(self, box: Box, resolution: float) -> None:
        """The box's cells, and those around it that cast shadows on them or share their coarse cells."""
        across = np.cos(np.radians(min(max(-box.south, box.north), 85)))
        reach = sunlight.REACH_KM / KM_PER_DEGREE / across
        if "precipitation" in self._coarse.variables:
            reach += max(np.diff(axis).max(initial=0) for axis in self._coarse.rain_cells.coords.values())
        halo = int(reach / resolution) + 3
        lat, lon = box.axes(resolution)
        remedy = "Choose larger cells, or a smaller box."
        cells = (len(lat) + 2 * halo) * (len(lon) + 2 * halo)
        limits.check_count(cells, limits.TERRAIN_CELLS, "cells", path="--resolution", remedy=remedy)
        wider = (axis[0] + resolution * np.arange(-halo, len(axis) + halo) for axis in (lat, lon))
        self._land = self._coarse.terrain.on(*wider)
        self._rows, self._columns = slice(halo, halo + len(lat)), slice(halo, halo + len(lon))

    def _lazy(
        self, names: tuple[str, ...], days: pd.DatetimeIndex | None, rows: slice, columns: slice, tile: int
    ) -> xr.Dataset:
        if days is None:
            days = pd.date_range(*self.days(names)[[0, -1]])
        lat, lon = self._land["lat"].values[rows], self._land["lon"].values[columns]
        values = fine_values(self._coarse, self._land, names, days, rows, columns, tile)
        variables = {
            name: (
                ("time", "lat", "lon"),
                values.map_blocks(itemgetter(index), drop_axis=0, meta=np.empty((0, 0, 0), np.float32)),
                attributes(name),
            )
            for index, name in enumerate(names)
        }
        return xr.Dataset(
            variables, {"time": steps_of(days).astype("datetime64[ns]"), "lat": lat, "lon": lon}
        )
