"""Guessing what a file holds, for commands that are given files and no study."""

import re
from pathlib import Path

from rainshadow.data.grids.containers import GRID_SUFFIXES, grid_sources, may_be_grid, open_contents, opener
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.dates import time_axis
from rainshadow.data.grids.keys import Kind
from rainshadow.data.grids.names import quantities_in_name, step_in_name
from rainshadow.data.grids.quirks import IMERG_PARTS, quirks_of_name
from rainshadow.data.grids.variables import gridded, is_bare_rate, is_nameless, likely
from rainshadow.data.io.archives import LocalFile, archive_kind, zip_names
from rainshadow.data.units import find_unit

_PRECEDENCE: tuple[Kind, ...] = ("precipitation", "terrain", "field")
_PRODUCTS = r"chirps|imerg|gpm|trmm|gpc[cp]|persiann|cmorph|gsmap|tphipr"


def grid_kind(path: Path, variable: str | None = None) -> Kind | None:
    """What a file, or one variable in it, seems to hold; None if it is no grid. A damaged grid is an InputError."""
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
    kinds = {_kind(contents, variable) for member in members for contents in open_contents(member)}
    return next((kind for kind in _PRECEDENCE if kind in kinds), None)


def _kind(contents: Contents, wanted: str | None) -> Kind | None:
    if not (variables := gridded(contents)):
        return None
    variables = [variable for variable in variables if variable.name == wanted] or variables
    if likely(variables, "precipitation") or (len(variables) == 1 and is_bare_rate(variables[0])):
        return "precipitation"
    heights, path = likely(variables, "terrain"), contents.source.label
    first = (heights or variables)[0]
    changing = any(_changes(contents, variable) for variable in variables)
    if len(variables) > 1 or not is_nameless(first):
        return "terrain" if heights and not changing else "field"
    if (units := first.text("units")) and not find_unit(units):
        return "field" if changing or not heights else "terrain"
    named, dated = quantities_in_name(path), changing or step_in_name(path.name) is not None
    if re.search(IMERG_PARTS, path.name):
        return "field"
    if "terrain" in named and not (dated and "precipitation" in named):
        return "terrain"
    if "precipitation" in named or (quirks_of_name(path.name).product and "temperature" not in named):
        return "precipitation"
    if named:
        return "field"
    return "precipitation" if dated or re.search(_PRODUCTS, path.name, re.IGNORECASE) else "terrain"


def _changes(contents: Contents, variable: Variable) -> bool:
    axis = time_axis(contents, variable.dims)
    return axis is not None and axis.size > 1
