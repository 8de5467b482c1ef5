"""What only a whole column of dates shows: its century, water years, decimal years, and swapped days."""

import datetime
import re
from itertools import takewhile

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.tables.periods import middle_day
from rainshadow.data.tables.source import Source

Whole = NDArray[np.int64]

_DECIMAL_YEAR = re.compile(r"(1[789]\d\d|2[01]\d\d)(?:[.,](\d+))?", re.ASCII)
_NUMBERED_PERIOD = re.compile(r"(\d{4})-?(0[1-9]|1[0-2])(-?[dp])?([1-6])", re.ASCII)


def full_years(year: Whole, source: Source) -> Whole:
    """Two digits stand for a year of the key `century`, or else for the latest that is not in the future.

    A record that this would split between the two ends of the hundred years is kept whole.
    """
    if not (short := year < 100).any():
        return year
    given = source.keys.century
    first = given or datetime.date.today().year - 99
    year = np.where(short, first + (year - first) % 100, year)
    held = np.unique(year[short])
    remedy = "If that is wrong, set `century`, such as 1900 or 2000."
    if held[-1] - held[0] >= 95 and (gaps := np.diff(held)).max() >= 30:
        late = year > held[gaps.argmax()]
        year = year + 100 * (short & ~late) if given else year - 100 * (short & late)
        source.warn(f"Two-digit years were read as {year[short].min()} to {year[short].max()}. {remedy}")
    else:
        source.note(f"Two-digit years were read as {first} to {first + 99}. {remedy}")
    return year


def calendar_years(year: Whole, month: Whole, opening: int, source: Source, named_by: str | None) -> Whole:
    """From years that begin in the month `opening`.

    They are `named_by` their "start" if the labels say so, or by "custom" if they are headed as water years.
    """
    if opening == 1:
        return year
    example = int(year.flat[0])
    first, last = (datetime.date(2000, number, 1).strftime("%b") for number in (opening, opening - 1))
    choice = (
        f'`water_year` to "end" if {example} began in {first} {example - 1}, '
        f'or to "start" if it began in {first} {example}'
    )
    if named_by == "custom" and opening == 10 and source.keys.water_year is None:
        source.warn(f"Water years were taken to be named by the year in which they end. Set {choice}.")
        named_by = "end"
    elif named_by != "start" and (named_by := source.keys.water_year) is None:
        raise source.error(
            f"its years run from {first} to {last}, so the year of each month is unclear", f"Set {choice}."
        )
    return year + (month < opening) - (named_by == "end")


def opening_month(year: Whole, month: Whole) -> int | None:
    """The month with which the rows' years begin, if January follows December within one of them."""
    change, moved = np.diff(year), np.diff(month) % 12
    turning = set(month[1:][(moved == 1) & (change == 1)])
    carrying = set(month[1:][(moved == 1) & (change == 0)])
    if not change.any() and (moved <= 1).all() and len(carrying) == 11:  # a single year
        turning = {month[0]}
    return int(turning.pop()) if len(turning) == 1 and 1 in carrying and not turning & carrying else None


def are_decimal_years(texts: list[str]) -> bool:
    """Such as 2000.0417. With two decimals, 2000.04 is April unless many of the others cannot be months."""
    matches = [_DECIMAL_YEAR.fullmatch(text) for text in texts[:400]]
    decimals = [(match[2] or "").rstrip("0") for match in matches if match]
    beyond = sum(len(each) > 2 or (len(each) == 2 and int(each) > 12) for each in decimals)
    return all(matches) and beyond > len(decimals) / 3


def from_decimal_years(texts: list[str]) -> list[str]:
    """ISO months or days, by their spacing. The margins allow for rounding, and for months of unequal length."""
    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(float)
    known = (numbers >= 1700) & (numbers <= 2200)
    numbers = np.where(known, numbers, numbers[0])
    january = (numbers.astype(np.int64) - 1970).astype("M8[Y]")
    length = ((january + 1).astype("M8[D]") - january).astype(np.int64)
    dates = january.astype("M8[D]") + (numbers % 1 * length + 0.25).astype(np.int64)
    if np.diff(np.unique(numbers)).min(initial=1) > 0.06 and not pd.DatetimeIndex(dates).is_month_end.all():
        dates = january.astype("M8[M]") + (numbers % 1 * 12 + 0.15).astype(np.int64)
    return np.where(known, dates.astype(str), texts).tolist()


def from_numbered_periods(texts: list[str], *, sure: bool = False) -> list[str] | None:
    """ISO dates for ones such as 2020013 or 2020-01-d3, the third ten or five days of January.

    Unless they are `sure` to be such, None if they may be days of the year.
    """
    found = [match for match in takewhile(bool, map(_NUMBERED_PERIOD.fullmatch, texts)) if match]
    if not texts or len(found) < len(texts) or ("-" in texts[0] and not found[0][3]):
        return None
    if not (sure or found[0][3]) and (len(texts) < 4 or len({text[:6] for text in texts}) < 2):
        return None
    numbers = np.array([int(match[4]) for match in found])
    days = middle_day(numbers, 10 if numbers.max() <= 3 and "p" not in texts[0] else 5)
    return [f"{match[1]}-{match[2]}-{day:02}" for match, day in zip(found, days, strict=True)]


def unswapped(parts: Whole, stored: NDArray[np.bool_], source: Source) -> Whole:
    """Rows of year, month and day, in the file's order, with any swap of day and month by a spreadsheet undone.

    Excel, set to the other order, turns 02/01/2019 into a true date in the wrong month and leaves 13/01/2019 as
    text. The `stored` dates are those that were not such text.
    """
    _, month, day = parts.T
    open_ = stored & (day <= 12)
    if source.keys.date_order == "ymd" or (day < 1).any() or (open_ & (day != month)).sum() < 2:
        return parts
    swapped = np.where(open_[:, None], parts[:, [0, 2, 1]], parts)
    as_is, as_swapped = (np.abs(np.diff(_day_numbers(each))) for each in (parts, swapped))
    if (day <= 12).all():  # the firsts of the months, become 1 to 12 January
        wrong = stored.all() and (month == 1).all() and len(set(day)) == 12 and len(parts) > 12
    elif (stored == (day <= 12)).all():
        sorted_apart = np.count_nonzero(np.diff(stored)) == 1 and len(set(day[stored])) == 12 < stored.sum()
        # Sorted by a spreadsheet, the text follows the dates. Swapping must not then lengthen the record.
        sorted_apart = sorted_apart and np.ptp(_day_numbers(swapped)) <= np.ptp(_day_numbers(parts))
        wrong = as_swapped.sum() < as_is.sum() or sorted_apart
    else:  # the text has since been converted too, and only the order of the rows tells
        wrong = (as_swapped <= 1).mean() > max(0.9, (as_is <= 1).mean() + 0.15)
    if wrong:
        source.warn(
            "Excel seems to have swapped day and month wherever the day is 12 or less, so those dates were swapped "
            'back. Compare a few with your source. If they were right as they stood, set `date_order = "ymd"`.'
        )
    return swapped if wrong else parts


def _day_numbers(parts: Whole) -> Whole:
    year, month, day = parts.T
    return ((year - 1970) * 12 + month - 1).astype("M8[M]").astype("M8[D]").astype(np.int64) + day
