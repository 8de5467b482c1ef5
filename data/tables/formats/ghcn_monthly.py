"""NOAA's GHCN-Monthly precipitation, versions 4 and 2."""

import re

import numpy as np

from rainshadow.data.tables.dates import Dates
from rainshadow.data.tables.formats.fields import amounts, fixed_width, leave_out, separated
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.stations import published_positions

_V4 = re.compile(r'"?[A-Z]{2}[A-Z0-9_-]{9}"?,(?:"[^"\n]*"|[^,\n]*)(?:, *-?[\d.]+ *){3}, *\d{6}, *-?\d+,')
_V2 = re.compile(r"\d{16}(?:[ \d-]{4}\d){12}\s")
_V4_FIELDS = ["station", "name", "lat", "lon", "elevation", "date", "value", "measurement", "quality"]


def recognises(source: Source) -> bool:
    return bool(_V4.match(source.head) or _V2.match(source.head + "\n"))


def read(source: Source, keys: TableKeys) -> RawReadings:
    if _V2.match(source.head + "\n"):
        return _version_2(source, keys)
    table = separated(source, _V4_FIELDS, ",", required=7)
    ids, values = table.text(0), amounts(table, 6, keys, trace=[-1])
    # A to E count one to five missing days; with four, under 90% of any month is left.
    leave_out(source, values, np.isin(table.text(7), ["D", "E"]), "Months that lack four or five days")
    leave_out(source, values, table.text(8) != "", "Readings that failed NOAA's quality checks")
    dates, stations = table.dates({"date": 5}), published_positions(table, 0)
    return gather(
        source,
        "GHCN-Monthly v4",
        ids,
        dates,
        values,
        table.lines,
        units="0.1 mm",
        units_fixed=True,
        stations=stations,
    )


def _version_2(source: Source, keys: TableKeys) -> RawReadings:
    """The twelfth character numbers a station's duplicate records, and is not part of its id."""
    months = {f"month {month + 1}": (17 + 5 * month, 21 + 5 * month) for month in range(12)}
    table = fixed_width(source, {"id": (1, 11), "year": (13, 16)} | months, length=76)
    dates = Dates(table.whole(1)[:, None], np.arange(1, 13)[None])
    values = amounts(table, range(2, 14), keys, trace=[-8888])
    ids, lines = table.cells[:, :1], table.lines[:, None]
    return gather(source, "GHCN-Monthly v2", ids, dates, values, lines, units="0.1 mm", units_fixed=True)
