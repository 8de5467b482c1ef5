"""The runoff of VIC 5's image driver or of Noah-MP (HRLDAS), as a flow at the catchment's outlet."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.runoff.basin import COVER, cell_shares, grid_mean
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats
from rainshadow.data.units import find_unit

# Each model's surface and subsurface runoff. VIC gives each step's total; HRLDAS, the total since its start.
VARIABLES = {"VIC": ("OUT_RUNOFF", "OUT_BASEFLOW"), "Noah-MP": ("SFCRNOFF", "UGDRNOFF")}
POSITIONS = (("lon", "lat"), ("XLONG", "XLAT"), ("XLONG_M", "XLAT_M"))
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class GriddedRunoff:
    model: str
    flow: Floats
    """In m³/s on the catchment's days; NaN where the files lack a day or part of one. It is not routed."""


def read_runoff(catchment: Catchment, files: Sequence[Path], progress: Progress = silent) -> GriddedRunoff:
    """HRLDAS's output has no positions, so its setup file, or the exported grid.nc, must be among the files."""
    shares = _shares(catchment, files)
    parts: dict[str, list[pd.Series]] = {}
    for index, path in enumerate(files):
        progress(index / len(files), "Reading gridded runoff")
        with _open(path) as dataset:
            for model, names in VARIABLES.items():
                if any(name in dataset for name in names):
                    means = sum(_mean(dataset, name, shares, path) for name in names)
                    parts.setdefault(model, []).append(pd.Series(means, _times(dataset, path)))
    if len(parts) != 1:
        wanted = " or ".join(f"{model}'s {' and '.join(names)}" for model, names in VARIABLES.items())
        cause = "the files mix two models' runoff" if parts else "no file holds runoff"
        raise InputError(cause, path=files[0], remedy=f"Give files with {wanted}.")
    ((model, series),) = parts.items()
    depth = pd.concat(series).sort_index()
    if depth.index.has_duplicates:
        cause = f"the files hold {depth.index[depth.index.duplicated()][0]} more than once"
        raise InputError(cause, path=files[0], remedy="Give the files of one run.")
    step = depth.index.to_series().diff().min()
    if pd.isna(step) or step > DAY or DAY % step:
        raise InputError(
            "the runoff's steps do not make up days", path=files[0], remedy="Write it daily or oftener."
        )
    if model == "Noah-MP":
        depth = _increments(depth, step)
    daily = depth.resample("D").sum(min_count=DAY // step).reindex(catchment.days)
    if daily.isna().all():
        cause = f"the runoff, from {depth.index[0]:%Y-%m-%d}, has no whole day in the catchment's years"
        remedy = f"Check the dates, and that {COVER:.0%} of the catchment's cells are active."
        raise InputError(cause, path=files[0], remedy=remedy)
    return GriddedRunoff(model, catchment.to_flow(daily.to_numpy()))


def _increments(total: pd.Series, step: pd.Timedelta) -> pd.Series:
    """Each step's runoff, at its start. It is unknown across a gap, and where a restart set the total back."""
    gained = total.asfreq(step).diff().shift(-1)
    return gained.where(gained > -0.01).clip(lower=0)  # the totals are float32


def _open(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read as netCDF ({error})", path=path, remedy="Check the path.") from None


def _shares(catchment: Catchment, files: Sequence[Path]) -> Floats:
    outline = catchment.require_outline()
    # HRLDAS names its output by date, which sorts before its setup file.
    for path in reversed(files):
        with _open(path) as dataset:
            for names in POSITIONS:
                if all(name in dataset.variables for name in names):
                    lon, lat = (dataset[name].values.astype(float) for name in names)
                    lon, lat = np.meshgrid(lon, lat) if lon.ndim == 1 else (lon, lat)
                    lon, lat = (axis.reshape(-1, *axis.shape[-2:])[0] for axis in (lon, lat))
                    return cell_shares(outline, lon, lat, str(path))
    remedy = "Add the HRLDAS setup file, or the exported grid.nc, with another --gridded."
    raise InputError("no file says where the cells are", path=files[0], remedy=remedy)


def _mean(dataset: xr.Dataset, name: str, shares: Floats, path: Path) -> Floats:
    if name not in dataset:
        raise InputError(
            f"has no {name}", path=path, remedy="The river needs both surface and subsurface runoff."
        )
    grid = dataset[name]
    grid = grid.transpose(..., "lat", "lon") if {"lat", "lon"} <= set(grid.dims) else grid
    if grid.shape[1:] != shares.shape:
        cause = f"is on {grid.shape}, and the grid's cells are {shares.shape}"
        raise InputError(cause, path=path, place=name, remedy="Give the files of one run.")
    unit = find_unit(units := grid.attrs.get("units", "mm"))
    if unit is None or not unit.is_depth:
        raise InputError(
            f"is in '{units}'", path=path, place=name, remedy="Write it as the model does, in mm."
        )
    # Inactive cells are filled, as with -1e33 by HRLDAS, and not every file declares it.
    return grid_mean(grid, shares, within=(-9000, 1e20)) * unit.mm


def _times(dataset: xr.Dataset, path: Path) -> pd.DatetimeIndex:
    try:
        if "Times" in dataset:
            return pd.to_datetime(dataset["Times"].values.astype(str), format="%Y-%m-%d_%H:%M:%S")
        times = dataset.indexes["time"]
        return pd.DatetimeIndex(times.strftime("%Y-%m-%d %H:%M:%S.%f")).round("min")
    except (AttributeError, KeyError, ValueError):
        raise InputError(
            "has no dates that can be read", path=path, remedy="Keep its `time` or `Times`."
        ) from None
