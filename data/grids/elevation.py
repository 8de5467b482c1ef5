"""Reading terrain, from one file or from tiles."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

from rainshadow.data import missing_codes
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import MIN_COVER
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.grids.keys import TerrainKeys
from rainshadow.data.grids.layers import Layer, open_layers
from rainshadow.data.grids.lazy_series import BLOCK_CELLS, Read, read_cells
from rainshadow.data.grids.placing import OutsideBoxError, Placed, place
from rainshadow.data.io import limits
from rainshadow.data.places import Box

STANDARD_GRAVITY = 9.80665
_METRES = {
    r"|m|met(er|re)s?|gpm|m ?a\.?s\.?l\.?|m(et(er|re)s?)? (above .*|a?msl)": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|feet|foot|us survey foot": 0.3048,
    r"m2 ?(s-2|/ ?s2)|j ?(kg-1|/ ?kg)": 1 / STANDARD_GRAVITY,
}
# The Challenger Deep and Everest, with a little room.
_LOWEST, _HIGHEST = -11_100, 9_000
_ONE_STEP = np.zeros(1, int)


def read_terrain(paths: Sequence[Path], keys: TerrainKeys, *, box: Box | None = None) -> Terrain:
    """Elevation in metres, in memory, for the box and a margin around it."""
    tiles, outside = [], []
    for layer in open_layers(paths, keys, "terrain"):
        layer = replace(layer, missing=layer.missing + missing_codes.IN_TERRAIN)
        try:
            tiles.append(
                place(partial(_read_metres, layer, _metres(layer, keys)), layer.axes, box, layer.path)
            )
        except OutsideBoxError as error:
            outside.append(error)
    if not tiles:
        raise outside[0]
    path = Path(paths[0] if len(paths) == 1 else keys.path)
    elevation = _load(tiles[0] if len(tiles) == 1 else _mosaic(tiles, path), keys.resolution, path)
    if elevation.isnull().all():
        raise InputError(
            "has no elevations in the area", path=path, remedy="Check `bbox`, or use other terrain."
        )
    return Terrain(elevation, source=path.name)


def _metres(layer: Layer, keys: TerrainKeys) -> float:
    units = keys.units or layer.units
    if not units and layer.variable.description.lower() == "geopotential":
        return 1 / STANDARD_GRAVITY
    for pattern, metres in _METRES.items():
        if re.fullmatch(pattern, re.sub(r"\*\*|\^", "", units.lower())):
            return metres
    raise InputError(
        f"'{units}' is not a unit of height",
        path=layer.path,
        remedy='Set `variable` to the elevation, or `units` to "m", "km", "ft" or "m2 s-2".',
    )


def _read_metres(layer: Layer, metres: float, steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
    values = np.multiply(layer.read(steps, rows, columns), metres, dtype="float32")
    if (wrong := values[(values < _LOWEST) | (values > _HIGHEST)]).size:
        raise InputError(
            f"has an elevation of {wrong[np.abs(wrong).argmax()]:.0f} m, which is nowhere on Earth",
            path=layer.path,
            remedy='Set `units` ("ft", or "m2 s-2" for geopotential), or list a no-data code in `missing`.',
        )
    return values


def _mosaic(tiles: list[Placed], path: Path) -> Placed:
    """Join tiles on the grid of the finest one. Each cell takes the nearest value of the tile that covers it."""

    def joined(axes: list[np.ndarray]) -> np.ndarray:
        finest = min(axes, key=lambda axis: round(_spacing(axis), 9) or np.inf)
        size = _spacing(finest) or 1.0
        first = round((min(axis[0] for axis in axes) - finest[0]) / size)
        last = round((max(axis[-1] for axis in axes) - finest[0]) / size)
        limits.check_count(last - first + 1, limits.AXIS_LENGTH, "cells on a side", path=path)
        return finest[0] + size * np.arange(first, last + 1)

    lat, lon = joined([tile.lat for tile in tiles]), joined([tile.lon for tile in tiles])

    def read(steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        values = np.full((1, len(lat[rows]), len(lon[columns])), np.nan, "float32")
        for tile in tiles:
            (here_y, own_y), (here_x, own_x) = _nearest(tile.lat, lat[rows]), _nearest(tile.lon, lon[columns])
            if len(own_y) and len(own_x):
                part, new = values[:, here_y, here_x], read_cells(tile.read, steps, own_y, own_x)
                np.copyto(part, new, where=np.isnan(part))
        return values

    return Placed(read, lat, lon)


def _spacing(axis: np.ndarray) -> float:
    return float(np.ptp(axis)) / max(len(axis) - 1, 1)


def _nearest(own: np.ndarray, points: np.ndarray) -> tuple[slice, np.ndarray]:
    """Which points lie on a tile's axis, and in which of its cells."""
    half = _spacing(own) / 2 + 1e-9
    inside = slice(*np.searchsorted(points, [own[0] - half, own[-1] + half]))
    return inside, np.interp(points[inside], own, np.arange(len(own))).round().astype(int)


def _load(grid: Placed, resolution: float | None, path: Path) -> xr.DataArray:
    """Read in strips, averaging blocks of cells if they are finer than `resolution`."""
    remedy = "Set `bbox` to a smaller area, or `resolution` to coarser cells, such as 0.01."
    limits.check_count(
        len(grid.lat) * len(grid.lon), limits.TERRAIN_SOURCE_CELLS, "cells", path=path, remedy=remedy
    )
    tall, wide = (
        int(np.clip((resolution or 0) / (_spacing(axis) or 1) + 0.01, 1, len(axis)))
        for axis in (grid.lat, grid.lon)
    )
    lat, lon = (
        axis[: len(axis) // size * size].reshape(-1, size).mean(1)
        for axis, size in ((grid.lat, tall), (grid.lon, wide))
    )
    limits.check_count(len(lat) * len(lon), limits.TERRAIN_CELLS, "cells", path=path, remedy=remedy)
    elevation = np.empty((len(lat), len(lon)), "float32")
    across = max(min(len(lon), 4096 // wide), 1)
    down = max(BLOCK_CELLS // (across * wide * tall), 1)
    for row in range(0, len(lat), down):
        for column in range(0, len(lon), across):
            target = elevation[row : row + down, column : column + across]
            target[:] = _block_means(grid.read, row, column, target.shape, tall, wide)
    return xr.DataArray(elevation, {"lat": lat, "lon": lon}, ("lat", "lon"), "elevation", {"units": "m"})


def _block_means(
    read: Read, row: int, column: int, shape: tuple[int, ...], tall: int, wide: int
) -> np.ndarray:
    rows, columns = (
        slice(row * tall, (row + shape[0]) * tall),
        slice(column * wide, (column + shape[1]) * wide),
    )
    values = read(_ONE_STEP, rows, columns)[0]
    if tall == wide == 1:
        return values
    blocks = values.reshape(shape[0], tall, shape[1], wide)
    counts = np.isfinite(blocks).sum((1, 3))
    return np.nansum(blocks, (1, 3), float) / np.where(counts >= MIN_COVER * tall * wide, counts, np.nan)
