"""Drawing a model over more cells than it has time to visit.

A model varies slowly with position and quickly with height. So it is evaluated on a coarse lattice of
longitude, latitude and elevation, and each cell of the fine terrain is interpolated from the eight nodes
around it. Only maps do this; exports visit every cell.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr
from scipy import sparse

from rainshadow.data.geometry.regrid import bracket, regrid, sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.memo import Memo
from rainshadow.data.places import Box, Floats, Places, cell_size

LEVEL_SPACING = 700.0
NODES_PER_COLUMN = 3.5
# Added to a guiding pattern, in mm/day, so that ratios stay tame where it is nearly dry.
DRY = 0.3
KEPT_WINDOWS = 4


@dataclass(frozen=True, eq=False)
class Lattice:
    """The places at which to evaluate a model, and the weights that carry its values to every cell."""

    nodes: Places
    weights: sparse.csr_array
    """(cell on land, node)"""
    elevation: xr.DataArray
    spacing: float
    """Between columns of nodes, in degrees; zero where the nodes are the cells themselves."""

    @classmethod
    def over(cls, elevation: xr.DataArray, max_nodes: int) -> Self:
        land = np.isfinite(elevation.values)
        cells = Places.of_cells(elevation)[land.ravel()]
        if len(cells) <= max_nodes:
            return cls(cells, sparse.eye_array(len(cells), format="csr"), elevation, 0.0)

        stride = np.sqrt(elevation.size * NODES_PER_COLUMN / max_nodes)
        lat, lon = (_thinned(elevation[name].values, stride) for name in ("lat", "lon"))
        low, high = cells.elevation.min(), cells.elevation.max() + 1
        levels = np.linspace(low, high, int(np.ceil((high - low) / LEVEL_SPACING)) + 1)

        node, share = _corners(elevation, cells.elevation, lat, lon, levels)

        # Only nodes that some cell uses are kept, renumbered in order: most levels are far from the ground.
        used = np.zeros((len(lat), len(lon), len(levels)), bool)
        used.ravel()[node.ravel()] = True
        number = np.cumsum(used, dtype=np.int32) - 1
        weights = sparse.csr_array((share.ravel(), number[node.ravel()], np.arange(0, node.size + 1, 8)))
        row, column, level = np.nonzero(used)
        spacing = stride * cell_size(elevation)
        return cls(Places(lon[column], lat[row], levels[level]), weights, elevation, spacing)

    @property
    def exact(self) -> bool:
        return self.spacing == 0

    @property
    def cells(self) -> Places:
        """Those on land."""
        return Places.of_cells(self.elevation)[np.isfinite(self.elevation.values).ravel()]

    def guided_by_grid(self, pattern: xr.DataArray) -> Self:
        """As `guided_by`, for a grid of rates."""
        land = np.isfinite(self.elevation.values)
        at_cells = regrid(pattern, self.elevation["lat"].values, self.elevation["lon"].values).values[land]
        return self.guided_by(at_cells + DRY, sample(pattern, self.nodes) + DRY)

    def guided_by(self, at_cells: Floats, at_nodes: Floats) -> Self:
        """Interpolate ratios to a positive pattern that is finer than the lattice, and so keep its detail."""
        weights = self.weights.copy()
        weights.data *= np.nan_to_num(np.repeat(at_cells, 8) / at_nodes[weights.indices], nan=1)
        return replace(self, weights=weights)

    def spread(self, values: Floats) -> np.ndarray:
        """Values at the nodes, as a (lat, lon) field."""
        field = np.full(self.elevation.shape, np.nan, np.float32)
        field[np.isfinite(self.elevation.values)] = self.weights @ values.astype(np.float32)
        return field


class CellValues:
    """Something that never changes, on the last few windows of the terrain. A window within one is cut from it."""

    def __init__(self) -> None:
        self._kept: list[xr.DataArray] = []
        self._under_way: Memo[xr.DataArray] = Memo(1)

    def get(self, elevation: xr.DataArray, compute: Callable[[Places], Floats]) -> Floats:
        """The values at the window's cells on land."""
        land = np.isfinite(elevation.values)
        axes = {name: elevation[name].values for name in ("lat", "lon")}

        def evaluate() -> xr.DataArray:
            values = np.full(land.shape, np.nan, np.float32)
            values[land] = compute(Places.of_cells(elevation)[land.ravel()])
            return elevation.copy(data=values)

        holding = (
            grid for grid in self._kept if all(np.isin(axes[name], grid[name].values).all() for name in axes)
        )
        if (grid := next(holding, None)) is None:
            grid = self._under_way.get(tuple(axis.tobytes() for axis in axes.values()), evaluate)
        self._kept = [grid, *(other for other in self._kept if other is not grid)][:KEPT_WINDOWS]
        return grid.sel(axes).values[land]


_lattices: WeakKeyDictionary[Terrain, Memo[Lattice]] = WeakKeyDictionary()


def lattice_over(terrain: Terrain, window: Box, max_cells: int, max_nodes: int) -> Lattice:
    """The last few are kept, since every run on a study is drawn over the same ones."""
    return _lattices.setdefault(terrain, Memo(3)).get(
        (window, max_cells, max_nodes),
        lambda: Lattice.over(terrain.window(window, max_cells=max_cells), max_nodes),
    )


def _corners(
    elevation: xr.DataArray, heights: Floats, lat: Floats, lon: Floats, levels: Floats
) -> tuple[np.ndarray, np.ndarray]:
    """The eight nodes around each cell on land, and their trilinear shares, on (cell, corner)."""
    rows, columns = np.nonzero(np.isfinite(elevation.values))
    row, row_share = (part[:, rows] for part in bracket(lat, elevation["lat"].values)[:2])
    column, column_share = (part[:, columns] for part in bracket(lon, elevation["lon"].values)[:2])
    level, level_share, _ = bracket(levels, heights)
    node, share = np.empty((len(rows), 8), np.int32), np.empty((len(rows), 8), np.float32)
    for corner, (i, j, k) in enumerate(product((0, 1), repeat=3)):
        node[:, corner] = (row[i] * len(lon) + column[j]) * len(levels) + level[k]
        share[:, corner] = row_share[i] * column_share[j] * level_share[k]
    return node, share


def _thinned(axis: np.ndarray, stride: float) -> Floats:
    return np.linspace(axis[0], axis[-1], min(len(axis), max(2, round(len(axis) / stride))))
