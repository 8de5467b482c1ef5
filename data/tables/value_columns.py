"""Telling which columns of a table with dated rows hold its values: one, or one for each station."""

import re
from dataclasses import replace

from rainshadow.data.tables.dates import is_date
from rainshadow.data.tables.headings import plain, split_units
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.layouts import Layout
from rainshadow.data.tables.numbers import is_blank, is_number, is_trace, tidy
from rainshadow.data.tables.quantities import HEADINGS, is_other, is_precipitation, may_be_other, other_twins
from rainshadow.data.tables.selection import OtherQuantityError
from rainshadow.data.tables.stations import PLACE_ROLES, has_positions
from rainshadow.data.tables.table import Table
from rainshadow.data.units import find_unit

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
    "ten-day",
    "five-day",
}


def long_or_wide(guess: Layout, keys: TableKeys, precipitation: bool) -> Layout:
    """Settle the layout. `guess.values` are all the columns that neither date the rows nor name their station."""
    table, error = guess.table, guess.table.source.error
    if is_date(table.headings[min(guess.dates.values())]):
        raise error("has no header", "Add a first line such as station,date,precipitation.")
    placed = has_positions(table, keys) and any(map(is_precipitation, table.headings))
    placed = placed or all(any(roles.get(axis) == 0 for roles in table.roles) for axis in ("lon", "lat"))
    aside = _NOT_VALUES | (set(PLACE_ROLES) if guess.station is not None or placed else set())
    numeric = [
        i
        for i in guess.values
        # "Data" has the role of a date, as in Portuguese, but may be the values too.
        if (
            not aside & set(table.roles[i])
            or plain(table.headings[i]) == "data"
            or (guess.station is None and _is_gauge(table, i))
        )
        and not (_is_prose(table, i, keys) or _is_dated(table, i))
    ]
    candidates = [i for i in numeric if not (precipitation and _is_other(table, i))]
    if numeric and not candidates and keys.value_column is None:
        remedy = "Give a file that has, or name the column in `value_column`."
        raise OtherQuantityError.of(table, table.named(numeric), remedy)
    long = guess.station is not None or keys.format == "long" or placed
    if keys.format != "wide":
        named = None if keys.value_column is None else table.column(keys.value_column)
        value = _value_column(guess, numeric, precipitation, long) if named is None else named
        if value is not None:
            _tell_choice(table, value, numeric, precipitation, guessed=named is None)
            return replace(guess, name="long", values=[value])
    if not guess.values:
        raise error("has no column of values", "Check `separator` and `header_line`.")
    doubtful = long or _are_quantities(table, numeric, precipitation)
    offered = [i for i in guess.values if i in candidates or "summary" in table.roles[i]]
    if not candidates or (doubtful and keys.format != "wide"):
        raise error(
            f"it is unclear which column holds the values, among {table.named(offered or guess.values)}",
            'Name it in `value_column` or, if each column is a station, set `format = "wide"`.',
        )
    if precipitation:
        twins = other_twins([table.headings[i] for i in candidates if not _is_gauge(table, i)])
        candidates = [i for i in candidates if table.headings[i] not in twins]
    doubted = [i for i in candidates if precipitation and _may_be_other(table, i)]
    rest = [i for i in candidates if i not in doubted]
    if rest and all(is_precipitation(table.headings[i]) for i in rest):  # as Leh_rain beside Leh_temp
        candidates = rest
    elif doubted := [i for i in doubted if " " not in table.headings[i]]:
        table.source.warn(f"Read as stations, though they may be other quantities: {table.named(doubted)}.")
    if ignored := sorted(set(guess.values) - set(candidates)):
        table.source.note(f"Not read as stations: {table.named(ignored)}.")
    return replace(guess, values=candidates)


def _tell_choice(table: Table, value: int, numeric: list[int], precipitation: bool, *, guessed: bool) -> None:
    chosen, source = table.named([value]), table.source
    if others := [column for column in numeric if column != value]:
        source.note(f"The values are those of {chosen}, not {table.named(others)} (`value_column`).")
    elif precipitation and guessed and "value" not in table.roles[value]:
        source.note(f"The only column of values, {chosen}, was taken for precipitation.")
    if precipitation and is_other(table.headings[value]):
        source.warn(f"{chosen} does not seem to be precipitation. Check `value_column`.")


def _is_dated(table: Table, column: int) -> bool:
    """A second column of dates, such as the end of each period."""
    return any(is_date(cell) and not is_number(tidy(cell)) for cell in table.cells[:1, column])


def _is_gauge(table: Table, column: int) -> bool:
    """Whether the station table has its heading. A gauge's column in °C is still not its rain."""
    name, units = split_units(heading := table.headings[column])
    return heading in table.source.gauges or (name in table.source.gauges and bool(find_unit(units or "")))


def _is_other(table: Table, column: int) -> bool:
    heading = table.headings[column]
    return bool(is_other(heading) or HEADINGS.fullmatch(plain(heading))) and not _is_gauge(table, column)


def _may_be_other(table: Table, column: int) -> bool:
    return may_be_other(table.headings[column]) and not _is_gauge(table, column)


def _are_quantities(table: Table, columns: list[int], precipitation: bool) -> bool:
    """Whether headings name quantities rather than stations, which may be "Rain gauge 2" or "Snow Lake"."""
    found = [table.roles[column] for column in columns]
    if all(_is_gauge(table, column) for column in columns):
        return False
    if len(found) > 1 and all("value" in roles for roles in found):
        return not all(re.search(r"(?i)gauge|station|\d$", table.headings[column]) for column in columns)
    quantities = sum(
        "value" in roles or (_may_be_other(table, column) if precipitation else "weather" in roles)
        for column, roles in zip(columns, found, strict=True)
    )
    return quantities > len(found) / 2 or any(roles.get("value") == 0 for roles in found)


def _value_column(guess: Layout, numeric: list[int], precipitation: bool, long: bool) -> int | None:
    """The one column of values; None if there may be several."""
    table = guess.table
    foreign = [i for i in numeric if precipitation and _is_other(table, i)]
    ranks = {i: table.roles[i]["value"] for i in numeric if "value" in table.roles[i] and i not in foreign}
    best = [i for i, rank in ranks.items() if rank == min(ranks.values()) and (precipitation or rank > 0)]
    # With no column of stations, "RR" among others may be a station; beside a temperature it is rain.
    others = [i for i in numeric if i not in best and not set(PLACE_ROLES) & set(table.roles[i])]
    weather = [i for i in others if "weather" in table.roles[i] or i in foreign]
    if len(best) == 1 and (long or len(weather) >= len(others) / 4):
        return best[0]
    # So is "P" beside nothing but such as T and RH.
    rest = [i for i in numeric if not (precipitation and _may_be_other(table, i))]
    if len(rest) == 1 < len(numeric) and (rest == best or is_precipitation(table.headings[rest[0]])):
        return rest[0]
    lone = numeric or [column for column in guess.values if "summary" in table.roles[column]]
    if len(lone) != 1 or (precipitation and _may_be_other(table, lone[0])):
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
