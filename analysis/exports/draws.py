"""Possible records of precipitation, on a grid or at sites, for a hydrological model to run on.

A draw is never cut into tiles or stretches of time, so it has no seams. That limits the size of one draw, though
not their number.
"""

from threading import Lock

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask import delayed

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.models.contract import Model
from rainshadow.data.errors import InputError
from rainshadow.data.phrases import counted
from rainshadow.data.places import Places
from rainshadow.data.steps import Step

# The most places in one draw, and the most places times steps. A draw of that size takes about 2 GB to make.
MOST_PLACES = 100_000
MOST_VALUES = {"month": 10_000_000, "day": 20_000_000}
# Draws are made together up to this many, and this many values.
BATCH_DRAWS, BATCH_VALUES = 128, 25_000_000
# The most rows in a table of draws at sites.
MOST_ROWS = 20_000_000

_one_batch_at_a_time = Lock()


def check_size(places: int, steps: int, step: Step, *, rows: int = 0) -> None:
    """Refuse draws that would not fit in memory. `rows` is the size of the table, if they are for sites."""
    noun, fewer = (
        ("site", "List fewer sites") if rows else ("cell", "Use a smaller --bbox, a coarser --resolution")
    )
    if places > (most := min(MOST_PLACES, MOST_VALUES[step] // steps)):
        raise InputError(
            f"a draw is made in one piece, so that it has no seams; over {counted(steps, step)} its limit is "
            f"{most:,} {noun}s, and this has {places:,}",
            place="--draws",
            remedy=f"{fewer}{' or a shorter --period' * (most < MOST_PLACES)}.",
        )
    if rows > MOST_ROWS:
        raise InputError(
            f"a table of draws has a limit of {MOST_ROWS:,} rows, and this has {rows:,}",
            place="--draws",
            remedy="Ask for fewer draws or sites, or a shorter --period.",
        )


def on_grid(estimate: Estimate, elevation: xr.DataArray, times: pd.DatetimeIndex, count: int) -> xr.Dataset:
    """Lazy `precipitation` in mm/day on (draw, time, lat, lon). Each batch of draws is a chunk."""
    model, sizes = delayed(estimate.model, traverse=False), _batches(count, len(times) * elevation.size)
    batches = [
        da.from_delayed(
            delayed(_batch)(model, elevation, times, size, seed),
            (size, len(times), *elevation.shape),
            np.float32,
        )
        for seed, size in enumerate(sizes)
    ]
    values = da.concatenate(batches)
    coords = {"time": times.values, "lat": elevation["lat"].values, "lon": elevation["lon"].values}
    draws = ("draw", np.arange(count), {"standard_name": "realization", "long_name": "number of the draw"})
    return xr.Dataset({"precipitation": (("draw", *coords), values)}, {"draw": draws, **coords})


def at_sites(estimate: Estimate, places: Places, times: pd.DatetimeIndex, count: int) -> xr.Dataset:
    """`precipitation` in mm/day on (draw, time, station)."""
    sizes = _batches(count, len(times) * len(places))
    values = np.concatenate(
        [estimate.model.draws(places, times, size, seed) for seed, size in enumerate(sizes)]
    )
    coords = {"draw": np.arange(count), "time": times.values, **places.coords}
    return xr.Dataset({"precipitation": (("draw", "time", "station"), values)}, coords)


def _batch(
    model: Model, elevation: xr.DataArray, times: pd.DatetimeIndex, count: int, seed: int
) -> np.ndarray:
    """Joint draws on (draw, time, lat, lon). The sea is NaN."""
    land = np.isfinite(elevation.values)
    with _one_batch_at_a_time:  # so that memory does not grow with the number of cores
        values = np.full((count, len(times), *land.shape), np.nan, np.float32)
        if land.any():
            values[..., land] = model.draws(Places.of_cells(elevation)[land.ravel()], times, count, seed)
    return values


def _batches(count: int, values: int) -> list[int]:
    """How many draws to make in each batch, if each has so many values."""
    size = int(np.clip(BATCH_VALUES // values, 1, BATCH_DRAWS))
    return [min(size, count - start) for start in range(0, count, size)]
