"""A study's coarse sub-daily weather and land surface. Nothing is opened until the 1-km forcing asks."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import AfterValidator, BeforeValidator, Field

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.grids import GridKeys, TerrainKeys, read_terrain
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.dates import DAY
from rainshadow.data.grids.keys import Accumulation, LayerKeys, Stamp
from rainshadow.data.grids.layers import Layer, open_layers
from rainshadow.data.grids.lazy_series import LazySeries
from rainshadow.data.grids.placing import place
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stack import stack
from rainshadow.data.grids.timing import HOUR, MINUTE, describe
from rainshadow.data.grids.variables import gridded
from rainshadow.data.io.keyfile import find_files
from rainshadow.data.io.reading import Keys
from rainshadow.data.places import Box, window_of
from rainshadow.data.weather.land_maps import Maps, read_maps
from rainshadow.data.weather.quantities import QUANTITIES, is_energy

STEPS_PER_DAY = 4
STEP = DAY // STEPS_PER_DAY
FLUXES = ("shortwave", "longwave", "precipitation")
_ECMWF_FLUXES = r"ssrd|strd|msdw[sl]wrf|avg_sd[sl]wrf"
_OROGRAPHY = r"z|orog"
_LEVELS = r"pressure_level|level|p?lev|isobaricInhPa"
_SET_UNITS = "Set `units = {{ {} = ... }}` in [weather]."
_SET_TIMING = " If it is a total, say over how long with `interval`, or set `accumulation`."
_SET_MISSING = " If it is a daily product's code for no data, give `precipitation` as a table with `missing`."


def _known(name: str) -> str:
    if name not in QUANTITIES:
        raise ValueError(nearest(name, QUANTITIES).rstrip("."))
    return name


def _as_table(value: Any) -> Any:
    return {"path": value} if isinstance(value, str) else value


Name = Annotated[str, AfterValidator(_known)]
PathOrTable = BeforeValidator(_as_table)


class MapKeys(Keys):
    path: str
    variable: str | None = None
    crs: str | None = None
    missing: tuple[float, ...] = ()
    select: dict[str, float | str] = Field(default_factory=dict)
    scale: float = Field(1, gt=0)
    """What the stored numbers are multiplied by, where the file does not say."""


class WeatherKeys(Keys):
    """The [weather] table of a study."""

    path: str
    names: dict[Name, str] = Field(default_factory=dict)
    units: dict[Name, str] = Field(default_factory=dict)
    interval: str | None = Field(None, pattern=r"^[1-9]\d{0,2} ?(h|min)$", examples=["3h", "30min"])
    stamp: Stamp | None = None
    accumulation: Accumulation | None = None
    """With `interval` and `stamp`, this applies to radiation and precipitation. Other variables are instantaneous."""
    elevation: Annotated[TerrainKeys | None, PathOrTable] = None
    precipitation: Annotated[GridKeys | None, PathOrTable] = None
    """Daily totals to disaggregate in place of the weather's own, such as CHIRPS."""
    pattern: str = "forests"
    """What shares a total out within its cell: "forests", "smooth", or the name of a finer product or normals."""
    correction: Annotated[MapKeys | None, PathOrTable] = None
    land_cover: Annotated[MapKeys | None, PathOrTable] = None
    vegetation: Annotated[MapKeys | None, PathOrTable] = None
    albedo: Annotated[MapKeys | None, PathOrTable] = None

    @property
    def paths(self) -> list[str]:
        """Every path or pattern in the table."""
        return [self.path, *(value.path for _, value in self if isinstance(value, MapKeys | LayerKeys))]


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity in its standard units, a window at a time."""

    name: str
    stored: LazySeries
    remarks: GridRemarks
    source: str
    factor: float = 1
    offset: float = 0
    sampled: np.timedelta64 | None = None
    """If a flux covers only the end of each stored step, such as one hour in three, the length of that end."""

    def read(
        self, days: pd.DatetimeIndex, rows: slice, columns: slice, per_day: int = STEPS_PER_DAY
    ) -> np.ndarray:
        """On (step, row, column): a flux's mean over each step, or a state at its start. Gaps are NaN."""
        values = self._over(days, per_day).read(np.arange(per_day * len(days)), rows, columns)
        values = self.factor * values.astype(float) + self.offset
        remedy = _SET_UNITS.format(self.name) + _SET_TIMING * (self.name in FLUXES)
        remedy += _SET_MISSING * (self.name == "precipitation")
        QUANTITIES[self.name].check(values, self.source, remedy)
        return values

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        """The days that it covers in full."""
        ends = (self.stored.start[0], self.stored.end[-1] - 1)
        days = pd.date_range(*(end.astype("datetime64[D]") for end in ends), name="time", unit="ns")
        cover = self.stored.shares(*self._intervals(days, STEPS_PER_DAY)).sum(1)
        return days[(cover.reshape(len(days), -1) > 1 - 1e-9).all(axis=1)]

    def blank_days(self, days: pd.DatetimeIndex, box: Box) -> pd.DatetimeIndex:
        """The days with a step that has no value in the box. One cell is read first, which clears most days."""
        window = window_of(xr.Dataset(coords={"lat": self.stored.lat, "lon": self.stored.lon}), box)
        middle = [slice(at := (cut.start + cut.stop) // 2, min(at + 1, cut.stop)) for cut in window]
        for rows, columns in (middle, window):
            cells = (rows.stop - rows.start) * (columns.stop - columns.start)
            if not cells or days.empty:
                return days[:0]
            length = int(np.clip(100_000 // cells, 1, 366))
            parts = (self.read(days[at : at + length], rows, columns) for at in range(0, len(days), length))
            blank = np.concatenate([np.isnan(part).all(axis=(1, 2)) for part in parts])
            days = days[blank.reshape(len(days), -1).any(axis=1)]
        return days

    def _over(self, days: pd.DatetimeIndex, per_day: int) -> LazySeries:
        return self.stored.averaged(*self._intervals(days, per_day), 1.0)

    def _intervals(self, days: pd.DatetimeIndex, per_day: int) -> tuple[np.ndarray, np.ndarray]:
        start = steps_of(days, per_day)
        return start, start + (DAY // per_day if self.name in FLUXES else MINUTE)


def steps_of(days: pd.DatetimeIndex, per_day: int = STEPS_PER_DAY) -> np.ndarray:
    """When each step of these days starts, in UTC."""
    return (days.to_numpy("datetime64[s]")[:, None] + DAY // per_day * np.arange(per_day)).ravel()


def daily_means(steps: np.ndarray) -> np.ndarray:
    """From whole days on (step, ...) to (day, ...)."""
    return steps.reshape(-1, STEPS_PER_DAY, *steps.shape[1:]).mean(axis=1)


@dataclass(frozen=True, eq=False)
class Weather:
    keys: WeatherKeys
    file: Path
    """The study file, from which paths start."""
    box: Box | None
    _opened: dict[str, Any] = field(default_factory=dict, repr=False)

    @cached_property
    def series(self) -> dict[str, Series]:
        """Each of `QUANTITIES` that the files hold. All are on one grid."""
        found = {name: holder for name in QUANTITIES if (holder := self._find(name))}
        if "temperature" not in found:
            remedy = (
                f"Set `names = {{ temperature = ... }}` to one of: {', '.join(list(self._holders)[:30])}."
            )
            raise self._error("no variable is clearly the air temperature", remedy)
        series: dict[str, Series] = {}
        # Precipitation comes first: whether it is a running total tells whether radiation is.
        for name in sorted(found, key=lambda name: name != "precipitation"):
            rain = series.get("precipitation")
            running = rain is not None and "ERA5-Land" in rain.remarks.product
            series[name] = self._open(name, found[name], running)
        grid = series["temperature"].stored
        if min(len(grid.lat), len(grid.lon)) < 2:
            raise self._error("the weather is only one cell across", "Download a wider area.")
        for name, other in series.items():
            pairs = ((grid.lat, other.stored.lat), (grid.lon, other.stored.lon))
            if not all(len(one) == len(two) and np.allclose(one, two, 0, 1e-3) for one, two in pairs):
                raise self._error(f"{name} is not on the temperature's grid", "Download them on one grid.")
        return series

    @cached_property
    def orography(self) -> Terrain | None:
        """The weather model's own elevation, if it is given or is among the weather's files."""
        if keys := self.keys.elevation:
            return read_terrain(self._files(keys.path), keys, box=self.box)
        if name := next((name for name in self._holders if re.fullmatch(_OROGRAPHY, name)), None):
            keys = TerrainKeys(path=self.keys.path, variable=name, resolution=None)
            return read_terrain(self._holders[name][1][:1], keys, box=self.box)
        return None

    @cached_property
    def daily_precipitation(self) -> Series | None:
        """What is disaggregated: the stated product, or else the weather's own."""
        if (keys := self.keys.precipitation) is None:
            return self.series.get("precipitation")
        layers = list(open_layers(self._files(keys.path), keys, "precipitation"))
        series = self._stacked("precipitation", layers, keys, longest=DAY)
        if own := layers[0].quirks.day_end:
            series.remarks.warn(f"Its days end at {own:02g} UTC on their date, but were taken as UTC days.")
        return series

    def maps(self, name: str) -> Maps | None:
        """The `correction`, `land_cover`, `vegetation` or `albedo`, if the study has it."""
        if (keys := getattr(self.keys, name)) and name not in self._opened:
            layer_keys = LayerKeys(**keys.model_dump(exclude={"scale"}))
            self._opened[name] = read_maps(self._files(keys.path), layer_keys, self.box)
        return self._opened.get(name)

    @property
    def files(self) -> list[Path]:
        return [file for pattern in self.keys.paths for file in self._files(pattern)]

    @cached_property
    def cells(self) -> xr.Dataset:
        stored = self.series["temperature"].stored
        return xr.Dataset(coords={"lat": stored.lat, "lon": stored.lon})

    @cached_property
    def _holders(self) -> dict[str, tuple[str, list[Path]]]:
        """For each variable in the files: its standard name, and which files have it."""
        holders: dict[str, tuple[str, list[Path]]] = {}
        for path in self._files(self.keys.path):
            opened = (contents for source in grid_sources(path) for contents in open_contents(source))
            for name, variable in {v.name: v for contents in opened for v in gridded(contents)}.items():
                if name == "z" and any(re.fullmatch(_LEVELS, dim) for dim in variable.dims):
                    continue  # the height of a pressure level, not of the ground
                holders.setdefault(name, (variable.text("standard_name"), []))[1].append(path)
        return holders

    def _find(self, name: str) -> str | None:
        if stated := self.keys.names.get(name):
            if stated not in self._holders:
                raise self._error(f"the files have no variable '{stated}'", nearest(stated, self._holders))
            return stated
        quantity = QUANTITIES[name]
        free = {key: held[0] for key, held in self._holders.items() if key not in self.keys.names.values()}
        matches = [key for key in free if re.fullmatch(f"{name}|{quantity.names}", key, re.IGNORECASE)]
        standard = (quantity.standard_name, f"{name}_flux", f"{name}_amount")
        matches = matches or [key for key in free if free[key] in standard]
        if len(matches) > 1:
            cause = f"{' and '.join(matches)} could each be the {name.replace('_', ' ')}"
            raise self._error(cause, f'Choose one, as in `names = {{ {name} = "{matches[0]}" }}`.')
        return matches[0] if matches else None

    def _open(self, name: str, variable: str, running: bool) -> Series:
        own = self.keys
        keys = GridKeys(path=own.path, variable=variable, units=own.units.get(name), interval=None)
        kind = "precipitation" if name == "precipitation" else "field"
        layers = list(open_layers(self._holders[variable][1], keys, kind))  # type: ignore[arg-type]
        units, ecmwf = keys.units or layers[0].units, re.fullmatch(_ECMWF_FLUXES, variable)
        if name in FLUXES:
            timing = {
                "interval": own.interval,
                "stamp": own.stamp or ("end" if ecmwf else None),
                "accumulation": own.accumulation or ("daily" if running and is_energy(units) else None),
            }
            keys = keys.model_copy(update=timing)
        series = self._stacked(name, layers, keys, longest=STEP)
        if name == "precipitation":
            return series
        if name not in FLUXES or not is_energy(units):
            factor, offset = QUANTITIES[name].conversion(units, own.path, _SET_UNITS.format(name))
            series = replace(series, factor=factor, offset=offset)
        length = (series.stored.end - series.stored.start).min()
        differenced = any("differenced" in note for note in series.remarks.notes)
        # ERA5 holds the hour before each stamp, however few hours were downloaded.
        if ecmwf and length > HOUR and not (own.interval or differenced) and layers[0].dates.lengths is None:
            series.remarks.note(f"The record is subsampled: 1 h in {length / HOUR:g} stands for the rest.")
            series, length = replace(series, sampled=HOUR), HOUR
        return replace(series, factor=HOUR / length / 3600) if name in FLUXES and is_energy(units) else series

    def _stacked(self, name: str, layers: list[Layer], keys: GridKeys, longest: np.timedelta64) -> Series:
        timing, read, remarks = stack(layers, keys, precipitation=name == "precipitation")
        if timing.interval > longest:
            raise InputError(
                f"'{layers[0].variable.name}' is {describe(timing.interval)}",
                path=layers[0].path,
                remedy=f"The 1-km forcing needs it {describe(longest)} or finer.",
            )
        read, lat, lon, note = place(read, layers[0].axes, self.box, layers[0].path)
        remarks.note(note)
        return Series(name, LazySeries(read, timing.start, timing.end, lat, lon), remarks, keys.path)

    def _files(self, pattern: str) -> list[Path]:
        return find_files(pattern, self.file, "[weather]")

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, path=self.file, place="[weather]", remedy=remedy)
