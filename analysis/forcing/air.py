"""Temperature, pressure and humidity: Xue et al. (2021), Eq. 1-5. Units are K, Pa, m and kg/kg."""

from typing import Any

import numpy as np

from rainshadow.data.places import Floats
from rainshadow.data.weather.quantities import ZERO_CELSIUS

Field = Any
"""A number, a numpy array or a DataArray. A lazy one stays lazy."""

GRAVITY, GAS_CONSTANT = 9.81, 287.0
# Buck (1981). The paper prints 17.268 for 17.368, which gives 2,320 Pa at 20 °C against the true 2,339.
WATER, ICE = (611.21, 17.368, 238.88), (611.15, 22.452, 272.55)

# Lapse rates in K/m: the usual ones, used where the land is too flat to fit any, and the limits of a fitted one.
USUAL_LAPSE = {"temperature": -0.0065, "dew_point": -0.002}
LAPSE_LIMITS = (-0.012, 0.012)
# Where the neighbours' elevations spread by this many metres, the fit and the usual rate count equally.
FLAT = 20.0


def between(values: Field, low: float, high: float) -> Field:
    """As `np.clip`, but a lazy DataArray stays lazy."""
    return np.minimum(np.maximum(values, low), high)


def lapse_rate(values: Floats, elevation: Floats, usual: float) -> Floats:
    """For each step and cell of (..., lat, lon): the slope against elevation over it and its eight neighbours."""
    rows, columns = values.shape[-2:]
    border = [(0, 0)] * (values.ndim - 2) + [(1, 1)] * 2
    around, heights = (
        np.pad(values, border, constant_values=np.nan),
        np.pad(elevation, 1, constant_values=np.nan),
    )
    count, x, y, xx, xy = np.zeros((5, *values.shape))
    for row, column in np.ndindex(3, 3):
        cells = np.s_[..., row : row + rows, column : column + columns]
        rise, change = heights[cells] - elevation, around[cells] - values
        known = np.isfinite(rise + change)
        rise, change = np.where(known, rise, 0), np.where(known, change, 0)
        count, x, y, xx, xy = count + known, x + rise, y + change, xx + rise**2, xy + rise * change
    count = np.where(count > 0, count, np.nan)
    covariance, variance = (xy - x * y / count) / count, (xx - x**2 / count) / count
    return ((covariance + usual * FLAT**2) / (variance + FLAT**2)).clip(*LAPSE_LIMITS)


def lapsed(temperature: Field, rate: Field, rise: Field) -> Field:
    """Eq. 1 and 5. `rise` is the fine elevation less the coarse one."""
    return temperature + rate * rise


def pressure(coarse: Field, rise: Field, coarse_temperature: Field, temperature: Field) -> Field:
    """Eq. 2."""
    return coarse * np.exp(-GRAVITY * rise / (GAS_CONSTANT * (coarse_temperature + temperature) / 2))


def saturation_pressure(temperature: Field, over: tuple[float, float, float] = WATER) -> Field:
    """Eq. 4, whose temperature is in °C. At the dew point, this is the vapour pressure."""
    celsius = temperature - ZERO_CELSIUS
    return over[0] * np.exp(over[1] * celsius / (celsius + over[2]))


def dew_point(vapour_pressure: Field) -> Field:
    """The inverse of Eq. 4, over water."""
    logarithm = np.log(np.maximum(vapour_pressure, 0.01) / WATER[0])
    return ZERO_CELSIUS + WATER[2] * logarithm / (WATER[1] - logarithm)


def specific_humidity(vapour_pressure: Field, pressure: Field) -> Field:
    """Eq. 3."""
    return 0.622 * vapour_pressure / (pressure - 0.378 * vapour_pressure)


def vapour_pressure(specific_humidity: Field, pressure: Field) -> Field:
    """The inverse of Eq. 3."""
    return specific_humidity * pressure / (0.622 + 0.378 * specific_humidity)
