"""The runoff model's parameters, and the range within which calibration seeks each."""

from typing import NamedTuple

import numpy as np

from rainshadow.data.places import Floats


class Parameters(NamedTuple):
    """The first two correct the catchment's own forcing. The rest describe the catchment, whatever drives it."""

    precipitation_factor: float
    cold_ratio: float
    precipitation_gradient: float
    temperature_offset: float
    lapse_rate: float
    snow_threshold: float
    snow_melt: float
    melt_season: float
    ice_melt_ratio: float
    full_cover: float
    evaporation_factor: float
    soil_capacity: float
    infiltration_shape: float
    drainage: float
    glacier_seepage: float
    quick_days: float
    glacier_days: float
    groundwater_days: float
    channel_days: float


class Range(NamedTuple):
    low: float
    high: float
    meaning: str
    units: str = ""

    def at(self, position: float) -> float:
        """From 0 to 1, in equal ratios if the range is positive and else in equal steps."""
        if self.low > 0:
            return self.low * (self.high / self.low) ** position
        return self.low + (self.high - self.low) * position


RANGES = {
    "precipitation_factor": Range(0.25, 4, "Factor on the forcing's precipitation"),
    "cold_ratio": Range(0.25, 4, "Factor on cold days, over that on warm days"),
    "precipitation_gradient": Range(-0.2, 0.6, "Growth of precipitation with height", "per km"),
    "temperature_offset": Range(-3, 3, "Offset to the forcing's temperature", "°C"),
    "lapse_rate": Range(4.5, 8, "Cooling with height", "°C/km"),
    "snow_threshold": Range(-0.5, 2.5, "Temperature at which half falls as snow", "°C"),
    "snow_melt": Range(1.5, 8, "Degree-day factor of snow at midsummer", "mm/°C/day"),
    "melt_season": Range(0, 0.9, "Share by which that factor is lower at midwinter"),
    "ice_melt_ratio": Range(1, 2.5, "Degree-day factor of ice, over that of snow"),
    "full_cover": Range(10, 400, "Snow that covers a band wholly", "mm"),
    "evaporation_factor": Range(0.6, 1.4, "Factor on potential evaporation"),
    "soil_capacity": Range(30, 800, "Mean capacity of the soil", "mm"),
    "infiltration_shape": Range(0.02, 2, "Shape of the variable-infiltration curve"),
    "drainage": Range(0.2, 20, "Drainage from saturated soil", "mm/day"),
    "glacier_seepage": Range(0, 0.8, "Share of the glaciers' water that joins groundwater"),
    "quick_days": Range(1, 40, "Residence of surface runoff", "days"),
    "glacier_days": Range(1, 30, "Residence in the glaciers", "days"),
    "groundwater_days": Range(15, 400, "Residence of groundwater", "days"),
    "channel_days": Range(0.1, 5, "Residence in the channels", "days"),
}


def parameters_at(position: Floats) -> Parameters:
    """The parameters at a point of the unit cube."""
    pairs = zip(RANGES.items(), np.asarray(position).tolist(), strict=True)
    return Parameters(**{name: float(limits.at(along)) for (name, limits), along in pairs})
