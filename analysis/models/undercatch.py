"""How much of the precipitation a gauge catches in wind and cold.

Kochendorfer et al. (2017), Analysis of single-Alter-shielded and unshielded measurements of mixed and solid
precipitation from WMO-SPICE, Hydrology and Earth System Sciences 21, 3525-3542: Eq. 3, for wind at 10 m.
"""

import re
from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats
from rainshadow.data.products import GridProduct, TableProduct
from rainshadow.data.studies.study import Study

Shield = Literal["unshielded", "single-alter"]

COEFFICIENTS: dict[Shield, tuple[float, float, float]] = {
    "unshielded": (0.0623, 0.776, 0.431),
    "single-alter": (0.0281, 1.628, 0.837),
}
# Stronger winds, in m/s, were too rare to fit and count as this.
MAX_WIND = 9.0

# Patterns for units, each with the factor and the offset that lead to m/s or °C.
_SPEEDS = {r"m(/s|s-1)": (1.0, 0.0), r"km(/h|h-1)": (1 / 3.6, 0.0), r"knots?|kts?": (0.514444, 0.0)}
_TEMPERATURES = {r"k|kelvin": (1.0, -273.15), r"(°|deg|degrees?)?c(elsius)?": (1.0, 0.0)}


def catch_efficiency(wind: Floats, celsius: Floats, shield: Shield) -> Floats:
    """The share caught, for wind in m/s. The curve passes one in warm rain, where it is held at one."""
    a, b, c = COEFFICIENTS[shield]
    return np.minimum(np.exp(-a * np.clip(wind, 0, MAX_WIND) * (1 - np.arctan(b * celsius) + c)), 1)


def corrected_readings(study: Study, shield: Shield) -> Floats:
    """What fell at the gauges, on (time, gauge); NaN where the wind or the temperature is unknown."""
    wind = _at_gauges(study, ("wind_speed", "wind", "si10"), _SPEEDS, "m s-1")
    celsius = _at_gauges(study, ("air_temperature", "temperature", "t2m"), _TEMPERATURES, "K or degC")
    return study.require_gauges().values.values / catch_efficiency(wind, celsius, shield)


def _at_gauges(
    study: Study, names: Collection[str], units: Mapping[str, tuple[float, float]], expected: str
) -> Floats:
    """The field that goes by one of the names, in the study or as its CF standard name."""
    for name, field in study.fields.items():
        attributes = field.values.attrs if isinstance(field, GridProduct | TableProduct) else {}
        if name.lower() not in names and attributes.get("standard_name") not in names:
            continue
        spelling = str(attributes.get("units", ""))
        for pattern, (factor, offset) in units.items():
            if re.fullmatch(pattern, re.sub(r"[\s*^_.]", "", spelling.lower())):
                return field.at(study.require_gauges().places, study.times).values * factor + offset
        raise InputError(
            f"the under-catch correction cannot use the units '{spelling}'",
            path=study.source,
            place=f"[fields.{name}]",
            remedy=f"Give the field in {expected}, and say so in `units`.",
        )
    wanted = next(iter(names))
    raise InputError(
        f"the under-catch correction needs a field called {wanted}",
        path=study.source,
        remedy=f"Add a [fields.{wanted}] table, or set undercatch to none.",
    )
