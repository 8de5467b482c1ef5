"""A daily catchment model: snow and ice in elevation bands, over one soil and four linear stores.

    ice-free bands -> soil -> surface runoff -> quick store ---> channels -> river
                           -> drainage -------> groundwater -->
    glacier bands  ---------------------------> glacier store ->   (some seeps to groundwater)

Every store is well mixed and remembers how much of its water came as rain, as snowmelt and as ice melt.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numba import njit

from rainshadow.analysis.runoff.parameters import Parameters
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.places import Floats

SOURCES = ("rain", "snow", "glacier")
# The stores start empty and fill while the first year is run twice over, ahead of the warm-up.
SPIN_UP = np.tile(np.arange(365), 2)
MIXED_RANGE = 4.0
"""Over this many °C, precipitation turns from all snow to all rain."""
MELT_SOFTNESS = 2.0
"""A day whose mean is within this many °C of freezing thaws for some of its hours."""
DEEPEST_SNOW = 1500.0
"""In mm. Any more slides to the band below or, on a glacier, becomes ice."""
COLD_TO_WARM = (-3.0, 5.0)
"""The °C at the catchment's mean elevation between which a day turns from cold to warm."""
UNSTRESSED = 0.6
"""Soil wetter than this share of its capacity evaporates at the potential rate."""


@dataclass(frozen=True, eq=False)
class Balance:
    """Each day's water in mm over the whole catchment."""

    runoff: Floats
    """On (source, day), in the order of `SOURCES`."""
    evaporation: Floats
    storage: Floats
    """Snow, soil and the stores, at the day's end."""
    ice: Floats
    """What the glaciers have gained since the start; negative if they have lost."""


class CatchmentModel:
    """The model of one catchment, over all its days or just the first so many."""

    def __init__(self, catchment: Catchment, length: int | None = None) -> None:
        self.catchment = catchment
        self._order = np.concatenate([SPIN_UP, np.arange(length or len(catchment.days))])
        days = catchment.days[self._order]
        self._temperature = catchment.temperature[self._order]
        self._radiation = top_radiation(days, catchment.latitude)
        midsummer = 172 if catchment.latitude >= 0 else 355
        self._winter = (1 - np.cos(2 * np.pi * (days.day_of_year.to_numpy() - midsummer) / 365.25)) / 2
        middle = (catchment.bands.elevation @ catchment.bands.share - catchment.forcing_elevation) / 1000
        self._cold = np.interp(catchment.temperature - 6.5 * middle, COLD_TO_WARM, (1, 0))
        calibrated = catchment.precipitation * catchment.within("calibration")
        self._cold_share = calibrated @ self._cold / calibrated.sum()

    def corrected(self, parameters: Parameters) -> Floats:
        """The forcing's precipitation, corrected by one factor on its total and one between cold and warm days.

        The second is there because products miss snow and rain differently. It leaves the calibration's total as it is.
        """
        excess = parameters.cold_ratio - 1
        seasonal = (1 + excess * self._cold) / (1 + excess * self._cold_share)
        return parameters.precipitation_factor * seasonal * self.catchment.precipitation

    def run(self, parameters: Parameters, precipitation: Floats | None = None) -> Balance:
        """With the corrected forcing, or with another precipitation as it stands, in mm/day."""
        catchment, bands = self.catchment, self.catchment.bands
        if precipitation is None:
            precipitation = self.corrected(parameters)
        km = (bands.elevation - catchment.forcing_elevation) / 1000
        # The gradient moves precipitation between bands and leaves the catchment's mean as it is.
        wetness = np.exp(parameters.precipitation_gradient * km)
        results = _run(
            parameters,
            precipitation[self._order],
            self._temperature,
            self._radiation,
            self._winter,
            bands.share,
            wetness / (wetness @ bands.share),
            parameters.temperature_offset - parameters.lapse_rate * km,
            bands.land,
        )[len(SPIN_UP) :].T
        return Balance(results[:3], *results[3:])

    def flow(self, parameters: Parameters, precipitation: Floats | None = None) -> Floats:
        """In m³/s."""
        rain, snow, ice = self.run(parameters, precipitation).runoff
        return self.catchment.to_flow(rain + snow + ice)


def top_radiation(days: pd.DatetimeIndex, latitude: float) -> Floats:
    """Sunshine above the atmosphere, as the mm/day it could evaporate. Allen et al. (1998), Eqs. 20-25."""
    angle, phi = 2 * np.pi * days.day_of_year.to_numpy() / 365, np.radians(latitude)
    declination = 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(declination), -1, 1))
    height = sunset * np.sin(phi) * np.sin(declination) + np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return 0.408 * 24 * 60 / np.pi * 0.082 * (1 + 0.033 * np.cos(angle)) * height


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def surface_runoff(water: float, moisture: float, capacity: float, shape: float) -> float:
    """What the saturated part of the soil sheds, by the variable-infiltration curve (Liang et al., 1994)."""
    if water <= 0:
        return 0.0
    room = max(capacity - moisture, 0.0)
    unfilled = (room / capacity) ** (1 / (1 + shape)) - water / (capacity * (1 + shape))
    return min(max(water - room + capacity * max(unfilled, 0.0) ** (1 + shape), 0.0), water)


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _run(
    p: Parameters,
    precipitation: Floats,
    temperature: Floats,
    radiation: Floats,
    winter: Floats,
    share: Floats,
    wetness: Floats,
    warmth: Floats,
    land: int,
) -> Floats:
    """For each day, the runoff from the three sources, then the other fields of `Balance`."""
    results = np.empty((len(precipitation), 6))
    snow = np.zeros(len(share))  # mm over its own band; all else is mm over the catchment
    soil, quick, glacier, ground, channel = np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3), np.zeros(3)
    on_land, on_ice = np.zeros(3), np.zeros(3)
    land_share = share[:land].sum()
    capacity, ice = p.soil_capacity * land_share, 0.0
    quick_rate, glacier_rate = 1 - np.exp(-1 / p.quick_days), 1 - np.exp(-1 / p.glacier_days)
    ground_rate, channel_rate = 1 - np.exp(-1 / p.groundwater_days), 1 - np.exp(-1 / p.channel_days)
    per_cover = 1 / p.full_cover

    for day in range(len(precipitation)):
        # Snow and ice, from the highest band down, so that snow which slides is there when its new band is reached.
        melt_factor = p.snow_melt * (1 - p.melt_season * winter[day])
        land_rain = land_melt = ice_rain = ice_snowmelt = ice_melt = demand = stored = 0.0
        for band in range(len(share) - 1, -1, -1):
            celsius, fall = temperature[day] + warmth[band], precipitation[day] * wetness[band]
            rain = fall * min(max(0.5 + (celsius - p.snow_threshold) / MIXED_RANGE, 0.0), 1.0)
            pack = snow[band] + fall - rain
            thaw = min(max(celsius + MELT_SOFTNESS, 0.0), 2 * MELT_SOFTNESS)
            degrees = max(celsius, thaw * thaw / (4 * MELT_SOFTNESS))
            cover = min(pack * per_cover, 1.0)
            melt = min(melt_factor * degrees * cover, pack)
            surplus = max(pack - melt - DEEPEST_SNOW, 0.0) if band else 0.0
            snow[band] = pack - melt - surplus
            stored += snow[band] * share[band]
            if band < land:
                land_rain += rain * share[band]
                land_melt += melt * share[band]
                demand += max(celsius + 5, 0.0) * (1 - cover) * share[band]  # Oudin et al. (2005)
                if surplus > 0:
                    snow[band - 1] += surplus * share[band] / share[band - 1]
            else:
                ice_rain += rain * share[band]
                ice_snowmelt += melt * share[band]
                ice_melt += p.ice_melt_ratio * melt_factor * degrees * (1 - cover) * share[band]
                ice += surplus * share[band]
        ice -= ice_melt
        on_land[0], on_land[1] = land_rain, land_melt
        on_ice[0], on_ice[1], on_ice[2] = ice_rain, ice_snowmelt, ice_melt

        # The soil: surface runoff, then evaporation and drainage.
        water, moisture = land_rain + land_melt, soil[0] + soil[1]
        shed = surface_runoff(water, moisture, capacity, p.infiltration_shape)
        moisture += water - shed
        filled = moisture / capacity
        potential = p.evaporation_factor * radiation[day] * demand / 100
        evaporation = min(potential * min(filled / UNSTRESSED, 1.0), moisture)
        drained = min(p.drainage * land_share * filled * filled, moisture - evaporation)
        shed_share = shed / water if water > 0 else 0.0
        per_moisture = 1 / moisture if moisture > 1e-12 else 0.0

        # The linear stores, with each source's water kept apart.
        for source in range(3):
            wetted = soil[source] + on_land[source] * (1 - shed_share)
            soil[source] = max(wetted * (1 - (evaporation + drained) * per_moisture), 0.0)
            quick[source] += on_land[source] * shed_share
            glacier[source] += on_ice[source] * (1 - p.glacier_seepage)
            ground[source] += wetted * drained * per_moisture + on_ice[source] * p.glacier_seepage
            channel[source] += (
                quick[source] * quick_rate + glacier[source] * glacier_rate + ground[source] * ground_rate
            )
            results[day, source] = channel[source] * channel_rate
            quick[source] *= 1 - quick_rate
            glacier[source] *= 1 - glacier_rate
            ground[source] *= 1 - ground_rate
            channel[source] *= 1 - channel_rate
            stored += soil[source] + quick[source] + glacier[source] + ground[source] + channel[source]
        results[day, 3], results[day, 4], results[day, 5] = evaporation, stored, ice
    return results
