"""The precipitation of a product or a model over a catchment, day by day."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.spatial import KDTree

from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.regions.areas import Area, stratified
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.climate.normals import Normals
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.inside import inside
from rainshadow.data.places import Box, Floats, Places, crop
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.steps import Step

COVER = 0.95
"""The share of the catchment that must have values for a step to have a mean."""
MESH = 150
"""Points along each side of the mesh that shares the catchment among cells."""
STRATA, DRAWS = 64, 100
# The draws are split into a batch for every so many steps, so that decades of days fit in memory.
BATCH_STEPS = 375


def basin_mean(catchment: Catchment, product: Product) -> Floats:
    """In mm/day on the catchment's days; NaN where the product has nothing."""
    outline = catchment.require_outline()
    times = product.times[product.times.isin(_steps_of(catchment.days, product.step))]
    if times.empty:
        raise InputError(f"{product.name} has nothing in the catchment's years")
    if isinstance(product, Estimate):
        values = product.model.predict(_sample(catchment, product), times).mean()
        means = _covered_mean(values, np.full(STRATA, 1 / STRATA))
    elif isinstance(product, GridProduct | Normals):
        box = Box(*outline.bounds)
        if isinstance(product, Normals):
            grid = crop(product.months, box, margin=1).sel(month=times.month.to_numpy())
        else:
            grid = crop(product.values, box, margin=1).sel(time=times)
        lon, lat = np.meshgrid(grid["lon"].values, grid["lat"].values)
        means = grid_mean(grid, cell_shares(outline, lon, lat, product.name))
    else:
        raise InputError(f"{product.name} is a table of stations, with no values over the catchment")
    if isinstance(product, Normals):  # months, even in a daily study
        times, first = np.unique(_steps_of(times, "month"), return_index=True)
        return to_days(catchment, means[first], pd.DatetimeIndex(times), "month")
    return to_days(catchment, means, times, product.step)


def basin_draws(catchment: Catchment, estimate: Estimate, days: np.ndarray) -> Floats:
    """Joint draws of `basin_mean` on (draw, day), for the chosen days."""
    times = estimate.times[estimate.times.isin(_steps_of(catchment.days[days], estimate.step))]
    places, weights = _sample(catchment, estimate), np.full(STRATA, 1 / STRATA)
    batches = np.array_split(np.arange(DRAWS), min(-(-len(times) // BATCH_STEPS), DRAWS))
    means = [
        _covered_mean(estimate.model.draws(places, times, len(batch), seed), weights)
        for seed, batch in enumerate(batches)
    ]
    return to_days(catchment, np.concatenate(means), times, estimate.step)


def to_days(catchment: Catchment, rates: Floats, times: pd.DatetimeIndex, step: Step) -> Floats:
    """Rates on (..., time) as (..., day). A month keeps its mean, and takes the forcing's wet and dry days."""
    steps = _steps_of(catchment.days, step)
    position = times.get_indexer(steps)
    daily = np.where(position >= 0, rates[..., position], np.nan)
    if step == "day":
        return daily
    usual = pd.Series(catchment.precipitation).groupby(steps).transform("mean").to_numpy()
    return daily * np.divide(catchment.precipitation, usual, out=np.ones(len(usual)), where=usual > 0)


def cell_shares(outline: shapely.Geometry, lon: Floats, lat: Floats, name: str) -> Floats:
    """The share of the catchment in each cell of a grid, which need not follow latitude and longitude."""
    if min(lon.shape) < 2:
        raise InputError(f"{name} does not cover the catchment", remedy="It needs two cells each way.")
    west, south, east, north = outline.bounds
    middles = (np.arange(MESH) + 0.5) / MESH
    x, y = np.meshgrid(west + (east - west) * middles, south + (north - south) * middles)
    within = inside(outline, x, y)
    x, y = x[within], y[within]
    # A ring of cells beyond the edge catches the points that lie outside the grid.
    ringed = [np.pad(axis.astype(float), 1, "reflect", reflect_type="odd") for axis in (lon, lat)]
    centres = Places(ringed[0].ravel(), ringed[1].ravel(), np.zeros(ringed[0].size))
    _, cell = KDTree(centres.cartesian).query(Places(x, y, np.zeros(len(x))).cartesian)
    areas = np.bincount(cell, np.cos(np.radians(y)), len(centres))
    shares = (areas / areas.sum()).reshape(ringed[0].shape)[1:-1, 1:-1]
    if shares.sum() < COVER:
        raise InputError(f"{name} covers only {shares.sum():.0%} of the catchment")
    return shares


def grid_mean(grid: xr.DataArray, shares: Floats, within: tuple[float, float] = (-np.inf, np.inf)) -> Floats:
    """Of a grid on (time, row, column), read some steps at a time. Values not `within` the limits are missing."""
    steps, used = max(1, 5_000_000 // shares.size), shares > 0
    parts = (grid[start : start + steps].values[:, used] for start in range(0, len(grid), steps))
    plausible = (np.where((part > within[0]) & (part < within[1]), part, np.nan) for part in parts)
    return np.concatenate([_covered_mean(part, shares[used]) for part in plausible])


def _covered_mean(values: Floats, shares: Floats) -> Floats:
    """Over the last axis; NaN where less than `COVER` of the catchment has a value."""
    cover = np.isfinite(values) @ shares
    return np.nan_to_num(values) @ shares / np.where(cover >= COVER, cover, np.nan)


def _steps_of(days: pd.DatetimeIndex, step: Step) -> pd.DatetimeIndex:
    return days if step == "day" else days.to_period("M").to_timestamp()


def _sample(catchment: Catchment, estimate: Estimate) -> Places:
    """Points that each stand for the same area, spread over the catchment and its heights."""
    if not estimate.mappable:
        raise InputError(f"{estimate.name} needs terrain and a gridded background to cover the catchment")
    area = Area.of(catchment.require_outline(), estimate.study)
    if area.covered < COVER:
        raise InputError(f"{estimate.name} covers only {area.covered:.0%} of the catchment")
    return stratified(area.land, STRATA)
