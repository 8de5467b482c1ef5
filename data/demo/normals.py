"""The demo's normals: a second reanalysis's view of the long-term climate, with such a model's faults."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage

from rainshadow.data.demo import climate, reanalysis
from rainshadow.data.demo.land import COARSE, RANGES, Mesh, elevation

NAME = "Simulated normals"
PRECIPITATION_FILE, TEMPERATURE_FILE = "simulated_normals.nc", "simulated_temperature.nc"
# The factors by which the model overdoes the monsoon, the westerlies and convection.
WET_BIAS = (1.15, 1.45, 1.3)
DRIZZLE = 0.08
"""In mm/day, everywhere and in every month."""

_MONTH_OF_DAY = pd.date_range("2020-01-01", "2020-12-31").month.to_numpy()


def _seasons() -> np.ndarray:
    """Each flow's long-term activity on (flow, month, lat, lon) of `COARSE`."""
    months = [climate.seasons()[:, month == _MONTH_OF_DAY].mean(axis=1) for month in range(1, 13)]
    return np.broadcast_to(np.stack(months, axis=1), (len(climate.FLOWS), 12, *COARSE.shape))


def true_temperature(lat: np.ndarray, metres: np.ndarray) -> np.ndarray:
    """Each month's normal in °C, on (month, ...), from latitudes and elevations of the same shape."""
    summer = np.cos(2 * np.pi * (np.arange(15, 365, 30.4) - 190) / 365.25).reshape(12, *[1] * metres.ndim)
    return reanalysis.clear_sky_temperature(lat, metres / 1000, summer) - 273.15 - 1.5  # clouds cool it


def write(folder: Path, source: str) -> None:
    """Precipitation at 1/12°, which knows ranges but not valleys, and temperature at 0.25°."""
    blurred = ndimage.gaussian_filter(climate.range_rates(), (0, 1.5, 1.5))
    spilled = ndimage.gaussian_filter(blurred, (0, 5, 5))
    rates = (0.8 * blurred + 0.2 * spilled) * np.reshape(WET_BIAS, (-1, 1, 1))
    falls = (rates[:, None] * COARSE.refine(_seasons(), RANGES)).sum(axis=0)
    falls = falls * COARSE.refine(reanalysis.pattern(8, spread=0.18), RANGES) + DRIZZLE
    _save(folder / PRECIPITATION_FILE, RANGES, "precipitation", falls, "mm/day", source)

    heights = elevation(COARSE)
    true = true_temperature(COARSE.lat[:, None], heights)
    # Reanalyses keep too much snow on high ground, and are too cold there in winter.
    seen = true - 2 * heights / 5000 * (true < 0) + np.log(reanalysis.pattern(9, spread=0.6))
    _save(folder / TEMPERATURE_FILE, COARSE, "temperature", seen, "degC", source)


def _save(path: Path, mesh: Mesh, name: str, values: np.ndarray, units: str, source: str) -> None:
    xr.Dataset(
        {name: (("month", "lat", "lon"), values.astype("float32"), {"units": units, "comment": source})},
        {
            "month": np.arange(1, 13),
            "lat": ("lat", mesh.lat, {"units": "degrees_north"}),
            "lon": ("lon", mesh.lon, {"units": "degrees_east"}),
        },
        {"Conventions": "CF-1.8", "title": f"Normals of {name} (simulated)", "source": source},
    ).to_netcdf(path, engine="netcdf4")
