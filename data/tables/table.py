"""Any table with a header: the columns that date its rows, and their dates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.phrases import listing
from rainshadow.data.tables import calendars, numbers
from rainshadow.data.tables.columns import Columns
from rainshadow.data.tables.dates import Dates, is_date, parse_clock, parse_dates
from rainshadow.data.tables.headings import month_number, roles
from rainshadow.data.tables.numbers import BadCell, distinct, is_blank, tidy
from rainshadow.data.tables.quantities import is_other


@dataclass(frozen=True, eq=False)
class Table(Columns):
    """Columns whose rows may have dates, with whatever is known of the program that wrote them."""

    producer: str = ""
    """The service or program that exported it, if that is known."""
    defaults: Mapping[str, str] = field(default_factory=dict)
    """The keys that its producer's layout settles, unless the user sets them."""
    aliases: Sequence[str] = ()
    """What else a station table may call its one station."""
    midnight_closes: bool = False
    """Whether a day's value is stamped at the midnight that ends it, and so bears the next day's date."""

    def date_columns(self, heading: str | None = None) -> dict[str, int]:
        """The columns that date the rows, by role; empty if there are none."""
        parts = ("year", "month", "day", "day of year", "time", "minute")
        found = {role: column for role in parts if (column := self.find(role)) is not None}
        date = self.find("date", heading)
        if heading is None and "month" not in found:
            for column in (date, found.get("time"), found.get("year")):
                if column is not None and calendars.are_decimal_years(
                    [*filter(numbers.is_number, map(tidy, self.cells[:400, column]))]
                ):
                    return {"date": column}
        if heading is None and "year" in found and (date is None or not self._holds_dates(date)):
            if date is not None and "month" in found:
                found.setdefault("day", date)  # "Year, Month, Date"
            return found
        if date is None or (heading is None and not self._holds_dates(date)):
            # Long numbers pass for dates under a heading about time, or in the first column.
            trusted = [*found.values(), *([0] if self.headings and not self.roles[0] else [])]
            others = [i for i, cell in enumerate(self.cells[:1, :12].ravel()) if not cell.strip().isdigit()]
            date = next((column for column in (*trusted, *others) if self._holds_dates(column)), date)
        if date is None:
            return {}
        return {"date": date} | ({"time": found["time"]} if found.get("time", date) != date else {})

    def _holds_dates(self, column: int) -> bool:
        sample = [cell for cell in self.cells[:20, column] if cell.strip()]
        return sum(is_date(cell) for cell in sample) > len(sample) / 2

    def dated(self, columns: dict[str, int]) -> "Table":
        """Without the rows that hold no readings: totals, and notes under the table."""
        if "date" in columns:
            return self.without_notes(columns["date"])
        table = self._filled_down(columns["year"], columns["month"]) if "month" in columns else self
        table = table.without_notes(columns["year"])
        return table.without_notes(columns["month"]) if "month" in columns else table

    def _filled_down(self, column: int, month: int) -> "Table":
        """A year is often written once, beside the first of its months."""
        blank = (self.cells[:, column] == "") & (self.cells[:, month] != "")
        if not blank.any():
            return self
        cells = self.cells.copy()
        cells[:, column] = cells[np.maximum.accumulate(np.where(blank, 0, np.arange(len(self)))), column]
        return replace(self, cells=cells)

    def without_notes(self, column: int) -> "Table":
        """Without the rows that have words in this column, and are totals, normals, or have no numbers."""
        codes, cells = distinct(self.cells[:, column])
        texts = [tidy(cell) for cell in cells]
        wordy = np.array(
            [
                _is_baseline(text) or not (text[:1].isdigit() or is_date(text) or month_number(text))
                for text in texts
            ],
            dtype=bool,
        )[codes]
        if not wordy.any() or wordy.all():
            return self
        dropped = []
        for row in np.flatnonzero(wordy):
            filled = [text for cell in self.cells[row] if not is_blank(text := tidy(cell))]
            summary = any(
                "summary" in roles(text) or is_other(text) or _is_baseline(text) for text in filled[:2]
            )
            if summary or not any(numbers.is_number(text) for text in filled):
                dropped.append(row)
        if said := [row for row in dropped if any(cell.strip() for cell in self.cells[row])]:
            self.source.note(f"Totals or notes were left out, on line {listing(self.lines[said])}.")
        return self.rows(~np.isin(np.arange(len(self)), dropped))

    def dates(self, columns: dict[str, int]) -> Dates:
        """The date of each row, from the columns that `date_columns` found."""
        if "date" in columns:
            codes, cells = distinct(self.cells[:, columns["date"]])
            with self.locating([columns["date"]]):
                dates = parse_dates(cells, self.source).take(codes)
        else:
            part = {
                role: self.whole(column) for role, column in columns.items() if role not in ("time", "year")
            }
            year = self.years(columns["year"], part.get("month"))
            if "month" in part and ("day" in part or "day of year" not in part):
                dates = Dates(year, part["month"], part.get("day"))
            elif (number := part.get("day of year", part.get("day"))) is not None:
                dates = Dates.of_days_of_year(year, number)
            else:
                raise self.source.error("has years but no months", "Give daily or monthly values.")
        if "time" in columns and dates.day is not None and all(self.text(columns["time"]) != ""):
            minutes = self.whole(columns["minute"]) if "minute" in columns else 0
            dates = dates._replace(clock=self.each(columns["time"], parse_clock) + 60 * minutes)
        if (
            self.midnight_closes
            and dates.clock is None
            and getattr(self.source.keys, "stamp", None) != "start"
        ):
            self.source.note("Each day's values are stamped at its end, so dates were moved back (`stamp`).")
            dates = dates.day_before()
        return dates

    def years(self, column: int, month: NDArray[np.int64] | None) -> NDArray[np.int64]:
        """The calendar year of each row's `month`, or of each cell if that is one row of the columns' months."""
        spans = pd.Series(self.text(column), dtype=str).str.extract(r"^(\d{4}) ?[-/] ?(?:\d\d){1,2}$")[0]
        if spans.notna().all():  # such as 2018-19
            year, named_by = spans.to_numpy(np.int64), "start"
        else:
            year = calendars.full_years(self.whole(column), self.source)
            named_by = "custom" if self.roles[column].get("year") else ""
        if month is None or not len(year) or month.min() < 1 or month.max() > 12:
            if named_by and month is None:
                raise self.source.error("has water years but no months", "Give calendar years, or dates.")
            return year if month is None or month.ndim == 1 else year[:, None]
        first, declared = int(month.flat[0]), named_by or self.source.keys.water_year
        if month.ndim == 2:
            year, opening = year[:, None], first if (np.diff(month) < 0).sum() == 1 else 1
        else:
            opening = calendars.opening_month(year, month) or (first if declared else 1)
        if named_by and opening == 1:
            raise self.source.error(
                "has water years, but the order of its months does not show when they begin",
                "Put the months in the water year's order or, if these are calendar years, head them 'Year'.",
            )
        return calendars.calendar_years(year, month, opening, self.source, named_by)

    def whole(self, column: int) -> NDArray[np.int64]:
        """Years, months or days. Months may be named."""

        def parse(cell: str) -> int:
            digits = re.fullmatch(r"(?:WY ?)?([0-9]{1,4})(?:[.,]0*)?", text := tidy(cell))
            if (number := int(digits[1]) if digits else month_number(text)) is None:
                raise BadCell(cell, "is not a year, month or day", "Correct it.")
            return number

        return self.each(column, parse).astype(np.int64)

    def series(self, heading: str, date_heading: str | None = None) -> pd.Series:
        """One column's numbers by date, in the file's order, for tables that are not about stations."""
        if not (columns := self.date_columns(date_heading)):
            raise self.source.error("has no column of dates", "Head one column 'date'.")
        table = self.dated(columns)
        values, dates = table.numbers(self.column(heading)), table.dates(columns)
        stamps = dates.stamps()
        dates.report_impossible(self.source, np.isnat(stamps) & ~np.isnan(values), table.lines)
        return pd.Series(values, pd.DatetimeIndex(stamps, name="time"), name=heading)[~np.isnat(stamps)]


def _is_baseline(text: str) -> bool:
    """The years of a normal, such as 1991-2020."""
    return len(text) == 9 and bool(re.fullmatch(r"\d{4}-\d{4}", text)) and int(text[5:]) > int(text[:4]) + 1
