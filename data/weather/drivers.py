"""The weather that drives the snow model, and reading it from the files that `rainshadow forcing` wrote."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.phrases import listing
from rainshadow.data.weather.coarse_weather import FLUXES, STEP
from rainshadow.data.weather.quantities import QUANTITIES

STATES = ("temperature", "relative_humidity", "pressure", "wind_speed")
DRIVERS = (*STATES, *FLUXES)
DAY = pd.Timedelta(days=1)
_AXES = ("time", "lat", "lon")
# Downscaling takes fluxes beyond the limits of coarse ones, as on a steep slope that faces the sun.
_POSSIBLE = QUANTITIES | {
    name: QUANTITIES[name]._replace(low=min(QUANTITIES[name].low, 0), high=5 * QUANTITIES[name].high)
    for name in FLUXES
}
_AGAIN = "Write it with `rainshadow forcing`, without --variables."


@dataclass(frozen=True, eq=False)
class Drivers:
    """`DRIVERS` on (time, lat, lon), perhaps lazy, in even steps that fill whole days. One site is one cell."""

    values: xr.Dataset
    source: str = ""
    instantaneous: bool = True
    """Whether `STATES` are values at each step's start, and not its means."""
    conversions: dict[str, tuple[float, float]] = field(default_factory=dict)
    """For values that are not yet checked: the factor and the offset that lead to standard units."""

    @cached_property
    def days(self) -> pd.DatetimeIndex:
        return self.values.indexes["time"].normalize().unique()

    @property
    def per_day(self) -> int:
        return self.values.sizes["time"] // len(self.days)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.sizes["lat"], self.values.sizes["lon"]

    @property
    def chunk(self) -> tuple[int, int, int]:
        """The days, rows and columns that are stored, or computed, together."""
        first = self.values["temperature"]
        stored = {"time": 1, "lat": 256, "lon": 256} | first.encoding.get("preferred_chunks", {})
        steps, rows, columns = first.data.chunksize if first.chunks else (stored[axis] for axis in _AXES)
        return max(steps // self.per_day, 1), rows, columns

    def read(self, steps: slice, rows: slice, columns: slice, names: Sequence[str]) -> np.ndarray:
        """On (name, step, cell), in standard units."""
        try:
            part = (
                self.values[list(names)]
                .isel(time=steps, lat=rows, lon=columns)
                .compute(scheduler="synchronous")
            )
        except (OSError, RuntimeError) as error:
            raise InputError(f"is damaged ({error})", path=self.source, remedy=_AGAIN) from error
        block = np.stack([part[name].values for name in names], dtype=np.float32)
        for name, values in zip(names, block, strict=True):
            if name in self.conversions:
                values *= self.conversions[name][0]
                values += self.conversions[name][1]
                _POSSIBLE[name].check(values, self.source, _AGAIN)
        return block.reshape(*block.shape[:2], -1)


def step_of(times: pd.DatetimeIndex, path: Path | str) -> pd.Timedelta:
    """The commonest step between ascending times, if the snow model can take it."""
    step = pd.Series(np.diff(times)).mode().min() if len(times) > 1 else DAY
    if step > STEP or step < pd.Timedelta(minutes=1) or DAY % step:
        raise InputError(
            f"has a step of {step / pd.Timedelta(hours=1):g} h" if len(times) > 1 else "has under two times",
            path=path,
            remedy="Melt follows the daily cycle, so give steps of 1 minute to 6 hours that divide a day.",
        )
    return step


def whole_days(times: pd.DatetimeIndex, step: pd.Timedelta, path: Path | str) -> pd.DatetimeIndex:
    """Every step of the days that lie wholly between the first time and the last step's end."""
    phase = (times[0] - times[0].normalize()) % step
    first, end = (times[0] - phase).ceil("D"), (times[-1] - phase + step).floor("D")
    if end <= first:
        raise InputError(
            "holds no whole day", path=path, remedy="Give at least one, from midnight to midnight."
        )
    return pd.date_range(first + phase, end + phase - step, freq=step, name="time", unit="ns")


def read_forcing(files: Sequence[Path], source: str) -> Drivers:
    """One export of the forcing, or several of the same cells that follow on in time."""
    parts = sorted(map(_opened, files), key=lambda part: part.indexes["time"][0])
    values = parts[0]
    if len(parts) > 1:
        if not all(part[axis].equals(values[axis]) for part in parts for axis in _AXES[1:]):
            raise InputError(
                "its files have different cells", path=source, remedy="Write all with one --bbox."
            )
        stored = values["temperature"].encoding.get("preferred_chunks", {})
        values = xr.concat([part.chunk(stored) for part in parts], "time", "minimal", "minimal", "override")
    times = values.indexes["time"]
    step = step_of(times.unique().sort_values(), source)
    if len(breaks := np.flatnonzero(np.diff(times) != step)):
        cause = f"its times jump from {times[breaks[0]]} to {times[breaks[0] + 1]}"
        raise InputError(cause, path=source, remedy="Snow builds up, so give one unbroken period.")
    wanted = whole_days(times, step, source)
    conversions = {
        name: QUANTITIES[name].conversion(values[name].attrs.get("units", ""), source, _AGAIN)
        for name in DRIVERS
    }
    means = "time: mean" in values["temperature"].attrs.get("cell_methods", "")
    return Drivers(values.sel(time=slice(wanted[0], wanted[-1])), source, not means, conversions)


def _opened(path: Path) -> xr.Dataset:
    try:
        values = xr.open_dataset(path, engine="zarr" if path.is_dir() else "netcdf4", cache=False)
    except (OSError, RuntimeError, ValueError) as error:
        raise InputError(
            f"is not a whole netCDF file or Zarr store ({error})", path=path, remedy=_AGAIN
        ) from error
    if lacking := [name for name in DRIVERS if name not in values or set(values[name].dims) != set(_AXES)]:
        raise InputError(f"lacks {listing(lacking, 7)} on time, lat and lon", path=path, remedy=_AGAIN)
    if not isinstance(values.indexes.get("time"), pd.DatetimeIndex) or not values["temperature"].size:
        raise InputError("has no values on dates of the standard calendar", path=path, remedy=_AGAIN)
    backwards = {axis: slice(None, None, -1) for axis in _AXES[1:] if values[axis][0] > values[axis][-1]}
    return values.transpose(*_AXES, ...).isel(backwards)
