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
from rainshadow.data.io import limits

DAY = np.timedelta64(86400, "s")
REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")

_TIME_NAMES = ("valid_time", "times", "time", "date", "t", "xtime", "datetime", "day", "month", "band")
_SECONDS = {"nanos": 1e-9, "micros": 1e-6, "millis": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_SINCE = re.compile(
    r"([a-z]+) since (\d{1,4})(?:-(\d\d?))?(?:-(\d\d?))?(?:[ ,t_]+([\d:.]+))? ?(?:utc|z)? ?(\S*)"
)
_YEAR, _MONTH, _DAY = r"(?<![\dvV])(?P<Y>(?:18|19|20|21)\d\d)", r"(?P<m>0[1-9]|1[0-2])", r"(?P<d>[0-3]\d)"
_CLOCK = r"(?:(?:-S|[._T])?(?P<H>[01]\d|2[0-3])(?:[:_]?(?P<M>[0-5]\d)(?:[:_]?00)?)?(?![\da-y]))?"
# From the most exact spelling to the least. A lone digit after a month is a pentad or dekad.
_IN_NAMES = (
    (rf"{_YEAR}(?P<gap>[-._]?){_MONTH}(?P=gap){_DAY}{_CLOCK}(?!\d)", "day"),
    (rf"{_YEAR}\.?(?P<j>[0-3]\d\d)(?:\.(?P<H>[0-2]\d))?(?!\d)", "day"),
    (rf"{_YEAR}[-._]?{_MONTH}(?![-._]?\d)", "month"),
    (rf"{_YEAR}(?![-._]?\d)", "year"),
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
            return replace(dates, interval=named[1]) if named and named[1] != "year" else dates
    sizes = dict(zip(variable.dims, variable.shape, strict=True))
    long = tuple(dim for dim in others if sizes[dim] > 1 and dim.lower() in _TIME_NAMES)
    if not long and (granule := _in_header(contents)):
        return granule
    if named := date_in_name(path.name):
        first, span = named
        if not long and span != "year":
            return StepDates(np.array([first], "datetime64[s]"), interval=span)
        whole = pd.Period(first, "Y" if span == "year" else "M")
        for interval, frequency in (("month", "MS"), ("day", "D")) if span in ("year", "month") else ():
            steps = pd.date_range(whole.start_time, whole.end_time, freq=frequency)
            if len(long) == 1 and sizes[long[0]] == len(steps):
                return StepDates(steps.values.astype("datetime64[s]"), long, interval=interval)
    raise InputError(
        f"'{variable.name}' has no dates that can be read, on a time axis or in the file's name",
        path=path,
        remedy="Give it a time axis with units like 'days since 2000-01-01', or save one step to a file "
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


def date_in_name(name: str) -> tuple[pd.Timestamp, str | None] | None:
    """The one date in a name and what it spans: "year", "month", "day", or None for a time of day."""
    for pattern, span in _IN_NAMES:
        if not (matches := list(re.finditer(pattern, name))):
            continue
        if len({match[0] for match in matches}) > 1 or re.search(
            rf"{_YEAR}[-._]$", name[: matches[0].start()]
        ):
            return None
        parts = {key: int(text) for key, text in matches[0].groupdict().items() if text and key != "gap"}
        try:
            date = pd.Timestamp(
                parts["Y"], parts.get("m", 1), parts.get("d", 1), parts.get("H", 0), parts.get("M", 0)
            )
        except ValueError:
            return None
        date += pd.Timedelta(days=parts.get("j", 1) - 1)
        return (date, None if "H" in parts else span) if date.year == parts["Y"] else None
    return None


def _in_header(contents: Contents) -> StepDates | None:
    """NASA granules with no time axis give their first and last second in a header."""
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
