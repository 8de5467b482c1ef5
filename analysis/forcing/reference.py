"""Reading the observations that a variable of the forcing is scored against."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from rainshadow.data.grids import GridKeys, grid_kind, read_field, read_grid
from rainshadow.data.grids.variables import VariableNotFoundError
from rainshadow.data.io.keyfile import check_keys, find_files
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Box
from rainshadow.data.tables import TableKeys, describe_columns, read_values
from rainshadow.data.tables.headings import plain
from rainshadow.data.weather.quantities import QUANTITIES, SNOW_QUANTITIES


def read_reference(
    pattern: str, variable: str, box: Box | None, name: str | None, keys: Mapping[str, Any]
) -> Reading:
    """Daily means in the variable's standard units, from a grid or a table that is read with a study's `keys`.

    `name` is what the file calls it: by default our own name, or else whatever the file clearly holds.
    """
    files, rain = find_files(pattern), variable == "precipitation"

    if grid_kind(files[0]) is None:
        table = check_keys({"value_column": name, **keys}, TableKeys, "--key")
        headings = describe_columns(files[0], table).rows.columns
        if table.value_column is None and plain(variable) in map(plain, headings):
            table = table.model_copy(update={"value_column": variable})
        reading = read_values(files, table, step="day", precipitation=rain)
    else:
        grid = check_keys({"path": pattern, "variable": name, **keys}, GridKeys, "--key")
        read = partial(read_grid if rain else read_field, files, step="day", box=box)
        try:
            reading = read(grid.model_copy(update={"variable": grid.variable or variable}))
        except VariableNotFoundError:
            reading = read(grid)
    return reading if rain else _in_standard_units(reading, variable, pattern)


def _in_standard_units(reading: Reading, variable: str, pattern: str) -> Reading:
    quantity = (QUANTITIES | SNOW_QUANTITIES)[variable]
    if variable in SNOW_QUANTITIES and not reading.units:
        assumed = f"{pattern} does not state its units, which were taken as '{quantity.units}'. If not, set `units`."
        reading = replace(reading, units=quantity.units, warnings=(*reading.warnings, assumed))
    factor, offset = quantity.conversion(reading.units, Path(pattern), "Set `units`.")
    values = factor * reading.values + offset
    some = values[:: max(len(values) // 8, 1)] if values.chunks else values
    quantity.check(some.values, pattern, "Set `units`, or list a code for no data in `missing`.")
    return replace(reading, values=values)
