"""How well the forcing recovers a real fine product from its own means over coarse cells.

No real weather comes with these products, so the forests see only height, position and the day. In place of
normals, each half of the record gets the other half's mean as its pattern.
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from benchmarks.figures import REAL_DATA, Figure
from rainshadow.analysis.forcing import Forcing
from rainshadow.data import Box, open_study
from rainshadow.data.grids import GridKeys, TerrainKeys, read_grid, read_terrain
from rainshadow.data.weather.coarse_weather import STEPS_PER_DAY, steps_of

TPHIPR, CHIRPS = (
    ("hma/tphipr_july_2020/*.nc", "hma/terrain.grd"),
    ("valparaiso/chirps.nc", "valparaiso/terrain.tif"),
)
# The product and its terrain, the area, and how many of its cells lie along the side of a coarse one.
CASES = {
    "TPHiPr, western Himalaya": (*TPHIPR, Box(74, 30, 80, 36), 8),
    "TPHiPr, Nepal": (*TPHIPR, Box(82, 27, 88, 31), 8),
    "CHIRPS, Valparaíso": (*CHIRPS, Box(-71.5, -34, -69.8, -32), 5),
}


def measure() -> Iterator[Figure]:
    for name, (product, terrain, box, factor) in CASES.items():
        truth, height = fine_product(product, terrain, box, factor)
        coarse = truth.coarsen(lat=factor, lon=factor).mean()
        estimates = {"even": coarse.values.repeat(factor, axis=1).repeat(factor, axis=2)}
        estimates |= {pattern: _shared_out(coarse, height, pattern) for pattern in ("forests", "smooth")}
        early = xr.DataArray(np.arange(len(truth)) < len(truth) // 2, {"time": truth["time"]})
        other_half = xr.where(early, truth[~early].mean("time"), truth[early].mean("time"))
        estimates["finer mean"] = _shared_out(coarse, height, "Finer", other_half)
        for pattern, estimate in estimates.items():
            errors = estimate - truth.values
            for span, values in (("days", errors), ("the whole period", errors.mean(axis=0))):
                yield Figure(f"{name}, {pattern}: RMSE for {span}", np.sqrt(np.nanmean(values**2)), "mm/day")


def fine_product(product: str, terrain: str, box: Box, factor: int) -> tuple[xr.DataArray, xr.DataArray]:
    """The product by day, on a whole number of coarse cells, and the terrain there."""
    truth = read_grid(sorted(REAL_DATA.glob(product)), GridKeys(path=product), step="day", box=box).values
    land = read_terrain([REAL_DATA / terrain], TerrainKeys(path=terrain), box=box)
    truth = truth.isel({axis: slice(truth.sizes[axis] // factor * factor) for axis in ("lat", "lon")})
    return truth.compute(), land.on(truth["lat"].values, truth["lon"].values)


def _shared_out(
    daily: xr.DataArray, height: xr.DataArray, pattern: str, finer: xr.DataArray | None = None
) -> np.ndarray:
    days = pd.DatetimeIndex(daily["time"])
    rain = daily.isel(time=np.arange(len(days)).repeat(STEPS_PER_DAY)).assign_coords(time=steps_of(days))
    factor = height.sizes["lat"] // daily.sizes["lat"]
    temperature = xr.zeros_like(rain) + 300 - 0.0065 * height.coarsen(lat=factor, lon=factor).mean().values
    weather = {"pr": (rain, "mm/day"), "tas": (temperature, "K")}
    study = {
        "step": "day",
        "terrain": {"path": "terrain.nc"},
        "products": {"Coarse": {"path": "weather.nc", "variable": "pr", "stamp": "start"}},
        "weather": {"path": "weather.nc", "stamp": "start", "pattern": pattern},
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _write(weather, folder / "weather.nc")
        _write({"elevation": (height, "m")}, folder / "terrain.nc")
        if finer is not None:
            _write({"pr": (finer, "mm/day")}, folder / "finer.nc")
            study["products"][pattern] = {"path": "finer.nc"}
        (folder / "study.toml").write_text(tomli_w.dumps(study))
        fine = Forcing(open_study(folder / "study.toml")).fields(["precipitation"], days)["precipitation"]
        return fine.coarsen(time=STEPS_PER_DAY).mean().values


def _write(variables: dict[str, tuple[xr.DataArray, str]], path: Path) -> None:
    fields = {
        name: values.drop_attrs().assign_attrs(units=units) for name, (values, units) in variables.items()
    }
    xr.Dataset(fields).drop_encoding().to_netcdf(path)
