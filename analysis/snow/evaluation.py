"""Snow against stations, a grid or one site's record, with the scores of the forcing."""

import dask
import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.forcing.cells import containing
from rainshadow.analysis.forcing.evaluation import (
    Evaluation,
    cells_as_sites,
    scored,
    shared_days,
    usable_stations,
)
from rainshadow.analysis.snow.sources import Snow
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid
from rainshadow.data.places import Box, cell_size, crop

# For detection, a place is covered when more than this share of it is.
EVENTS = {"snow_cover": 0.5}
# A larger grid is scored on evenly spaced rows and columns, with at most about this many cells times days.
MOST_VALUES = 4_000_000


def at_site(snow: Snow, variable: str, observed: xr.DataArray, min_days: int) -> Evaluation:
    if observed.sizes.get("station") != 1:
        raise InputError(
            "one site's weather is scored against one series",
            remedy="Give a table, and its column in --name.",
        )
    days = shared_days(snow.drivers.days, observed)
    sites = pd.DataFrame(np.nan, ["site"], ["lon", "lat", "elevation"])
    estimates = {"site": snow.fine()[variable].sel(time=days).values[:, 0]}
    return scored(observed.sel(time=days).values, estimates, days, sites, min_days, {}, EVENTS.get(variable))


def at_stations(
    snow: Snow, variable: str, observed: xr.DataArray, stations: pd.DataFrame, min_days: int
) -> Evaluation:
    """Each station against the cell that it stands in. `observed` has daily means on (time, station)."""
    days, land = shared_days(snow.drivers.days, observed), snow.elevation
    observed = observed.sel(time=days)
    sites, left_out = usable_stations(land, Box.of(land), observed, stations, min_days)
    series = dask.compute(*snow.at_cells(variable, list(zip(sites["row"], sites["column"], strict=True))))
    estimates = {"fine": np.column_stack([each.sel(time=days) for each in series])}
    if (coarse := snow.coarse()) is not None:
        rows, columns = (containing(coarse[axis].values, sites[axis].to_numpy()) for axis in ("lat", "lon"))
        estimates["coarse"] = coarse[variable].sel(time=days).values[:, rows, columns]
    readings, sites = observed.sel(station=sites.index).values, sites.drop(columns=["row", "column"])
    return scored(readings, estimates, days, sites, min_days, left_out, EVENTS.get(variable))


def on_grid(snow: Snow, variable: str, reference: xr.DataArray, min_days: int) -> Evaluation:
    """Each cell of the snow, or of the reference if that is coarser, is a site. The other grid is averaged onto it."""
    days, fine = shared_days(snow.drivers.days, reference), snow.fine()[variable]
    if not (box := Box.of(fine).overlap(Box.of(reference))):
        raise InputError("the reference lies outside the area", remedy=f"The snow covers {Box.of(fine)}.")
    grids = {"fine": fine, "observed": crop(reference, box, margin=2)}
    cells = grids["observed" if cell_size(reference) > 1.001 * cell_size(fine) else "fine"]
    if (coarse := snow.coarse()) is not None:
        grids["coarse"] = in_blocks(coarse[variable], fine)
    lat, lon = cells["lat"].values, cells["lon"].values
    stride = int(np.ceil(np.sqrt(len(days) * len(lat) * len(lon) / MOST_VALUES)))
    alike = (grid if grid is cells else regrid(grid, lat, lon) for grid in grids.values())
    thinned = [grid.sel(time=days).transpose("time", "lat", "lon")[:, ::stride, ::stride] for grid in alike]
    values = {
        name: grid.values.reshape(len(days), -1)
        for name, grid in zip(grids, dask.compute(*thinned), strict=True)
    }
    sites, inside = cells_as_sites(lat[::stride], lon[::stride]), np.isfinite(values["fine"]).any(axis=0)
    values = {name: each[:, inside] for name, each in values.items()}
    return scored(values.pop("observed"), values, days, sites[inside], min_days, {}, EVENTS.get(variable))


def in_blocks(coarse: xr.DataArray, fine: xr.DataArray) -> xr.DataArray:
    """On the fine cells, the value of the coarse cell that each lies in."""
    cells = {axis: containing(coarse[axis].values, fine[axis].values) for axis in ("lat", "lon")}
    return coarse.isel(cells).assign_coords(lat=fine["lat"], lon=fine["lon"])
