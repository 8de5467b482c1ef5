"""Turning stored amounts of precipitation into mm/day."""

import re
from functools import partial

import numpy as np
import pandas as pd

from rainshadow.data import missing_codes
from rainshadow.data.errors import InputError
from rainshadow.data.grids.dates import DAY
from rainshadow.data.grids.keys import GridKeys
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.lazy_series import Read
from rainshadow.data.grids.names import quantities_in_name
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.scales import summed, warn_of_scale
from rainshadow.data.grids.stored_steps import StoredSteps, spread
from rainshadow.data.grids.timing import HOUR, Timing, describe
from rainshadow.data.grids.variables import is_nameless
from rainshadow.data.units import Unit, find_unit, parse_unit

# Packing and interpolation leave dry cells a little below zero. Anything lower is a code for no data.
LOWEST = -0.99
_NO_DATA = ("_FillValue", "missing_value")
_CODES = (*missing_codes.SUSPECT_IN_GRIDS, 999, 8888, 29999, 32766, 99999.9, 999999)
# In no unit is this an amount.
_ALWAYS_CODE = 1e7
# Grids with up to this many values are searched for codes in many steps, and larger ones in their first.
_SEARCHED = 2_000_000


def units_of(layer: Layer, keys: GridKeys, remarks: GridRemarks) -> str:
    stated = layer.units
    units = keys.units or stated or layer.quirks.units
    if not find_unit(units):
        raise InputError(
            f"'{units}' is not a known unit of precipitation" if units else "does not state its units",
            path=layer.path,
            place=f"variable '{layer.variable.name}'",
            remedy='Set `units` to one such as "mm/day", "mm/h", or "mm" for a total over each step.',
        )
    if keys.units and find_unit(stated) not in (None, find_unit(units)):
        remarks.note(f"`units` says {units}, and was believed over the file's '{stated}'.")
    elif not (keys.units or stated):
        remarks.note(f"The file states no units; those of {layer.quirks.product}, {units}, were assumed.")
    return units


def rates(stored: StoredSteps, timing: Timing, keys: GridKeys, remarks: GridRemarks) -> Read:
    """A reader in mm/day, for stored steps that each hold a rate or their own total, and not a running one."""
    units = [_unit(layer, timing, keys, remarks) for layer in stored.layers]
    starts, days = pd.DatetimeIndex(timing.start), (timing.end - timing.start) / DAY
    factors = np.empty(len(stored), "float32")
    for unit in set(units):
        own = np.array([other == unit for other in units])[stored.layer]
        factors[own] = unit.factors(starts[own], days[own])
    # The heaviest falls on record stay under 422 mm × hours^0.475 (Jennings, 1950). This is that in stored units.
    most = (422 * (24 * days) ** 0.475 / days / factors).astype("float32")
    attrs = stored.first.variable.attrs
    scales = [1] if np.any(attrs.get("add_offset")) else [1, *np.ravel(attrs.get("scale_factor", ()))]
    codes = np.outer(np.array(scales, float), _CODES).astype("float32").ravel()
    _look_for_codes(stored, factors, most, codes, remarks)
    _look_at_labels(stored.first, remarks)
    return partial(_read_rates, stored, factors, most, codes)


def _read_rates(
    stored: StoredSteps,
    factors: np.ndarray,
    most: np.ndarray,
    codes: np.ndarray,
    chosen: np.ndarray,
    rows: slice,
    columns: slice,
) -> np.ndarray:
    factors, raw = factors[chosen, None, None], stored.read(chosen, rows, columns)
    values = np.multiply(raw, factors, dtype="float32")
    absent = values < _floor(factors)
    if (impossible := raw > most[chosen, None, None]).any():
        absent[impossible] = _is_code(raw[impossible], codes)
    np.maximum(values, 0, out=values)
    values[absent] = np.nan
    return values


def _is_code(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return np.isin(values.astype("float32"), codes) | (values >= _ALWAYS_CODE)


def _floor(factors: np.ndarray) -> np.ndarray:
    """The lowest rate in mm/day that is not a code: `LOWEST` of the file's own units, but never below that in mm/h."""
    return LOWEST * np.minimum(factors, 24)


def _look_for_codes(
    stored: StoredSteps, factors: np.ndarray, most: np.ndarray, codes: np.ndarray, remarks: GridRemarks
) -> None:
    small = sum(layer.variable.size for layer in stored.layers) <= _SEARCHED
    steps = (
        np.union1d(0, spread(len(stored), 1000 if len(stored.layers) <= 3 else 8))
        if small
        else np.zeros(1, int)
    )
    steps = steps[np.isfinite(factors[steps])]
    sample, factor = stored.sample(steps).astype("float32"), factors[steps, None, None]
    low = np.unique(sample[sample * factor < _floor(factor)])
    if len(low) > 3:
        remarks.warn(
            f"It has many negative values, down to {low[0]:g}, read as missing. Are these anomalies?"
        )
    elif len(low):
        remarks.note(f"Negative values, such as {low[0]:g}, were read as missing.")
    attrs = stored.first.variable.attrs
    if not np.any(attrs.get("add_offset")) and any(np.all(attrs.get(name) == 0) for name in _NO_DATA):
        remarks.warn("The file marks 0 as no data, so dry steps are missing and means may be too high.")
    found = _is_code(sample, codes)
    impossible = found & (sample > most[steps, None, None])
    for code in np.unique(sample[impossible])[:3]:
        remarks.warn(
            f"It has the value {code:g}, more than can fall, which was read as no data. List it in `missing`."
        )
    # A real amount may equal a code by chance, but then others come near it.
    for code in np.unique(sample[found & ~impossible]):
        if code > 1.5 * np.nanmax(sample[~found], initial=0):
            remarks.warn(f"It has the value {code:g}. If that means no data, list it in `missing`.")


def _look_at_labels(layer: Layer, remarks: GridRemarks) -> None:
    warn_of_scale(layer, remarks)
    named = quantities_in_name(layer.path) if is_nameless(layer.variable) else []
    if named and "precipitation" not in named and not layer.quirks.product:
        what = "another quantity" if named[0] == "other" else named[0]
        remarks.warn(f"It was read as precipitation, but its name suggests {what}. Check `path`.")


def _unit(layer: Layer, timing: Timing, keys: GridKeys, remarks: GridRemarks) -> Unit:
    """What one file's units mean at this step."""
    units = units_of(layer, keys, remarks)
    unit, pace = parse_unit(units), describe(timing.interval)
    if unit.monthly and timing.pace != "month":
        raise InputError(
            f"its steps are {pace}, but its units are '{units}'",
            path=layer.path,
            remedy="Set `units` or `interval` to what is true.",
        )
    if timing.pace == "days" and unit.days == timing.interval / DAY:  # "mm/10 days", though some have 11
        return Unit(unit.mm)
    if not unit.is_depth:
        return unit if keys.units else summed(layer, unit, timing.interval / DAY, remarks)
    if layer.quirks.ecmwf:
        if timing.pace == "sub-daily":
            return _era5_hours(layer, unit, timing, keys, remarks)
        return _era5_longer(layer, unit, timing, keys, remarks)
    if timing.pace == "month" and "time: mean" in layer.variable.text("cell_methods") and not keys.units:
        raise _unsettled(layer, f"is a monthly mean in '{units}', without saying per what", units, "day")
    if timing.pace == "month" and re.search(r"(?<!y)mon(mean|avg)", layer.history) and not keys.units:
        remarks.warn(
            f'Its history shows a monthly mean. If that was of daily totals, set `units = "{units}/day"`.'
        )
    remarks.note(f"Values in '{units}' were read as totals over each {pace} step.")
    return unit


def _era5_hours(layer: Layer, unit: Unit, timing: Timing, keys: GridKeys, remarks: GridRemarks) -> Unit:
    """ERA5 holds the hour before each stamp, however few hours were downloaded; its ensemble holds three."""
    if timing.interval <= HOUR or keys.interval or layer.dates.lengths is not None:
        return unit
    members = max(layer.sizes.get("number", 1), float(layer.variable.attrs.get("GRIB_totalNumber", 1)))
    hours, every = 1, timing.interval / HOUR
    if members > 1 or "enda" in layer.path.name or layer.variable.text("GRIB_dataType") == "em":
        remarks.product, hours = "ERA5 ensemble", 3
    if every > hours:
        remarks.subsampled = True
        advice = f'If each value is the total since the one before, set `interval = "{every:g}h"`.'
        remarks.note(f"The record is subsampled: {hours} h in {every:g} stands for the rest. {advice}")
        if hours == 1 and layer.axes.spaced(0.5):
            remarks.warn(f"This is the grid of ERA5's ensemble, whose values are 3-hour totals. {advice}")
    return Unit(unit.mm, hours / 24)


def _era5_longer(layer: Layer, unit: Unit, timing: Timing, keys: GridKeys, remarks: GridRemarks) -> Unit:
    """ERA5's monthly means are per day. Other daily or monthly files may be sums or means, and do not say which."""
    variable = layer.variable
    derived = variable.text("GRIB_stepType") == "accum" or "sum" in variable.text("cell_methods")
    if timing.pace == "month" and unit == find_unit(layer.units) == Unit(1000) and not derived:
        remarks.units = "m/day"
        remarks.note("ERA5's monthly means are marked 'm', but are metres per day.")
        if layer.is_era5_land:
            remarks.product = "ERA5-Land"
            if ((timing.start >= np.datetime64("2022-09")) & (timing.start < np.datetime64("2024-03"))).any():
                remarks.warn("ERA5-Land's monthly means for 2022-09 to 2024-02 have been reported wrong.")
        return Unit(unit.mm, 1.0)
    if keys.units:
        return unit
    cause = f"is {describe(timing.interval)} ERA5 in '{layer.units}', which may be totals or means of hours"
    more = ' ERA5-Land at 00 UTC alone holds the day before: also set `stamp = "end"`.'
    raise _unsettled(layer, cause, layer.units, "h", more if timing.pace == "day" else "")


def _unsettled(layer: Layer, cause: str, units: str, per: str, more: str = "") -> InputError:
    remedy = f'Set `units` to "{units}" for totals over each step, or to a rate such as "{units}/{per}".'
    return InputError(cause, path=layer.path, remedy=remedy + more)
