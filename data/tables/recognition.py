"""Telling from its headings which layout a table has."""

import re
from collections.abc import Callable

import pandas as pd

from rainshadow.data.tables.dates import is_date
from rainshadow.data.tables.headings import (
    day_heading,
    month_heading,
    month_number,
    without_prefix,
)
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.layouts import LAYOUTS, Layout
from rainshadow.data.tables.numbers import tidy
from rainshadow.data.tables.periods import headed_periods
from rainshadow.data.tables.selection import one_quantity
from rainshadow.data.tables.stations import (
    has_positions,
    id_column_of,
)
from rainshadow.data.tables.table import Table
from rainshadow.data.tables.value_columns import long_or_wide


def find_layout(table: Table, keys: TableKeys, *, precipitation: bool = True) -> Layout | None:
    """None if nothing in the table dates its values."""
    settled = {"format", "date_column", *(("value_column", "variable") if precipitation else ())}
    if keys.format == "wide" or keys.value_column:
        settled &= {"date_column", "variable"}
    unset = {
        key: value for key, value in table.defaults.items() if key in settled and getattr(keys, key) is None
    }
    keys = keys.model_copy(update=unset)
    table, quantity = one_quantity(table, keys, precipitation=precipitation)
    wanted = keys.format
    dates = table.date_columns(keys.date_column)
    station = (
        None
        if wanted == "wide"
        else id_column_of(table, keys.station_column, "station_column", [*dates.values(), quantity])
    )
    free = [
        i for i, name in enumerate(table.headings) if name and i not in (station, quantity, *dates.values())
    ]

    def headed(test: Callable[[str], object]) -> list[int]:
        return [column for column in free if test(table.headings[column])]

    if not dates:
        if len(dated := headed(lambda name: is_date(without_prefix(name)))) > 1 and 0 not in dated:
            # Rows that start with their quantity or their position have no column of stations.
            if (
                station is None
                and quantity != 0
                and not any(
                    {"lon", "lat"} & set(roles) for roles in table.roles[: 1 + (not table.headings[0])]
                )
            ):
                station = 0
            return Layout("station-by-date", table, dated, station=station)
        starts_with_year = (
            station is None and len(table) and re.fullmatch(r"\d{4}([-/]\d+)?", tidy(table.cells[0, 0]))
        )
        if not starts_with_year or len(headed(month_number)) < 3:
            return None
        dates = {"year": 0}
    if set(dates) in ({"year"}, {"year", "month"}) and wanted not in ("long", "wide"):
        names = [table.headings[column] for column in free]
        periods = headed_periods(
            names, of_month="month" in dates, bare=station is not None or "month" not in dates
        )
        if periods and not any(names[at] in table.source.gauges for at in periods):
            name = "month-by-day" if "month" in dates else "year-by-month"
            return Layout(name, table, [free[at] for at in periods], dates, station, list(periods.values()))
    if "year" in dates and "month" not in dates and wanted in (None, "year-by-month"):
        months = headed(month_number) or headed(month_heading)
        if len(months) == 12 or len(headed(month_number)) >= 3:
            return Layout("year-by-month", table, months, dates, station)
    if {"year", "month"} == set(dates) and wanted in (None, "month-by-day"):
        days = headed(day_heading)
        if [day_heading(table.headings[column]) for column in days] == list(range(1, 32)):
            return Layout("month-by-day", table, days, dates, station)
    if wanted not in (None, "long", "wide"):
        raise table.source.error(f"is not laid out as a {LAYOUTS[wanted]}", "Remove the `format` key.")
    return long_or_wide(Layout("wide", table, free, dates, station), keys, precipitation)


def lists_stations(table: Table, keys: TableKeys) -> bool:
    """Whether it has positions and no readings. A station list may have dates too, such as each one's opening."""
    if not has_positions(table, keys) or keys.value_column:
        return False
    if sum(bool(month_heading(name) or is_date(without_prefix(name))) for name in table.headings) > 1:
        return False
    if not table.date_columns():
        return True
    column = table.find("station")
    return table.find("value") is None and column is not None and pd.Series(table.text(column)).is_unique
