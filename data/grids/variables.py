"""Choosing which of a file's variables to read."""

import re

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.grids.axes import role_of
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.keys import Kind
from rainshadow.data.phrases import listing
from rainshadow.data.units import find_unit

# For each kind, from the surest sign to the least: a pattern for the name, or for what describes it.
_NAMES = {
    "precipitation": (
        r"RAINNC|precipitationCal|tp",
        r"(total_)?precipitation(_amount|_flux|_rate)?|precip|prcp|prec|pre|pr|ppt|prate|rain(fall)?|rf|rrr?"
        r"|mtpr|avg_tprate|prectot(corr)?|P_CHP|P_ECMWF",
    ),
    "terrain": (r"elevation|elev|dem|orog(raphy)?|topo(graphy)?|altitude|alt|height|hgt(_m)?|hsurf", r"z"),
}
_DESCRIPTIONS = {"precipitation": r"precip|rain", "terrain": r"elevation|altitude|terrain|orograph|topograph"}
_NOT_TOTALS = (
    r"error|uncertain|quality|probab|anomal|count|number|weight|fraction|precipitable|type|flag"
    r"|convective|cumulus|large.scale|stratiform|solid|frozen|liquid precip|m(ax|in)imum"
)
_BOTH_PHASES = (
    r"(liquid|solid|convective|large.scale) ?(\+|and|&|plus) ?(liquid|solid|frozen|convective|large.scale)"
)
# What GIS tools and xarray call a variable that was given no name.
_NAMELESS = r"values?|band_?\d*|band_data|layer|data|variable|var\d*|z|unknown|__xarray_dataarray_variable__"


class VariableNotFoundError(InputError):
    """The file lacks the variable, which a caller may allow for one member of an archive."""


def gridded(contents: Contents) -> list[Variable]:
    """The variables that are not coordinates or their bounds."""
    everything = contents.variables.values()
    bounds = {variable.text("bounds") for variable in everything}
    point = any(not variable.dims and role_of(variable) == "lat" for variable in everything)
    return [
        variable
        for variable in everything
        if len(variable.dims) >= (1 if point else 2)
        and not (role_of(variable) or variable.name in bounds or variable.dims == (variable.name,))
        and not re.fullmatch(r"Times|valid_time|expver|.*_(bnds|bounds)", variable.name)
    ]


def likely(variables: list[Variable], kind: Kind) -> list[Variable]:
    """The variables whose name or description says that they are of this kind."""
    if kind == "field":
        return variables
    for pattern in _NAMES[kind]:
        if named := [
            variable for variable in variables if re.fullmatch(pattern, variable.name, re.IGNORECASE)
        ]:
            return named
    return [
        variable
        for variable in variables
        if re.search(_DESCRIPTIONS[kind], text := f"{variable.name} {variable.description}".lower())
        and not re.search(_NOT_TOTALS, re.sub(_BOTH_PHASES, "", text))
        and (kind == "terrain" or (not re.search("terrain|drain", text) and _could_be_water(variable)))
    ]


def is_nameless(variable: Variable) -> bool:
    return bool(re.fullmatch(_NAMELESS, variable.name, re.IGNORECASE)) and (
        not variable.description or variable.description.startswith("GDAL Band")
    )


def choose(opened: list[Contents], kind: Kind, name: str | None) -> tuple[Contents, Variable]:
    owners = {variable: contents for contents in opened for variable in gridded(contents)}
    variables, path = list(owners), opened[0].source.label
    names = [variable.name for variable in variables]
    if name is not None:
        if name not in names:
            raise VariableNotFoundError(
                f"has no gridded variable '{name}'", path=path, remedy=nearest(name, names)
            )
        chosen = [variables[names.index(name)]]
    else:
        chosen = likely(variables, kind)
        if not chosen and len(variables) == 1:
            plain = is_nameless(variables[0]) or (kind == "precipitation" and is_bare_rate(variables[0]))
            chosen = variables if plain else []
    if len(chosen) == 1:
        return owners[chosen[0]], chosen[0]
    if not variables:
        raise VariableNotFoundError("holds no grid", path=path, remedy="Give values at stations as a table.")
    remedy = f"Set `variable` to one of: {listing((variable.name for variable in chosen or variables), 30)}."
    if chosen:
        raise InputError("has several variables that could be meant", path=path, remedy=remedy)
    raise VariableNotFoundError(f"has no variable that is clearly {kind}", path=path, remedy=remedy)


def _could_be_water(variable: Variable) -> bool:
    return not variable.text("units") or find_unit(variable.text("units")) is not None


def is_bare_rate(variable: Variable) -> bool:
    """Whether it is in mm with no description, and its name is not that of another flux of water."""
    other = re.match(r"p?et|e$|evap|s?ro$|runoff|swe|snow|sf$|sd$|soil", variable.name, re.IGNORECASE)
    return "mm" in variable.text("units") and not (variable.description or other)
