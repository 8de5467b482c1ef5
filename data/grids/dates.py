"""Dates, from time axes, headers and file names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import cftime
import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.names import date_in_name, step_in_name
from rainshadow.data.io import limits

DAY = np.timedelta64(86400, "s")
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")

_TIME_NAMES = ("valid_time", "times", "time", "date", "t", "xtime", "datetime", "day", "month", "band")
_SECONDS = {"nanos": 1e-9, "micros": 1e-6, "millis": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_SINCE = re.compile(
    r"([a-z]+) since (\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?(?:[ ,t_]+([\d:.]+))? ?(?:utc|z)? ?(\S*)"
)


@dataclass(frozen=True, eq=False)
class StepDates:
    """When a file's steps are. Dates that only a model's calendar has are NaT."""

    stamps: np.ndarray
    dims: tuple[str, ...] = ()
    lengths: np.ndarray | None = None
    """Given where the file has bounds; the stamps are then the steps' starts."""
    interval: str | None = None
    """The length of a step as far as the spelling of its date tells."""
    calendar: str = "standard"
    ends: bool = False
    """Whether the model that wrote the stamps is known to put them at the ends of its steps."""


def dates_of(contents: Contents, variable: Variable, others: tuple[str, ...]) -> StepDates:
    """The dates along a variable's `others` dimensions, those that are not horizontal."""
    path = contents.source.label
    if (axis := time_axis(contents, others)) is not None:
        limits.check_count(
            axis.size // 19 if axis.name == "Times" else axis.size, limits.TIME_STEPS, "steps", path=path
        )
        if (dates := _decoded(contents, axis)) is not None:
            lone = len(dates.stamps) == 1 and not dates.interval
            if lone and contents.is_export and contents.text("step") in ("day", "month"):
                return replace(dates, interval=contents.text("step"))
            named = date_in_name(path.name) if lone else None
            if not named or named[1] == "year":
                return dates
            # CESM names a month's mean for that month, and stamps it with the start of the next.
            ends = named[1] == "month" and dates.stamps[0] == named[0] + pd.DateOffset(months=1)
            return replace(dates, interval=named[1], ends=dates.ends or bool(ends))
    sizes = dict(zip(variable.dims, variable.shape, strict=True))
    long = tuple(dim for dim in others if sizes[dim] > 1 and dim.lower() in _TIME_NAMES)
    if not long and (granule := _in_header(contents)):
        return granule
    if not long and (named := step_in_name(path.name)):
        return StepDates(np.array([named[0]], "datetime64[s]"), interval=named[1])
    if long and (named := date_in_name(path.name)):
        first, span = named
        whole = pd.Period(first, "Y" if span == "year" else "M")
        for interval, frequency in (("month", "MS"), ("day", "D")) if span in ("year", "month") else ():
            steps = pd.date_range(whole.start_time, whole.end_time, freq=frequency)
            if len(long) == 1 and sizes[long[0]] == len(steps):
                return StepDates(steps.values.astype("datetime64[s]"), long, interval=interval)
    raise InputError(
        f"'{variable.name}' has no dates that can be read, on a time axis or in the file's name",
        path=path,
        remedy='Set `start` to the date of the first step, such as "2020-07-01", and `interval` to "day", '
        '"month", "dekad", "pentad" or hours, as "3h".'
        if any(sizes[dim] > 1 for dim in others)
        else "Give it a time axis with units like 'days since 2000-01-01', or save one step to a file "
        "with a name like rain_2020-07-01 or rain_2020-07.",
    )


def time_axis(contents: Contents, dims: tuple[str, ...]) -> Variable | None:
    def rank(axis: Variable) -> tuple[bool, int]:
        name = axis.name.lower()
        return not axis.dims or axis.size == 1, _TIME_NAMES.index(name) if name in _TIME_NAMES else 99

    found = [
        axis
        for axis in contents.variables.values()
        if set(axis.dims[:1] if axis.name == "Times" else axis.dims) <= set(dims)
        and (axis.name.lower() in _TIME_NAMES or (axis.dims and " since " in axis.text("units")))
    ]
    return min(found, key=rank, default=None)


def _in_header(contents: Contents) -> StepDates | None:
    """NASA granules with no time axis give their first and last second in a header, or else in their name."""
    # IMERG's Early and Late GeoTIFFs are named for the last half-hour of their total.
    last = re.search(r"(\d{8})-S\d{6}-E(\d{6})\..*\.(30min|3hr|[137]day)\b", contents.source.label.name)
    if last and (found_day := date_in_name(last[1])):
        clock = pd.Timedelta(":".join(re.findall("..", last[2])))
        length = np.timedelta64(pd.Timedelta(last[3]).to_timedelta64(), "s")
        return StepDates(np.array([found_day[0] + clock], "M8[s]") + 1 - length, lengths=np.array([length]))
    found = re.findall(
        r"(?:Start|Stop)GranuleDateTime=(\d{4}-\d\d-\d\dT[\d:]{8})", contents.text("FileHeader")
    )
    if len(found) != 2:
        return None
    start, stop = np.array(found, "datetime64[s]")
    return StepDates(np.array([start]), lengths=np.array([stop - start + 1]))


def _decoded(contents: Contents, axis: Variable) -> StepDates | None:
    path, values = contents.source.label, axis.values
    if values.dtype.kind in "SUOT":
        rows = [b"".join(row) for row in np.atleast_2d(values)] if values.dtype == "S1" else values.ravel()
        dates = _spelled(text.decode() if isinstance(text, bytes) else str(text) for text in rows)
        return dates and replace(dates, dims=axis.dims[:1])
    values = values.ravel()
    if values.dtype.kind == "M":
        return StepDates(values.astype("datetime64[s]"), axis.dims)
    # NSIDC keeps the origin in the long name.
    texts = (axis.text(name).lower() for name in ("units", "Units", "long_name"))
    if not (since := next(filter(None, map(_SINCE.search, texts)), None)):
        dates = _spelled(str(int(value)) for value in values) if np.isfinite(values).all() else None
        if dates and axis.text("units").startswith("day as"):  # ICON and CDO: 20200701.5 is noon
            icon = re.search(r"\bicon\b", contents.text("title") + " " + contents.text("source"), re.I)
            moved = re.search(
                r"shifttime|set(taxis|day|date|time|mon)|mean|sum|avg", contents.text("history")
            )
            stamps = dates.stamps + np.round(values % 1 * 86400).astype("timedelta64[s]")
            dates = replace(dates, stamps=stamps, ends=bool(icon and not moved))
        return dates and replace(dates, dims=axis.dims)
    calendar = axis.text("calendar").lower() or "standard"
    bounds = contents.variables.get(axis.text("bounds") or f"{axis.name}_bnds")
    if bounds and bounds.size == 2 * axis.size and not since[1].startswith("mon"):
        edges = np.sort(bounds.values.reshape(-1, 2).astype(float))
        own = _SINCE.search(bounds.text("units").lower()) or since
        widths = np.diff(edges).ravel() * _seconds(own[1], path)
        if ((widths > 0) & (widths < 1e10)).all():
            starts = _counted(edges[:, 0], own, calendar, path)
            # Bounds are left behind when someone changes the axis; they then no longer hold the stamps.
            offsets = (_counted(values, since, calendar, path) - starts) / np.timedelta64(1, "s")
            if not ((offsets < -widths) | (offsets > 2 * widths)).any():
                return StepDates(
                    starts, axis.dims, np.round(widths).astype("timedelta64[s]"), calendar=calendar
                )
    interval = "month" if since[1].startswith("mon") else None
    return StepDates(_counted(values, since, calendar, path), axis.dims, interval=interval, calendar=calendar)


def _spelled(texts: Iterable[str]) -> StepDates | None:
    stamps, spans = [], set()
    for text in texts:
        if not (found := date_in_name(text.strip().replace(" ", "T"))) or found[1] == "year":
            return None
        stamps.append(found[0])
        spans.add(found[1])
    return StepDates(np.array(stamps, "datetime64[s]"), interval="month" if spans == {"month"} else None)


def _seconds(unit: str, path: Path) -> float:
    for prefix, seconds in _SECONDS.items():
        if unit.startswith(prefix):
            return seconds
    raise InputError(f"its time is counted in {unit}", path=path, remedy="Use monthly, daily or finer data.")


def _counted(values: np.ndarray, since: re.Match[str], calendar: str, path: Path) -> np.ndarray:
    """Decode counts since an origin, keeping each date's label whatever the calendar."""
    unit, year, month, day, clock, zone = since.groups()
    if not (np.abs(values.astype(float)) < 9e18).all():
        raise InputError("some of its times are missing", path=path, remedy="Repair the time axis.")
    if unit.startswith("mon"):
        first = np.datetime64(f"{int(year):04}-{int(month or 1):02}")
        return _plausible((first + np.floor(values + 1e-3).astype(int)).astype("datetime64[s]"), path)
    seconds = values.astype(float) * _seconds(unit, path)
    # In float32, a count of days since 1900 is good only to several minutes.
    error = np.spacing(np.abs(values).max()) * _seconds(unit, path) if values.dtype == "float32" else 0
    tick = 1800 if error > 30 else 60 if error > 0.1 else 1
    seconds = np.round(seconds / tick) * tick
    seconds += sum(
        float(part or 0) * size for part, size in zip((clock or "").split(":"), (3600, 60, 1), strict=False)
    )
    if offset := re.fullmatch(r"([+-])(\d\d?):?(\d\d)?", zone):
        seconds -= int(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    days, within = np.divmod(np.round(seconds).astype(np.int64), 86400)
    origin = f"days since {int(year):04}-{month or 1}-{day or 1}"
    if calendar in REAL_CALENDARS:
        labels = _labels(days[:1], origin, calendar) + (days - days[0])
    else:
        distinct, which = np.unique(days, return_inverse=True)
        labels = _labels(distinct, origin, calendar)[which]
    return _plausible(labels + within.astype("timedelta64[s]"), path)


def _labels(days: np.ndarray, origin: str, calendar: str) -> np.ndarray:
    dates = cftime.num2date(days, origin, calendar)
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates], "datetime64[M]")
    labels = months.astype("datetime64[D]") + np.array([date.day - 1 for date in dates])
    last = (months + 1).astype("datetime64[D]") - 1
    monthly = len(days) > 1 and np.diff(days).min() >= 28
    return np.where(labels <= last, labels, last if monthly else np.datetime64("NaT"))


def _plausible(stamps: np.ndarray, path: Path) -> np.ndarray:
    if (wrong := (stamps < np.datetime64("1680")) | (stamps > np.datetime64("2260"))).any():
        raise InputError(
            f"it has the date {stamps[wrong][0].astype('datetime64[D]')}, outside the years 1680 to 2260",
            path=path,
            remedy="Check the units of its time axis. Climatologies without real dates cannot be used.",
        )
    return stamps
