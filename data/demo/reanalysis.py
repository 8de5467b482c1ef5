"""The ERA5-like: a weather model's view of the demo's world, with the faults that such models have."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import ndimage

from rainshadow.data.demo import climate, weather
from rainshadow.data.demo.land import COARSE, elevation

FIELDS = {
    "cape": {"long_name": "convective available potential energy", "units": "J kg-1"},
    "humidity": {"long_name": "relative humidity at 2 m", "standard_name": "relative_humidity", "units": "%"},
    "temperature": {"long_name": "air temperature at 2 m", "standard_name": "air_temperature", "units": "K"},
    "wind_speed": {"long_name": "wind speed at 10 m", "standard_name": "wind_speed", "units": "m s-1"},
}


@cache
def rates() -> np.ndarray:
    """Each flow's long-term rate, (flow, 1, lat, lon): on blunted mountains, and too wet at height."""
    blunted = COARSE.means(climate.range_rates(smoothing_km=22))
    spilled = ndimage.gaussian_filter(blunted, (0, 2, 2))
    wet_bias = 1.05 + 0.4 * _height_km() / 5
    return ((0.7 * blunted + 0.3 * spilled) * wet_bias * pattern(0, spread=0.15))[:, None]


def precipitation(activity: np.ndarray, month: pd.Timestamp) -> np.ndarray:
    """A month's days in mm/day on (day, lat, lon), from the modelled world's activity."""
    return (activity * rates()).sum(axis=0) * pattern(1, month.year, month.month, spread=0.15)


def fields(true_activity: np.ndarray, month: pd.Timestamp) -> dict[str, np.ndarray]:
    """Each of `FIELDS` on (day, lat, lon).

    A reanalysis is held to observed humidity, temperature and wind, but not to observed rain.
    So these follow the true weather, noisily, and know something that its precipitation does not.
    """
    days = weather.days_of(month).day_of_year.to_numpy() - 1
    km, lat = _height_km(), COARSE.lat[:, None].astype("float32")
    rain = true_activity * _true_rates()
    monsoon, westerly, convective = rain / (rain + 4)
    cloud = np.maximum(np.maximum(monsoon, westerly), convective)
    humid_season = climate.seasons()[0, days] * _true_rates()[0]
    humid_season /= humid_season + 3
    summer = np.cos(2 * np.pi * (days - 190) / 365.25).astype("float32")[:, None, None]
    heat, damp, gust = _daily_noise(month, len(days))

    temperature = clear_sky_temperature(lat, km, summer) - 4 * humid_season - 3 * cloud + 1.8 * heat
    humidity = np.clip(34 + 2 * km - 6 * summer + 36 * humid_season + 28 * cloud + 9 * damp, 3, 100)
    buoyancy = np.maximum(temperature + 4 * km - 285, 0) * (humidity / 100) ** 2
    return {
        "cape": 130 * buoyancy * (0.5 + monsoon + convective) * np.exp(0.3 * heat - km / 2.5),
        "humidity": humidity,
        "temperature": temperature,
        "wind_speed": (1.8 + km * (0.4 - 0.15 * summer) + 2.5 * westerly + monsoon) * np.exp(0.25 * gust),
    }


def clear_sky_temperature(lat: np.ndarray, km: np.ndarray, summer: np.ndarray) -> np.ndarray:
    """In K, at a height in km. `summer` runs from -1 in early January to 1 in early July."""
    sea_level = 299.5 - 0.55 * (lat - 26) + (8.5 + 0.4 * (lat - 26)) * summer
    return sea_level - 5.2 * km


def pattern(*key: int, spread: float) -> np.ndarray:
    """A seeded factor near one on `COARSE` that varies over a few hundred km: a product's own error."""
    noise = ndimage.gaussian_filter(
        np.random.default_rng([weather.SEED, *key]).normal(size=COARSE.shape), 4, mode="wrap"
    )
    return np.exp(spread * noise / noise.std() - spread**2 / 2).astype("float32")


def _daily_noise(month: pd.Timestamp, days: int) -> np.ndarray:
    """Three smooth fields with a spread near one, (3, day, lat, lon)."""
    rng = np.random.default_rng([weather.SEED, 2, month.year, month.month])
    rows, columns = (
        np.cos(np.outer(np.linspace(0, np.pi, size), range(8)), dtype="float32") for size in COARSE.shape
    )
    return rows @ (rng.standard_normal((3, days, 8, 8), dtype="float32") / 4.5) @ columns.T


def _height_km() -> np.ndarray:
    return elevation(COARSE) / 1000


@cache
def _true_rates() -> np.ndarray:
    return COARSE.means(climate.range_rates())[:, None]
