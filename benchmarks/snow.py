"""The snow model: its speed from a file of the forcing to a file of snow, and its errors at Col de Porte."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.figures import REAL_DATA, Figure, seconds
from benchmarks.large_study import relief
from benchmarks.scale import apart, peak_gb
from rainshadow.analysis.exports import write_grids
from rainshadow.analysis.forcing.variables import attributes
from rainshadow.analysis.snow.model import Heights, advance, bare_ground, simulate
from rainshadow.data.weather.drivers import DRIVERS, Drivers, read_forcing
from rainshadow.data.weather.site_table import SiteKeys, read_site

SHAPE, DAYS = (256, 512), 80
ERRORS = {
    "snow_depth": ("m", 0.15),
    "swe": ("mm", 55),
    "surface_temperature": ("K", None),
    "soil_temperature": ("K", None),
}


def measure() -> list[Figure]:
    drivers, _ = read_site(REAL_DATA / "col_de_porte/weather.csv", SiteKeys())
    observed = pd.read_csv(REAL_DATA / "col_de_porte/observed.csv", index_col="date", parse_dates=True)
    errors = simulate(drivers, Heights()).isel(lat=0, lon=0, drop=True).to_dataframe() - observed
    figures = [
        Figure(f"Col de Porte: daily RMSE of {name}", np.sqrt((errors[name] ** 2).mean()), unit, at_most=most)
        for name, (unit, most) in ERRORS.items()
    ]
    with tempfile.TemporaryDirectory() as folder:
        forcing = apart(build, Path(folder) / "forcing.nc")
        (_, less), (time, memory) = (apart(export, forcing, days) for days in (DAYS // 2, DAYS))
    return [
        *figures,
        Figure(
            "Snow, netCDF to netCDF: cells × steps", 4 * DAYS * np.prod(SHAPE) / time / 1e6, "M/s", at_least=2
        ),
        Figure("Snow: peak memory", memory, "GB"),
        Figure("Snow, twice the days: growth of memory", memory / less, "times", at_most=1.5),
    ]


def export(path: Path, days: int) -> tuple[float, float]:
    """The seconds spent reading, modelling and writing, once the model is compiled, and the peak memory in GB."""
    advance(bare_ground(np.empty(0)), np.empty((len(DRIVERS), 4, 0)), 4, Heights())
    whole = read_forcing([path], str(path))
    drivers = Drivers(whole.values.isel(time=slice(4 * days)), conversions=whole.conversions)
    return seconds(lambda: write_grids(simulate(drivers, Heights()), path.with_name("snow.nc"))), peak_gb()


def build(path: Path) -> Path:
    """Made-up weather around a snow line, stored as `rainshadow forcing` stores it."""
    times = pd.date_range("2020-02-01", periods=4 * DAYS, freq="6h")
    height = da.from_array((4000 + 800 * relief(700, 700)[: SHAPE[0], : SHAPE[1]]).clip(0, 8000), chunks=256)
    sun = da.from_array(np.tile([0.5, 1, 0.05, 0], DAYS)[:, None, None], chunks=4)
    cloud = da.from_array(np.random.default_rng(0).uniform(size=DAYS).repeat(4)[:, None, None], chunks=4)
    temperature = 290 + 6 * sun - 0.006 * height - 3 * cloud
    values = (
        temperature,
        40 + 50 * cloud + height / 1000,
        101_325 * np.exp(-height / 8200) + 100 * sun,
        1 + height / 2000 + 2 * sun,
        (700 + height / 30) * sun * (1 - 0.6 * cloud),
        5.67e-8 * temperature**4 * (0.65 + 0.3 * cloud),
        da.maximum(cloud - 0.6, 0) * height / 50,
    )
    fields = {
        name: (("time", "lat", "lon"), each.astype("float32"), attributes(name))
        for name, each in zip(DRIVERS, values, strict=True)
    }
    axes = {"time": times, "lat": 30 + np.arange(SHAPE[0]) / 100, "lon": 76 + np.arange(SHAPE[1]) / 100}
    write_grids(xr.Dataset(fields, axes), path)
    return path
