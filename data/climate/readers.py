"""Reading normals of precipitation and temperature: twelve maps, or a longer series that is averaged."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.climate import shipped, units
from rainshadow.data.climate.kinds import temperatures
from rainshadow.data.climate.months import MONTHS, MonthlyMaps
from rainshadow.data.climate.units import Quantity
from rainshadow.data.errors import InputError
from rainshadow.data.grids import GridKeys, read_field, read_grid
from rainshadow.data.grids.amounts import LOWEST
from rainshadow.data.grids.calendar_months import MonthLayer, month_names, twelve_months
from rainshadow.data.grids.containers import grid_sources, open_contents
from rainshadow.data.grids.contents import Contents, Variable
from rainshadow.data.grids.placing import Placed, place
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.stored_steps import window
from rainshadow.data.grids.variables import VariableNotFoundError, choose, gridded
from rainshadow.data.io import limits
from rainshadow.data.places import Box
from rainshadow.data.steps import describe_span
from rainshadow.data.units import magnitude_warning

# Twelve maps of this many cells take 1.2 GB. High Mountain Asia at 1 km has 10 million.
MOST_CELLS = 25_000_000
# A grid up to this size is checked whole on opening; of a larger one, only a few cells are.
_CHECKED_CELLS, _SAMPLE_SIDE = 200_000, 32
# The wettest month on record, at Cherrapunji in July 1861, brought 300 mm a day.
_POSSIBLE = {"precipitation": (0, 300, "mm/day"), "temperature": (-90, 55, "°C")}
_A_YEAR = pd.date_range("2001-01", periods=12, freq="MS")

# Gives (month, row, column) in mm/day or °C, for a window of rows and columns.
ReadMonths = Callable[[slice, slice], np.ndarray]


def read_months(paths: Sequence[Path], keys: GridKeys, quantity: Quantity, box: Box | None) -> MonthlyMaps:
    """The normals in and around the box. Only a sample is read now, to check the units."""
    contents, variable = _variable(paths[0], keys.variable, quantity)
    keys = keys.model_copy(update={"variable": variable.name})
    path = paths[0] if len(paths) == 1 else Path(keys.path)
    if (found := twelve_months(paths, keys, contents, variable)) is None:
        return _from_series(paths, keys, quantity, box, path)
    months, note = found
    remarks, first = GridRemarks(""), months[0].layer
    placed = [place(each.layer.read, each.layer.axes, box, each.layer.path) for each in months]
    credit = shipped.CREDIT if keys.path == shipped.ERA5 else ""
    for sentence in (credit, note, first.axes.note, placed[0].note):
        remarks.note(sentence)
    scales = [_scale(each, keys, quantity, remarks) for each in months]
    read = partial(_read_twelve, placed, [each.step for each in months], scales)

    shape = len(placed[0].lat), len(placed[0].lon)
    side = max(shape) if shape[0] * shape[1] <= _CHECKED_CELLS else _SAMPLE_SIDE
    sample = _checked(read(*window(shape, side)), quantity, remarks.units, path)
    if side == max(shape):
        _check_filled(sample, path)
    if quantity == "precipitation":
        remarks.warn(magnitude_warning(xr.DataArray(sample, {"time": _A_YEAR}, ("time", "lat", "lon"))))
    return MonthlyMaps(
        partial(_read_all, read, shape, quantity, remarks.units, path),
        placed[0].lat,
        placed[0].lon,
        f"{remarks.product}, twelve months in {first.container}".lstrip(", "),
        remarks.units,
        tuple(remarks.notes),
        tuple(remarks.warnings),
        12 * shape[0] * shape[1],
    )


def check_size(shape: tuple[int, int], path: Path | str) -> None:
    remedy = "Set `bbox` to the area that you need, or use coarser normals."
    limits.check_count(shape[0] * shape[1], MOST_CELLS, "cells in each month", path=path, remedy=remedy)


def _variable(path: Path, name: str | None, quantity: Quantity) -> tuple[Contents, Variable]:
    """From the first member of an archive that has it: ERA5's downloads keep the two quantities apart."""
    opened = [open_contents(source) for source in grid_sources(path)[:4]]
    if name is None and quantity == "temperature":
        named = temperatures([each for parts in opened for contents in parts for each in gridded(contents)])
        name = named[0].name if len({each.name for each in named}) == 1 else None
    error = InputError("holds no grid files", path=path, remedy="Check the archive.")
    for parts in opened:
        try:
            return choose(parts, "precipitation" if quantity == "precipitation" else "field", name)
        except VariableNotFoundError as lacking:
            error = lacking
    raise error


def _scale(
    month: MonthLayer, keys: GridKeys, quantity: Quantity, remarks: GridRemarks
) -> tuple[float, float]:
    """The factor and the offset that bring one month's map to mm/day or °C."""
    if quantity == "precipitation":
        return units.to_mm_per_day(month.layer, month.month, keys.units, remarks), 0
    remarks.units = units.stated_units(month.layer, keys.units, quantity, remarks)
    return units.to_celsius(remarks.units, month.layer.path)


def _from_series(
    paths: Sequence[Path], keys: GridKeys, quantity: Quantity, box: Box | None, path: Path
) -> MonthlyMaps:
    """The mean of each calendar month over the whole record, whatever the study's period."""
    reading = (read_grid if quantity == "precipitation" else read_field)(paths, keys, step="month", box=box)
    values, times = reading.values, reading.values.indexes["time"]
    if absent := sorted(set(MONTHS.tolist()) - set(times.month)):
        cause = f"covers {describe_span(times, 'month')}, and so has no {month_names(absent)}"
        raise InputError(cause, path=path, remedy="Normals need at least one whole year.")
    shape = values.sizes["lat"], values.sizes["lon"]
    if quantity == "temperature":
        factor, offset = units.to_celsius(reading.units, path)
        values = values * factor + offset
        _checked(values[0, *window(shape, _SAMPLE_SIDE)].values, quantity, reading.units, path)
    note = f"Each calendar month was averaged over {describe_span(times, 'month')}."
    return MonthlyMaps(
        partial(_read_all, partial(_read_means, values), shape, quantity, reading.units, path),
        values["lat"].values,
        values["lon"].values,
        reading.format,
        reading.units,
        (*reading.notes, note),
        reading.warnings,
        reading.cost,
    )


def _read_twelve(
    placed: list[Placed], steps: list[int], scales: list[tuple[float, float]], rows: slice, columns: slice
) -> np.ndarray:
    values = np.empty((12, rows.stop - rows.start, columns.stop - columns.start), "float32")
    for month, (cells, step, (factor, offset)) in enumerate(zip(placed, steps, scales, strict=True)):
        values[month] = cells.read(np.array([step]), rows, columns)[0].astype(float) * factor + offset
    return values


def _read_means(series: xr.DataArray, rows: slice, columns: slice) -> np.ndarray:
    months = series.isel(lat=rows, lon=columns).groupby("time.month")
    counts = months.count()
    return (months.sum() / counts.where(counts > 0)).values.astype("float32")


def _read_all(
    read: ReadMonths, shape: tuple[int, int], quantity: Quantity, given: str, path: Path
) -> np.ndarray:
    check_size(shape, path)
    values = _checked(read(slice(0, shape[0]), slice(0, shape[1])), quantity, given, path)
    _check_filled(values, path)
    return values


def _checked(values: np.ndarray, quantity: Quantity, given: str, path: Path) -> np.ndarray:
    """Refuse impossible values. Precipitation well below zero is a code for no data, and becomes NaN."""
    if quantity == "precipitation":
        values[values < LOWEST / 31] = np.nan
        np.maximum(values, 0, out=values)
    low, high, shown = _POSSIBLE[quantity]
    if (wrong := values[(values < low) | (values > high)]).size:
        raise InputError(
            f"read as '{given}', it gives a normal {quantity} of {wrong[0]:,.6g} {shown}, which is impossible",
            path=path,
            remedy="Set `units` to what the values are in or, if that value means no data, list it in `missing`.",
        )
    return values


def _check_filled(values: np.ndarray, path: Path) -> None:
    if len(empty := MONTHS[np.isnan(values).all(axis=(1, 2))]):
        cause = f"has no values for {'any month' if len(empty) == 12 else month_names(empty.tolist())} here"
        raise InputError(cause, path=path, remedy="Check `missing` and `bbox`, or download it again.")
