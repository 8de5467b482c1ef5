"""The demo's real terrain and station sites, and the grids that its weather lives on."""

import json
from functools import cache

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from rainshadow.data.demo import ASSETS
from rainshadow.data.geometry.regrid import bracket
from rainshadow.data.places import Box, Places

DOMAIN = Box(66, 26, 90, 41)


class Mesh:
    """A grid of square cells over the domain. Arrays on it end in the axes (lat, lon)."""

    def __init__(self, per_degree: int) -> None:
        self.per_degree = per_degree
        self.lat, self.lon = DOMAIN.axes(1 / per_degree)
        self.shape = (len(self.lat), len(self.lon))

    def means(self, finer: np.ndarray) -> np.ndarray:
        """The mean in each cell of values on a grid that divides this one evenly."""
        rows, columns = self.shape
        blocks = finer.reshape(*finer.shape[:-2], rows, finer.shape[-2] // rows, columns, -1)
        return blocks.mean(axis=-3, dtype="float32").mean(axis=-1)

    def sample(self, values: np.ndarray, places: Places) -> np.ndarray:
        """Bilinear values at points, shaped (..., place); NaN outside the domain."""
        row, row_share, row_inside = bracket(self.lat, places.lat)
        column, column_share, column_inside = bracket(self.lon, places.lon)
        weights = row_share[:, None] * column_share[None] * np.where(row_inside & column_inside, 1, np.nan)
        return np.einsum("...ijp,ijp->...p", values[..., row[:, None], column[None]], weights)

    def refine(
        self, values: np.ndarray, finer: "Mesh", window: tuple[slice, slice] = np.s_[:, :]
    ) -> np.ndarray:
        """Bilinear values on a finer mesh, or on a window of it."""
        rows, columns = _interpolators(self, finer)
        return rows[window[0]] @ values @ columns[window[1]].T


@cache
def _interpolators(coarse: Mesh, fine: Mesh) -> tuple[np.ndarray, np.ndarray]:
    def along(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
        weights = [np.interp(points, centres, unit) for unit in np.eye(len(centres))]
        return np.array(weights, dtype="float32").T

    return along(coarse.lat, fine.lat), along(coarse.lon, fine.lon)


SYNOPTIC = Mesh(1)
"""Storms and spells."""
COARSE = Mesh(4)
"""Showers, the ERA5-like and the APHRODITE-like."""
RANGES = Mesh(12)
"""Mountain ranges as the air flow feels them."""
FINE = Mesh(30)
"""Ridges and valleys, and the TPHiPr-like."""
GROUND = Mesh(120)
"""The terrain's own cells."""


@cache
def elevation(mesh: Mesh) -> np.ndarray:
    """The mean height of the mesh's cells in metres."""
    if mesh is not GROUND:
        return mesh.means(elevation(GROUND))
    with xr.open_dataset(ASSETS / "terrain.nc", engine="netcdf4") as terrain:
        return terrain["elevation"].values


def stations() -> pd.DataFrame:
    """Indexed by `station`, with `name`, `lon`, `lat`, `elevation` and `fold`."""
    return pd.read_csv(ASSETS / "stations.csv", index_col="station")


@cache
def station_places() -> Places:
    table = stations()
    return Places(table["lon"], table["lat"], table["elevation"], table.index)


@cache
def regions(asset: str) -> dict[str, shapely.Geometry]:
    """The outlines of the "basins" or the "sub-basins", by name."""
    features = json.loads((ASSETS / f"{asset}.geojson").read_text(encoding="utf-8"))["features"]
    return {one["properties"]["name"]: shapely.geometry.shape(one["geometry"]) for one in features}
