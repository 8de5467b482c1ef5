"""Inspecting a table of values, with the keys that a study would read it by."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from rainshadow.data.errors import InputError
from rainshadow.data.gauges.network import Gauges
from rainshadow.data.inspection import describing
from rainshadow.data.inspection.describing import Facts, FlagLines
from rainshadow.data.io.keyfile import find_file
from rainshadow.data.io.reading import Reading
from rainshadow.data.phrases import listing
from rainshadow.data.places import Box, crop
from rainshadow.data.steps import (
    COMPLETENESS,
    Step,
    parse_period,
    steps_between,
    to_months,
)
from rainshadow.data.studies.keys import GaugeSection, StudyKeys
from rainshadow.data.studies.study import Study
from rainshadow.data.tables import read_gauges, read_values

_NO_WITNESSES = (
    "Without positions, no neighbour can bear out an outlier, so a study may doubt fewer readings."
)


@dataclass(frozen=True)
class Inspection:
    sections: dict[str, Facts]
    reading: Reading | None = None
    """The precipitation that was found: a file's as read, or a study's trusted gauge readings."""
    flags: FlagLines = field(default_factory=FlagLines)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    study: Study | None = None


def inspect_table(tables: list[Path], keys: GaugeSection, scope: StudyKeys, step: Step | None) -> Inspection:
    """Values at stations, screened as a study's gauges are, or a grid that was saved as a table."""
    title, box = listing(tables, 1), scope.bbox and Box(*scope.bbox)
    if keys.stations:
        stations, reading = read_gauges(tables, find_file(keys.stations, None), keys, step=step)
    else:  # with `stations` set, no positions are looked for among the values
        reading = read_values(tables, keys.model_copy(update={"stations": ""}), step=step)
        stations = pd.DataFrame(
            np.nan, reading.values.indexes.get("station", []), ["lon", "lat", "elevation"]
        )
    values = reading.values
    if scope.period:
        values = values.sel(
            time=values["time"].isin(steps_between(parse_period(*scope.period), reading.step))
        )
    if box and "lat" in values.dims:
        values = crop(values, box)
    elif box and keys.stations:
        stations = stations[box.contains(stations["lon"], stations["lat"])]
        values = values.sel(station=stations.index.to_numpy())
    elif box:
        raise InputError(
            "`bbox` needs the stations' positions", path=title, remedy="Add --key stations=FILE."
        )
    if not values.count():
        raise InputError(
            "has no values in that period and area", path=title, remedy="Change `period` or `bbox`."
        )
    reading = replace(reading, values=values)
    shown = at_step(reading, step, title, scope.completeness)
    facts = describing.describe_reading(shown)
    if "lat" in values.dims:
        return Inspection({title: facts}, shown, notes=reading.notes, warnings=reading.warnings)
    kept = frozenset((each.station, parse_period(each.date, each.date)[0]) for each in keys.keep)
    checks = tuple(check for check in keys.checks if keys.stations or check != "spatial")
    flags = Gauges(stations, reading, reading.step, values.indexes["time"], kept, checks).flags
    flags = flags[~flags["overruled"]]
    facts["flags"] = describing.describe_flags(flags)
    if len(flags):
        facts["mean"] += ", with the doubted readings"
    notes = reading.notes + (_NO_WITNESSES,) * bool(not keys.stations and (flags["check"] == "outlier").any())
    return Inspection(
        {title: facts}, shown, describing.flag_lines(flags, reading.step), notes, reading.warnings
    )


def at_step(reading: Reading, step: Step | None, path: str, completeness: float = COMPLETENESS) -> Reading:
    if step in (None, reading.step):
        return reading
    if step == "day":
        raise InputError("is monthly, and cannot be split into days", path=path, remedy="Use --step month.")
    months = to_months(reading.values, completeness)
    if not months.count():
        raise InputError(
            f"has no month with values on {completeness:.0%} of its days",
            path=path,
            remedy="Use --step day, or lower `completeness`.",
        )
    return replace(reading, values=months, step="month")
