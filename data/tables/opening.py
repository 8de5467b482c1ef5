"""From a file to its tables, whether it is text, a workbook, or a service's export."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from rainshadow.data.phrases import listing, quoted
from rainshadow.data.tables.delimited import split
from rainshadow.data.tables.exports import read_export
from rainshadow.data.tables.keys import CellKeys
from rainshadow.data.tables.numbers import distinct
from rainshadow.data.tables.periods import NAMES, middle_day, period_number
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.table import Table
from rainshadow.data.tables.workbook import read_sheets

_MONTH = re.compile(r"\d{4}[-/]?\d\d|\d\d?[-/.]\d{4}|[^\W\d]+\W+\d+")


def read_tables(source: Source) -> list[Table]:
    """The table in a text file, or those on a workbook's sheets."""
    if source.is_workbook:
        return [_with_days(Table.of(origin, cells)) for origin, cells in read_sheets(source)]
    export = read_export(source)
    return [_with_days(Table.of(source, split(source)) if export is None else export)]


def read_table(path: Path, keys: CellKeys | None = None) -> Table:
    """The one table in a file. What was assumed in reading it gathers in `table.source.remarks`."""
    source = Source(path, keys or CellKeys())
    tables = read_tables(source)
    if len(tables) > 1:
        sheets = listing(table.source.sheet for table in tables)
        raise source.error(f"has several sheets: {sheets}", "Name one in `sheet`.")
    return tables[0]


def _by_year_and_month(table: Table, column: int) -> tuple[Table, dict[str, int]]:
    """With a column of months, such as 2020-01, as one of years and one of months; and the columns of dates."""
    if not all(map(_MONTH.fullmatch, set(table.text(column)))):
        return table, {}
    dates = table.dates({"date": column})
    cells = np.column_stack([table.cells, dates.month.astype(str).astype(object)])
    cells[:, column] = dates.year.astype(str)
    headings = [*table.headings[:column], "year", *table.headings[column + 1 :], "month"]
    return replace(table, headings=headings, cells=cells), {"year": column, "month": len(headings) - 1}


def _with_days(table: Table) -> Table:
    """A column that numbers the ten-day or five-day periods of a month or a year becomes one of days."""
    size, column = next(
        ((size, at) for size, name in NAMES.items() if (at := table.find(name)) is not None), (0, 0)
    )
    columns = table.date_columns() if size else {}
    if set(columns) == {"date"} and table.headings[column] not in table.source.gauges:
        table, columns = _by_year_and_month(table, columns["date"])
    if "year" not in columns or {"day", "day of year"} & set(columns):
        return table
    table = table.dated(columns).without_notes(column)
    codes, texts = distinct(table.text(column))
    if not texts or all(len(text) > 3 and text[:4].isdigit() for text in texts):  # such as the 1990s
        return table
    # Where it is the same throughout each of several years, it counts decades of years.
    by_year = pd.Series(codes).groupby(table.text(columns["year"])).agg(["nunique", "size"])
    if "month" in columns and (by_year["nunique"] == 1).all() and by_year["size"].max() > 1:
        return table
    number, count = np.array([period_number(text) or 0 for text in texts])[codes], 30 // size
    of_year = "month" not in columns or number.max() > 2 * count
    most = count if not of_year else 36 if size == 10 else 73
    if (strays := (number < 1) | (number > most)).any():
        whole = "year" if of_year else "month"
        cause = f"{quoted(texts[codes[strays.argmax()]])} is not a {NAMES[size]} period of a {whole}"
        raise table.error(
            cause, f"Number them from 1 to {most}, or give dates.", int(strays.argmax()), column
        )
    parts = {"day": middle_day((number - 1) % count + 1, size)}
    if number.max() == 73:  # they run on across the months, and the twelfth takes 29 February
        starts = np.datetime64("2001-01-01") + 5 * (number - 1)
        parts = {
            "month": starts.astype("M8[M]").astype(int) % 12 + 1,
            "day": (starts - starts.astype("M8[M]")).astype(int) + 1,
        }
    elif of_year:
        parts["month"] = (number - 1) // count + 1
    kept = [
        at
        for at in range(len(table.headings))
        if at != column and not ("month" in parts and at == columns.get("month"))
    ]
    return replace(
        table,
        headings=[*(table.headings[at] for at in kept), *parts],
        cells=np.column_stack(
            [table.cells[:, kept], *(part.astype(str).astype(object) for part in parts.values())]
        ),
    )
