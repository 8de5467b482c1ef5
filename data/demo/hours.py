"""A few monsoon days of the ERA5-like, every six hours, for the 1-km forcing."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.demo import reanalysis, weather
from rainshadow.data.demo.land import COARSE, elevation

FILE = "simulated_era5_like_6_hourly.nc"
STUDY_KEYS = {"path": FILE, "stamp": "start", "pattern": "smooth"}
MONTH, DAYS, HOURS = pd.Timestamp("2020-07-01"), 4, np.arange(0, 24, 6)


def write(folder: Path, comment: str) -> None:
    six_hourly(MONTH, DAYS, 23, 1317, comment).to_netcdf(folder / FILE, engine="netcdf4")


def six_hourly(
    month: pd.Timestamp, count: int, declination: np.ndarray | float, sun: np.ndarray | float, comment: str
) -> xr.Dataset:
    """A month's first `count` days, under a `sun` in W/m² whose `declination` is in degrees.

    Days add up to the daily ERA5-like. States are at each time, and fluxes for the six hours after.
    """
    true, modelled = weather.true_world().activity(month), weather.modelled_world().activity(month)
    daily = {name: days[:count, None] for name, days in reanalysis.fields(true, month).items()}
    rain = reanalysis.precipitation(modelled, month)[:count, None]
    local = HOURS[:, None, None] + COARSE.lon / 15
    afternoon = np.cos(2 * np.pi * (local - 15) / 24)
    cloud = np.clip((daily["humidity"] - 30) / 80 + 0.3 * rain / (rain + 5), 0, 1)

    temperature = daily["temperature"] + (7 - 5 * cloud) * afternoon
    dew_point = np.minimum(daily["temperature"] + 17 * np.log(daily["humidity"] / 100), temperature)
    height = elevation(COARSE)
    clearness = (0.72 + height / 50_000) * (1 - 0.7 * cloud**2)
    # Brunt's clear sky, filled in by cloud.
    clear = 0.52 + 0.065 * np.sqrt(6.11 * np.exp(0.067 * (dew_point - 273.15)))
    variables = {
        "tas": ("K", temperature),
        "tdps": ("K", dew_point),
        "ps": (
            "Pa",
            100_400 * np.exp(-height / (29.3 * (daily["temperature"] + 0.0026 * height))) - 80 * afternoon,
        ),
        "sfcWind": ("m s-1", daily["wind_speed"] * (1 + 0.35 * afternoon)),
        "rsds": ("W m-2", clearness * (sun * _sunshine(local, declination))),
        "rlds": ("W m-2", (clear + 0.8 * cloud**2 * (1 - clear)) * 5.67e-8 * temperature**4),
        "pr": (
            "mm/day",
            rain * (1 + 0.8 * np.cos(2 * np.pi * (local - 14 + 2.5 * (5 - height / 1000)) / 24)),
        ),
    }
    return xr.Dataset(
        {
            name: (
                ("time", "lat", "lon"),
                values.reshape(-1, *COARSE.shape).astype("float32"),
                {"units": units},
            )
            for name, (units, values) in variables.items()
        },
        {
            "time": pd.date_range(month, periods=count * len(HOURS), freq="6h"),
            "lat": COARSE.lat,
            "lon": COARSE.lon,
        },
        {"title": "ERA5-like weather every six hours (simulated)", "source": comment},
    )


def _sunshine(local: np.ndarray, declination: np.ndarray | float) -> np.ndarray:
    """The share of the sun's flux that level ground gets, over the six hours from each solar time."""
    lat, declination = np.radians(COARSE.lat[:, None]), np.radians(declination)
    angle = np.pi * (local + np.arange(0.25, 6, 0.5)[:, None, None, None, None] - 12) / 12
    height = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(angle)
    return np.maximum(height, 0).mean(axis=0)
