"""Any table with a header, from text or a workbook: its columns as text, numbers or dates."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.missing_codes import is_missing_code
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.places import Floats
from rainshadow.data.tables import calendars, numbers
from rainshadow.data.tables.dates import Dates, is_date, parse_clock, parse_dates
from rainshadow.data.tables.delimited import Cells
from rainshadow.data.tables.header import find_header, is_units_row
from rainshadow.data.tables.headings import month_number, plain, roles
from rainshadow.data.tables.numbers import BadCell, distinct, is_blank, tidy
from rainshadow.data.tables.quantities import is_other
from rainshadow.data.tables.source import Source

_DOTTED_MONTH = re.compile(r"(?:0[1-9]|1[0-2])\.(?:19|20)\d\d|(?:19|20)\d\d\.(?:0[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False)
class Table:
    """The rows under a header. Columns are given by their position."""

    source: Source
    headings: list[str]
    cells: Cells
    lines: NDArray[np.intp]
    """Where each row is in the file, counting from 1."""
    titles: Sequence[Sequence[str]] = ()
    """The filled cells of each row above the header."""
    producer: str = ""
    """The service or program that exported it, if that is known."""
    defaults: Mapping[str, str] = field(default_factory=dict)
    """The keys that its producer's layout settles, unless the user sets them."""
    aliases: Sequence[str] = ()
    """What else a station table may call its one station."""

    @classmethod
    def of(cls, source: Source, cells: Cells, header: int | None = None) -> "Table":
        """Find the header, and drop empty rows and columns, comments and repeats of the header."""
        header = find_header(source, cells) if header is None else header
        headings = [" ".join(tidy(cell).split()) for cell in cells[header]]
        headings[0] = headings[0].lstrip("# ")  # a header may be written as a comment
        titles = [row for row in ([tidy(c) for c in row if c.strip()] for row in cells[:header]) if row]
        body, lines = cells[header + 1 :], np.arange(header + 2, len(cells) + 1)
        again = body[:, 0] == cells[header, 0]
        again[again] = (body[again] == cells[header]).all(axis=1)
        filled = body != ""
        rows = filled.any(axis=1) & ~again & ~_comments(body[:, 0], alone=~filled[:, 1:].any(axis=1))
        columns = filled[rows].any(axis=0) | np.array([bool(heading) for heading in headings])
        body, lines = body[np.ix_(rows, columns)], lines[rows]
        headings = [heading for heading, kept in zip(headings, columns, strict=True) if kept]
        if len(body) and is_units_row(body[0]):
            units = [tidy(cell).strip("()[]") for cell in body[0]]
            headings = [
                name if is_blank(unit) and unit != "m" else f"{name} ({unit})"
                for name, unit in zip(headings, units, strict=True)
            ]
            body, lines = body[1:], lines[1:]
        return cls(source, headings, body, lines, titles)

    def __len__(self) -> int:
        return len(self.lines)

    def rows(self, kept: NDArray[np.bool_]) -> "Table":
        return self if kept.all() else replace(self, cells=self.cells[kept], lines=self.lines[kept])

    def column(self, heading: str) -> int:
        """The column with this heading, in any letter case, with or without its units."""
        for simplify in (str, str.casefold, plain):
            found = [i for i, name in enumerate(self.headings) if simplify(name) == simplify(heading)]
            if len(found) > 1:
                raise self.source.error(f"has {len(found)} columns {quoted(heading)}", "Rename all but one.")
            if found:
                return found[0]
        remedy = nearest(heading, filter(None, self.headings))
        if len(below := self.lines[:5][(self.cells[:5] == heading).any(axis=1)]):
            remedy = f"If line {below[0]} is the header, set `header_line` or remove the lines above it."
        raise self.source.error(f"has no column {quoted(heading)}", remedy)

    def find(
        self, role: str, heading: str | None = None, *, key: str = "", skip: Sequence[int | None] = ()
    ) -> int | None:
        """The column that `heading` names, or else the one whose heading best fits the role."""
        if heading is not None:
            return self.column(heading)
        ranks = {i: found[role] for i, found in enumerate(self.roles) if role in found and i not in skip}
        best = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1 and key:
            raise self.source.error(
                f"has several columns that could be the {role}: {self.named(best)}", f"Name one in `{key}`."
            )
        return best[0] if best else None

    @cached_property
    def roles(self) -> list[dict[str, int]]:
        return [roles(heading) for heading in self.headings]

    def named(self, columns: Sequence[int]) -> str:
        return listing(quoted(self.headings[column]) for column in columns)

    def text(self, column: int) -> Cells:
        codes, cells = distinct(self.cells[:, column])
        return np.array([" ".join(tidy(cell).split()) for cell in cells], dtype=object)[codes]

    def each(self, column: int, parse: Callable[[str], float]) -> np.ndarray:
        codes, cells = distinct(self.cells[:, column])
        with self.locating([column]):
            return np.array([parse(cell) for cell in cells])[codes]

    def numbers(
        self, columns: int | Sequence[int], *, trace: Sequence[float | str] | None = None, coded: bool = True
    ) -> Floats:
        """One column or several as numbers, NaN where missing.

        Giving `trace`, even an empty one, says that they are precipitation: T and those codes are zero.
        Unless `coded`, the `missing` key does not apply.
        """
        codes, cells = distinct(self.cells[:, columns])
        texts, keys = [tidy(cell) for cell in cells], self.source.keys
        find_mark = cache(
            lambda seen: numbers.decimal_mark(texts) or keys.decimal or self._decimal_mark(seen)
        )
        values, unread = np.full(len(texts), np.nan), np.zeros(len(texts), dtype=bool)
        with self.locating([columns] if isinstance(columns, int) else columns):
            for index, text in enumerate(texts):
                try:
                    values[index] = numbers.parse_number(text, find_mark)
                except BadCell:
                    raise
                except ValueError:
                    unread[index] = not is_blank(text)
            missing = numbers.is_listed(texts, values, keys.missing if coded else ())
            traces = numbers.is_listed(texts, values, trace or ())
            if trace is not None:
                traces |= unread & ~missing & np.array([numbers.is_trace(text) for text in texts], dtype=bool)
            if len(bad := np.flatnonzero(unread & ~missing & ~traces)):
                meaning = "`missing`" if trace is None else "`missing` or `trace`"
                remedy = f"Correct it or, if it is a code, list it in {meaning}."
                raise BadCell(cells[bad[0]], "is not a number", remedy if coded else "Correct it.")
        usual = is_missing_code(values, signed=trace is None) | np.isnan(values)
        missing = (missing | usual) & ~traces
        if spelled := sorted({texts[i] for i in np.flatnonzero(missing)} - {""}):
            self.source.note(f"Read as missing: {listing(spelled)}.")
        if traces.any():
            spelled = sorted({texts[i] for i in np.flatnonzero(traces)})
            self.source.note(f"Read as a trace, which counts as zero: {listing(spelled)}.")
        return np.where(traces, 0.0, np.where(missing, np.nan, values))[codes]

    def _decimal_mark(self, seen: str) -> str | None:
        """The decimal mark, judged by the other columns; else a point, unless semicolons suggest Europe."""
        texts = (tidy(cell) for cell in distinct(self.cells[:2000])[1])
        mark = numbers.decimal_mark(text for text in texts if not _DOTTED_MONTH.fullmatch(text))
        if mark is None and seen == "." and (self.source.is_workbook or ";" not in self.source.head):
            return "."
        return mark

    def date_columns(self, heading: str | None = None) -> dict[str, int]:
        """The columns that date the rows, by role; empty if there are none."""
        parts = ("year", "month", "day", "day of year", "time", "minute")
        found = {role: column for role in parts if (column := self.find(role)) is not None}
        date = self.find("date", heading)
        if heading is None and "month" not in found:
            for column in (date, found.get("time"), found.get("year")):
                if column is not None and calendars.are_decimal_years([*map(tidy, self.cells[:400, column])]):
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
            self.source.warn("Its water years begin with January, and were read as calendar years.")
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

    @contextmanager
    def locating(self, columns: Sequence[int]) -> Iterator[None]:
        """Turn a bad cell among these columns into an error that says where it is."""
        try:
            yield
        except BadCell as bad:
            codes, cells = distinct(self.cells[:, columns])
            same = np.array([tidy(cell) == tidy(bad.cell) for cell in cells])[codes]
            row, column = np.unravel_index(np.argmax(same), same.shape)
            raise self.error(str(bad), bad.remedy, int(row), columns[int(column)]) from None

    def error(self, cause: str, remedy: str, row: int, column: int | None = None) -> InputError:
        heading = "" if column is None else self.headings[column]
        return self.source.error(cause, remedy, line=int(self.lines[row]), column=heading)


def _is_baseline(text: str) -> bool:
    """The years of a normal, such as 1991-2020."""
    return len(text) == 9 and bool(re.fullmatch(r"\d{4}-\d{4}", text)) and int(text[5:]) > int(text[:4]) + 1


def _comments(firsts: Cells, *, alone: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Comments and rules, by their first cell. A station may be called #12."""
    codes, cells = distinct(firsts)
    kinds = np.array(
        [[bool(re.match(r"#\s|[-=_+ ]{8,}$", cell)), cell.startswith("#")] for cell in cells], dtype=bool
    )
    sure, hashed = kinds.reshape(-1, 2)[codes].T
    return sure | (hashed & alone)
