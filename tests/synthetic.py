"""Small studies with a known truth, built in memory."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from rainshadow.data.gauges.network import Gauges
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.io.reading import Reading
from rainshadow.data.places import Box
from rainshadow.data.products import GridProduct
from rainshadow.data.steps import FREQUENCY
from rainshadow.data.studies.study import Study

BOX = Box(76, 30, 80, 33)


def height(lon, lat):
    return 2500 + 600 * (lat - 31.5) + 900 * np.sin(5 * lon) * np.cos(4 * lat)


def weather(lon, lat, times, step):
    """What the background knows: a monsoon that fades northwards and varies from step to step."""
    rng = np.random.default_rng(7)
    level, tilt = rng.normal(0, 0.4 if step == "month" else 1, (2, len(times)))
    season = 1.2 + np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 200) / 365)
    across = np.multiply.outer(0.2 * tilt, lon - 78) - 0.3 * (lat - 31.5)
    amount = (2 * season * np.exp(level + across.T)).T
    return amount if step == "month" else np.maximum(amount - 2, 0)


def truth(lon, lat, elevation, times, step="month"):
    """The background is too wet, and misses that precipitation grows with height."""
    return 0.6 * weather(lon, lat, times, step) * np.exp((elevation - 2500) / 2500)


def grid_product(name, values, times, lat, lon, step="month", **keys):
    array = xr.DataArray(values, {"time": times.values, "lat": lat, "lon": lon}, ("time", "lat", "lon"))
    return GridProduct(name, Reading(array.astype("float32").chunk(), step, "test", "mm/day"), **keys)


def make_gauges(stations, values, times, step="month"):
    array = xr.DataArray(
        values, {"time": times.values, "station": stations.index.to_numpy()}, ("time", "station")
    )
    return Gauges(stations, Reading(array, step, "test", "mm/day"), step, times)


def make_study(gauges=30, steps=36, step="month", noise=0.15, gaps=0.1, seed=0):
    rng = np.random.default_rng(seed)
    times = pd.date_range("2001-01-01", periods=steps, freq=FREQUENCY[step], name="time")
    lat, lon = BOX.axes(0.05)
    terrain = Terrain(xr.DataArray(height(*np.meshgrid(lon, lat)), {"lat": lat, "lon": lon}, ("lat", "lon")))
    lat, lon = BOX.axes(0.5)
    background = grid_product("Coarse", weather(*np.meshgrid(lon, lat), times, step), times, lat, lon, step)

    lon, lat = rng.uniform(76.2, 79.8, gauges), rng.uniform(30.2, 32.8, gauges)
    ids = pd.Index([f"g{index:02}" for index in range(gauges)], name="station")
    columns = {"name": ids, "lon": lon, "lat": lat, "elevation": height(lon, lat)}
    stations = pd.DataFrame({**columns, "fold": (np.arange(gauges) % 3).astype(str)}, ids)
    values = truth(lon, lat, height(lon, lat), times, step) * rng.lognormal(0, noise, (steps, gauges))
    values[rng.uniform(size=values.shape) < gaps] = np.nan
    return Study(
        name="Synthetic",
        step=step,
        times=times,
        gauges=make_gauges(stations, values, times, step),
        products={"Coarse": background},
        background_name="Coarse",
        terrain=terrain,
        simulated=True,
    )


def with_districts(study):
    """One region within the study, one half outside it, with a name that looks like markup, and one far away."""
    shapes = [shapely.box(76, 30, 78, 33), shapely.box(78, 30, 82, 33), shapely.box(90, 30, 91, 31)]
    labels = pd.Index(["West", "<b>East</b>", "Abroad"], name="region")
    return replace(study, regions={"Districts": gpd.GeoDataFrame(geometry=shapes, index=labels, crs=4326)})
