"""How a year's precipitation divides into runoff and evaporation. Amounts are in mm a year."""

import numpy as np

from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.places import Floats

# The shape of Fu's curve that matches Budyko's original.
SHAPE = 2.6
# The sun's energy at the top of the atmosphere in MJ/m² a day, and the MJ that evaporate 1 mm from 1 m².
SOLAR_CONSTANT, LATENT_HEAT = 118.08, 2.45
# `implied_factor` searches between this and its inverse.
MAX_FACTOR = 50.0


def sunlight(lat: Floats) -> Floats:
    """MJ/m² a day above the atmosphere in the middle of each month, on (12, place). FAO-56, Eq. 21-25."""
    angle = 2 * np.pi * (MONTH_DAYS.cumsum() - MONTH_DAYS / 2)[:, None] / 365
    latitude, declination = np.radians(lat), 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    height = sunset * np.sin(latitude) * np.sin(declination)
    height += np.cos(latitude) * np.cos(declination) * np.sin(sunset)
    return SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(angle)) * height


def potential_evaporation(celsius: Floats, lat: Floats) -> Floats:
    """What would evaporate if water never ran short, from temperatures on (12, place). Oudin et al. (2005)."""
    return MONTH_DAYS @ (sunlight(lat) / LATENT_HEAT * np.maximum(celsius + 5, 0) / 100)


def runoff(precipitation: Floats, potential: Floats) -> Floats:
    """Fu's curve: runoff = (Pʷ + E₀ʷ)^(1/w) - E₀, for precipitation P and potential evaporation E₀."""
    return np.maximum((precipitation**SHAPE + potential**SHAPE) ** (1 / SHAPE) - potential, 0)


def runoff_gain(precipitation: Floats, potential: Floats) -> Floats:
    """The derivative of `runoff` by the logarithm of precipitation: mm of runoff for each relative change."""
    return precipitation**SHAPE * (precipitation**SHAPE + potential**SHAPE + 1e-12) ** (1 / SHAPE - 1)


def implied_factor(precipitation: Floats, potential: Floats, observed: Floats) -> Floats:
    """The factor on each catchment's precipitation that makes its mean runoff the observed one.

    `precipitation` and `potential` are on (catchment, point), and `observed` on (catchment,).
    """
    high = np.full(len(observed), np.log(MAX_FACTOR))
    low = -high
    for _ in range(20):  # bisection, to one part in 100,000
        middle = (low + high) / 2
        too_dry = runoff(precipitation * np.exp(middle)[:, None], potential).mean(axis=1) < observed
        low, high = np.where(too_dry, middle, low), np.where(too_dry, high, middle)
    known = np.isfinite((precipitation + potential).sum(axis=1) + observed)
    return np.where(known, np.exp((low + high) / 2), np.nan)
