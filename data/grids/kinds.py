"""Guessing what a file holds, for commands that are given files and no study."""

import re
from pathlib import Path

from rainshadow.data.grids.containers import GRID_SUFFIXES, grid_sources, may_be_grid, open_contents, opener
from rainshadow.data.grids.contents import Contents
from rainshadow.data.grids.dates import date_in_name, time_axis
from rainshadow.data.grids.keys import Kind
from rainshadow.data.grids.quirks import quirks_of_name
from rainshadow.data.grids.variables import gridded, is_bare_rate, is_nameless, likely
from rainshadow.data.io.archives import LocalFile, archive_kind, zip_names
from rainshadow.data.units import find_unit

_PRECEDENCE: tuple[Kind, ...] = ("precipitation", "terrain", "field")


def grid_kind(path: Path) -> Kind | None:
    """What a file seems to hold, by its header; None if it is no grid. A damaged grid is an InputError."""
    source = LocalFile.local(path)
    name = source.label.name
    match archive_kind(source):
        case "gzip" if may_be_grid(name) and "APHRO" in name:  # too large to unpack for a guess
            return "precipitation"
        case "zip":
            possible = any(map(may_be_grid, zip_names(source)))
        case None:
            possible = bool(opener(source)) or source.label.suffix.lower() in GRID_SUFFIXES
        case _:
            possible = may_be_grid(name)
    members = grid_sources(path)[:8] if possible else []
    kinds = {_kind(contents) for member in members for contents in open_contents(member)}
    return next((kind for kind in _PRECEDENCE if kind in kinds), None)


def _kind(contents: Contents) -> Kind | None:
    if not (variables := gridded(contents)):
        return None
    if likely(variables, "precipitation") or (len(variables) == 1 and is_bare_rate(variables[0])):
        return "precipitation"
    heights = likely(variables, "terrain")
    first, name = (heights or variables)[0], contents.source.label.name
    axis = time_axis(contents, first.dims)
    changing = axis is not None and axis.size > 1
    if len(variables) > 1 or not is_nameless(first):
        return "terrain" if heights and not changing else "field"
    if (units := first.text("units")) and not find_unit(units):
        return "field" if changing or not heights else "terrain"
    if re.search(r"(?<![a-z])dem|srtm|elev|terrain|gmted", name, re.IGNORECASE):
        return "terrain"
    dated = (found := date_in_name(name)) is not None and found[1] != "year"
    named = quirks_of_name(name).product or re.search(r"precip|prcp|rain", name, re.IGNORECASE)
    return "precipitation" if changing or dated or named else "terrain"
