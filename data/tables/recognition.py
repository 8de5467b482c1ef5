"""Telling from its headings which layout a table has."""

import re
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from rainshadow.data.tables.dates import is_date
from rainshadow.data.tables.headings import (
    day_heading,
    month_heading,
    month_number,
    plain,
    without_prefix,
)
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.layouts import LAYOUTS, Layout
from rainshadow.data.tables.numbers import is_blank, is_trace, tidy
from rainshadow.data.tables.stations import (
    PLACE_ROLES,
    has_positions,
    id_column_of,
)
from rainshadow.data.tables.table import Table

_NOT_VALUES = {
    "summary",
    "remark",
    "units",
    "station",
    "name",
    "date",
    "time",
    "year",
    "month",
    "day",
    "day of year",
}


def find_layout(table: Table, keys: TableKeys, *, precipitation: bool = True) -> Layout | None:
    """None if nothing in the table dates its values."""
    wanted = keys.format
    dates = table.date_columns(keys.date_column)
    station = (
        None
        if wanted == "wide"
        else id_column_of(table, keys.station_column, "station_column", list(dates.values()))
    )
    free = [i for i, name in enumerate(table.headings) if name and i != station and i not in dates.values()]

    def headed(test: Callable[[str], object]) -> list[int]:
        return [column for column in free if test(table.headings[column])]

    if not dates:
        if len(dated := headed(lambda name: is_date(without_prefix(name)))) > 1 and 0 not in dated:
            return Layout("station-by-date", table, dated, station=station or 0)
        starts_with_year = station is None and len(table) and re.fullmatch(r"\d{4}", tidy(table.cells[0, 0]))
        if not starts_with_year or len(headed(month_number)) < 3:
            return None
        dates = {"year": 0}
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
    return _long_or_wide(Layout("wide", table, free, dates, station), keys, precipitation)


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


def _long_or_wide(guess: Layout, keys: TableKeys, precipitation: bool) -> Layout:
    """Settle the layout. `guess.values` are all the columns that neither date the rows nor name their station."""
    table, error = guess.table, guess.table.source.error
    if is_date(table.headings[min(guess.dates.values())]):
        raise error("has no header", "Add a first line such as station,date,precipitation.")
    aside = _NOT_VALUES | (set(PLACE_ROLES) if guess.station is not None else set())
    candidates = [
        i for i in guess.values if not aside & set(table.roles[i]) and not _is_prose(table, i, keys)
    ]
    if keys.format != "wide" and (value := _value_column(guess, candidates, keys, precipitation)) is not None:
        if others := [column for column in candidates if column != value]:
            table.source.note(f"The values are those of {table.named([value])}, not {table.named(others)}.")
        return replace(guess, name="long", values=[value])
    if not guess.values:
        raise error("has no column of values", "Check `separator` and `header_line`.")
    doubtful = guess.station is not None or keys.format == "long" or _are_quantities(table, candidates)
    offered = [i for i in guess.values if i in candidates or "summary" in table.roles[i]]
    if not candidates or (doubtful and keys.format != "wide"):
        raise error(
            f"it is unclear which column holds the values, among {table.named(offered or guess.values)}",
            'Name it in `value_column` or, if each column is a station, set `format = "wide"`.',
        )
    if ignored := sorted(set(guess.values) - set(candidates)):
        table.source.note(f"Not read as stations: {table.named(ignored)}.")
    return replace(guess, values=candidates)


def _are_quantities(table: Table, columns: list[int]) -> bool:
    """Whether headings name quantities rather than stations, which may be "Rain gauge 2" or "Snow Lake"."""
    found = [table.roles[column] for column in columns]
    if len(found) > 1 and all("value" in roles for roles in found):
        return not all(re.search(r"(?i)gauge|station|\d$", table.headings[column]) for column in columns)
    quantities = sum("value" in roles or "weather" in roles for roles in found)
    return quantities > len(found) / 2 or any(roles.get("value") == 0 for roles in found)


def _value_column(guess: Layout, candidates: list[int], keys: TableKeys, precipitation: bool) -> int | None:
    """The one column of values; None if there may be several."""
    table = guess.table
    if keys.value_column is not None:
        return table.column(keys.value_column)
    long = guess.station is not None or keys.format == "long"
    ranks = {i: table.roles[i]["value"] for i in candidates if "value" in table.roles[i]}
    best = [i for i, rank in ranks.items() if rank == min(ranks.values()) and (precipitation or rank > 0)]
    # With no column of stations, "RR" among others may be a station; beside a temperature it is rain.
    others = [i for i in candidates if i not in best and not set(PLACE_ROLES) & set(table.roles[i])]
    if len(best) == 1 and (long or sum("weather" in table.roles[i] for i in others) >= len(others) / 4):
        return best[0]
    lone = candidates or [column for column in guess.values if "summary" in table.roles[column]]
    if len(lone) != 1 or (precipitation and "weather" in table.roles[lone[0]]):
        return None
    return (
        lone[0]
        if long or "weather" in table.roles[lone[0]] or plain(table.headings[lone[0]]) == "p"
        else None
    )


def _is_prose(table: Table, column: int, keys: TableKeys) -> bool:
    """Words throughout, such as an observer's name, where a station's column would have some numbers."""
    cells = table.cells[:, column]
    if any(cell[:1].isdigit() for cell in cells[:: max(1, len(cells) // 8)]):
        return False
    codes = {str(code).lower() for code in (*keys.missing, *keys.trace)}
    texts = [text for cell in set(cells) if not is_blank(text := tidy(cell).lower()) and text not in codes]
    return bool(texts) and all(text[:1].isalpha() and not is_trace(text) for text in texts)
