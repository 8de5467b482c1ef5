"""Telling from a file's header and name whether it holds normals of precipitation or temperature."""

import re
from pathlib import Path

from rainshadow.data.climate.units import Quantity, producer_of
from rainshadow.data.grids.calendar_months import is_dated, month_axis
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.names import MONTH_NAME, TEMPERATURE
from rainshadow.data.grids.quirks import quirks_of_name
from rainshadow.data.grids.variables import gridded, is_nameless, likely

_IN_NAMES: dict[Quantity, str] = {
    "precipitation": r"(?<![a-z])(?:pr|pre|prec|precip\w*|prcp|ppt|rain\w*)(?![a-z])",
    "temperature": rf"(?<![a-z])(?:{TEMPERATURE})(?![a-z])",
}
# GPCP and GPCC, which are records, have the word in their names.
_CLIMATOLOGY = (
    r"climatolog(?!y.(?:project|cent))|normals?(?![a-z])|y(?:mon|day)mean|(?<![a-z])(?:climo?|ltm)(?![a-z])"
)
_NUMBERED = r"(?<![\d.])(?:0?[1-9]|1[0-2])(?:[-_]\d{4}-\d{4})?\.\w+$"


def temperatures(variables: list[Variable]) -> list[Variable]:
    """The variables that are named as a mean air temperature."""
    return [each for each in variables if re.fullmatch(TEMPERATURE, each.name, re.IGNORECASE)]


def normals_in(path: Path, variable: str | None = None) -> list[Quantity]:
    """What a grid file holds the normals of, or one month of them. Empty for any other grid."""
    if path.suffix == ".gz" and quirks_of_name(path.name).product:  # a year of APHRODITE is slow to unpack
        return []
    opened = [contents for source in grid_sources(path)[:2] for contents in open_contents(source)]
    return sorted({quantity for contents in opened for quantity in _held(contents, variable)})


def is_no_record(path: Path) -> bool:
    """Whether a grid is named or marked as long-term means or as anomalies, whatever its steps."""
    if re.search(rf"{_CLIMATOLOGY}|(?<![a-z])anom", path.name, re.IGNORECASE):
        return True
    if path.suffix == ".gz":
        return False
    opened = [contents for source in grid_sources(path)[:1] for contents in open_contents(source)]
    return any(each.text("climatology") for contents in opened for each in contents.variables.values())


def _held(contents: Contents, wanted: str | None) -> list[Quantity]:
    name = contents.source.label.name
    variables = [each for each in gridded(contents) if wanted in (None, each.name)]
    if producer := producer_of(name):
        return [producer.quantity]
    found: dict[Quantity, list[Variable]] = {
        "precipitation": likely(variables, "precipitation"),
        "temperature": temperatures(variables),
    }
    if len(variables) == 1 and is_nameless(variables[0]):
        found = {each: variables for each, words in _IN_NAMES.items() if re.search(words, name, re.I)}
    return [quantity for quantity, held in found.items() if held and _is_climatology(contents, held[0])]


def _is_climatology(contents: Contents, variable: Variable) -> bool:
    """Twelve dated months may be one year's, so those count only if the file says otherwise."""
    name, dim = contents.source.label.name, month_axis(variable)
    if dim is None:
        return (
            bool(re.search(_NUMBERED, name) or MONTH_NAME.search(name))
            and not re.search(r"(?<![\d-])(19|20)\d\d(?!-\d{4})", name)
            and not is_dated(contents, variable)
        )
    size, axis = variable.shape[variable.dims.index(dim)], contents.variables.get(dim)
    if not is_dated(contents, variable):
        return size == 12 or (size < 12 and dim.lower().startswith("mon"))
    said = re.search(_CLIMATOLOGY, f"{name} {contents.text('title')}", re.IGNORECASE)
    said = said or re.search("ymon(mean|avg)", contents.text("history"))
    return size == 12 and bool(said or (axis and axis.text("climatology")))
