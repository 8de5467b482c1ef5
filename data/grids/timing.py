"""The interval of time that each stored step stands for."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.grids.dates import DAY
from rainshadow.data.grids.keys import GridKeys, Stamp
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stored_steps import StoredSteps
from rainshadow.data.units import find_unit

HOUR, MINUTE = DAY // 24, DAY // 1440
# Stands for a calendar month of any length.
MONTH = 31 * DAY
Pace = Literal["sub-daily", "day", "days", "month"]
# Models that stamp a mean with the end of its period.
_STAMP_ENDS = re.compile(r"\b(ICON|CESM|CAM|CLM|E3SM|EAM|COSMO)\d?\b")

_SET_INTERVAL = (
    'Set `interval` to the time that each value is for: "month", "dekad", "pentad", "day", '
    'or days or hours, as "8d" or "3h".'
)


class Timing(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    interval: np.timedelta64
    """The usual length of a step."""

    @property
    def pace(self) -> Pace:
        if self.interval > DAY:
            return "month" if self.interval == MONTH else "days"
        return "day" if self.interval == DAY else "sub-daily"


def describe(interval: np.timedelta64) -> str:
    if name := {MONTH: "monthly", DAY: "daily", HOUR: "hourly"}.get(interval.astype("timedelta64[s]")):
        return name
    if interval > DAY:
        return f"{interval / DAY:g}-day"
    return f"{interval / HOUR:g}-hourly" if interval > HOUR else f"{interval / MINUTE:g}-minute"


def interval_of(stored: StoredSteps, keys: GridKeys) -> np.timedelta64:
    """The usual length of a step: by the key, the bounds, the spacing of the stamps, or the kind of file."""
    if keys.interval:
        return _checked(_parsed(keys.interval), stored.first)
    said: dict[np.timedelta64, Layer] = {}
    for layer in stored.layers:
        if (interval := _own_interval(layer)) is not None:
            said.setdefault(interval, layer)
    if len(said) > 1:
        (one, first), (other, second) = list(said.items())[:2]
        raise InputError(
            f"is {describe(other)}, but {first.path.name} is {describe(one)}",
            path=second.path,
            remedy="Make `path` match files of one kind. If they only have gaps, set `interval`.",
        )
    if said:
        return _checked(*said.popitem())
    spacing = _spacing(stored.stamp)
    spelled = {layer.dates.interval for layer in stored.layers}
    unit = find_unit(keys.units or stored.first.variable.text("units"))
    if spelled == {"month", "day"}:
        raise InputError(
            "mixes daily and monthly files", path=keys.path, remedy="Make `path` match one kind."
        )
    if spelled == {"month"} or (unit and unit.monthly):
        return MONTH
    if unit and unit.days and 1 / 24 < unit.days < 1 and (spacing is None or spacing >= DAY * unit.days):
        return _checked(DAY * unit.days, stored.first)
    if spacing is not None and (spacing <= DAY or spacing == MONTH):
        return _checked(spacing, stored.first)
    # Pentads, dekads and months are also dated by a day, but only by certain days.
    days = pd.DatetimeIndex(stored.stamp).day
    if spacing is None and spelled == {"day"} and (days[0] != 1 or (unit and unit.days == 1)):
        return DAY
    if spacing is None and unit and unit.days == 1 and days[0] not in (1, 14, 15, 16, 28, 29, 30, 31):
        return DAY
    if spacing is not None:
        return _checked(spacing, stored.first)
    raise InputError(
        "has one time, and does not say how long it lasts", path=stored.first.path, remedy=_SET_INTERVAL
    )


def timing_of(
    stored: StoredSteps, keys: GridKeys, interval: np.timedelta64, remarks: GridRemarks, *, instants: bool
) -> Timing:
    """For values that are not running totals. `instants` are such as temperatures, which last no time."""
    if stored.lengths is not None and not keys.stamp:
        start = to_minutes(stored.stamp)
        return snapped(start, start + (interval if keys.interval else to_minutes(stored.lengths)), interval)
    if interval >= DAY:
        # Whatever its hour, a stamp names the day or month that it falls in, unless `stamp` is "end".
        ends = keys.stamp == "end" if keys.stamp else _at_ends(stored, interval, remarks, instants)
        inside = stored.stamp - int(ends) * (DAY if interval == MONTH else DAY // 2)
        for number, layer in enumerate(stored.layers):
            if layer.dates.lengths is not None:
                inside[stored.layer == number] = stored.stamp[stored.layer == number] + interval // 2
        return snapped(inside, inside, interval)
    stamps = to_minutes(stored.stamp)
    position = keys.stamp or _stamp(stored, stamps, interval, remarks, instants)
    bounded = np.array([layer.dates.lengths is not None for layer in stored.layers])[stored.layer]
    start = stamps - np.where(bounded, 0, {"start": 0, "middle": 1, "end": 2}[position]) * interval // 2
    return Timing(start, start + interval, interval)


def snapped(start: np.ndarray, end: np.ndarray, interval: np.timedelta64) -> Timing:
    """Daily and monthly steps become the calendar days or months that hold their middles."""
    if interval not in (DAY, MONTH):
        return Timing(start, end, interval)
    labels = (start + (end - start) // 2).astype("datetime64[M]" if interval == MONTH else "datetime64[D]")
    return Timing(labels.astype("datetime64[s]"), (labels + 1).astype("datetime64[s]"), interval)


def to_minutes(times: np.ndarray) -> np.ndarray:
    return ((times.astype(np.int64) + 30) // 60 * 60).astype(times.dtype)


def _at_ends(stored: StoredSteps, interval: np.timedelta64, remarks: GridRemarks, instants: bool) -> bool:
    """Whether stamps that lie between two days or two months belong to the earlier one."""
    first, step = stored.first, "month" if interval == MONTH else "day"
    edges = stored.stamp.astype("datetime64[M]" if interval == MONTH else "datetime64[D]")
    if (edges != stored.stamp).any() or (instants and step == "day"):
        return False
    if all(layer.dates.ends for layer in stored.layers):
        remarks.note(f'Each time was taken as the end of the {step} before. If not, set `stamp = "start"`.')
        return True
    if first.dates.interval or first.quirks.product or "Rainshadow" in first.maker:
        return False
    doubt = (
        f"Each time was taken as the start of its {step}. "
        f'If it marks the end of the {step} before, as some models write it, set `stamp = "end"`.'
    )
    february_to_january = step == "month" and tuple(edges[[0, -1]].astype(int) % 12) == (1, 0)
    if february_to_january or _STAMP_ENDS.search(first.maker):
        remarks.warn(doubt)
    elif step == "month":
        remarks.note(doubt)
    return False


def _stamp(
    stored: StoredSteps, stamps: np.ndarray, interval: np.timedelta64, remarks: GridRemarks, instants: bool
) -> Stamp:
    accumulated = stored.first.variable.text("GRIB_stepType") in ("accum", "avg")
    usual: Stamp | None = stored.first.quirks.stamp or ("end" if accumulated else None)
    usual = usual or ("end" if stored.first.dates.ends and not instants else None)
    if usual:
        remarks.note(f"Each time was taken as the {usual} of its step.")
        return usual
    first, last = stamps[[0, -1]] - stamps[[0, -1]].astype("datetime64[D]")
    position: Stamp = "start"
    if first % interval == interval // 2:
        position = "middle"
    elif first == interval and not last:
        position = "end"
    if not instants:
        remarks.warn(
            f"The file does not say where in each {describe(interval)} step its time lies; "
            f'the {position} was assumed. Set `stamp` to "start", "middle" or "end".'
        )
    return position


def _parsed(interval: str) -> np.timedelta64:
    return {"month": MONTH, "day": DAY}.get(interval) or pd.Timedelta(interval).to_timedelta64().astype(
        "m8[s]"
    )


def _own_interval(layer: Layer) -> np.timedelta64 | None:
    """The length of a step by one file's own account.

    A product's usual step is assumed only for a file of one step, as users resample files and keep their names.
    """
    if layer.dates.lengths is not None:
        length = to_minutes(np.sort(layer.dates.lengths))[len(layer.dates.lengths) // 2]
        # CDO bounds a mean by the first and last stamps that went into it.
        return MONTH if 27 * DAY <= length <= MONTH else DAY if 18 * HOUR <= length <= DAY else length
    if len(layer.dates.stamps) > 1:
        spacing = _spacing(layer.dates.stamps)
        return spacing if spacing is not None and (spacing <= DAY or spacing == MONTH) else None
    if layer.variable.text("GRIB_stepType") in ("avgad", "avgua", "avgid"):
        return MONTH
    return _parsed(layer.quirks.interval) if layer.quirks.interval else None


def _spacing(stamps: np.ndarray) -> np.timedelta64 | None:
    gaps = np.diff(np.unique(to_minutes(stamps[~np.isnat(stamps)])))
    if not len(gaps):
        return None
    # The hour of a daily stamp may change along a record.
    least = gaps.min() if np.median(gaps) < DAY else max(gaps.min(), DAY)
    return MONTH if 27 * DAY <= least <= MONTH + DAY else least


def _checked(interval: np.timedelta64, layer: Layer) -> np.timedelta64:
    if interval == MONTH or MINUTE <= interval <= DAY:
        return interval
    raise InputError(
        f"its steps are {interval / DAY:.3g} days apart, and it does not say how long each lasts",
        path=layer.path,
        remedy=_SET_INTERVAL,
    )
