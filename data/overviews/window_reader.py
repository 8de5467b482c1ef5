"""Reading any window of a grid's steps, and no more than that."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from rainshadow.data.geometry.regrid import bracket, sample
from rainshadow.data.overviews.sums import Sums
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import Step, days_in

# One read holds about this many values. Strips of rows start on multiples of TILE, as stored chunks often do.
READ_VALUES = 24_000_000
TILE = 256
THREADS = min(CPU_COUNT, 4)

Item = TypeVar("Item")
Result = TypeVar("Result")


class WindowReader:
    """Values on (time, lat, lon), in memory or lazy."""

    def __init__(self, values: xr.DataArray, step: Step) -> None:
        self.shape, self.times = values.shape, values.indexes["time"]
        self.lat, self.lon = values["lat"].values, values["lon"].values
        self.days = days_in(self.times, step)
        self._array = array = values.data
        self._chunk = array.chunksize if values.chunks else values.shape
        # Dask reads a whole chunk for one cell of it. The reader that it was given can do better.
        reader = array.dask.get(f"original-{array.name}") if values.chunks else None
        self.from_files = getattr(reader, "shape", None) == values.shape
        """Whether these are the values of files as read, with nothing computed from them."""
        if self.from_files:
            self._array = reader

    def blocks(
        self, steps: np.ndarray, rows: slice, columns: slice
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Ascending steps with their values, in runs that follow the stored chunks."""
        for run in (
            np.split(steps, np.flatnonzero(np.diff(steps // self._chunk[0])) + 1) if len(steps) else ()
        ):
            unbroken = run[-1] - run[0] + 1 == len(run)
            yield run, np.asarray(self._array[slice(run[0], run[-1] + 1) if unbroken else run, rows, columns])

    def sums(self, steps: np.ndarray, rows: slice, columns: slice) -> Sums:
        sums = Sums()
        for run, values in self.blocks(steps, rows, columns):
            sums.add(Sums.of(values, self.days[run]))
        return sums

    def strips(self, rows: slice, width: int, factor: int) -> list[slice]:
        """The rows in parts that are small enough to read, and that blocks of `factor` rows do not straddle."""
        height = min(READ_VALUES // (self._chunk[0] * width), self._chunk[1] + TILE - 1)
        unit = max(TILE, factor) if height >= TILE else factor
        height = max(height // unit, 1) * unit
        return [slice(row, min(row + height, rows.stop)) for row in range(rows.start, rows.stop, height)]

    def at(self, places: Places, steps: np.ndarray) -> Floats:
        """As `regrid.sample`, on (step, place). Only the windows that hold places are read."""
        row, column = bracket(self.lat, places.lat)[0], bracket(self.lon, places.lon)[0]
        window = row[0] // self._chunk[1] * len(self.lon) + column[0] // self._chunk[2]
        result = np.empty((len(steps), len(places)))

        def fill(inside: np.ndarray) -> None:
            rows, columns = (
                slice(max(cells[0, inside].min() - 1, 0), cells[1, inside].max() + 2)
                for cells in (row, column)
            )
            axes = {"lat": self.lat[rows], "lon": self.lon[columns]}
            for run, values in self.blocks(steps, rows, columns):
                grid = xr.DataArray(values, axes, ("time", "lat", "lon"))
                result[np.ix_(steps.searchsorted(run), inside)] = sample(grid, places[inside])

        in_threads(fill, [np.flatnonzero(window == each) for each in np.unique(window)])
        return result


def in_threads(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    if len(items) <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(work, items))
