"""The units of a climatology: as the study or the file states them, or as its producer documents them."""

import re
from typing import Literal, NamedTuple

import numpy as np

from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.errors import InputError
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.remarks import GridRemarks
from rainshadow.data.grids.scales import summed
from rainshadow.data.units import Unit, find_unit
from rainshadow.data.weather.quantities import QUANTITIES, ZERO_CELSIUS

Quantity = Literal["precipitation", "temperature"]


class Producer(NamedTuple):
    name: str
    files: str
    """A pattern for the names of its files."""
    quantity: Quantity
    units: str
    """Those of the values once any scale factor in the file is applied."""
    packed: bool = False
    """Whether it stores tenths, and says so in a scale factor that some tools drop."""


PRODUCERS = (
    Producer("CHELSA", r"CHELSA_pr_\d\d_\d{4}[-_]\d{4}_V\.?2", "precipitation", "mm/month", packed=True),
    Producer("CHELSA", r"CHELSA_tas_\d\d_\d{4}[-_]\d{4}_V\.?2", "temperature", "K", packed=True),
    Producer("CHELSA", r"CHELSA_prec_\d\d?_V1", "precipitation", "mm/month"),
    Producer("CHELSA", r"CHELSA_temp10_\d\d?_", "temperature", "0.1 degC"),
    Producer("WorldClim", r"wc2\.\d_[\d.]+[sm]_prec", "precipitation", "mm/month"),
    Producer("WorldClim", r"wc2\.\d_[\d.]+[sm]_tavg", "temperature", "degC"),
)


def producer_of(name: str) -> Producer | None:
    return next((row for row in PRODUCERS if re.search(row.files, name, re.IGNORECASE)), None)


def stated_units(layer: Layer, given: str | None, quantity: Quantity, remarks: GridRemarks) -> str:
    """The study's `units` if they are given, else the file's, else those that its producer documents."""
    producer, attributes = producer_of(layer.path.name), layer.variable.attrs
    if producer and producer.quantity != quantity:
        cause = f"is {producer.name}'s {producer.quantity}, not its {quantity}"
        raise InputError(cause, path=layer.path, remedy="Check `path`.")
    remarks.product = producer.name if producer else layer.quirks.product
    if given:
        if layer.units and (find_unit(layer.units) or layer.units) != (find_unit(given) or given):
            remarks.note(f"`units` says {given}, and was believed over the file's '{layer.units}'.")
        return given
    if producer and producer.packed and "scale_factor" not in attributes:
        raise InputError(
            f"has lost the scale factor that {producer.name}'s files carry, so its units are unknown",
            path=layer.path,
            remedy=f'Set `units` to "0.1 {producer.units}" if it holds the original whole numbers, or to '
            "the units that they were converted to.",
        )
    if producer and producer.packed and np.min(attributes.get("add_offset", 0)) < -273:
        remarks.note("The file's own scale and offset give °C.")
        return "degC"
    if producer and not layer.units:
        remarks.note(f"The files state no units; those of {producer.name}, {producer.units}, were assumed.")
        return producer.units
    return layer.units


def to_mm_per_day(layer: Layer, month: int, given: str | None, remarks: GridRemarks) -> float:
    """The factor that turns one calendar month's stored values into mm/day."""
    remarks.units = units = stated_units(layer, given, "precipitation", remarks)
    if (unit := find_unit(units)) is None:
        raise InputError(
            f"'{units}' is not a known unit of precipitation" if units else "does not state its units",
            path=layer.path,
            remedy='Set `units` to one such as "mm/month", "mm/day" or "m/day".',
        )
    if not given:
        unit = summed(layer, unit, 31, remarks)
    if unit == find_unit(units) and unit.is_depth and not given:
        methods = layer.variable.text("cell_methods")
        totals = "sum" in methods or layer.variable.text("GRIB_stepType") == "accum"
        era5 = layer.variable.name == "tp" and unit == Unit(1000)
        if era5 and not totals:
            remarks.units = "m/day"
            remarks.note("ERA5's monthly means are marked 'm', but are metres per day.")
            return unit.mm
        if era5 or ("mean" in methods and not totals):
            raise InputError(
                f"is in '{units}', without saying whether that is for a month, a day or an hour",
                path=layer.path,
                remedy=f'Set `units` to "{units}/month", "{units}/day" or "{units}/h".',
            )
    if unit.is_depth:
        remarks.note(f"Values in '{remarks.units}' were read as totals over each month.")
    return unit.mm / (unit.days or float(MONTH_DAYS[month - 1]))


def to_celsius(units: str, path: object) -> tuple[float, float]:
    """The factor and then the offset that give °C, from units such as "K", "degC" or "0.1 degC"."""
    scaled = re.fullmatch(r"(0\.0*1) *(.+)", units)
    remedy = 'Set `units`; for tenths of a degree, write "0.1 degC".'
    factor, offset = QUANTITIES["temperature"].conversion(scaled[2] if scaled else units, str(path), remedy)
    return factor * float(scaled[1] if scaled else 1), float(np.round(offset - ZERO_CELSIUS, 6))
