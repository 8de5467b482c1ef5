"""One winter of the ERA5-like over one basin, every six hours, as a study of its own for the snow model."""

from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from rainshadow.data.demo import ASSETS, WINTER_BASIN, hours
from rainshadow.data.demo.land import COARSE, elevation, regions
from rainshadow.data.demo.writing import SIMULATED
from rainshadow.data.places import Box, crop, window_of

BASIN = WINTER_BASIN[1]
MONTHS = pd.date_range("2019-10", "2020-07", freq="MS")


def write(folder: Path) -> None:
    box = Box(*regions("sub-basins")[BASIN].bounds).padded(0.02)
    with xr.open_dataset(ASSETS / "terrain.nc", engine="netcdf4") as terrain:
        crop(terrain["elevation"], box).drop_encoding().to_netcdf(folder / "terrain.nc", engine="netcdf4")
    months = (hours.six_hourly(month, month.days_in_month, *_sun(month), SIMULATED) for month in MONTHS)
    # With the coarse cells around, which give the lapse rates.
    rows, columns = window_of(xr.Dataset(coords={"lat": COARSE.lat, "lon": COARSE.lon}), box, margin=2)
    weather = xr.concat([month.isel(lat=rows, lon=columns).copy(deep=True) for month in months], "time")
    weather["orog"] = (("lat", "lon"), elevation(COARSE)[rows, columns], {"units": "m"})
    weather.to_netcdf(folder / hours.FILE, engine="netcdf4")
    study = {
        "version": 1,
        "name": f"Demo: a simulated winter, {BASIN}",
        "simulated": True,
        "step": "day",
        "terrain": {"path": "terrain.nc"},
        "products": {"ERA5-like": {"path": hours.FILE, "variable": "pr", "stamp": "start"}},
        "weather": hours.STUDY_KEYS,
    }
    (folder / "study.toml").write_text(f"# {SIMULATED}\n{tomli_w.dumps(study)}", encoding="utf-8")


def _sun(month: pd.Timestamp) -> tuple[np.ndarray, np.ndarray]:
    """Its declination in degrees and its flux outside the atmosphere in W/m², on each day."""
    turn = 2 * np.pi * (month.day_of_year + np.arange(month.days_in_month))[:, None, None, None] / 365.25
    return -23.44 * np.cos(turn + 0.17), 1361 * (1 + 0.033 * np.cos(turn))
