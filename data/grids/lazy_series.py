"""A series of grids that is read on demand: averaging it over time, and handing it to dask.

Each operation wraps the function that reads. One dask task therefore goes from files to finished values,
and forty years of hours make no larger a graph than forty years of days.
"""

import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, isqrt
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from scipy import sparse

from rainshadow.data.io import limits

Read = Callable[[np.ndarray, slice, slice], np.ndarray]
"""Gives float32 on (step, row, column) for ascending steps and slices with both ends set."""

# The cells that a task aims to read, and the most that it may, to follow the file's own chunks.
BLOCK_CELLS = 2_000_000
MAX_BLOCK_CELLS = 16_000_000


@dataclass(frozen=True, eq=False)
class LazySeries:
    read: Read
    start: np.ndarray
    end: np.ndarray
    lat: np.ndarray
    lon: np.ndarray
    depth: float = 1
    """How many steps come out of one stored chunk."""
    cost: float = 1
    """How many stored steps go into one step."""

    def averaged(self, start: np.ndarray, end: np.ndarray, need: np.ndarray | float) -> "LazySeries":
        """Means over other intervals; NaN where values cover less than the share `need` of one."""
        weights = self.shares(start, end)
        read = partial(_read_means, self.read, weights, np.broadcast_to(need, len(start)))
        steps = max(weights.nnz / len(start), 1)
        return replace(
            self, read=read, start=start, end=end, depth=self.depth / steps, cost=self.cost * steps
        )

    def shares(self, start: np.ndarray, end: np.ndarray) -> sparse.csr_array:
        """The share of each interval that each step fills, on (interval, step)."""
        first, stop = np.searchsorted(self.end, start, "right"), np.searchsorted(self.start, end, "left")
        counts = np.maximum(stop - first, 0)
        # A pair of `interval` and `step` for each overlap.
        interval = np.repeat(np.arange(len(start)), counts)
        step = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        inside = np.minimum(self.end[step], end[interval]) - np.maximum(self.start[step], start[interval])
        return sparse.csr_array(
            (inside / (end - start)[interval], (interval, step)), (len(start), len(self.start))
        )

    def where(self, kept: np.ndarray) -> "LazySeries":
        read = partial(_read_some, self.read, np.flatnonzero(kept))
        return replace(self, read=read, start=self.start[kept], end=self.end[kept])

    def lazy(self, path: Path) -> xr.DataArray:
        """As a dask array, whose blocks hold whole stored chunks of steps and are split by area if too large."""
        shape = steps, rows, columns = len(self.start), len(self.lat), len(self.lon)
        together = min(max(int(BLOCK_CELLS / (rows * columns * self.cost)), ceil(self.depth)), steps)
        if self.depth >= 1 and together < steps:
            together -= together % ceil(self.depth)
        cells = MAX_BLOCK_CELLS // max(together, 4)
        height = min(rows, max(isqrt(cells), cells // columns, 1))
        chunks = (together, height, min(columns, max(cells // height, 1)))
        blocks = np.prod([ceil(size / chunk) for size, chunk in zip(shape, chunks, strict=True)])
        limits.check_count(int(blocks), limits.BLOCKS, "blocks of values", path=path)
        values = da.from_array(
            _Array(self.read, shape),
            chunks,
            name=f"grid-{uuid.uuid4().hex}",
            fancy=False,
            meta=np.empty((0, 0, 0), np.float32),
        )
        coords = {"time": self.start.astype("datetime64[ns]"), "lat": self.lat, "lon": self.lon}
        return xr.DataArray(values, coords, ("time", "lat", "lon"), name="values")


@dataclass(frozen=True)
class _Array:
    """A `Read` with just enough of an array's interface for dask to slice it."""

    read: Read
    shape: tuple[int, int, int]
    dtype = np.dtype("float32")
    ndim = 3

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        key = (*key, slice(None), slice(None))[:3]
        wanted = [np.arange(size)[cut] for size, cut in zip(self.shape, key, strict=True)]
        steps, rows, columns = (np.atleast_1d(indices) for indices in wanted)
        shape = [len(indices) for indices in wanted if indices.ndim]
        if not all(shape):
            return np.empty(shape, self.dtype)
        order = slice(None, None, -1 if steps[0] > steps[-1] else 1)
        return read_cells(self.read, steps[order], rows, columns)[order].reshape(shape)


def read_cells(read: Read, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Rows and columns in any order, from one read of the window around them."""
    values = read(steps, *(slice(int(axis.min()), int(axis.max()) + 1) for axis in (rows, columns)))
    for number, axis in enumerate((rows, columns), 1):
        if (np.diff(axis) != 1).any():
            values = values.take(axis - axis.min(), number)
    return values


def _read_some(read: Read, kept: np.ndarray, steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
    return read(kept[steps], rows, columns)


def _read_means(
    read: Read, weights: sparse.csr_array, need: np.ndarray, steps: np.ndarray, rows: slice, columns: slice
) -> np.ndarray:
    shape = (len(steps), rows.stop - rows.start, columns.stop - columns.start)
    cells = shape[1] * shape[2]
    weights = weights[steps]
    used = np.unique(weights.indices)
    if len(used) == len(steps) == weights.nnz and (weights.data == 1).all():
        return read(used, rows, columns)
    total, cover = np.zeros((2, len(steps), cells))
    batch = max(MAX_BLOCK_CELLS // 2 // cells, 1)
    for first in range(0, len(used), batch):
        some = used[first : first + batch]
        values = read(some, rows, columns).reshape(len(some), cells)
        valid, shares = ~np.isnan(values), weights[:, some]
        total += shares @ np.where(valid, values, 0)
        cover += shares @ valid
    enough = (cover >= need[steps, None] - 1e-9) & (cover > 0)
    return (
        np.divide(total, cover, out=np.full_like(total, np.nan), where=enough)
        .astype("float32")
        .reshape(shape)
    )
