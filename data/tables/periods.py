"""Ten-day and five-day steps, for rain and for rivers: telling them by their dates, and the days of each.

A month has three ten-day periods or six five-day ones, of which the last takes whatever days are left.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.tables.headings import ROMAN, month_number, plain

NAMES = {10: "ten-day", 5: "five-day"}
_ORDINALS = (("first", "second", "third"), ("上旬", "中旬", "下旬"))
_LAST = 31  # stands for the last day of any month
# The days of the month by which periods are dated: their starts, their ends or their middles.
_DATED = (
    (10, (1, 11, 21)),
    (10, (10, 20, 30, _LAST)),
    (10, (5, 15, 25, 26)),
    (10, (6, 16, 26)),
    (5, (1, 6, 11, 16, 21, 26)),
    (5, (5, 10, 15, 20, 25, 30, _LAST)),
    (5, (3, 8, 13, 18, 23, 27, 28)),
)


class Periods(NamedTuple):
    """The days that each of a record's dates stands for."""

    size: int
    """10 or 5."""
    start: pd.DatetimeIndex
    days: NDArray[np.int64]
    """1 in those parts of the record that are daily."""
    by_month: bool = True
    """False for even steps that run on across the ends of months, as the 73 of a year do."""

    def spread(self, values: np.ndarray) -> pd.Series:
        """Each period's value on each of its days."""
        within = np.arange(self.days.sum()) - np.repeat(np.cumsum(self.days) - self.days, self.days)
        return pd.Series(np.repeat(values, self.days), self.start.repeat(self.days) + within.astype("m8[D]"))


def find_periods(dates: pd.DatetimeIndex, stamp: str | None = None, *, least: int = 3) -> Periods | None:
    """For at least `least` ascending dates; None unless they, or some months of them, are 10 or 5 days apart.

    With `stamp` "end", a date such as the 11th closes the period before it.
    """
    gaps = np.diff(dates.values) // np.timedelta64(1, "D")
    if len(dates) < least or np.count_nonzero((gaps >= 3) & (gaps <= 11)) < least - 1:
        return None
    month = np.unique(dates.values.astype("M8[M]"), return_inverse=True)[1]
    day = np.where(dates.is_month_end & (dates.day > 28), _LAST, dates.day)
    february_end = dates.is_month_end & (dates.month == 2)
    for size, dated in _DATED:
        start, days = _period_of(dates - pd.Timedelta(days=int(stamp == "end" and 1 in dated)), size)
        fits = (np.isin(day, dated) | (february_end & (_LAST in dated))) & ~start.duplicated(keep=False)
        fits = (np.bincount(month, ~fits) == 0)[month]
        adjoining = start[1:] == start[:-1] + days[:-1].astype("m8[D]")
        whole_months = np.count_nonzero(np.bincount(month, fits) == 30 // size)
        if (fits.all() and adjoining.mean() >= 0.5) or (whole_months >= 3 and not _even_step(gaps)):
            return Periods(size, start.where(fits, dates), np.where(fits, days, 1))
    if (size := _even_step(gaps)) and len(dates) >= 6:
        # In a year of 73 periods, the one that holds 29 February has six days.
        lengths = np.where(gaps == size + 1, gaps, size)
        if stamp == "end":
            days = np.r_[size, lengths]
            return Periods(size, dates - (days - 1).astype("m8[D]"), days, by_month=False)
        return Periods(size, dates, np.r_[lengths, size], by_month=False)
    return None


def _even_step(gaps: np.ndarray) -> int:
    """10 or 5, if nearly all the dates are just so many days apart and none is closer; else 0."""
    return next((size for size in NAMES if gaps.min() == size and (gaps == size).mean() > 0.93), 0)


def _period_of(dates: pd.DatetimeIndex, size: int) -> tuple[pd.DatetimeIndex, NDArray[np.int64]]:
    """The first day and the length of the part of a month in which each date lies."""
    day = dates.day.to_numpy()
    first = np.minimum((day - 1) // size * size + 1, 31 - size)
    days = np.where(first == 31 - size, dates.days_in_month - first + 1, size)
    return dates - (day - first).astype("m8[D]"), days


def days_covered(dates: pd.DatetimeIndex) -> np.ndarray:
    """How many days each of a record's ascending dates stands for: a month, a third of one, or the step.

    The step is the usual gap between the dates around each one, so a record may change from ten-day means
    to daily values, and a gap in it is not taken for a long step.
    """
    gaps = pd.Series(np.diff(dates.values) / np.timedelta64(1, "D"))
    step = (
        gaps.reindex(range(len(dates))).rolling(9, min_periods=1, center=True).median().fillna(31).to_numpy()
    )
    return np.select([step >= 28, step >= 8], [dates.days_in_month, _period_of(dates, 10)[1]], step)


def middle_day(number: np.ndarray, size: int) -> np.ndarray:
    """The day of the month by which its first, second or later period is dated here."""
    return (number - 1) * size + (size + 1) // 2


def period_number(text: str) -> int | None:
    """From 2, 2nd, II, 中旬, or a heading such as "dekad 2"."""
    text = re.sub(
        r"^(?:de[ck](?:ade?)?|декада|pentade?|пентада|d|p) ?| (?:de[ck]ade?|декада)$", "", plain(text)
    )
    if digits := re.fullmatch(r"([0-9]{1,2})(?:st|nd|rd|th| ?я)?", text):
        return int(digits[1])
    return next((names.index(text) + 1 for names in (ROMAN, *_ORDINALS) if text in names), None)


def headed_periods(headings: list[str], *, of_month: bool, bare: bool) -> dict[int, tuple[int, int]]:
    """The month and day of each heading, by its position, if the headings are a month's or a year's periods.

    Those of a month have month 0. Headings such as 1 and P1, which stations may have too, count only if `bare`.
    """
    numbers = {}
    for at, name in enumerate(headings):
        named = re.fullmatch(r"([^\W\d]{3,}) ?(\d| .+)", plain(name))
        if not of_month and named and month_number(named[1]):
            numbers[at] = (month_number(named[1]), period_number(named[2]))
        elif (number := period_number(name)) and (bare or not re.fullmatch(r"p? ?\d+", plain(name))):
            numbers[at] = (None, number)
    for size in NAMES:
        count = 30 // size
        order = [
            (month, part) for month in ([0] if of_month else range(1, 13)) for part in range(1, count + 1)
        ]
        if list(numbers.values()) in (order, [(None, number + 1) for number in range(len(order))]):
            days = middle_day(np.array([part for _, part in order]), size)
            return {at: (month, int(day)) for at, (month, _), day in zip(numbers, order, days, strict=True)}
    return {}
