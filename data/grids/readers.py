"""Reading grids of precipitation and of other fields."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from math import prod
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.grids.dates import DAY
from rainshadow.data.grids.keys import GridKeys
from rainshadow.data.grids.layers import Layer, open_layers
from rainshadow.data.grids.lazy_series import LazySeries
from rainshadow.data.grids.names import date_in_name
from rainshadow.data.grids.placing import place
from rainshadow.data.grids.quirks import quirks_of_name
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stack import stack
from rainshadow.data.grids.stored_steps import spread, window
from rainshadow.data.grids.timing import HOUR, Timing, describe
from rainshadow.data.io import limits
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import listing
from rainshadow.data.places import Box
from rainshadow.data.steps import COMPLETENESS, Period, Step
from rainshadow.data.units import magnitude_warning

# The stored cells that may be unpacked to check magnitudes while opening.
_SAMPLE_CELLS = 2_000_000
# The share of a day that subsampled hours must cover. Such a day is only an estimate anyway, and a download of
# whole dates lacks the last day's final sample, which is stamped 00 UTC on the next.
_SUBSAMPLED_DAY = 0.75
# A sample to compare with normals may unpack this many cells in all, and come from this many files.
_MOST_SAMPLED, _MOST_OPENED = 200_000_000, 100


@dataclass(frozen=True, eq=False, kw_only=True)
class GridReading(Reading):
    samples: Callable[[], Iterator[xr.DataArray]]
    """Ever larger samples of the stored steps, in memory. Whole months of an hourly product would be slow to read."""
    cost: float
    """How many stored values it has."""


def read_grid(
    paths: Sequence[Path],
    keys: GridKeys,
    *,
    step: Step | None = None,
    box: Box | None = None,
    period: Period | None = None,
    day_end: float = 0,
    completeness: float = COMPLETENESS,
) -> GridReading:
    """Lazy precipitation in mm/day, by day or by month; by default, the finest that the files allow.

    Day D ends `day_end` hours after 00 UTC on D, except that 0 is the UTC day, as 24 is. A day needs all
    its steps, and a month the share `completeness` of its days.
    """
    return _open(paths, keys, box, period, precipitation=True).reading(step, day_end, completeness)


def read_field(
    paths: Sequence[Path],
    keys: GridKeys,
    *,
    step: Step | None = None,
    box: Box | None = None,
    period: Period | None = None,
    day_end: float = 0,
    completeness: float = COMPLETENESS,
) -> GridReading:
    """Lazy daily or monthly means of another variable, in its own units."""
    return _open(paths, keys, box, period, precipitation=False).reading(step, day_end, completeness)


def read_native(
    paths: Sequence[Path],
    keys: GridKeys,
    *,
    precipitation: bool = True,
    box: Box | None = None,
    period: Period | None = None,
) -> xr.DataArray:
    """Lazy values at the files' own steps: precipitation in mm/day, or a field in its own units.

    `time` is each step's start, or the moment of an instantaneous value, and `time_end` is its end.
    """
    joined = _open(paths, keys, box, period, precipitation=precipitation)
    series = joined.in_period(joined.series)
    return joined.array(series).assign_coords(time_end=("time", series.end.astype("datetime64[ns]")))


@dataclass(frozen=True, eq=False)
class _JoinedFiles:
    """Files joined, and placed on latitude and longitude."""

    layers: list[Layer]
    series: LazySeries
    timing: Timing
    remarks: GridRemarks
    precipitation: bool
    period: Period | None
    path: Path

    def reading(self, step: Step | None, day_end: float, completeness: float) -> GridReading:
        remarks, series, pace = self.remarks, self.series, self.timing.pace
        step = step or ("month" if self.timing.interval > DAY else "day")
        if self.timing.interval > DAY and step == "day":
            remedy = 'Set `step = "month"`, or use daily data.'
            held = "is monthly" if pace == "month" else f"has {describe(self.timing.interval)} steps"
            raise InputError(f"{held}, and days are asked for", path=self.path, remedy=remedy)
        if pace == "sub-daily":
            series = self._days(day_end or 24)
        elif pace == "day":
            self._note_fixed_days(day_end or 24)
        if step == "month":
            months = _calendar(series.start[0], series.end[-1] - 1, "M")
            series = self._whole(series, *months, completeness * self._model_share(*months), "month")
        elif pace == "day":
            series = self._whole(series, *_calendar(series.start[0], series.start[-1], "D"), 1.0, "day")
        values = self.array(self.in_period(series))
        if self.precipitation:
            remarks.warn(self._magnitude_warning())
        layout = f"{remarks.product}, {describe(self.timing.interval)} {self.layers[0].container}".lstrip(
            ", "
        )
        stored = self.series
        return GridReading(
            values,
            step,
            layout,
            remarks.units,
            tuple(remarks.notes),
            tuple(remarks.warnings),
            uses_gauges=self.layers[0].quirks.uses_gauges,
            samples=self._samples,
            cost=len(stored.start) * len(stored.lat) * len(stored.lon),
        )

    def array(self, series: LazySeries) -> xr.DataArray:
        values, variable = series.lazy(self.path), self.layers[0].variable
        if self.precipitation:
            return values.rename("precipitation").assign_attrs(units="mm/day")
        long_name = variable.description or variable.name
        return values.rename(variable.name).assign_attrs(units=self.remarks.units, long_name=long_name)

    def in_period(self, series: LazySeries) -> LazySeries:
        kept = self._wanted(series.start, series.end)
        if self.period and not kept.any():
            raise InputError(
                f"has nothing from {self.period[0]:%Y-%m-%d} to {self.period[1]:%Y-%m-%d}; "
                f"it covers {_date(series.start[0])} to {_date(series.end[-1] - 1)}",
                path=self.path,
                remedy="Change `period`, or use other files.",
            )
        return series.where(kept)

    def _wanted(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        if self.period is None:
            return np.ones(len(start), bool)
        first, last = (np.datetime64(day, "s") for day in self.period)
        return (end > first) & (start < last + DAY)

    def _days(self, day_end: float) -> LazySeries:
        shift = np.timedelta64(round((day_end - 24) * 3600), "s")
        series = replace(self.series, start=self.series.start - shift, end=self.series.end - shift)
        split = series.start.astype("datetime64[D]") != (series.end - 1).astype("datetime64[D]")
        # A long gap between running totals cannot be shared between days: when in it the rain fell is unknown.
        usable = ~split | (series.end - series.start <= self.timing.interval)
        if (split & usable).any():
            self.remarks.note("Steps that span the end of a day were shared between the two days.")
        if shift:
            self.remarks.note(f"Each day ends {day_end:g} h after 00 UTC on its date.")
        days = _calendar(series.start[0], series.end[-1] - 1, "D")
        return self._whole(
            series.where(usable), *days, _SUBSAMPLED_DAY if self.remarks.subsampled else 1.0, "day"
        )

    def _whole(
        self, series: LazySeries, start: np.ndarray, end: np.ndarray, need: np.ndarray | float, step: Step
    ) -> LazySeries:
        """Means over the intervals, from the first to the last of which the steps cover the share `need`."""
        cover = series.shares(start, end).sum(1)
        whole = (cover >= need - 1e-9) & (cover > 0)
        if not whole.any():
            hours = (self.series.end - self.series.start).sum() / HOUR
            held = f"{hours:g} h" if hours < 72 else f"{hours / 24:.0f} days"
            other = {"month": "", "days": ', or if each value is for one day set `interval = "day"`'}.get(
                self.timing.pace, ', or set `step = "day"`' * (step == "month")
            )
            raise InputError(
                f"holds {held} from {_date(self.series.start[0])} on, and no complete {step}",
                path=self.path,
                remedy=f"Add the rest of the record{other}.",
            )
        if (lacking := start[~whole & self._wanted(start, end)]).size:
            dates = (_date(time)[: 7 if step == "month" else 10] for time in lacking)
            self.remarks.note(f"Incomplete or absent {step}s have no value: {listing(dates, 4)}.")
        kept = slice(whole.argmax(), len(whole) - whole[::-1].argmax())
        return series.averaged(start[kept], end[kept], np.broadcast_to(need, len(start))[kept])

    def _model_share(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The share of each month's days that the files' calendar has."""
        days, calendar = (end - start) / DAY, self.layers[0].dates.calendar
        if calendar == "360_day":
            return np.minimum(days, 30) / days
        return np.where((days == 29) & (calendar in ("noleap", "365_day")), 28 / 29, 1)

    def _note_fixed_days(self, day_end: float) -> None:
        own = self.layers[0].quirks.day_end
        if day_end != (own or 24):
            days = f"Its days end at {own:02g} UTC on their date, and" if own else "Daily values"
            self.remarks.note(f"{days} cannot be shifted to end {day_end:g} h after 00 UTC.")

    def _magnitude_warning(self) -> str | None:
        """A warning if the units seem wrong. A small sample is read first, and a larger one only to confirm it."""
        for sample in islice(self._samples(), 2):
            if (warning := magnitude_warning(sample)) is None:
                break
        return warning

    def _samples(self) -> Iterator[xr.DataArray]:
        if len(self.layers) <= 3 and sum(layer.variable.size for layer in self.layers) <= _SAMPLE_CELLS:
            yield self._sample(1000, 1000)
            return
        chunk = max(prod(self.layers[0].variable.chunks or ()), 1)
        yield self._sample(int(np.clip(_SAMPLE_CELLS // chunk, 3, 8)), 100)
        yield self._sample(24, 400)
        most = min(_MOST_SAMPLED // chunk, _MOST_OPENED if len(self.layers) > _MOST_OPENED else 365)
        if min(most, len(self.series.start)) > 24:
            yield self._sample(most, 100)

    def _sample(self, count: int, side: int) -> xr.DataArray:
        series, steps = self.series, spread(len(self.series.start), count)
        rows, columns = window((len(series.lat), len(series.lon)), side)
        coords = {"time": series.start[steps], "lat": series.lat[rows], "lon": series.lon[columns]}
        return xr.DataArray(series.read(steps, rows, columns), coords, ("time", "lat", "lon"))


def _open(
    paths: Sequence[Path], keys: GridKeys, box: Box | None, period: Period | None, *, precipitation: bool
) -> _JoinedFiles:
    wanted = [path for path in paths if keys.start or not _named_outside(Path(path), period)]
    layers = list(open_layers(wanted or paths, keys, "precipitation" if precipitation else "field"))
    first, path = layers[0], layers[0].path if len(layers) == 1 else Path(keys.path)
    timing, read, remarks = stack(layers, keys, precipitation=precipitation)
    read, lat, lon, note = place(read, first.axes, box, path)
    remedy = "Set `bbox` to the area that you need."
    limits.check_count(
        len(lat) * len(lon), limits.CELLS_PER_STEP, "cells in each step", path=path, remedy=remedy
    )
    remarks.note(first.axes.note)
    remarks.note(note)
    series = LazySeries(read, timing.start, timing.end, lat, lon, first.depth)
    return _JoinedFiles(layers, series, timing, remarks, precipitation, period, path)


def _named_outside(path: Path, period: Period | None) -> bool:
    """Whether a known product's file is dated well outside the period, so that it need not be opened."""
    if period is None or not quirks_of_name(path.name).product or not (found := date_in_name(path.name)):
        return False
    # Someone may have joined a year of files under the name of the first.
    return not period[0] - pd.Timedelta(days=400) < found[0] < period[1] + pd.Timedelta(days=35)


def _calendar(first: np.datetime64, last: np.datetime64, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the days or months from one time to another."""
    edges = np.arange(first.astype(f"datetime64[{unit}]"), last.astype(f"datetime64[{unit}]") + 2)
    return edges[:-1].astype("datetime64[s]"), edges[1:].astype("datetime64[s]")


def _date(time: np.datetime64) -> str:
    return str(time.astype("datetime64[D]"))
