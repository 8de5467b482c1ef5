"""The 1-km forcing from a month of hourly weather: its speed, and how it grows. Weather and terrain are made up."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.figures import Figure, seconds
from benchmarks.large_study import relief
from benchmarks.scale import apart, peak_gb
from rainshadow.data.places import Box

BOX, RESOLUTION, COARSENING = Box(72, 26, 89.5, 43.5), 0.01, 25
SIDE, DAYS = 512, 2
STUDY = """simulated = true
step = "day"
terrain.path = "terrain.nc"
products.Coarse = { path = "weather.nc", variable = "tp" }
weather.path = "weather.nc"
"""


def measure() -> list[Figure]:
    side = round(SIDE * np.sqrt(10))
    with tempfile.TemporaryDirectory() as folder:
        study = apart(build, Path(folder))
        base = apart(export, study, SIDE, DAYS)
        larger = {
            "cells": apart(export, study, side, DAYS),
            "steps": apart(export, study, SIDE, 10 * DAYS),
        }
    values = 4 * 10 * DAYS * SIDE**2 / 1e6
    figures = []
    for what, (time, memory) in larger.items():
        name = f"Forcing, nine variables, ten times the {what}"
        figures += [
            Figure(f"{name}: cells × steps", values / time, "M/s"),
            Figure(f"{name}: peak memory", memory, "GB"),
            Figure(f"{name}: growth of time", time / base[0], "times", at_most=12),
            Figure(f"{name}: growth of memory", memory / base[1], "times", at_most=2),
        ]
    return figures


def export(path: Path, side: int, days: int) -> tuple[float, float]:
    """The seconds spent writing, and the peak memory in GB. The forests' fit would hide the growth."""
    from rainshadow.analysis.exports import write_grids
    from rainshadow.analysis.forcing import Forcing
    from rainshadow.data import open_study

    west, south, width = BOX.west + 0.5, BOX.south + 0.5, side * RESOLUTION
    forcing = Forcing(open_study(path), Box(west, south, west + width, south + width))
    forcing.predictors(2020)
    dataset = forcing.described(forcing.fields(days=forcing.days()[:days]))
    with tempfile.TemporaryDirectory() as folder:
        return seconds(lambda: write_grids(dataset, Path(folder) / "forcing.zarr")), peak_gb()


def build(folder: Path) -> Path:
    """With ERA5's names and units, and compressed in large chunks as the Climate Data Store's files are."""
    lat, lon = BOX.axes(RESOLUTION)
    land = xr.DataArray((3000 + 1200 * relief(len(lat), len(lon))).clip(0, 8800), {"lat": lat, "lon": lon})
    land.assign_attrs(units="m").rename("elevation").to_netcdf(folder / "terrain.nc")

    height = land.coarsen(lat=COARSENING, lon=COARSENING).mean()
    times = pd.date_range("2020-07-01", "2020-08-01", freq="h")
    hour = xr.DataArray(times.hour, {"valid_time": times})
    sun = np.cos(np.radians(15 * (hour - 12.5) + height["lon"]))
    rng = np.random.default_rng(0)
    cloud = xr.DataArray(
        rng.uniform(size=(32, *height.shape))[times.day - 1],
        {**sun.coords, **height.coords},
        ("valid_time", "lat", "lon"),
    )
    temperature = 305 + 4 * sun - 0.006 * height - 3 * cloud
    fields = {
        "t2m": ("K", temperature),
        "d2m": ("K", temperature - 12 * (1 - cloud)),
        "sp": ("Pa", 101_325 * np.exp(-height / 8200) + 100 * sun),
        "u10": ("m s**-1", 2 + sun * cloud),
        "v10": ("m s**-1", 3 * cloud + sun),
        "ssrd": ("J m**-2", 3600 * 1000 * sun.clip(0) * (1 - 0.6 * cloud)),
        "strd": ("J m**-2", 3600 * 5.67e-8 * temperature**4 * (0.7 + 0.2 * cloud)),
        "tp": ("m", 1e-3 * (cloud - 0.4).clip(0) * (1 + sun) * np.exp(-height / 4000)),
    }
    weather = xr.Dataset(
        {
            name: values.transpose(*cloud.dims).assign_attrs(units=units)
            for name, (units, values) in fields.items()
        }
    )
    packing = {"dtype": "float32", "zlib": True, "complevel": 1, "chunksizes": (373, 35, 35)}
    weather.to_netcdf(folder / "weather.nc", encoding=dict.fromkeys(fields, packing))
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"
