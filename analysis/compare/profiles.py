"""Precipitation against the land: by elevation, and along a line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import regrid, sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import KM_PER_DEGREE, Box, Places
from rainshadow.data.products import MappedProduct

LAND_CELLS = 100_000
BAND_HEIGHTS = (10, 25, 50, 100, 250, 500)
MOST_BANDS = 24
MOST_POINTS = 400
CROSSING_DEGREES = 4.0

Ends = tuple[float, float, float, float]
"""The longitude and latitude of a line's start, then of its end."""


def by_elevation(
    products: Sequence[MappedProduct],
    terrain: Terrain,
    times: pd.DatetimeIndex,
    box: Box,
    calendar: bool = False,
) -> xr.Dataset:
    """Each product's mean `rate` in bands of `elevation`, and each band's `share` of the land.

    All are put on the terrain's cells first, so a band is the same land for every product. `calendar` is
    as for a product's `average`.
    """
    land = terrain.window(box, max_cells=LAND_CELLS)
    lat, lon = land["lat"].values, land["lon"].values
    rates = np.stack(
        [regrid(_average(product, box, times, calendar), lat, lon).values for product in products]
    )
    shared = np.isfinite(rates).all(axis=0) & np.isfinite(land.values)
    if not shared.any():
        raise InputError(
            f"no land within {box} has a value in all the products", remedy="Choose other products."
        )
    heights, area = land.values[shared], np.broadcast_to(np.cos(np.radians(lat))[:, None], land.shape)[shared]
    height = next((h for h in BAND_HEIGHTS if np.ptp(heights) <= h * MOST_BANDS), BAND_HEIGHTS[-1])
    bands, band = np.unique(heights // height, return_inverse=True)
    areas = np.bincount(band, area)
    means = [np.bincount(band, area * rate[shared]) / areas for rate in rates]
    variables = {"rate": (("product", "elevation"), means), "share": ("elevation", areas / areas.sum())}
    return xr.Dataset(variables, {"elevation": (bands + 0.5) * height}, {"band_height": height})


def transect(
    products: Sequence[MappedProduct],
    terrain: Terrain,
    times: pd.DatetimeIndex,
    ends: Ends,
    calendar: bool = False,
) -> xr.Dataset:
    """Mean rates by `distance` in km along a line that is straight on the map.

    A model is evaluated at each point itself, and has `lower` and `upper` if it is probabilistic.
    """
    start, end = np.array(ends[:2]), np.array(ends[2:])
    if not Box(-180, -90, 180, 90).contains(ends[::2], ends[1::2]).all():
        raise InputError("an end of the line is not a longitude and a latitude", remedy="Draw it again.")
    if (length := np.hypot(*(end - start))) < terrain.resolution:
        raise InputError("the line is shorter than a cell of the terrain", remedy="Draw a longer one.")
    lon, lat = np.linspace(start, end, min(MOST_POINTS, round(length / terrain.resolution) + 1)).T
    places = terrain.places(lon, lat)
    if not (land := np.isfinite(places.elevation)).any():
        raise InputError("the line misses the terrain", remedy=f"Draw it within {terrain.bounds}.")

    values = {name: np.full((len(products), len(places)), np.nan) for name in ("mean", "lower", "upper")}
    for row, product in enumerate(products):
        for name, along in _at(product, places[land], times, calendar).items():
            values[name][row, land] = along
    east = np.diff(lon) * np.cos(np.radians((lat[1:] + lat[:-1]) / 2))
    distance = np.concatenate([[0], KM_PER_DEGREE * np.hypot(east, np.diff(lat)).cumsum()])
    coords = {"distance": distance} | {
        name: ("distance", column) for name, (_, column) in places.coords.items()
    }
    return xr.Dataset({name: (("product", "distance"), rows) for name, rows in values.items()}, coords)


def steepest_crossing(terrain: Terrain, box: Box) -> Ends:
    """A line that climbs the greatest rise in the box, which is where a rain shadow would lie."""
    side = min(box.east - box.west, box.north - box.south)
    reach = min(CROSSING_DEGREES, 0.6 * side) / 2
    heights = terrain.on(*box.axes(reach / 2))
    north, east = np.gradient(heights.values)
    lon, lat = np.meshgrid(heights["lon"].values, heights["lat"].values)
    rise = np.where(box.padded(-reach).contains(lon, lat), np.nan_to_num(np.hypot(east, north)), -1)
    best = np.unravel_index(rise.argmax(), rise.shape)
    along = (
        reach * np.array([east[best], north[best]]) / rise[best] if rise[best] > 0 else np.array([0, reach])
    )
    middle = np.array([lon[best], lat[best]])
    return tuple(np.round([*(middle - along), *(middle + along)], 2).tolist())


def _average(product: MappedProduct, box: Box, times: pd.DatetimeIndex, calendar: bool) -> xr.DataArray:
    """With the neighbouring cells that interpolation needs. A model's cells are the terrain's, and need none."""
    return product.average(
        box if isinstance(product, Estimate) else box.padded(2 * product.resolution), times, calendar=calendar
    )


def _at(
    product: MappedProduct, places: Places, times: pd.DatetimeIndex, calendar: bool
) -> dict[str, np.ndarray]:
    if isinstance(product, Estimate):
        statistics = product.model.average(places, times, calendar).statistics()
        names = ("mean", "lower", "upper") if product.model.probabilistic else ("mean",)
        return {name: statistics[name] for name in names}
    cells = _average(product, places.bounds, times, calendar)
    return {"mean": sample(cells, places)} if cells.size else {}
