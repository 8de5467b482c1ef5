"""Steps of several days, such as dekads and pentads, and dates for files that have none."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.grids.dates import DAY
from rainshadow.data.grids.keys import GridKeys
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.names import part_in_name
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stored_steps import StoredSteps
from rainshadow.data.grids.timing import Timing, to_minutes

DEKADS, PENTADS, PENTADS_OF_YEAR = (
    "dekads, three to a month",
    "pentads, six to a month",
    "pentads, 73 to a year",
)
_CALENDARS = {10: (DEKADS,), 5: (PENTADS, PENTADS_OF_YEAR)}
_DAYS = {"dekad": 10, "pentad": 5}


def several_days(stored: StoredSteps, keys: GridKeys, remarks: GridRemarks) -> Timing | None:
    """The steps, if they are longer than a day and shorter than a month."""
    days = _days_in(keys.interval)
    if keys.interval and not days:
        return None
    if not keys.start and (named := _by_names(stored, days, remarks)):
        return named
    stamps, lengths = to_minutes(stored.stamp), stored.lengths
    gaps = np.diff(np.unique(stamps)) / DAY
    if lengths is not None:
        usual, ends = np.median(lengths / DAY), to_minutes(stamps + lengths)
        # CDO bounds a sum by the first and last stamps that went into it, which leaves a day between steps.
        if 1.5 < usual < 20 and (not len(gaps) or np.isin(ends, stamps).any()):
            return Timing(stamps, ends, (days or round(usual)) * DAY)
        if not (days or 1.5 < usual < 20):
            return None
    elif not days and (not len(gaps) or gaps.min() < 2.5 or stored.first.quirks.interval):
        return None
    length = days or (5 if gaps.min() < 7 else 10)
    inside = stamps - (DAY // 2 if keys.stamp == "end" and lengths is None else 0 * DAY)
    if days or np.median(gaps) <= length + 1:
        for slack in (0, 1, *[11] * (keys.interval == "dekad")):
            for calendar in _CALENDARS.get(length, ()):
                if timing := _fitted(inside, calendar, slack):
                    remarks.note(f"The steps are {calendar}.")
                    if not keys.stamp and lengths is None and (timing.start == stamps).all():
                        _note_starts(stamps, remarks)
                    return timing
    if not days and (gaps.min() != length or (gaps % length).any()):
        return None
    if not days:
        remarks.warn(
            f"Each value was taken to be for the {length} days from its date. If not, set `interval` or `stamp`."
        )
    back = {"middle": length // 2, "end": length}.get(keys.stamp or "", 0)
    start = (stamps.astype("datetime64[D]") - back).astype("datetime64[s]")
    return Timing(start, start + length * DAY, length * DAY)


def counted_out(layers: list[Layer], keys: GridKeys, remarks: GridRemarks) -> list[Layer]:
    """The files in the order of the numbers in their names, with their steps dated from `start`."""
    if not keys.interval:
        remedy = 'Set `interval` too: "month", "dekad", "pentad", "day", or hours, as "3h".'
        raise InputError("has a first date, but no length for its steps", path=keys.path, remedy=remedy)
    layers = sorted(layers, key=lambda layer: re.sub(r"\d+", lambda run: run[0].zfill(20), str(layer.path)))
    counts = np.cumsum([0, *(len(layer.dates.stamps) for layer in layers)])
    try:
        first = np.datetime64(pd.Timestamp(str(keys.start)), "s")
    except ValueError:
        raise InputError(f"'{keys.start}' is not a date", path=keys.path, remedy="Check `start`.") from None
    if keys.interval == "month":
        edges = (first.astype("datetime64[M]") + np.arange(counts[-1] + 1)).astype("datetime64[s]")
    elif keys.interval in _DAYS:
        edges = _edges(_CALENDARS[_DAYS[keys.interval]][0], first, first + 11 * DAY * counts[-1])
        edges = edges[np.searchsorted(edges, first, "right") - 1 :][: counts[-1] + 1]
    else:
        step = pd.Timedelta(keys.interval.replace("day", "1d").replace("d", "D")).to_timedelta64()
        edges = first + step.astype("timedelta64[s]") * np.arange(counts[-1] + 1)
    if edges[-1] > np.datetime64("2260"):
        cause = f"its {counts[-1]:,} steps would run past the year 2260"
        raise InputError(cause, path=keys.path, remedy="Check `start` and `interval`.")
    if len(layers) > 1:
        remarks.note(f"The files were dated in order, from {layers[0].path.name} to {layers[-1].path.name}.")
    return [
        replace(layer, dates=replace(layer.dates, stamps=edges[a:b], lengths=np.diff(edges[a : b + 1])))
        for layer, a, b in zip(layers, counts, counts[1:], strict=False)
    ]


def _days_in(interval: str | None) -> int:
    """The days in a step that is stated to have several; otherwise 0."""
    count = re.fullmatch(r"(\d+) ?d", interval or "")
    return int(count[1]) if count else _DAYS.get(interval or "", 0)


def _by_names(stored: StoredSteps, days: int, remarks: GridRemarks) -> Timing | None:
    """For files of one step that are numbered within their months."""
    if len(stored) != len(stored.layers) or not part_in_name(stored.first.path.name):
        return None
    parts = [part for layer in stored.layers if (part := part_in_name(layer.path.name))]
    if len(parts) < len(stored):
        return None
    numbers, months, word = {part.number for part in parts}, {part.month for part in parts}, parts[0].word
    place = "/".join(stored.first.path.parts[-3:]).lower()
    hint = word if word.isalpha() else "".join(re.findall(r"de[ck]ad|pentad", place)[-1:])
    days = days or {"d": 10, "p": 5}.get(hint[:1], 0)
    whole = len(months) > 1 and numbers in ({1, 2, 3}, {1, 2, 3, 4, 5, 6})
    # A name that gives a date as it stands may mean it: 2020061 is also a day of the year, and d1 a domain.
    if stored.first.dates.interval != "part" and not (len(numbers) > 1 and (days or (whole and not word))):
        return None
    if not days and max(numbers) <= 3 and not whole:
        remarks.warn('The files were taken for dekads. If they are pentads, set `interval = "pentad"`.')
    days = days or (10 if max(numbers) <= 3 else 5)
    if days not in _CALENDARS or max(numbers) > 30 // days:
        cause = f"its files are numbered up to {max(numbers)} in a month, so they are not {days} days each"
        raise InputError(cause, path=stored.first.path, remedy='Set `interval` to "pentad" or "day".')
    starts = np.array([part.month + pd.Timedelta(days=days * (part.number - 1)) for part in parts], "M8[s]")
    remarks.note(f"The steps are {_CALENDARS[days][0]}.")
    return _fitted(starts[stored.layer], _CALENDARS[days][0], 0)


def _fitted(stamps: np.ndarray, calendar: str, slack: int) -> Timing | None:
    """The calendar's steps, if each stamp has its own and lies at the same place in it, to within `slack` days."""
    edges = _edges(calendar, stamps.min(), stamps.max())
    which = np.searchsorted(edges, stamps, "right") - 1
    start, end = edges[which], edges[which + 1]
    after, before = (stamps - start) / DAY, (end - stamps) / DAY
    alike = np.ptp(after) < 0.5 or np.ptp(before) < 0.5 + slack or np.abs(after - before).max() <= 2 * slack
    if not alike or len(np.unique(which)) < len(np.unique(stamps)):
        return None
    return Timing(start, end, (10 if calendar == DEKADS else 5) * DAY)


def _edges(calendar: str, first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """The starts of a calendar's steps, from before `first` to after `last`."""
    years = np.arange(first.astype("datetime64[Y]"), last.astype("datetime64[Y]") + 2)
    if calendar == PENTADS_OF_YEAR:  # as in GPCP and CMAP, where the twelfth takes in 29 February
        offsets, leap = 5 * np.arange(73), pd.DatetimeIndex(years.astype("datetime64[s]")).is_leap_year
        days = years.astype("datetime64[D]")[:, None] + offsets + (leap[:, None] & (offsets >= 60))
    else:
        months = (years.astype("datetime64[M]")[:, None] + np.arange(12)).astype("datetime64[D]")
        days = months[..., None] + np.arange(0, 30, 10 if calendar == DEKADS else 5)
    return days.ravel().astype("datetime64[s]")


def _note_starts(stamps: np.ndarray, remarks: GridRemarks) -> None:
    first, last = pd.DatetimeIndex(stamps[[0, -1]]).day
    say = remarks.warn if first != 1 and last == 1 else remarks.note
    say(
        'Each time was taken as the start of its step. If it marks the end of the one before, set `stamp = "end"`.'
    )
