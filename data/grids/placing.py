"""Putting stored cells on ascending latitude and longitude, within a box."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from pyproj import Transformer
from scipy.spatial import KDTree

from rainshadow.data.errors import InputError
from rainshadow.data.geometry.projections import LAT_LON
from rainshadow.data.geometry.regrid import MIN_COVER
from rainshadow.data.grids.axes import Axes
from rainshadow.data.grids.lazy_series import Read, read_cells
from rainshadow.data.places import KM_PER_DEGREE, Box, Places, cell_edges, window_of

# Cells kept beyond the box, so that interpolation at its edges has neighbours.
MARGIN = 3


class Placed(NamedTuple):
    read: Read
    lat: np.ndarray
    lon: np.ndarray
    note: str = ""


class OutsideBoxError(InputError):
    """The grid lies outside the box, which a caller may allow for one tile among many."""


def place(read: Read, axes: Axes, box: Box | None, path: Path) -> Placed:
    middle = (box.west + box.east) / 2 if box else 0.0
    if axes.crs is None and axes.y.ndim == 1:
        rows, (columns, lon) = np.argsort(axes.y), _longitudes(axes.x, middle)
        read, lat = partial(_read_sorted, read, rows, columns), axes.y[rows]
        if max(_unevenness(lat), _unevenness(lon)) < 0.25:
            return _cropped(Placed(read, _evened(lat), _evened(lon)), box, path)
        axes = Axes(axes.dims, lat, lon)
    mesh = _Mesh(read, axes, middle, path)
    note = f"The grid is not regular in latitude and longitude; it was interpolated to {mesh.size:g}°."
    return _cropped(Placed(mesh.read, mesh.lat, mesh.lon, note), box, path)


def _longitudes(stored: np.ndarray, middle: float) -> tuple[np.ndarray, np.ndarray]:
    """The order of the columns and their longitudes, in one piece and as near `middle` as can be."""
    lon, columns = np.unique((stored - middle + 180).round(9) % 360 + middle - 180, return_index=True)
    gaps = np.diff(lon, append=lon[0] + 360)
    if gaps.max() > 1.5 * gaps[-1]:
        first = int(gaps.argmax()) + 1
        columns, lon = np.roll(columns, -first), np.concatenate([lon[first:], lon[:first] + 360])
        lon -= 360 * np.ceil((lon.mean() - middle) / 360 - 0.5 - 1e-9)
    # Unmoved longitudes keep their stored value to the last digit.
    return columns, stored[columns] + 360 * np.round((lon - stored[columns]) / 360)


def _unevenness(axis: np.ndarray) -> float:
    """How far centres lie from even spacing, in cells."""
    if len(axis) < 3:
        return 0.0
    return np.abs(axis - np.linspace(axis[0], axis[-1], len(axis))).max() / np.diff(axis).mean()


def _evened(axis: np.ndarray) -> np.ndarray:
    return np.linspace(axis[0], axis[-1], len(axis)) if 1e-6 < _unevenness(axis) < 0.02 else axis


def _cropped(placed: Placed, box: Box | None, path: Path) -> Placed:
    if box is None:
        return placed
    lat, lon = cell_edges(placed.lat), cell_edges(placed.lon)
    extent = Box(lon[0], lat[0], lon[-1], lat[-1])
    if extent.padded(1e-9).overlap(box) is None:
        raise OutsideBoxError(
            f"covers {extent}, which is outside the area asked for ({box})",
            path=path,
            remedy="Check `bbox`, which runs west, south, east, north.",
        )
    window = window_of(xr.Dataset(coords={"lat": placed.lat, "lon": placed.lon}), box, MARGIN)
    rows, columns = (np.arange(part.start, part.stop) for part in window)
    return Placed(
        partial(_read_sorted, placed.read, rows, columns), placed.lat[rows], placed.lon[columns], placed.note
    )


def _read_sorted(
    read: Read, all_rows: np.ndarray, all_columns: np.ndarray, steps: np.ndarray, rows: slice, columns: slice
) -> np.ndarray:
    return read_cells(read, steps, all_rows[rows], all_columns[columns])


@dataclass(eq=False)
class _Mesh:
    """Bilinear values of a projected, curvilinear or uneven grid on square cells of about its own size."""

    read_stored: Read
    axes: Axes
    middle: float
    path: Path
    _positions: dict[tuple[int, ...], np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        rows, columns = (
            np.unique(np.linspace(0, size - 1, 101).round().astype(int)) for size in self.axes.shape
        )
        lon, lat = self._degrees(*np.meshgrid(rows, columns, indexing="ij"))
        if not (np.isfinite(lon).all() and np.isfinite(lat).all()):
            raise InputError(
                "its cells do not lie on the Earth", path=self.path, remedy="Check or set `crs`."
            )
        centre = lon[len(rows) // 2, len(columns) // 2]
        lon = (lon - centre + 180) % 360 - 180 + centre - 360 * np.round((centre - self.middle) / 360)
        spacings = [
            np.median(
                np.hypot(np.diff(lon, axis=axis), np.diff(lat, axis=axis))
                / np.expand_dims(np.diff(at), 1 - axis)
            )
            for axis, at in enumerate((rows, columns))
            if len(at) > 1
        ]
        self.size = float(f"{min(spacings):.2g}")
        if not self.size > max(np.ptp(lat), np.ptp(lon)) / (100 * max(self.axes.shape)):
            raise InputError("its cells do not form a grid", path=self.path, remedy="Check its coordinates.")
        self.lat, self.lon = (
            Box(lon.min(), lat.min(), lon.max(), lat.max()).padded(self.size / 2).axes(self.size)
        )

    def read(self, steps: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        key = (rows.start, rows.stop, columns.start, columns.stop)
        if (position := self._positions.get(key)) is None:
            position = self._locate(*np.meshgrid(self.lon[columns], self.lat[rows])).astype("float32")
            self._positions = {key: position}
        last = np.array(self.axes.shape)[:, None] - 1
        inside = ((position >= -0.5) & (position <= last[..., None] + 0.5)).all(0)
        result = np.full((len(steps), *inside.shape), np.nan, "float32")
        if not inside.any():
            return result
        within = position[:, inside].clip(0, last)
        low = within.astype(int)
        corners, share = (low, np.minimum(low + 1, last)), (within - low).astype("float32")
        first, stop = low.min(1), corners[1].max(1) + 1
        stored = self.read_stored(steps, slice(first[0], stop[0]), slice(first[1], stop[1]))
        total, cover = np.zeros((2, len(steps), low.shape[1]), "float32")
        for row, column in np.ndindex(2, 2):
            values = stored[:, corners[row][0] - first[0], corners[column][1] - first[1]]
            weight = np.abs(1 - row - share[0]) * np.abs(1 - column - share[1]) * ~np.isnan(values)
            total += weight * np.nan_to_num(values)
            cover += weight
        result[:, inside] = total / np.where(cover >= MIN_COVER, cover, np.nan)
        return result

    def _degrees(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self.axes.y.ndim == 2:
            return self.axes.x[rows, columns], self.axes.y[rows, columns]
        return self._transform(self.axes.x[columns], self.axes.y[rows])

    @cached_property
    def _transform(self) -> Callable[..., tuple[np.ndarray, np.ndarray]]:
        return Transformer.from_crs(self.axes.crs or LAT_LON, LAT_LON, always_xy=True).transform

    def _locate(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """The fractional stored row and column of each point."""
        if self.axes.y.ndim == 2:
            return self._search(lon.ravel(), lat.ravel()).reshape(2, *lon.shape)
        x, y = self._transform(lon, lat, direction="INVERSE")
        if self.axes.crs is None or self.axes.crs.is_geographic:
            x = (x - self.axes.x.mean() + 180) % 360 - 180 + self.axes.x.mean()
        return np.stack([_index(self.axes.y, y), _index(self.axes.x, x)])

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(_on_sphere(self.axes.x.ravel(), self.axes.y.ravel()), balanced_tree=False)

    def _search(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """From the nearest centre, one Newton step along the mesh's own directions."""
        tree, points = self._tree, _on_sphere(lon, lat)
        centres = tree.data.reshape(*self.axes.shape, 3)
        # Points far outside the mesh are slow to search for; they get the last cell, and are dropped below.
        found = tree.query(points, distance_upper_bound=10 * self.size * KM_PER_DEGREE)[1]
        near = np.array(np.unravel_index(np.minimum(found, tree.n - 1), self.axes.shape))
        last, directions = np.array(self.axes.shape)[:, None] - 1, []
        for shift in np.eye(2, dtype=int)[..., None]:
            ahead, behind = np.minimum(near + shift, last), np.maximum(near - shift, 0)
            directions.append((centres[*ahead] - centres[*behind]) / (ahead - behind).sum(0)[:, None])
        down, across, offset = *directions, points - centres[*near]
        normal = np.cross(down, across)
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = [(np.cross(*pair) * normal).sum(1) for pair in ((offset, across), (down, offset))]
            move = np.array(steps) / (normal**2).sum(1)
        return np.where(np.abs(move).max(0) <= 1.5, near + move, np.nan)


def _on_sphere(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    return Places(lon, lat, lon).cartesian


def _index(axis: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Fractional positions on an axis; NaN beyond the edges of its end cells."""
    order = np.argsort(axis)
    edges = cell_edges(axis[order])
    return np.interp(
        points, np.r_[edges[0], axis[order], edges[-1]], np.r_[order[0], order, order[-1]], np.nan, np.nan
    )
