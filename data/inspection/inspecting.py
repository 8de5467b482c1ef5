"""Reading whatever a user points at: a study, a catchment, a folder, a grid, normals, a table or outlines."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.catchments.opening import open_catchment
from rainshadow.data.climate.kinds import normals_in
from rainshadow.data.climate.readers import read_months
from rainshadow.data.demo import DEMOS
from rainshadow.data.drafts.drafter import Drafter
from rainshadow.data.drafts.findings import Scope
from rainshadow.data.drafts.survey import data_files
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regions import RegionKeys, is_regions, read_regions
from rainshadow.data.grids import GridKeys, TerrainKeys, grid_kind, read_grid, read_terrain
from rainshadow.data.inspection import describing
from rainshadow.data.inspection.describing import FlagLines
from rainshadow.data.inspection.values import Inspection, at_step, inspect_table
from rainshadow.data.io.keyfile import check_keys, find_files, read_toml, typed_keys
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import listing
from rainshadow.data.places import Box
from rainshadow.data.products import GridProduct, TableProduct
from rainshadow.data.rivers.keys import RiverKeys
from rainshadow.data.rivers.reader import read_rivers
from rainshadow.data.rivers.recognition import outline_columns, river_keys
from rainshadow.data.rivers.rivers import Rivers
from rainshadow.data.steps import (
    DATE_FORMAT,
    Step,
    describe_span,
    parse_period,
)
from rainshadow.data.studies.keys import GaugeSection, StudyKeys
from rainshadow.data.studies.opening import open_study
from rainshadow.data.studies.study import SIMULATED, WORLD, Study
from rainshadow.data.tables import GaugeKeys, TableKeys, read_stations, table_kind

_FILE_KEYS = {key for keys in (GaugeKeys, GridKeys, TerrainKeys, RiverKeys) for key in keys.model_fields}
# The keys at the top of a study that bear on how a file is read.
_OF_STATIONS = {
    key for key in GaugeKeys.model_fields.keys() - TableKeys.model_fields.keys() if key.endswith("_column")
}
_STUDY_KEYS = ("step", "period", "bbox", "completeness")


def inspect_paths(
    paths: Sequence[str], *, step: Step | None, keys: Mapping[str, str], joined: bool = False
) -> Inspection:
    """`keys` are study keys as typed on a command line. With those, or if `joined`, a folder is one data set."""
    if paths[0] in DEMOS or paths[0].lower().endswith(".toml"):
        if keys or len(paths) > 1:
            raise InputError("a study says itself how its files are read", remedy="Inspect it on its own.")
        if paths[0] not in DEMOS and "area_km2" in read_toml(Path(paths[0]).expanduser()):
            return _inspect_catchment(open_catchment(paths[0]))
        return _inspect_study(open_study(paths[0]), step)
    if len(paths) == 1 and not (keys or joined) and (whole := _inspect_folder(Path(paths[0]))):
        return whole
    try:
        files = [file for pattern in paths for file in _files(pattern)]
        return _inspect_files(files, typed_keys(keys), step)
    except InputError as error:
        raise in_flags(error) from None


def long_table(reading: Reading) -> pd.DataFrame:
    """A row for each station and step that has a value."""
    if "station" not in reading.values.dims:
        raise InputError("a grid cannot be written as a table of stations", remedy="Write it to a .nc file.")
    rows = reading.values.to_dataframe("precipitation", ["station", "time"]).reset_index()
    rows["date"] = rows["time"].dt.strftime(DATE_FORMAT[reading.step])
    return rows[["station", "date", "precipitation"]].dropna()


def _inspect_files(files: list[Path], keys: dict[str, Any], step: Step | None) -> Inspection:
    """One data set, of the first file's kind."""
    given = {key: keys.pop(key) for key in _STUDY_KEYS if key in keys}
    scope, step = check_keys(given, StudyKeys, "--key"), step or given.get("step")
    box, period = scope.bbox and Box(*scope.bbox), scope.period and parse_period(*scope.period)
    keys.pop("uses_gauges", None)
    if (
        keys.keys() & _OF_STATIONS and "stations" not in keys
    ):  # they are about the station table among the files
        kinds = {file: table_kind(file) for file in files if grid_kind(file) is None}
        if "values" in kinds.values() and (listed := [file for file in kinds if kinds[file] == "stations"]):
            keys["stations"] = str(listed[0])
            files = sorted(files, key=lambda file: kinds.get(file) != "values")
    first, located = files[0], {**keys, "path": str(files[0])}
    if is_regions(first):
        if found_rivers := _inspect_rivers(first, located):
            return replace(found_rivers, warnings=(*found_rivers.warnings, *_unread(files[1:])))
        regions, notes = read_regions(first, check_keys(located, RegionKeys, "--key"))
        return Inspection(
            {str(first): describing.describe_regions(regions)}, notes=notes, warnings=_unread(files[1:])
        )
    if (kind := grid_kind(first, keys.get("variable"))) and "start" not in keys and normals_in(first):
        return _inspect_normals(files, check_keys(located, GridKeys, "--key"))
    # Keys that terrain does not have, or units of rain, say that a grid only looks like terrain.
    timed = keys.keys() & GridKeys.model_fields.keys() - TerrainKeys.model_fields.keys()
    if kind == "terrain" and not (timed or "mm" in str(keys.get("units"))):
        terrain = read_terrain(files, check_keys(located, TerrainKeys, "--key"), box=box)
        return Inspection({_title(files): describing.describe_terrain(terrain)})
    kinds = {} if kind else {file: table_kind(file) for file in files}
    tables = [file for file in kinds if kinds[file] == "values"]
    if not tables and kinds.get(first) == "stations":
        stations = read_stations(first, check_keys({**keys, "values": ""}, GaugeKeys, "--key"))
        warnings = (*stations.attrs.get("warnings", ()), *_unread(files[1:]))
        return Inspection({str(first): describing.describe_stations(stations)}, warnings=warnings)
    # A table that is not recognised may yet be read with keys, and its reader can say which.
    if tables := tables or [file for file in kinds if kinds[file] == "unclear"]:
        gauges = check_keys({**keys, "values": str(tables[0])}, GaugeSection, "--key")
        found = inspect_table(tables, gauges, scope, step)
        others = [file for file in files if file not in tables and kinds[file] != "stations"]
        return replace(found, warnings=(*found.warnings, *_unread(others)))
    day_end = check_keys({"values": "", "day_end": located.pop("day_end", 0)}, GaugeKeys, "--key").day_end
    reading = read_grid(
        files,
        check_keys(located, GridKeys, "--key"),
        step=step,
        box=box,
        period=period,
        day_end=day_end,
        completeness=scope.completeness,
    )
    facts = describing.describe_reading(reading)
    return Inspection({_title(files): facts}, reading, notes=reading.notes, warnings=reading.warnings)


def _inspect_rivers(path: Path, keys: dict[str, Any]) -> Inspection | None:
    """None for outlines that neither hold a discharge nor are given one."""
    own = {key: value for key, value in keys.items() if key in RegionKeys.model_fields}
    guessed = river_keys(outline_columns(path, check_keys(own, RegionKeys, "--key")))
    if "flows" in keys:
        guessed.pop("discharge_column", None)
    if "discharge_column" not in guessed and not (keys.keys() - own.keys()) & RiverKeys.model_fields.keys():
        return None
    reading = read_rivers(check_keys(guessed | keys, RiverKeys, "--key"))
    rivers = Rivers(reading.table, units=reading.units)
    taken = [f'{key} = "{column}"' for key, column in guessed.items() if key not in keys]
    notes = [f"Taken from the headings: {', '.join(taken)}."] * bool(taken) + list(reading.notes)
    warnings = (*reading.warnings, *describing.river_flag_lines(rivers))
    return Inspection({str(path): describing.describe_rivers(rivers)}, notes=notes, warnings=warnings)


def _inspect_normals(files: list[Path], keys: GridKeys) -> Inspection:
    """A file with both precipitation and temperature gets a section for each, unless `variable` names one."""
    quantities, sections = normals_in(files[0], keys.variable), {}
    notes, warnings = list[str](), list[str]()
    if len(quantities) > 1 and keys.units:
        cause = "holds both precipitation and temperature, which cannot have the same units"
        raise InputError(cause, path=files[0], remedy="Set `variable` to the one that is meant.")
    keys = keys.model_copy(update={"path": _title(files)})
    for quantity in quantities or normals_in(files[0])[:1]:
        maps = read_months(files, keys, quantity, None)
        sections[_title(files) + f", {quantity}" * (len(quantities) > 1)] = describing.describe_months(
            maps, quantity
        )
        notes += maps.notes
        warnings += maps.warnings
    return Inspection(sections, notes=list(dict.fromkeys(notes)), warnings=warnings)


def _inspect_folder(folder: Path) -> Inspection | None:
    """Each of its data sets in brief; None unless there are several."""
    drafter = Drafter(folder)
    items = drafter.data_sets() if folder.is_dir() else []
    if sum(item.role is not None for item in items) < 2:
        return None
    sections, notes, warnings = {}, [], []
    for item, found in drafter.examine(items, Scope()):
        if found.facts:
            sections[item.path + f", {item.role}" * (item.path in sections)] = dict(found.facts)
        notes += _about(item.path, found.notes if item.used else [item.remark])
        warnings += _about(item.path, found.warnings)
        warnings += [found.problem] if found.problem else []
    notes.append(f"To make a study of these, run: rainshadow init {shlex.quote(str(folder))}")
    return Inspection(sections, notes=notes, warnings=warnings)


def _inspect_study(study: Study, step: Step | None) -> Inspection:
    period = f"{describe_span(study.times, study.step)}, by {study.step}"
    sections = {study.name: {"kind": "study", "period": period}}
    if study.bounds != WORLD:
        sections[study.name]["area"] = str(study.bounds)
    if study.model:
        sections[study.name]["model"] = study.model
    reading, lines = None, FlagLines()
    if gauges := study.gauges:
        reading = at_step(replace(gauges.reading, values=gauges.values, step=study.step), step, study.source)
        facts = describing.describe_stations(gauges.stations)
        facts = describing.describe_reading(reading) | {key: facts[key] for key in ("stations", "elevation")}
        sections["Gauges"] = facts | {"flags": describing.describe_flags(gauges.flags)}
        lines = describing.flag_lines(gauges.flags, gauges.reading.step)
    for kind, members in (("Product", study.products), ("Field", study.fields)):
        for name, product in members.items():
            if isinstance(product, GridProduct | TableProduct):
                title = f"{kind} {name}" + " (the background)" * (name == study.background_name)
                sections[title] = describing.describe_reading(product.reading, scan=False)
    for name, normals in study.normals.items():
        sections[f"Normals {name}"] = describing.describe_months(normals.maps, "precipitation")
    if study.temperature:
        sections["Temperature"] = describing.describe_months(study.temperature.maps, "temperature")
    if study.terrain:
        sections["Terrain"] = describing.describe_terrain(study.terrain)
    sections |= {
        f"Regions {name}": describing.describe_regions(regions) for name, regions in study.regions.items()
    }
    warnings = [*([SIMULATED] if study.simulated else []), *study.warnings]
    if study.rivers:
        sections["Rivers"] = describing.describe_rivers(study.rivers)
        warnings += describing.river_flag_lines(study.rivers)
    return Inspection(sections, reading, lines, study.notes, warnings, study)


def _inspect_catchment(catchment: Catchment) -> Inspection:
    warnings = ("This river is simulated.",) * catchment.simulated + catchment.warnings
    return Inspection(
        {catchment.name: describing.describe_catchment(catchment)}, notes=catchment.notes, warnings=warnings
    )


def _files(pattern: str) -> list[Path]:
    """A folder stands for the data in it, unless it is a data set itself, as a Zarr store is."""
    found = find_files(pattern)
    if len(found) > 1 or not found[0].is_dir() or grid_kind(found[0]) is not None:
        return found
    if not (names := list(data_files(found[0]))):
        raise InputError("holds no data files", path=found[0], remedy="Check the path.")
    return [found[0] / name for name in [name for name in names if "/" not in name] or names]


def _about(path: str, sentences: Sequence[str]) -> list[str]:
    return [f"{path}: {sentence.removeprefix(f'{Path(path).name}: ')}" for sentence in sentences]


def _title(files: list[Path]) -> str:
    return listing(files, 1)


def _unread(files: list[Path]) -> list[str]:
    return [f"Not read, as one data set is inspected at a time: {listing(files)}."] if files else []


def in_flags(error: InputError) -> InputError:
    """The error with the command-line flag that stands for the study key which it names."""
    named = re.findall(r"`(\w+)", error.remedy)
    if not (
        key := next((key for key in named if key in {*_FILE_KEYS, *_STUDY_KEYS} - {"path", "stations"}), None)
    ):
        return error
    value = re.search(rf'`{key} = "([^"]*)"`', error.remedy)
    flag = "--units UNITS" if key == "units" else f"--key {key}={shlex.quote(value[1]) if value else 'VALUE'}"
    remedy = f"{error.remedy} On the command line, that is {flag}."
    return InputError(error.cause, path=error.path, place=error.place, remedy=remedy)
