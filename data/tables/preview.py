"""A quick look at the start of a file: what it is, and how its columns were understood."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.tables.formats import find_format, find_station_format
from rainshadow.data.tables.keys import TableKeys
from rainshadow.data.tables.layouts import LAYOUTS
from rainshadow.data.tables.opening import read_tables
from rainshadow.data.tables.recognition import find_layout, lists_stations
from rainshadow.data.tables.source import Source
from rainshadow.data.tables.stations import station_columns
from rainshadow.data.tables.table import Table

Kind = Literal["values", "stations"]

# Web pages, VRTs, JSON and Esri's grids are text too.
_NO_TABLE = re.compile(r"\s*(<|\{|ncols\s)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Preview:
    """The start of a table, as understood."""

    kind: Kind | None
    format: str
    rows: pd.DataFrame
    """The first rows as text, under the file's headings and indexed by line."""
    roles: tuple[str, ...] = ()
    """What each column was taken for, such as "station", "date", "value" or "lat"; empty if it is unused."""
    units: str | None = None
    """The units that the file itself states."""
    sheets: tuple[str, ...] = ()
    problem: str | None = None
    """Why the columns could not be told apart, and the key that settles it."""


def table_kind(path: Path) -> Kind | Literal["unclear"] | None:
    """Whether a file holds values at stations, lists stations, needs keys to tell, or is no table at all.

    Only its start is read.
    """
    source = Source(Path(path))
    try:
        preview = describe_columns(path)
    except InputError:
        return "unclear" if _is_faulty_table(source) else None
    if preview.kind is None and not source.is_workbook and _NO_TABLE.match(source.head):
        return None
    return preview.kind or "unclear"


def _is_faulty_table(source: Source) -> bool:
    """Whether it is text or a workbook, so that the reader of tables can best say what is wrong with it."""
    try:
        if source.is_workbook:
            return source.path.suffix.lower() in (".xlsx", ".xlsm", ".xls")
        return bool(source.head.strip()) and not _NO_TABLE.match(source.head)
    except InputError:
        return False


def describe_columns(path: Path, keys: TableKeys | None = None, *, rows: int = 8) -> Preview:
    """Raises `InputError` only for what is not a table. A workbook shows its first sheet of values."""
    keys = keys or TableKeys()
    source = Source(Path(path), keys, head_only=True)
    if (known := find_format(source, keys)) is not None:
        lines = pd.DataFrame({"text": source.head.split("\n")[:rows]}).rename(lambda row: row + 1)
        try:
            readings = known.read(source, keys)
        except InputError as error:
            return Preview("values", "", lines, ("",), problem=str(error))
        return Preview("values", readings.format, lines, ("",), readings.units)
    if read := find_station_format(source):
        stations = read(source).head(rows).reset_index().astype(str).rename(lambda row: row + 1)
        return Preview("stations", "GHCN station list", stations, tuple(stations.columns))
    tables = read_tables(source)
    sheets = tuple(table.source.sheet for table in tables if table.source.sheet is not None)
    previews = [_describe(table, keys, rows, sheets) for table in tables]
    return min(previews, key=lambda preview: ("values", "stations", None).index(preview.kind))


def _describe(table: Table, keys: TableKeys, count: int, sheets: tuple[str, ...]) -> Preview:
    rows = pd.DataFrame(table.cells[:count], table.lines[:count], table.headings, dtype=str)
    kind: Kind | None = None
    format, units, problem = "table", None, None
    roles: dict[int | None, str] = {}
    try:
        if lists_stations(table, keys):
            kind, format = "stations", "station table"
            roles = {column: role for role, column in reversed(station_columns(table, keys).items())}
        else:
            kind = "values" if table.date_columns() else None
            if layout := find_layout(table, keys):
                kind, format = "values", LAYOUTS[layout.name]
                roles = {column: role for role, column in layout.dates.items()}
                roles |= {layout.station: "station"} | dict.fromkeys(layout.values, "value")
                units = layout.units(precipitation=True)
    except InputError as error:
        problem = str(error)
    named = tuple(roles.get(column, "") for column in range(len(table.headings)))
    return Preview(kind, format, rows, named, units, sheets, problem)
