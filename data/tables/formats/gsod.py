"""NOAA's Global Surface Summary of the Day, as CSV or in the older .op files."""

import re

import numpy as np

from rainshadow.data.tables.formats.fields import amounts, fixed_width, headed, leave_out
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.stations import published_positions

WARNING = "GSOD's days end at different hours and its dry days are often missing, so means run too wet."
_OP_FIELDS = {"USAF": (1, 6), "WBAN": (8, 12), "date": (15, 22), "PRCP": (119, 123), "flag": (124, 124)}


def recognises(source: Source) -> bool:
    return re.match(r'(?:"?STATION"?,|STN--- WBAN )(?=.*\bPRCP\b).*\bFRSHTT\b', source.head) is not None


def read(source: Source, keys: TableKeys) -> RawReadings:
    stations = None
    if source.head.startswith("STN---"):
        table = fixed_width(source, _OP_FIELDS, length=123)
        table = table.rows(table.cells[:, 0] != "STN---")
        ids, flags = table.text(0) + table.text(1), table.text(4)
    else:
        table = headed(source, ",")
        ids, flags = table.text(table.column("STATION")), np.full(len(table), "", dtype=object)
        stations = published_positions(table, table.column("STATION"))
        if "PRCP_ATTRIBUTES" in table.headings:
            flags = table.text(table.column("PRCP_ATTRIBUTES"))
    values = amounts(table, table.column("PRCP"), keys)
    values[values == 99.99] = np.nan
    leave_out(
        source, values, np.isin(flags, ["H", "I"]), "Zeros that were doubtful or unreported (flags H, I)"
    )
    leave_out(
        source, values, np.isin(flags, ["A", "B", "C", "E"]), "Totals for part of a day (flags A, B, C, E)"
    )
    source.warn(WARNING)
    dates = table.dates({"date": table.column("date")})
    return gather(
        source, "GSOD", ids, dates, values, table.lines, units="in", units_fixed=True, stations=stations
    )
