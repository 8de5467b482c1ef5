"""Reading one data set, to say what it holds and covers, or which key it needs."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from rainshadow.data.climate.keys import NormalsKeys, TemperatureKeys
from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.climate.readers import read_months
from rainshadow.data.climate.units import Quantity
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regions import RegionKeys, read_regions
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.grids import GridKeys, TerrainKeys, grid_kind, read_field, read_grid, read_terrain
from rainshadow.data.inspection import describing
from rainshadow.data.io.keyfile import check_keys, find_file, find_files
from rainshadow.data.io.reading import Keys, Reading
from rainshadow.data.missing_codes import LIST_THE_CODE
from rainshadow.data.places import Box, Floats, cell_size
from rainshadow.data.rivers.keys import RiverKeys
from rainshadow.data.rivers.reader import read_rivers
from rainshadow.data.rivers.recognition import outline_columns
from rainshadow.data.rivers.rivers import Rivers
from rainshadow.data.steps import DAYS_PER_YEAR, MONTH_DAYS, Period, Step, days_in
from rainshadow.data.studies.keys import GaugeSection
from rainshadow.data.tables import Preview, TableKeys, describe_columns, read_gauges, read_values, table_kind

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

SCHEMAS: dict[str, type[Keys]] = {
    "gauges": GaugeSection,
    "table": TableKeys,
    "grid": GridKeys,
    "terrain": TerrainKeys,
    "regions": RegionKeys,
    "normals": NormalsKeys,
    "temperature": TemperatureKeys,
    "rivers": RiverKeys,
}


@dataclass(frozen=True)
class Scope:
    """What the study asks of its grids."""

    step: Step | None = None
    box: Box | None = None
    period: Period | None = None
    scan: bool = False
    """Whether to read every value, which finds damage that a header does not show."""


@dataclass(frozen=True, eq=False)
class Finding:
    facts: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    step: Step | None = None
    held: pd.Series | None = None
    """For each step, the share of the stations that have a value; 1 throughout for a grid."""
    box: Box | None = None
    cell: float | None = None
    """The size of a grid's cells in degrees."""
    yearly: float | None = None
    """The median station's mm a year, by which users can judge a table's units."""
    points: Floats | None = None
    """The longitude and latitude of each gauge."""
    outlines: tuple[Floats, ...] = ()
    reader: str = ""
    """Which of `SCHEMAS` has its keys."""
    previews: Mapping[str, Preview] = field(default_factory=dict)
    """The start of the tables that `path` and `stations` name."""
    problem: str = ""
    open_keys: tuple[str, ...] = ()
    """The keys that could settle the problem."""
    columns: tuple[str, ...] = ()
    """The columns beside the outlines of rivers."""

    @property
    def summary(self) -> str:
        told = [self.facts.get(name) for name in ("kind", "period", "grid", "regions", "rivers")]
        count = self.facts.get("stations")
        return "; ".join(filter(None, [*told, count and f"{count} station{'s' * (count != '1')}"]))


def of_reading(reading: Reading, *, scan: bool = False) -> Finding:
    values, on_grid = reading.values, "lat" in reading.values.dims
    times = values.indexes["time"]
    return Finding(
        describing.describe_reading(reading, scan=scan or not on_grid),
        reading.notes,
        reading.warnings,
        reading.step,
        pd.Series(1.0 if on_grid else values.notnull().mean("station").values, times),
        Box.of(values) if on_grid else None,
        cell_size(values) if on_grid else None,
    )


def of_gauges(stations: pd.DataFrame, reading: Reading) -> Finding:
    points, found = stations[["lon", "lat"]].to_numpy(float), of_reading(reading)
    facts = {**found.facts, "elevation": describing.describe_stations(stations)["elevation"]}
    return replace(
        found, facts=facts, points=points, box=Box(*points.min(0).tolist(), *points.max(0).tolist())
    )


def of_terrain(terrain: Terrain) -> Finding:
    return Finding(describing.describe_terrain(terrain), box=terrain.bounds, cell=terrain.resolution)


def of_regions(regions: "GeoDataFrame", notes: tuple[str, ...] = ()) -> Finding:
    box = Box(*regions.total_bounds.tolist())
    shapes = shapely.get_parts(shapely.simplify(regions.geometry.to_numpy(), (box.east - box.west) / 300))
    largest = shapes[np.argsort(-shapely.area(shapes))[:200]]
    outlines = tuple(shapely.get_coordinates(shape.exterior) for shape in largest)
    return Finding(describing.describe_regions(regions), notes, box=box, outlines=outlines)


def of_months(maps: MonthlyMaps, quantity: Quantity, *, scan: bool = False) -> Finding:
    facts = describing.describe_months(maps, quantity, scan=scan)
    return Finding(facts, maps.notes, maps.warnings, box=Box.of(maps.axes), cell=cell_size(maps.axes))


def of_rivers(rivers: Rivers, notes: tuple[str, ...] = (), warnings: tuple[str, ...] = ()) -> Finding:
    notes += tuple(describing.river_flag_lines(rivers))
    return replace(
        of_regions(rivers.table), facts=describing.describe_rivers(rivers), notes=notes, warnings=warnings
    )


def examine(folder: Path, role: str, section: Mapping[str, Any], scope: Scope) -> Finding:
    """Read a table of a study file as the study would. What is wrong with it becomes the `problem`."""
    reader, previews, columns = role if role in SCHEMAS else "grid", {}, tuple[str, ...]()
    try:
        files = find_files(section.get("values") or section["path"], folder / "study.toml")
        if reader == "grid" and grid_kind(files[0]) is None and table_kind(files[0]) is not None:
            reader = "table"
        keys = _keys(reader, section)
        listed = find_file(section["stations"], folder / "study.toml") if "stations" in section else None
        if isinstance(keys, TableKeys):
            first = next((file for file in files if file != listed), files[0])
            previews["path"] = describe_columns(first, keys)
        if listed and isinstance(keys, GaugeSection):
            shared = TableKeys(encoding=keys.encoding, decimal=keys.decimal, sheet=keys.stations_sheet)
            previews["stations"] = describe_columns(listed, shared)
        if isinstance(keys, RiverKeys):
            columns = tuple(outline_columns(files[0], keys.model_copy(update={"label": None})))
            rivers = read_rivers(keys, folder / "study.toml")
            found = of_rivers(Rivers(rivers.table, units=rivers.units), rivers.notes, rivers.warnings)
        else:
            found = _read_or_try_units(files, listed, keys, scope, precipitation=role != "fields")
    except InputError as error:
        found = refused(error, folder, reader)
    return replace(found, reader=reader, previews=previews, columns=columns)


def refused(error: InputError, folder: Path, reader: str = "") -> Finding:
    known = SCHEMAS[reader].model_fields if reader else {}
    named = re.findall(r"`(\w+)", str(error)) + re.findall(r"^(\w+) cannot be ", error.cause)
    open_keys = tuple(dict.fromkeys(key for key in named if key in known))
    return Finding(reader=reader, problem=without_folder(error, folder), open_keys=open_keys)


def without_folder(error: InputError, folder: Path) -> str:
    """The message, with files named as the study names them."""
    path = None if error.path in (folder / "study.toml", "") else error.path
    remedy = "Check the path." if error.remedy.startswith("Check the path") else error.remedy
    message = str(InputError(error.cause, path=path, place=error.place, remedy=remedy))
    return re.sub(
        rf"{re.escape(str(folder))}[/\\]",
        "",
        message if path or error.place or " cannot be " in message else message[:1].upper() + message[1:],
    )


def _keys(reader: str, section: Mapping[str, Any]) -> Keys:
    own = ("uses_gauges", "path") if reader == "table" else ("uses_gauges",)
    return check_keys({key: value for key, value in section.items() if key not in own}, SCHEMAS[reader], "")


def _read_or_try_units(
    files: list[Path], listed: Path | None, keys: Keys, scope: Scope, *, precipitation: bool
) -> Finding:
    """If the units are unknown, read it in mm to show what else it holds. They are still asked for."""
    try:
        return _read(files, listed, keys, scope, precipitation=precipitation)
    except InputError as error:
        if error.cause != "does not state its units":
            raise
        unsettled = error
    try:
        trial = _read(files, listed, keys.model_copy(update={"units": "mm"}), scope, precipitation=True)
    except InputError:  # one thing at a time: it is reported once the units are known
        raise unsettled from None
    problem = refused(unsettled, files[0].parent).problem
    if trial.yearly is not None:
        problem += f' The median station would get {trial.yearly:,.0f} mm a year with "mm"'
        as_rate = f', and {trial.yearly * DAYS_PER_YEAR / 12:,.0f} with "mm/day".'
        problem += as_rate if trial.step == "month" else "."
    facts = {name: fact for name, fact in trial.facts.items() if name not in ("units", "mean")}
    codes = tuple(warning for warning in trial.warnings if warning.endswith(LIST_THE_CODE))
    return replace(trial, facts=facts, yearly=None, warnings=codes, problem=problem, open_keys=("units",))


def _read(
    files: list[Path], listed: Path | None, keys: Keys, scope: Scope, *, precipitation: bool
) -> Finding:
    match keys:
        case GaugeSection():
            stations, reading = read_gauges(files, listed, keys, step=scope.step)
            return _with_amounts(of_gauges(stations, reading), reading)
        case TableKeys():
            reading = read_values(files, keys, step=scope.step, precipitation=precipitation)
            at_stations = precipitation and "station" in reading.values.dims
            return _with_amounts(of_reading(reading), reading) if at_stations else of_reading(reading)
        case NormalsKeys() | TemperatureKeys():
            quantity: Quantity = "precipitation" if isinstance(keys, NormalsKeys) else "temperature"
            return of_months(read_months(files, keys, quantity, scope.box), quantity, scan=scope.scan)
        case TerrainKeys():
            return of_terrain(read_terrain(files, keys, box=scope.box))
        case RegionKeys():
            return of_regions(*read_regions(files[0], keys))
    assert isinstance(keys, GridKeys)
    read = read_grid if precipitation else read_field
    reading = read(files, keys, step=scope.step, box=scope.box, period=scope.period)
    return of_reading(reading, scan=scope.scan)


def _with_amounts(found: Finding, reading: Reading) -> Finding:
    """A yearly total that users can judge, with the codes that would spoil it left out and named."""
    rates = reading.values.transpose("time", "station").to_pandas()
    totals = rates.mul(days_in(rates.index, reading.step), axis=0).to_numpy()
    # Each calendar month is averaged first, so that a record with more summers than winters is not too wet.
    cycles = rates.where(totals < 9000).groupby(rates.index.month).mean()
    whole = cycles.count() == len(cycles)
    days = np.array(MONTH_DAYS)[cycles.index - 1]
    rate = (days @ cycles.loc[:, whole] / days.sum() if whole.any() else cycles.mean()).median()
    yearly = rate * DAYS_PER_YEAR
    return replace(found, yearly=float(yearly))
