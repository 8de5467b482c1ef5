"""Reading values, stations, or both, from files of any format."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.io import limits
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import listing, quoted
from rainshadow.data.steps import Step
from rainshadow.data.tables.assembly import assemble
from rainshadow.data.tables.formats import find_format, find_station_format
from rainshadow.data.tables.keys import CellKeys, GaugeKeys, TableKeys
from rainshadow.data.tables.opening import read_tables
from rainshadow.data.tables.points import as_grid
from rainshadow.data.tables.readings import RawReadings
from rainshadow.data.tables.recognition import find_layout, lists_stations
from rainshadow.data.tables.selection import OtherQuantityError, only_precipitation
from rainshadow.data.tables.source import Remarks, Source
from rainshadow.data.tables.stations import ask_for_ids, match_stations, read_station_table, without_position
from rainshadow.data.tables.table import Table


def read_values(
    paths: Sequence[Path],
    keys: TableKeys,
    *,
    step: Step | None = None,
    precipitation: bool = True,
    gauges: Collection[str] = (),
) -> Reading:
    """Values on `(time, station)` at the table's own step, with no step skipped.

    Points without ids that lie on a grid come on `(time, lat, lon)`. Precipitation comes in mm/day; another
    field keeps its units. `step` is the study's: a monthly table cannot serve a daily study.
    The ids in `gauges` are read as stations, even if they look like the names of other quantities.
    """
    remarks = Remarks()
    files, _ = _read_files(paths, keys, remarks, precipitation=precipitation, gauges=frozenset(gauges))
    return as_grid(assemble(files, keys, remarks, step=step, precipitation=precipitation))


def read_stations(path: Path, keys: GaugeKeys | None = None) -> pd.DataFrame:
    """Indexed by `station`, with `name`, `lon`, `lat`, `elevation` and, if given, `fold` and `region`.

    `attrs["warnings"]` is there if something needs the user's eye.
    """
    remarks = Remarks()
    stations = _read_stations(path, keys, remarks)
    if len(unplaced := without_position(stations)):
        raise InputError(
            f"gives no position for {listing(unplaced)}", path=path, remedy="Fill it in, or remove the row."
        )
    if warnings := remarks.sentences()[1]:
        stations.attrs["warnings"] = warnings
    return stations


def read_gauges(
    value_paths: Sequence[Path], station_path: Path | None, keys: GaugeKeys, *, step: Step | None = None
) -> tuple[pd.DataFrame, Reading]:
    """The stations that have both a position and values, and those values, in one order."""
    remarks = Remarks()
    # Where there is a station table, the keys for its columns are not about the files of values.
    changes = (
        dict.fromkeys(_STATION_KEYS) | {"stations": str(station_path)} if station_path else {"stations": None}
    )
    stations = None
    with suppress(InputError):  # read again below, when its message can name the gauges
        stations = _read_stations(station_path, keys, remarks) if station_path else None
    known = frozenset(() if stations is None else (*stations.index, *stations["name"]))
    files, sheets = _read_files(value_paths, keys.model_copy(update=changes), remarks, gauges=known)
    ids = list(dict.fromkeys(name for file in files for name in file.ids))
    if stations is None:
        stations = (
            _read_stations(station_path, keys, remarks, ids)
            if station_path
            else _carried(files, sheets, keys)
        )
    if len(unplaced := without_position(stations)):
        remarks.warn(f"Stations without a position were left out: {listing(unplaced)}.")
        stations = stations.drop(unplaced)
    matched = match_stations(ids, stations)
    if not matched:
        remedy = "Use the same ids in both, or name their columns in `station_column` and `id_column`."
        if station_path and not find_station_format(source := _station_source(station_path, keys, remarks)):
            found = (ask_for_ids(table, ids) for table in read_tables(source))
            remedy = next((each for each in found if "id_column =" in each), remedy)
        raise files[0].source.error(
            f"none of its stations ({listing(ids, 3)}) is in the station table ({listing(stations.index, 3)})",
            remedy,
        )
    if unlisted := [name for name in ids if name not in matched]:
        remarks.note(f"Values for stations that the station table lacks were left out: {listing(unlisted)}.")
    if renamed := [f"{name} is {station}" for name, station in matched.items() if name != station]:
        remarks.note(f"Ids were matched to the station table's: {listing(renamed, 3)}.")
    in_order = sorted(matched, key=lambda name: stations.index.get_loc(matched[name]))
    reading = assemble(files, keys, remarks, step=step, stations={name: matched[name] for name in in_order})
    values = reading.values.isel(station=reading.values.notnull().any("time").values)
    held = stations.index.isin(values["station"].values)
    if not held.all():
        remarks.note(f"Stations without values were left out: {listing(stations.index[~held])}.")
    return stations[held], replace(reading, values=values, notes=remarks.sentences()[0])


_STATION_KEYS = [
    key for key in GaugeKeys.model_fields if key.endswith("_column") and key not in TableKeys.model_fields
]


def _read_files(
    paths: Sequence[Path],
    keys: TableKeys,
    remarks: Remarks,
    *,
    precipitation: bool = True,
    gauges: Collection[str] = (),
) -> tuple[list[RawReadings], list[Table]]:
    """The readings in the files, and any tables of stations among them."""
    if not paths:
        raise InputError("no file of values was given", remedy="Check the path.")
    files: list[RawReadings] = []
    station_tables: list[Table] = []
    others: list[InputError] = []
    count = 0
    for path in paths:
        source, before = Source(Path(path), keys, remarks, gauges=gauges), len(files)
        if precipitation and (known := find_format(source, keys)):
            files.append(known.read(source, keys))
        else:
            undated = []
            for table in read_tables(source):
                if lists_stations(table, keys):
                    station_tables.append(table)
                    continue
                try:
                    layout = find_layout(table, keys, precipitation=precipitation)
                except OtherQuantityError as error:
                    table.source.warn(f"Left out, as it {error.cause}.")
                    others.append(error)
                    continue
                if layout:
                    files.append(layout.readings(keys, precipitation=precipitation))
                else:
                    undated.append(table)
            if undated and len(files) == before:
                raise undated[0].source.error(
                    f"has no column of dates among {listing(map(quoted, undated[0].headings))}",
                    "Name it in `date_column`, or set `header_line` or `separator`.",
                )
            for table in undated:
                table.source.warn("A sheet without a column of dates was left out.")
        count += sum(len(file.value) for file in files[before:])
        limits.check_count(count, limits.TABLE_CELLS, "readings with the files before it", path=path)
    if not files and others:
        raise others[0]
    if not files:
        raise station_tables[0].source.error(
            "lists stations, but has no dated values", "Give it as `stations`."
        )
    return only_precipitation(files) if precipitation else files, station_tables


def _station_source(path: Path, keys: GaugeKeys | None, remarks: Remarks) -> Source:
    """The keys that place the header and sheet of the values do not apply to the station table."""
    if keys is None:
        return Source(path, CellKeys(), remarks)
    return Source(
        path, CellKeys(encoding=keys.encoding, decimal=keys.decimal, sheet=keys.stations_sheet), remarks
    )


def _read_stations(
    path: Path, keys: GaugeKeys | None, remarks: Remarks, gauges: Collection[str] = ()
) -> pd.DataFrame:
    source, columns = replace(_station_source(Path(path), keys, remarks), gauges=gauges), keys or CellKeys()
    if read := find_station_format(source):
        return read(source)
    tables = read_tables(source)
    if len(tables) > 1:
        tables = [table for table in tables if lists_stations(table, keys or TableKeys())]
        if len(tables) != 1:
            raise source.error("it is unclear which sheet lists the stations", "Name it in `stations_sheet`.")
    return read_station_table(tables[0], columns)


def _carried(files: Sequence[RawReadings], tables: Sequence[Table], keys: GaugeKeys) -> pd.DataFrame:
    """The positions that the files of values give."""
    found = [file.stations for file in files if file.stations is not None]
    found += [read_station_table(table, keys) for table in tables]
    if not found:
        raise files[0].source.error(
            "does not say where its stations are",
            "Add `stations`: the path of a table of station, lon and lat.",
        )
    stations = pd.concat(found)
    return stations[~stations.index.duplicated(keep="last")]
