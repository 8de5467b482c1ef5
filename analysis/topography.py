"""What the land is like around a place: predictors of precipitation in mountains.

Each is a field over the whole terrain, worked out once on cells that suit its scale and then sampled, so a
place's value does not depend on which other places are asked for. A scale is the standard deviation, in km, of
the Gaussian weights that smooth the terrain. Places off the terrain get NaN.
"""

from collections.abc import Callable, Hashable, Sequence
from threading import Lock
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from scipy import ndimage

from rainshadow.data.geometry.regrid import regrid, sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Floats, Places

Landform = Literal["elevation", "slope", "east", "north", "relief", "exposure"]

# Bilinear sampling follows a smoothed field closely if its cells are no wider than this share of the scale.
CELL_SHARE = 0.7
FIELDS_KEPT = 48

_kept: WeakKeyDictionary[Terrain, Memo[xr.DataArray]] = WeakKeyDictionary()
_lock = Lock()


def landform(terrain: Terrain, places: Places, name: Landform, scale_km: float) -> Floats:
    """One measure of the land at each place.

    elevation    of the smoothed terrain, in m
    east, north  its rise towards the east and the north, in m/km; together they stand for aspect
    slope        its steepest rise, in m/km
    relief       the standard deviation of the elevations round about, in m
    exposure     the place's height above the smoothed terrain, in m: positive on ridges, negative in valleys
    """
    match name:
        case "elevation":
            return sample(smoothed(terrain, scale_km), places)
        case "east" | "north":
            return sample(_gradient(terrain, scale_km, name), places)
        case "slope":
            return np.hypot(*(landform(terrain, places, axis, scale_km) for axis in ("east", "north")))
        case "relief":
            return sample(_relief(terrain, scale_km), places)
        case "exposure":
            height = places.elevation
            if (unknown := np.isnan(height)).any():
                height = np.where(unknown, terrain.at(places.lon, places.lat), height)
            return height - landform(terrain, places, "elevation", scale_km)
    raise ValueError(f"there is no landform '{name}'")


def ruggedness(terrain: Terrain | None, places: Places) -> Floats:
    """Zero on a plain, and nearly one in high mountains. Unknown land counts as halfway."""
    if terrain is None:
        return np.full(len(places), 0.5)
    return np.nan_to_num(np.tanh(landform(terrain, places, "relief", 30.0) / 500), nan=0.5)


def barrier(
    terrain: Terrain,
    places: Places,
    wind_from: float | Sequence[float],
    scale_km: float,
    reach_km: float = 100,
) -> Floats:
    """How far the highest smoothed ground within reach upwind stands above that at each place, in m.

    Winds are named as usual, in degrees clockwise from north: 270 is a westerly. Several give their mean.
    """
    winds = tuple(np.atleast_1d(wind_from).astype(float) % 360)

    def compute() -> xr.DataArray:
        land = smoothed(terrain, scale_km)
        return xr.concat([_barrier(land, scale_km, wind, reach_km) for wind in winds], "wind")

    fields = _cached(terrain, ("barrier", scale_km, winds, reach_km), compute)
    return np.ascontiguousarray(sample(fields, places)).mean(axis=0)


def _cached(terrain: Terrain, key: Hashable, compute: Callable[[], xr.DataArray]) -> xr.DataArray:
    with _lock:
        fields = _kept.setdefault(terrain, Memo(FIELDS_KEPT))
    return fields.get(key, compute)


def smoothed(terrain: Terrain, scale_km: float) -> xr.DataArray:
    """The elevations in m, smoothed, on cells that suit the scale."""
    return _cached(
        terrain, ("elevation", scale_km), lambda: _local_mean(terrain, terrain.elevation, scale_km)
    )


def _relief(terrain: Terrain, scale_km: float) -> xr.DataArray:
    def compute() -> xr.DataArray:
        squares = _local_mean(terrain, terrain.elevation.astype(float) ** 2, scale_km)
        variance = squares.values - smoothed(terrain, scale_km).values.astype(float) ** 2
        return squares.copy(data=np.sqrt(variance.clip(min=0), dtype=np.float32))

    return _cached(terrain, ("relief", scale_km), compute)


def _gradient(terrain: Terrain, scale_km: float, towards: Literal["east", "north"]) -> xr.DataArray:
    def compute() -> xr.DataArray:
        land = smoothed(terrain, scale_km)
        down, across = _cell_km(land)
        axis, km = (1, across[:, None]) if towards == "east" else (0, down)
        return land.copy(data=(np.gradient(_filled(land.values), axis=axis) / km).astype(np.float32))

    return _cached(terrain, (towards, scale_km), compute)


def _barrier(land: xr.DataArray, scale_km: float, wind_from: float, reach_km: float) -> xr.DataArray:
    heights, (down, across) = land.values, _cell_km(land)
    rows, columns = np.indices(land.shape, sparse=True)
    north, east = np.cos(np.radians(wind_from)), np.sin(np.radians(wind_from))
    crest = heights
    for km in np.linspace(0, reach_km, int(np.ceil(reach_km / max(scale_km, down))) + 1)[1:]:
        row = rows + round(km * north / down)
        column = columns + np.rint(km * east / across[:, None]).astype(int)
        on_grid = (row >= 0) & (row < land.shape[0]) & (column >= 0) & (column < land.shape[1])
        upwind = heights.take(row * land.shape[1] + column, mode="clip")
        crest = np.fmax(crest, np.where(on_grid, upwind, np.nan))
    return land.copy(data=crest - heights)


def _local_mean(terrain: Terrain, values: xr.DataArray, scale_km: float) -> xr.DataArray:
    """The Gaussian mean over the cells that have a value; cells of sea or void stay NaN."""
    box = terrain.bounds
    degrees = CELL_SHARE * scale_km / KM_PER_DEGREE
    if degrees > 1.5 * terrain.resolution:
        lat, lon = (
            np.linspace(low, high, 2 * max(4, round((high - low) / degrees)) + 1)[1::2]
            for low, high in ((box.south, box.north), (box.west, box.east))
        )
        known = values.notnull()
        if known.all():
            values = regrid(values, lat, lon)
        else:
            values = regrid(values.fillna(0), lat, lon) / regrid(known, lat, lon).where(lambda c: c > 0)
    down, across = _cell_km(values)

    def blurred(cells: np.ndarray) -> np.ndarray:
        cells = ndimage.gaussian_filter1d(cells, scale_km / down, axis=0, mode="nearest")
        for row, km in zip(cells, across, strict=True):
            row[:] = ndimage.gaussian_filter1d(row, min(scale_km / km, len(row)), mode="nearest")
        return cells

    cells = values.values.astype(np.result_type(values.dtype, np.float32))
    valid = np.isfinite(cells)
    if valid.all():
        return values.copy(data=blurred(cells))
    cover = np.where(valid, blurred(valid.astype(cells.dtype)), np.nan)
    return values.copy(data=blurred(np.where(valid, cells, 0)) / cover)


def _filled(cells: np.ndarray) -> np.ndarray:
    """Voids take the nearest value, so that the coast has a gradient."""
    void = np.isnan(cells)
    if not void.any():
        return cells
    return cells[tuple(ndimage.distance_transform_edt(void, return_distances=False, return_indices=True))]


def _cell_km(grid: xr.DataArray) -> tuple[float, Floats]:
    """The cells' extent from south to north, and from west to east in each row."""
    lat, lon = grid["lat"].values, grid["lon"].values
    across = np.diff(lon).mean() * np.cos(np.radians(lat.clip(-89, 89)))
    return float(KM_PER_DEGREE * np.diff(lat).mean()), KM_PER_DEGREE * across
