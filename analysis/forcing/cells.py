"""From coarse cells to fine ones, with the same arithmetic for a cell whichever tile it is in."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from rainshadow.data.geometry.regrid import bracket
from rainshadow.data.places import Box, Floats, cell_edges, window_of


def containing(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The cell that holds each point, or the nearest. A point on an edge belongs to the later cell."""
    edges = cell_edges(centres)
    return np.searchsorted(edges[1:-1], points + 1e-4 * (edges[1] - edges[0]))


def run_of(indices: np.ndarray) -> slice:
    """From the first of some ascending cells to the last."""
    return slice(int(indices[0]), int(indices[-1]) + 1)


def whole_cells(owner: np.ndarray, part: slice) -> slice:
    """A run of fine cells, lengthened to take in all of the coarse cells that own them."""
    first, last = owner[part][[0, -1]]
    return slice(int(np.searchsorted(owner, first, "left")), int(np.searchsorted(owner, last, "right")))


class Bilinear:
    """Interpolation to fine cells from the `rows` and `columns` of a coarse grid around them.

    A missing neighbour takes the other's value, so that the land reaches the coast.
    """

    def __init__(self, coarse: xr.Dataset, lat: np.ndarray, lon: np.ndarray) -> None:
        self._along = [bracket(coarse["lat"].values, lat), bracket(coarse["lon"].values, lon)]
        # One cell more than the corners, whose lapse rates need their neighbours.
        self.rows, self.columns = (
            slice(max(int(index.min()) - 1, 0), min(int(index.max()) + 2, coarse.sizes[name]))
            for (index, _, _), name in zip(self._along, ("lat", "lon"), strict=True)
        )

    def __call__(self, values: Floats) -> np.ndarray:
        values = values.astype(np.float32)
        for axis, window, (index, share, inside) in zip(
            (-1, -2), (self.columns, self.rows), self._along[::-1], strict=True
        ):
            one, other = (values.take(side - window.start, axis) for side in index)
            if np.isnan(values).any():
                one, other = np.where(np.isnan(one), other, one), np.where(np.isnan(other), one, other)
            weight = np.where(inside, share[1], np.nan).astype(np.float32)
            values = one + (weight if axis == -1 else weight[:, None]) * (other - one)
        return values


def read_window(
    grid: xr.Dataset, box: Box, read: Callable[[slice, slice], Floats], margin: int = 0
) -> xr.DataArray:
    """`read(rows, columns)` for the cells in the box, on (time, lat, lon)."""
    rows, columns = window_of(grid, box, margin)
    axes = {"lat": grid["lat"].values[rows], "lon": grid["lon"].values[columns]}
    return xr.DataArray(read(rows, columns), axes, ("time", "lat", "lon"))
