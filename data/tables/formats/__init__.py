"""The formats of those who publish gauge records. A new one is a file here and a line in `FORMATS`."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from rainshadow.data.errors import nearest
from rainshadow.data.tables.formats import climat, cma, dhm, ecad, ghcn_daily, ghcn_monthly, gsod, value
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.layouts import LAYOUTS
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.source import Source


class Format(NamedTuple):
    recognises: Callable[[Source], bool]
    read: Callable[[Source, TableKeys], RawReadings]


FORMATS = {
    "ghcn-daily": Format(ghcn_daily.recognises, ghcn_daily.read),
    "ghcn-monthly": Format(ghcn_monthly.recognises, ghcn_monthly.read),
    "gsod": Format(gsod.recognises, gsod.read),
    "climat": Format(climat.recognises, climat.read),
    "dhm": Format(dhm.recognises, dhm.read),
    "cma": Format(cma.recognises, cma.read),
    "ecad": Format(ecad.recognises, ecad.read),
    "value": Format(value.recognises, value.read),
}
# Station lists that are not tables with a header.
_STATION_FORMATS = {ghcn_daily.lists_stations: ghcn_daily.read_stations}


def find_format(source: Source, keys: TableKeys) -> Format | None:
    """The format that the keys name or the first lines show; None for a table of the user's own."""
    if keys.format is not None:
        if keys.format not in FORMATS and keys.format not in LAYOUTS:
            raise source.error(
                f"there is no `format` '{keys.format}'", nearest(keys.format, [*LAYOUTS, *FORMATS])
            )
        return FORMATS.get(keys.format)
    if source.is_workbook:
        return None
    return next((known for known in FORMATS.values() if known.recognises(source)), None)


def find_station_format(source: Source) -> Callable[[Source], pd.DataFrame] | None:
    if source.is_workbook:
        return None
    return next((read for recognises, read in _STATION_FORMATS.items() if recognises(source)), None)
