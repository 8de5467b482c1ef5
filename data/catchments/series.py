"""A catchment's weather and discharge as columns of tables: their days, their units and their codes."""

import re
import unicodedata
from collections.abc import Callable

import pandas as pd

from rainshadow.data.catchments.catchment import MM_KM2_PER_DAY
from rainshadow.data.catchments.keys import Column
from rainshadow.data.missing_codes import outlying_nines
from rainshadow.data.steps import list_dates
from rainshadow.data.tables import Table
from rainshadow.data.tables.headings import split_units

SET_MISSING = "If that is a code, list it in `missing`."
# Patterns for `plain` spellings of units: flows with their size in m³/s, temperatures with the offset and scale to °C.
_FLOWS = {"m3/s|m3s-1|cumecs?|cms": 1.0, "l/s|ls-1": 1e-3, "ft3/s|ft3s-1|cusecs?|cfs": 0.3048**3}
_TEMPERATURES = {"k|kelvin": (-273.15, 1.0), "c|celsius": (0.0, 1.0), "f|fahrenheit": (-32.0, 5 / 9)}


def plain(units: str) -> str:
    return re.sub(r"[\s^*·.]", "", unicodedata.normalize("NFKC", units).lower().replace("−", "-"))


def flow_size(units: str, area_km2: float) -> float | None:
    """One of these units in m³/s, if they are known."""
    sizes = _FLOWS | {"mm|mm/d(ay)?|mmd(ay)?-1": area_km2 * MM_KM2_PER_DAY}
    return next((size for name, size in sizes.items() if re.fullmatch(name, plain(units))), None)


def temperature_scale(units: str) -> tuple[float, float] | None:
    """What to add and then to multiply by for °C, if the units are known."""
    spelling = re.sub(r"^(°|deg(rees?)?_?)", "", plain(units))
    return next((scale for name, scale in _TEMPERATURES.items() if re.fullmatch(name, spelling)), None)


def compare_heading(table: Table, keys: Column, meaning: Callable[[str], object]) -> None:
    """Warn if the heading states units whose `meaning` is known, and is not that of the key's."""
    stated = split_units(table.headings[table.column(keys.column)])[1]
    if stated and meaning(stated) not in (None, meaning(keys.units)):
        table.source.warn(
            f"`units` is '{keys.units}' but the heading says '{stated}'. It was read as '{keys.units}'."
        )


def by_day(table: Table, column: str, date: str | None) -> pd.Series:
    """The values that are there, in order. A row that is repeated exactly counts once."""
    series = table.series(column, date).dropna().sort_index()
    if series.empty:
        raise table.source.error("has no values", "Check `column`.", column=column)
    days = series.groupby(series.index.normalize())
    clashes = days.min() != days.max()
    refuse(table, column, clashes.index[clashes], "has several values", "Give one value for each day.")
    return days.first()


def unbroken(table: Table, column: str, date: str | None, days: pd.DatetimeIndex) -> pd.Series:
    series = by_day(table, column, date).reindex(days)
    remedy = "The model needs every day: fill the gaps, or change `warm_up`, `calibration` and `test`."
    refuse(table, column, days[series.isna()], "has no value", remedy)
    return series


def refuse_codes(table: Table, column: str, series: pd.Series) -> None:
    if len(codes := outlying_nines(series)):
        refuse(table, column, codes.index, f"is {codes.iloc[0]:g}, far above all else,", SET_MISSING)


def refuse(table: Table, column: str, days: pd.DatetimeIndex, cause: str, remedy: str) -> None:
    if len(days):
        raise table.source.error(f"{cause} on {list_dates(days)}", remedy, column=column)
