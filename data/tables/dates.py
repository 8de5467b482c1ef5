"""Dates as people write them."""

import datetime
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rainshadow.data.phrases import listing
from rainshadow.data.tables import calendars
from rainshadow.data.tables.headings import month_number
from rainshadow.data.tables.numbers import BadCell, tidy
from rainshadow.data.tables.source import Source

YEARS = range(1700, 2201)
DAY = 86400
_CLOCK = re.compile(
    r"(?:^|[t ,_]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([ap]m)?"
    r" ?(?:z|utc|gmt)? ?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_THREE_NUMBERS = re.compile(r"(\d{4}|\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d?)", re.ASCII)
_COMPACT_TIME = re.compile(r"(\d{8})t?(\d\d)(\d\d)?(\d\d)?z?")
# Since 1970, as Earth Engine counts. Twelve digits may also be a date with its hour and minute.
_MILLISECONDS = re.compile(r"\d{8}0{5}|(?!1[7-9]|2[01])\d{7}0{5}", re.ASCII)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_REMEDY = "Write dates as 2011-06-30 and months as 2011-06, or name the right column in `date_column`."


class Dates(NamedTuple):
    """The dates of a table's rows or cells, as written: some may not exist."""

    year: NDArray[np.int64]
    month: NDArray[np.int64]
    day: NDArray[np.int64] | None = None
    """None where months are meant."""
    clock: NDArray[np.int64] | None = None
    """Seconds since midnight."""
    offset: NDArray[np.int64] | None = None
    """Seconds ahead of UTC; None if no time says."""

    @classmethod
    def of_days_of_year(cls, year: ArrayLike, number: ArrayLike) -> "Dates":
        """Day 366 of a common year becomes 32 December, so that it is named as impossible."""
        year, number = np.asarray(year, dtype=np.int64), np.asarray(number, dtype=np.int64)
        january = (year - 1970).astype("M8[Y]")
        months = (january.astype("M8[D]") + (number - 1)).astype("M8[M]")
        month = np.clip((months - january).astype(np.int64), 0, 11)
        before = (january.astype("M8[M]") + month).astype("M8[D]") - january
        return cls(year, month + 1, number - before.astype(np.int64))

    def take(self, index: np.ndarray | tuple[slice | None, ...]) -> "Dates":
        return Dates._make(None if part is None else part[index] for part in self)

    def stamps(self) -> NDArray[np.datetime64]:
        """To the second, by the clock that they were written in; NaT for dates that do not exist."""
        months = ((self.year - 1970) * 12 + self.month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (0 if self.day is None else self.day - 1)
        real = (days.astype("M8[M]") == months) & (self.month >= 1) & (self.month <= 12)
        real = real & (self.year >= YEARS.start) & (self.year < YEARS.stop)
        stamps = days.astype("M8[s]") + (0 if self.clock is None else self.clock)
        return np.where(real, stamps, np.datetime64("NaT", "s"))

    def report_impossible(self, source: Source, where: NDArray[np.bool_], lines: np.ndarray) -> None:
        """Name the dates that do not exist. Their rows are left out, never moved to a date nearby."""
        if not where.any():
            return
        parts = [np.broadcast_to(part, where.shape)[where] for part in self[:3] if part is not None]
        lines = np.broadcast_to(lines, where.shape)[where]
        named = dict.fromkeys("-".join(f"{part:02}" for part in date) for date in zip(*parts, strict=True))
        if source.keys.impossible_dates == "error":
            raise source.error(
                f"these dates do not exist: {listing(named, 12)}",
                'Correct them, or set `impossible_dates = "drop"` to leave their values out.',
                line=int(lines[0]),
            )
        source.warn(
            f"Values on dates that do not exist were left out: {listing(named, 12)} "
            f"(first on line {lines[0]}). Check that the rows around them are dated correctly."
        )


class _Written(NamedTuple):
    """Year, month and day if `ordered`, and otherwise three numbers as they stand. A missing day is -1."""

    parts: tuple[int, int, int]
    ordered: bool = True
    assumed: str = ""


def parse_dates(cells: list[str], source: Source) -> Dates:
    """The dates in a column's distinct cells, which must agree on the order of day and month."""
    written, clocks = [], []
    texts = [tidy(cell)[:80].lower() for cell in cells]
    if calendars.are_decimal_years(texts):
        source.note("Dates were read as years with decimals.")
        texts = calendars.from_decimal_years(texts)
    texts, zoned = calendars.from_numbered_periods(texts) or texts, False
    for cell, text in zip(cells, texts, strict=True):
        clock = (0, 0)
        if _MILLISECONDS.fullmatch(text):
            text = f"{np.datetime64(int(text), 'ms')}z".lower()
        if compact := _COMPACT_TIME.fullmatch(text):
            text = f"{compact[1]} {compact[2]}:{compact[3] or '00'}:{compact[4] or '00'}"
        if ":" in text and (match := _CLOCK.search(text)):
            zoned = zoned or bool(match[5]) or text.endswith(("z", "utc", "gmt"))
            text, clock = text[: match.start()], _clock(cell, match)
        if (date := _parse(text)) is None:
            raise BadCell(cell, "is not a date", _REMEDY)
        written.append(date)
        clocks.append(clock)
    parts = np.array([date.parts for date in written], dtype=np.int64).reshape(-1, 3)
    if loose := [index for index, date in enumerate(written) if not date.ordered]:
        order = source.keys.date_order or _find_order(parts[loose], [cells[i] for i in loose], source)
        parts[loose] = parts[loose][:, _ORDERS[order]]
        if len(wrong := np.flatnonzero((parts[loose, 1] > 12) | (parts[loose, 2] > 99))):
            raise BadCell(
                cells[loose[wrong[0]]],
                f'is not a date in the order "{order}"',
                "Write all dates in one order, and check `date_order`.",
            )
    if len(parts):
        parts = calendars.unswapped(parts, np.array([date.ordered for date in written]), source)
    for assumed in {date.assumed for date in written} - {""}:
        source.note(assumed)
    year, month, day = parts.T
    if (day < 0).any() and (day >= 0).any():
        raise BadCell(cells[np.argmax((day < 0) != (day[0] < 0))], "mixes months with days", _REMEDY)
    seconds, offset = np.array(clocks, dtype=np.int64).reshape(-1, 2).T
    return Dates(
        calendars.full_years(year, source),
        month,
        None if (day < 0).any() else day,
        seconds if seconds.any() else None,
        offset if zoned else None,
    )


def parse_clock(cell: str) -> int:
    """Seconds since midnight, from 8:45, 8:45 AM, 0845 or a whole hour."""
    text = tidy(cell).lower()
    if digits := re.fullmatch(r"(\d{1,2}?)(\d\d)?", text):
        text = f"{digits[1]}:{digits[2] or '00'}"
    if not (match := _CLOCK.fullmatch(text)):
        raise BadCell(cell, "is not a time of day", "Write times as 08:45.")
    seconds, offset = _clock(cell, match)
    return seconds - offset


def is_date(cell: str) -> bool:
    """Whether a cell can hardly be anything but a date."""
    text = _CLOCK.sub("", tidy(cell[:80]).lower())
    if _MILLISECONDS.fullmatch(text):
        return True
    date = _parse(text)
    if date is None or date.assumed or re.fullmatch(r"\d+[.,]\d+", text):
        return False
    return not date.ordered or (1 <= date.parts[1] <= 12 and date.parts[2] <= 31)


def _clock(cell: str, match: re.Match[str]) -> tuple[int, int]:
    hour, minute, second, ahead, ahead_minutes = (int(part or 0) for part in match.group(1, 2, 3, 6, 7))
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "pm")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or seconds > DAY:
        raise BadCell(cell, "has a time that does not exist", "Correct it.")
    return seconds, (3600 * ahead + 60 * ahead_minutes) * (-1 if match[5] == "-" else 1)


@lru_cache(maxsize=1024)
def _parse(text: str) -> _Written | None:
    # Nearly every date is one of these two, which need none of the slower work below.
    if (three := _THREE_NUMBERS.fullmatch(text)) and len(three[1] + three[3]) < 8:
        return _Written((int(three[1]), int(three[2]), int(three[3])), ordered=len(three[1]) == 4)
    if len(text) == 8 and text.isascii() and text.isdigit():
        return _compact(text)
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de)\b", "", _WEEKDAY.sub("", text))
    if digits := re.fullmatch(r"([0-9]{5,8})(?:\.0+)?", text):
        return _compact(digits[1])
    tokens = re.findall(r"[0-9]+|[^\W\d_]+|[^-/., ']", re.sub(r"[年月日]|(?<=\d)m(?=\d)", " ", text))
    figures = [token for token in tokens if token.isascii() and token.isdigit()]
    numbers, long = [int(figure[:5]) for figure in figures], [len(figure) > 2 for figure in figures]
    if (
        len(tokens) not in (2, 3)
        or sum(long) > 1
        or any(len(figure) in (3, 5) or len(figure) > 5 for figure in figures)
    ):
        return None
    if words := [token for token in tokens if token not in figures]:
        if len(words) > 1 or (month := month_number(words[0])) is None:
            return None
        year = numbers.pop(0 if long[0] else -1)
        return _Written((year, month, numbers[0] if numbers else -1))
    if len(numbers) == 2:
        # 2011.1 is January or, once a spreadsheet has dropped a zero, October.
        if not any(long) or re.fullmatch(r"\d{4}[.,]\d", text):
            return None
        year, month = numbers if long[0] else numbers[::-1]
        return _Written((year, month, -1))
    return None if long[1] else _Written((numbers[0], numbers[1], numbers[2]), ordered=long[0])


def _compact(digits: str) -> _Written | None:
    """20110630, 201106, 2011181 for a day of the year, or a spreadsheet's count of days."""
    if len(digits) == 5:
        date = datetime.date(1899, 12, 30) + datetime.timedelta(int(digits))
        assumed = (
            "Dates of five digits were read as a spreadsheet's count of days, in which 36526 is 2000-01-01."
        )
        return _Written((date.year, date.month, date.day), assumed=assumed)
    year = int(digits[:4])
    if len(digits) == 7 and year in YEARS:
        dates = Dates.of_days_of_year(year, int(digits[4:]))
        assumed = "Dates of seven digits were read as a year and a day of the year."
        return _Written((year, int(dates.month), int(dates.day or 0)), assumed=assumed)
    if year in YEARS and int(digits[4:6]) <= 12:
        return _Written((year, int(digits[4:6]), int(digits[6:] or -1)))
    if len(digits) == 8 and int(digits[4:]) in YEARS:
        return _Written((int(digits[:2]), int(digits[2:4]), int(digits[4:])), ordered=False)
    return None


def _find_order(parts: NDArray[np.int64], cells: list[str], source: Source) -> str:
    """The only order of day, month and year that fits all the dates."""
    misfits = {
        order: int(((parts[:, month] > 12) | (parts[:, day] > 31)).sum())
        for order, (_, month, day) in _ORDERS.items()
    }
    fitting = [order for order, count in misfits.items() if count == min(misfits.values())]
    if "ymd" in fitting[1:] and "-" not in cells[0]:
        fitting.remove("ymd")  # nobody writes 11/06/30 with the year first
    if fitting == ["dmy", "mdy"]:
        if (parts[:, 0] == parts[:, 1]).all() or re.match(r"\s*\d+\.\d+\.", cells[0]):
            return "dmy"  # where dates have points, the day comes first
        for order, day in (("dmy", 0), ("mdy", 1)):
            if (parts[:, day] == 1).all() and len(np.unique(parts, axis=0)) > 12:
                source.note(
                    "Dates were read as the first of each month, not as 1 to 12 January of each year."
                )
                return order
    if len(fitting) > 1 and not min(misfits.values()):
        raise BadCell(
            cells[int(np.argmax(parts[:, 0] != parts[:, 1]))],
            "may have the day or the month first"
            if "ymd" not in fitting
            else "may have the year first or last",
            f"Set `date_order` to {' or '.join(f'{order!r}' for order in fitting)}.".replace("'", '"'),
        )
    return fitting[0]
