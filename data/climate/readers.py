"""Reading normals of precipitation and temperature."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from rainshadow.data.climate.months import MONTH_DAYS, MonthlyMaps
from rainshadow.data.errors import InputError
from rainshadow.data.grids import GridKeys
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.variables import choose
from rainshadow.data.places import Box
from rainshadow.data.units import parse_unit
from rainshadow.data.weather.land_maps import read_maps
from rainshadow.data.weather.quantities import QUANTITIES, ZERO_CELSIUS


def read_normals(paths: Sequence[Path], keys: GridKeys, box: Box | None) -> MonthlyMaps:
    values, units = _twelve(paths, keys, box)
    unit = parse_unit(units)
    return MonthlyMaps.of(values * np.reshape(unit.mm / np.asarray(unit.days or MONTH_DAYS), (-1, 1, 1)))


def read_temperature(paths: Sequence[Path], keys: GridKeys, box: Box | None) -> MonthlyMaps:
    values, units = _twelve(paths, keys, box)
    factor, offset = QUANTITIES["temperature"].conversion(units, paths[0], "Set `units`.")
    return MonthlyMaps.of(values * factor + (offset - ZERO_CELSIUS))


def _twelve(paths: Sequence[Path], keys: GridKeys, box: Box | None) -> tuple[xr.DataArray, str]:
    maps = read_maps(paths, keys, box)
    if maps.kind != "monthly":
        raise InputError("does not hold twelve months", path=paths[0], remedy="Give one map for each month.")
    variable = choose(open_contents(grid_sources(paths[0])[0]), "field", keys.variable)[1]
    months = [maps.window(month, box or Box(-180, -90, 180, 90)) for month in range(12)]
    return xr.concat(months, "month"), keys.units or variable.text("units")
