"""A large grid as maps and gauges ask for it: means over a window, and whole series at named places."""

import logging
import threading
from itertools import groupby

import numpy as np
import pandas as pd
import xarray as xr

from rainshadow.data.errors import InputError
from rainshadow.data.io.files import atomic
from rainshadow.data.memo import Memo
from rainshadow.data.overviews.disk_cache import DiskCache, Origin
from rainshadow.data.overviews.pyramid import Pyramid
from rainshadow.data.overviews.window_reader import TILE, WindowReader
from rainshadow.data.places import Box, Floats, Places, crop

# A map of this share of the grid or more reads all of it, and stores what it finds.
WIDE = 0.25
# The most values that are kept of the series at gauges.
SERIES_VALUES = 20_000_000

log = logging.getLogger(__name__)


class Overview:
    def __init__(self, reader: WindowReader, origin: Origin | None, screen_cells: int) -> None:
        self._reader, self._origin = reader, origin or Origin()
        self._cache = DiskCache(self._origin.name if reader.from_files else None)
        self._pyramid = Pyramid(reader, self._cache, screen_cells)
        self._canvases: Memo[_Canvas] = Memo(12)
        self._series: pd.DataFrame | None = None
        self._series_lock = threading.Lock()

    def average(self, box: Box, times: pd.DatetimeIndex, days: float, max_cells: int) -> xr.DataArray:
        """The grid's own cells in the box or, if those are too many, means over blocks fixed to the ground."""
        for factor in self._pyramid.factors:
            if (window := crop(self._blank(factor), box)).size <= max_cells:
                break
        if window.size == 0:
            return window.reset_coords(drop=True)
        wanted = self._reader.times.isin(times)
        canvas = self._canvases.get(
            (times.values.tobytes(), factor), lambda: _Canvas(self._pyramid.shape(factor))
        )
        rows, columns = (slice(int(window[name][0]), int(window[name][-1]) + 1) for name in ("row", "column"))
        with canvas.lock:
            if gaps := canvas.gaps(rows, columns):
                with self._origin.unchanged():
                    if window.size >= WIDE * canvas.values.size:
                        self._pyramid.store(wanted)
                    means = [self._pyramid.mean(wanted, days, factor, *gap) for gap in gaps]
                for gap, mean in zip(gaps, means, strict=True):
                    canvas.paint(gap, mean)
        return window.reset_coords(drop=True).copy(data=canvas.values[rows, columns].copy())

    def at(self, places: Places, steps: np.ndarray) -> Floats:
        """On (step, place). Every fold and fit asks for the gauges' whole series, so those are kept."""
        length = len(self._reader.times)
        if places.station is None or 2 * len(steps) < length or length * len(places) > SERIES_VALUES:
            return self._read_at(places, steps)
        spots = places.lon + 1j * places.lat
        with self._series_lock:
            series = self._stored_series() if self._series is None else self._series
            if len(new := np.setdiff1d(spots, series.columns)):
                read = self._read_at(Places(new.real, new.imag, np.zeros(len(new))), np.arange(length))
                if series.size + read.size > SERIES_VALUES:
                    series = series.loc[:, series.columns.isin(spots)]
                series = pd.DataFrame(np.hstack([series, read]), columns=np.r_[series.columns, new])
                self._store_series(series)
            self._series = series
        return series.to_numpy()[np.ix_(steps, series.columns.get_indexer(spots))]

    def _read_at(self, places: Places, steps: np.ndarray) -> Floats:
        with self._origin.unchanged():
            return self._reader.at(places, steps)

    def _stored_series(self) -> pd.DataFrame:
        """The file's first two rows are each place's longitude and latitude."""
        try:
            table = np.load(self._cache.folder / "series.npy")
        except (OSError, ValueError, EOFError):
            table = np.empty((2 + len(self._reader.times), 0))
        return pd.DataFrame(table[2:], columns=table[0] + 1j * table[1])

    def _store_series(self, series: pd.DataFrame) -> None:
        spots = series.columns.to_numpy()
        table = np.vstack([spots.real, spots.imag, series])
        try:
            if self._cache.make_room(table.nbytes):
                with atomic(self._cache.folder / "series.npy") as file:
                    np.save(file, table)
        except (OSError, InputError) as error:
            log.warning("The series at the gauges will be read again next time: %s", error)

    def _blank(self, factor: int) -> xr.DataArray:
        """An empty grid of blocks, `factor` cells wide, with each block's `row` and `column`."""
        lat, lon = (_block_centres(axis, factor) for axis in (self._reader.lat, self._reader.lon))
        numbers = {"row": ("lat", np.arange(len(lat))), "column": ("lon", np.arange(len(lon)))}
        nothing = np.broadcast_to(np.float32(np.nan), (len(lat), len(lon)))
        return xr.DataArray(nothing, {"lat": lat, "lon": lon, **numbers}, ("lat", "lon"))


class _Canvas:
    """One mean, filled in tile by tile as it comes into view, so that a pan pays only for what is new."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.values, self.lock = np.empty(shape, np.float32), threading.Lock()
        self._painted = np.zeros([-(-size // TILE) for size in shape], bool)

    def gaps(self, rows: slice, columns: slice) -> list[tuple[slice, slice]]:
        """A few rectangles of whole tiles that hold all that the window lacks."""
        height, width = self.values.shape
        down, across = (np.arange(self._tiles(cut).start, self._tiles(cut).stop) for cut in (rows, columns))
        gaps = []
        for lacking, alike in groupby(down, lambda row: across[~self._painted[row, across]].tolist()):
            if lacking:
                run = list(alike)
                gaps.append(
                    (
                        slice(run[0] * TILE, min((run[-1] + 1) * TILE, height)),
                        slice(lacking[0] * TILE, min((lacking[-1] + 1) * TILE, width)),
                    )
                )
        return gaps

    def paint(self, window: tuple[slice, slice], values: np.ndarray) -> None:
        self.values[window] = values
        self._painted[tuple(map(self._tiles, window))] = True

    @staticmethod
    def _tiles(cells: slice) -> slice:
        return slice(cells.start // TILE, -(-cells.stop // TILE))


def _block_centres(axis: np.ndarray, factor: int) -> np.ndarray:
    """The centres of blocks of `factor` cells. A last block with fewer cells is placed as if it were whole."""
    if factor == 1:
        return axis
    beyond = axis[-1] + (axis[-1] - axis[-2]) * np.arange(1, -len(axis) % factor + 1)
    return np.concatenate([axis, beyond]).reshape(-1, factor).mean(axis=1)
