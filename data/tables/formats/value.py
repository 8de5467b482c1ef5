"""The layout of the VALUE project: a wide table, with variables.txt and stations.txt beside it."""

import re
from dataclasses import replace

from rainshadow.data.tables.keys import CellKeys, TableKeys
from rainshadow.data.tables.layouts import Layout
from rainshadow.data.tables.opening import read_tables
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.stations import needs_positions, read_station_table
from rainshadow.data.tables.table import Table


def recognises(source: Source) -> bool:
    return (
        re.match(r'"?YYYYMMDD"?\s*,', source.head) is not None
        and source.path.with_name("variables.txt").is_file()
    )


def read(source: Source, keys: TableKeys) -> RawReadings:
    units, missing = _variable(source)
    source = replace(source, keys=keys.model_copy(update={"missing": (*keys.missing, *missing)}))
    (table,) = read_tables(source)
    layout = Layout("wide", table, list(range(1, len(table.headings))), {"date": 0})
    readings = replace(layout.readings(keys, precipitation=True), format="VALUE", units=units)
    if not needs_positions(keys) or (listed := _beside(source, "stations.txt")) is None:
        return readings
    return replace(readings, stations=read_station_table(listed, keys))


def _variable(source: Source) -> tuple[str | None, list[str]]:
    """The units and missing code that variables.txt gives for the variable that the file is named after."""
    if (table := _beside(source, "variables.txt")) is not None:
        for row in zip(*(table.text(column) for column in range(len(table.headings))), strict=True):
            if row[0].lower() == source.path.stem.lower():
                described = dict(zip(table.headings, row, strict=True))
                return described.get("unit") or None, [described.get("missing_code", "")]
    return None, []


def _beside(source: Source, name: str) -> Table | None:
    path = source.path.with_name(name)
    if not path.is_file():
        return None
    return read_tables(Source(path, CellKeys(encoding=source.keys.encoding, header_line=1), source.remarks))[
        0
    ]
