"""A study with as many gauges as one likes, crowded in places and absent in others. Its weather is made up."""

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.gauges.network import Gauges
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Box, Floats
from rainshadow.data.products import GridProduct
from rainshadow.data.steps import FREQUENCY, Step
from rainshadow.data.studies.study import Study

BOX = Box(68, 24, 103, 45)
WAVES = 60


def build(count: int, steps: int, step: Step = "month") -> Study:
    """What the background misses is part lasting, part new at each step, at scales from 20 to 1,000 km."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2011-01-01", periods=steps, freq=FREQUENCY[step], name="time")
    lat, lon = BOX.axes(0.1)
    terrain = Terrain(xr.DataArray(_height(*np.meshgrid(lon, lat)), {"lat": lat, "lon": lon}, ("lat", "lon")))
    lat, lon = BOX.axes(0.5)
    coarse = _weather(*(axis.ravel() for axis in np.meshgrid(lon, lat)), times).reshape(steps, len(lat), -1)
    grid = xr.DataArray(coarse, {"time": times.values, "lat": lat, "lon": lon}, ("time", "lat", "lon"))
    background = GridProduct("Coarse", Reading(grid.astype("float32").chunk(), step, "made up", "mm/day"))

    corners = np.reshape(BOX.padded(-0.5), (2, 2))
    towns = rng.uniform(*corners, (12, 2))
    clustered = towns[rng.integers(len(towns), size=4 * count)] + rng.normal(0, 1.2, (4 * count, 2))
    clustered = clustered[BOX.padded(-0.5).contains(*clustered.T)][: count - count // 5]
    lon, lat = np.vstack([clustered, rng.uniform(*corners, (count // 5, 2))]).T
    elevation = _height(lon, lat)
    missed = 0.3 * _fields(lon, lat, 1, 2) + 0.2 * _fields(lon, lat, steps, 3) + (elevation - 3000) / 6000
    values = _weather(lon, lat, times) * np.exp(missed + rng.normal(0, 0.12, missed.shape))
    values = values if step == "month" else np.maximum(values - 2, 0)
    values[rng.uniform(size=values.shape) < 0.1] = np.nan

    ids = pd.Index([f"g{number}" for number in range(count)], name="station")
    stations = pd.DataFrame({"name": ids, "lon": lon, "lat": lat, "elevation": elevation}, ids)
    readings = xr.DataArray(values, {"time": times.values, "station": ids.to_numpy()}, ("time", "station"))
    gauges = Gauges(stations, Reading(readings, step, "made up", "mm/day"), step, times)
    return Study(
        "Many gauges", step, times, gauges, {"Coarse": background}, "Coarse", terrain=terrain, simulated=True
    )


def _height(lon: Floats, lat: Floats) -> Floats:
    return 3000 + 1500 * np.sin(lon / 4) * np.cos(lat / 3) + 700 * np.sin(3 * lon) * np.cos(4 * lat)


def _weather(lon: Floats, lat: Floats, times: pd.DatetimeIndex) -> Floats:
    season = 1.3 + np.cos(2 * np.pi * (times.month.to_numpy() - 7) / 12)
    return 2 * season[:, None] * np.exp(0.4 * _fields(lon / 3, lat / 3, len(times), 1) - 0.05 * (lat - 32))


def _fields(lon: Floats, lat: Floats, count: int, seed: int) -> Floats:
    """Sums of random waves with a spread of about one, on (field, place)."""
    rng = np.random.default_rng(seed)
    frequencies = rng.standard_normal((WAVES, 2)) * np.geomspace(0.1, 4, WAVES)[:, None]
    phases = frequencies @ np.stack([lon, lat])
    return (
        rng.standard_normal((count, 2 * WAVES)) @ np.vstack([np.cos(phases), np.sin(phases)]) / np.sqrt(WAVES)
    )
