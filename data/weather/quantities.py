"""The quantities of near-surface weather: what files call them, their units, and their possible values."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rainshadow.data.errors import InputError

ZERO_CELSIUS = 273.15

# For each unit: a pattern for its spellings, and the factor and offset that lead to the first of its table.
Units = Mapping[str, tuple[str, float, float]]
_TEMPERATURE: Units = {
    "K": (r"k|kelvin|deg(rees?)?k", 1, 0),
    "degC": (r"(°|deg(rees?)?)?c(elsius)?", 1, ZERO_CELSIUS),
    "degF": (r"(°|deg(rees?)?)?f(ahrenheit)?", 5 / 9, ZERO_CELSIUS - 32 * 5 / 9),
}
_PRESSURE: Units = {"Pa": (r"pa(scals?)?", 1, 0), "hPa": (r"hpa|mb(ar)?", 100, 0), "kPa": (r"kpa", 1000, 0)}
_MASS_SHARE: Units = {"kg kg-1": (r"kg(kg-1|/kg)|1", 1, 0), "g kg-1": (r"g(kg-1|/kg)", 1e-3, 0)}
_PERCENT: Units = {"%": (r"%|percent", 1, 0), "1": (r"1|fraction", 100, 0)}
_SPEED: Units = {
    "m s-1": (r"m(s-1|/s)", 1, 0),
    "km/h": (r"km(h-1|/h)", 1 / 3.6, 0),
    "knots": (r"knots?|kt", 1852 / 3600, 0),
}
_FLUX: Units = {"W m-2": (r"w(m-2|/m2)", 1, 0)}


class Quantity(NamedTuple):
    names: str
    """A pattern for ERA5's, CMIP's and this program's names of it."""
    standard_name: str
    spellings: Units
    low: float
    high: float

    @property
    def units(self) -> str:
        return next(iter(self.spellings))

    def conversion(self, units: str, path: Path | str, remedy: str) -> tuple[float, float]:
        """The factor and the offset from these units to its own."""
        for pattern, factor, offset in self.spellings.values():
            if re.fullmatch(pattern, _plain(units)):
                return factor, offset
        what = self.standard_name.replace("_", " ")
        cause = f"'{units}' is not a known unit of {what}" if units else f"does not state its units of {what}"
        raise InputError(cause, path=path, remedy=f"{remedy} Choose from: {', '.join(self.spellings)}.")

    def check(self, values: np.ndarray, path: Path | str, remedy: str) -> None:
        if (wrong := values[(values < self.low) | (values > self.high)]).size:
            raise InputError(
                f"gives {wrong[0]:,.6g} {self.units} as the {self.standard_name.replace('_', ' ')}, "
                f"outside the possible {self.low:g} to {self.high:g}",
                path=path,
                remedy=remedy,
            )


QUANTITIES = {
    "temperature": Quantity(r"t2m|2t|tas|tair", "air_temperature", _TEMPERATURE, 170, 340),
    "dew_point": Quantity(r"d2m|2d|tdps", "dew_point_temperature", _TEMPERATURE, 150, 320),
    "frost_point": Quantity(r"(?!)", "frost_point_temperature", _TEMPERATURE, 150, 320),
    "specific_humidity": Quantity(r"sh2|huss|qair", "specific_humidity", _MASS_SHARE, -1e-4, 0.06),
    "relative_humidity": Quantity(r"r2|hurs", "relative_humidity", _PERCENT, 0, 150),
    "pressure": Quantity(r"sp|ps|psurf", "surface_air_pressure", _PRESSURE, 25_000, 115_000),
    "wind_speed": Quantity(r"si10|sfcwind", "wind_speed", _SPEED, 0, 120),
    "eastward_wind": Quantity(r"u10|10u|uas", "eastward_wind", _SPEED, -120, 120),
    "northward_wind": Quantity(r"v10|10v|vas", "northward_wind", _SPEED, -120, 120),
    "roughness": Quantity(r"fsr", "surface_roughness_length", {"m": (r"m|met(er|re)s?", 1, 0)}, -1e-3, 100),
    "shortwave": Quantity(
        r"ssrd|msdwswrf|avg_sdswrf|rsds|swdown", "surface_downwelling_shortwave_flux_in_air", _FLUX, -5, 1500
    ),
    "longwave": Quantity(
        r"strd|msdwlwrf|avg_sdlwrf|rlds|lwdown", "surface_downwelling_longwave_flux_in_air", _FLUX, 40, 600
    ),
    # The upper limit is for means over six hours or more: it is 1,250 mm in six hours, which no gauge has caught.
    "precipitation": Quantity(
        r"tp|mtpr|avg_tprate|pr", "lwe_precipitation_rate", {"mm/day": (r"mm/day", 1, 0)}, 0, 5000
    ),
}

_DEPTH: Units = {"m": (r"m|met(er|re)s?", 1, 0), "cm": (r"cm", 0.01, 0), "mm": (r"mm", 0.001, 0)}
_WATER: Units = {"mm": (r"mm(we)?|kg(m-2|/m2)", 1, 0), "cm": (r"cm(we)?", 10, 0), "m": (r"m(we)?", 1000, 0)}
_SHARE: Units = {"1": (r"1|fraction", 1, 0), "%": (r"%|percent", 0.01, 0)}
# What the snow model gives. Sensors of depth and weight stray a little below zero.
SNOW_QUANTITIES = {
    "snow_depth": Quantity("", "surface_snow_thickness", _DEPTH, -0.2, 40),
    "swe": Quantity("", "lwe_thickness_of_surface_snow_amount", _WATER, -50, 20_000),
    "snow_cover": Quantity("", "surface_snow_area_fraction", _SHARE, 0, 1.001),
    "surface_temperature": Quantity("", "surface_temperature", _TEMPERATURE, 170, 360),
    "soil_temperature": Quantity("", "soil_temperature", _TEMPERATURE, 200, 340),
}
SNOW_LABELS = {
    "snow_depth": "Snow depth",
    "swe": "Snow water equivalent",
    "snow_cover": "Snow cover",
    "surface_temperature": "Surface temperature",
    "soil_temperature": "Soil temperature at 20 cm",
}


def is_energy(units: str) -> bool:
    return bool(re.fullmatch(r"j(m-2|/m2)|wm-2s", _plain(units)))


def _plain(units: str) -> str:
    return re.sub(r"[\s*^_.]", "", units.lower()).replace("²", "2")
