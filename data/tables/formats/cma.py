"""The China Meteorological Administration's daily surface data, version 3.0."""

import re

import numpy as np

from rainshadow.data.places import Floats
from rainshadow.data.tables.formats.fields import amounts, leave_out, separated
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.readings import RawReadings, gather
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.stations import station_frame

_LINE = re.compile(r"\s*\d{5} +\d{3,4} +\d{4,5} +-?\d+ +\d{4} +\d\d? +\d\d?(?: +-?\d+){3}")
_FIELDS = ["station", "lat", "lon", "elevation", "year", "month", "day", "20-08", "08-20", "20-20"]
_ESTIMATED = 100_000


def recognises(source: Source) -> bool:
    return _LINE.match(source.head) is not None


def read(source: Source, keys: TableKeys) -> RawReadings:
    # Temperature, pressure and the rest come in files of the same shape.
    if (element := re.search(r"_DAY-([A-Z]{3})-", source.path.name.upper())) and element[1] != "PRE":
        raise source.error(
            f"holds {element[1]}, not precipitation", "Give only the files with -PRE- in their names."
        )
    table = separated(source, _FIELDS, " ", required=10)
    values = amounts(table, 9, keys, trace=[32700, 999990])
    leave_out(source, values, np.isin(values, [32744, 32766, 999998, 999999]), "Days coded as missing")
    if (dew := (values >= 32000) & (values < 33000)).any():
        source.note("Fog, dew and frost (codes 32xxx) count as no precipitation.")
        values[dew] = 0
    snow = (values >= 30000) & (values < 32000)
    values[snow] %= 1000
    leave_out(source, values, values >= 999000, "Days with other codes from 999000 up")
    source.note("CMA's day ends at 20:00 in Beijing; `day_end = 12` matches daily products to that.")

    ids = table.text(0)
    last = len(ids) - 1 - np.unique(ids[::-1].astype(str), return_index=True)[1]
    lat, lon, height = table.numbers([1, 2, 3], coded=False)[last].T
    height = np.where(height > 0.9 * _ESTIMATED, height - _ESTIMATED, height)
    stations = station_frame(ids[last], _degrees(lon), _degrees(lat), height / 10)
    dates = table.dates({"year": 4, "month": 5, "day": 6})
    return gather(
        source,
        "China CMA",
        ids,
        dates,
        values,
        table.lines,
        units="0.1 mm",
        units_fixed=True,
        stations=stations,
    )


def _degrees(packed: Floats) -> Floats:
    """2940 is 29°40′."""
    return packed // 100 + packed % 100 / 60
