"""NOAA's GHCN-Daily: .dly files, the two kinds of CSV, and ghcnd-stations.txt."""

import re
from functools import partial

import numpy as np
import pandas as pd

from rainshadow.data.tables.dates import Dates
from rainshadow.data.tables.formats import gsod
from rainshadow.data.tables.formats.fields import amounts, fixed_width, headed, leave_out, separated
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.numbers import parse_degrees
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.stations import published_positions, station_frame
from rainshadow.data.tables.table import Table

_ID = r"[A-Z]{2}[A-Z0-9][A-Z0-9_-]{8}"
_DLY = re.compile(rf"{_ID}\d{{6}}[A-Z][A-Z0-9*]{{3}}[ \d-]{{5}}")
_BY_STATION = re.compile(rf"(?:ID,DATE,ELEMENT,.*\n)?{_ID},\d{{8}},[A-Z][A-Z0-9*]{{3}},")
_ACCESS = re.compile(rf'"?STATION"?,"?DATE"?,.*\bPRCP_ATTRIBUTES\b.*\n"?{_ID}\b')
_STATIONS = re.compile(rf"{_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} [ \d-]{{4}}\.\d")


def recognises(source: Source) -> bool:
    return any(pattern.match(source.head) for pattern in (_DLY, _BY_STATION, _ACCESS))


def read(source: Source, keys: TableKeys) -> RawReadings:
    """Multi-day totals are another element, MDPR, and are not read."""
    stations = None
    if _DLY.match(source.head):
        days = {f"day {day + 1}": (22 + 8 * day, 26 + 8 * day) for day in range(31)}
        flags = {f"flag {day + 1}": (28 + 8 * day, 28 + 8 * day) for day in range(31)}
        flags |= {f"source {day + 1}": (29 + 8 * day, 29 + 8 * day) for day in range(31)}
        fields = {"id": (1, 11), "year": (12, 15), "month": (16, 17)} | days | flags
        table = fixed_width(source, fields, length=266, having="PRCP")
        dates = Dates(table.whole(1)[:, None], table.whole(2)[:, None], np.arange(1, 32)[None])
        values, failed = amounts(table, range(3, 34), keys), table.cells[:, 34:65] != ""
        origin = table.cells[:, 65:]
        ids, lines = table.cells[:, :1], table.lines[:, None]
    else:
        if "STATION" in source.head[:10]:
            table = headed(source, ",")
            values, stations = _tenths(table, keys), published_positions(table, 0)
            attributes = pd.Series(table.text(table.column("PRCP_ATTRIBUTES")), dtype=str)
            failed = attributes.str.match(r"[^,]*, *[^, ]").to_numpy(bool)
            origin = attributes.str.split(",").str[2].fillna("").str.strip().to_numpy(object)
        else:
            table = separated(
                source,
                ["id", "date", "element", "value", "measurement", "quality", "source"],
                ",",
                required=4,
            )
            table = table.rows(table.cells[:, 2] == "PRCP")
            values, failed = amounts(table, 3, keys), table.text(5) != ""
            origin = table.text(6)
        ids, dates, lines = table.text(0), table.dates({"date": 1}), table.lines
    if not len(table):
        source.warn("It has no precipitation (element PRCP).")
    leave_out(source, values, failed, "Readings that failed NOAA's quality checks")
    if (np.isin(origin, ["S", "2"]) & ~np.isnan(values)).any():
        source.warn(f"Some readings come from GSOD or its successor (source flags S and 2). {gsod.WARNING}")
    return gather(
        source, "GHCN-Daily", ids, dates, values, lines, units="0.1 mm", units_fixed=True, stations=stations
    )


def _tenths(table: Table, keys: TableKeys) -> np.ndarray:
    """NOAA's order form writes the same columns in mm or inches, with decimals, and does not say which."""
    column = table.column("PRCP")
    if (decimal := pd.Series(table.text(column), dtype=str).str.contains(".", regex=False)).any():
        raise table.error(
            "the values have decimals, so they are not GHCN's tenths of a mm",
            'Set `format = "long"`, and `units` to "mm" or "in", as you ordered them.',
            int(np.argmax(decimal)),
            column,
        )
    return amounts(table, column, keys)


def lists_stations(source: Source) -> bool:
    return _STATIONS.match(source.head) is not None


def read_stations(source: Source) -> pd.DataFrame:
    fields = {"id": (1, 11), "lon": (22, 30), "lat": (13, 20), "elevation": (32, 37), "name": (42, 71)}
    table = fixed_width(source, fields, length=37)
    lon, lat = (table.each(column, partial(parse_degrees, hemispheres="")) for column in (1, 2))
    elevation = table.numbers(3)
    stations = station_frame(table.cells[:, 0], lon, lat, elevation, table.cells[:, 4])
    return stations[~stations.index.duplicated()]
