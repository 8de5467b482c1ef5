"""The forcing as dask's tasks, each a tile on a few days."""

from collections.abc import Callable
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask import delayed

from rainshadow.analysis.forcing.cells import run_of
from rainshadow.analysis.forcing.coarse import Coarse, Window
from rainshadow.analysis.forcing.read_ahead import ReadAhead
from rainshadow.analysis.forcing.surface import Surface
from rainshadow.analysis.forcing.tile import LandTile
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, cell_size
from rainshadow.data.weather.coarse_weather import STEPS_PER_DAY

# The size of one task: square tiles of this many cells a side, and about this many cells times days.
TILE = 256
TASK_CELLS, TASK_DAYS = 70_000, 92
# Exports finish one tile's days before the next tile's, so few are in use at once.
TILES_KEPT = 32
# The weather under a tile is read for up to this many days at once.
DAYS_AHEAD = 64


def fine_values(
    coarse: Coarse,
    land: xr.DataArray,
    names: tuple[str, ...],
    days: pd.DatetimeIndex,
    rows: slice,
    columns: slice,
    tile: int,
) -> da.Array:
    """On (variable, step, lat, lon), for some cells of the land."""
    rain = "precipitation" in names
    grids = [coarse.weather.cells, coarse.rain_cells] if rain else [coarse.weather.cells]
    ratios = [cell_size(grid) / cell_size(land) for grid in grids]
    # Precipitation works on whole coarse cells, however few fine ones are wanted.
    height, width = (min(tile, cut.stop - cut.start) + rain * int(ratios[-1]) for cut in (rows, columns))
    span = _span(height * width)
    # What is read ahead stays small beside one task's own values.
    ahead = span * max(min(DAYS_AHEAD // span, int(min(ratios) ** 2 / 4)), 1)
    # One node of the graph, so it goes to each worker once and its tiles last from task to task.
    tiles = delayed(_Tiles(coarse, land, names, days, ahead), traverse=False)
    return da.blockwise(
        _call,
        "vtyx",
        *(tiles, None),
        *(_steps(days, span), "t"),
        *(da.arange(rows.start, rows.stop, chunks=tile), "y"),
        *(da.arange(columns.start, columns.stop, chunks=tile), "x"),
        new_axes={"v": len(names)},
        align_arrays=False,
        meta=np.empty((0, 0, 0, 0), np.float32),
    )


def coarse_values(coarse: Coarse, name: str, days: pd.DatetimeIndex, rows: slice, columns: slice) -> da.Array:
    """On (step, lat, lon), for some of the cells that a variable is made from."""
    height, width = rows.stop - rows.start, columns.stop - columns.start
    return da.blockwise(
        _call,
        "tyx",
        *(delayed(partial(_read, coarse, name, days, rows, columns), traverse=False), None),
        *(_steps(days, _span(height * width)), "t"),
        new_axes={"y": height, "x": width},
        meta=np.empty((0, 0, 0), np.float32),
    )


class _Tiles:
    def __init__(
        self, coarse: Coarse, land: xr.DataArray, names: tuple[str, ...], days: pd.DatetimeIndex, ahead: int
    ) -> None:
        """`ahead` is how many days are read at once: a whole number of tasks' worth."""
        self._coarse, self._land, self._names, self._days, self._ahead = coarse, land, names, days, ahead
        self._readers: Memo[ReadAhead] = Memo(TILES_KEPT)
        self._tiles: Memo[LandTile] = Memo(TILES_KEPT)

    def __call__(self, steps: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        corner, rain = (rows[0], columns[0]), "precipitation" in self._names
        tile = self._tiles.get(
            corner, lambda: LandTile(self._coarse, self._land, run_of(rows), run_of(columns), rain=rain)
        )
        first = steps[0] // STEPS_PER_DAY // self._ahead * self._ahead
        read = self._readers.get((corner, first), lambda: ReadAhead(self._days[first : first + self._ahead]))
        return tile.values(_days_of(self._days, steps), self._names, read)


def _read(
    coarse: Coarse, name: str, days: pd.DatetimeIndex, rows: slice, columns: slice, steps: np.ndarray
) -> Floats:
    days = _days_of(days, steps)
    if name == "precipitation":
        return coarse.rain(days, rows, columns).astype(np.float32)
    ground = Surface(coarse.weather, coarse.weather.cells, rows, columns)
    return Window(coarse, ground, days).values(name).astype(np.float32)


def _call(function: Callable[..., np.ndarray], *indices: np.ndarray) -> np.ndarray:
    return function(*indices)


def _steps(days: pd.DatetimeIndex, span: int) -> da.Array:
    return da.arange(STEPS_PER_DAY * len(days), chunks=STEPS_PER_DAY * span)


def _days_of(days: pd.DatetimeIndex, steps: np.ndarray) -> pd.DatetimeIndex:
    return days[steps[::STEPS_PER_DAY] // STEPS_PER_DAY]


def _span(cells: int) -> int:
    """The days in one task."""
    return int(np.clip(TASK_CELLS // cells, 1, TASK_DAYS))
