"""Nepal's Department of Hydrology and Meteorology: a file for each station and year."""

import re

import numpy as np

from rainshadow.data.tables.calendars import full_years
from rainshadow.data.tables.dates import Dates
from rainshadow.data.tables.formats.fields import amounts, separated
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source

_NAME = re.compile(r"[A-Z]{2}(\d{4})(\d\d)?\.(\d\d)(?:\.txt)?", re.IGNORECASE)


def recognises(source: Source) -> bool:
    return _NAME.fullmatch(source.path.name) is not None


def read(source: Source, keys: TableKeys) -> RawReadings:
    """The name AS142120.14 says station 1421 and year 2014; each line has a day of the year and an amount."""
    if not (name := _NAME.fullmatch(source.path.name)):
        raise source.error(
            "its name does not give a station and year", "Name it like AS142120.14, for 1421 in 2014."
        )
    table = separated(source, ["day of year", "mm", "surplus"], None, required=1)
    if (surplus := table.cells[:, 2] != "").any():
        raise table.error(
            "the line has more than a day and an amount",
            "Give the file of precipitation, not that of temperature.",
            int(np.argmax(surplus)),
        )
    year = full_years(np.array([int((name[2] or "") + name[3])]), source)
    dates = Dates.of_days_of_year(year, table.whole(0))
    source.note("DHM reads its gauges at 03 UTC; `day_end = 3` matches daily products to that.")
    return gather(
        source,
        "Nepal DHM",
        name[1],
        dates,
        amounts(table, 1, keys),
        table.lines,
        units="mm",
        units_fixed=True,
    )
