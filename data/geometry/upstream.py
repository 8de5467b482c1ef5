"""The land that drains to a point, traced on a study's terrain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self
from weakref import WeakKeyDictionary

import numpy as np
import shapely
import xarray as xr
from rasterio import features, transform, windows
from scipy import ndimage

from rainshadow.data.errors import InputError
from rainshadow.data.geometry import landmarks
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Box, cell_size

if TYPE_CHECKING:
    from pyflwdir import FlwdirRaster

# Finer terrain is averaged until it has no more cells than this.
MAX_CELLS = 6_000_000
# A click moves to the largest stream within this distance, or within two cells.
SNAP_KM = 3.0
# A catchment of fewer cells than this is a sketch.
FEW_CELLS = 50
# Wider cells than this close the gorges that cut through mountain ranges.
COARSE_KM = 1.5
# A hollow is a closed basin if it is this deep over this area, and lies this high. Lower ones have gorges.
CLOSED_DEPTH, CLOSED_KM2, CLOSED_HEIGHT = 15.0, 180.0, 3900.0
# A plain that looks closed, but drains to the Sutlej by a gorge that the mapped rivers lack.
FALSE_HOLLOW = Box(80.4, 30.6, 81.0, 31.1)
NO_DATA = -9999.0

_drainages: WeakKeyDictionary[Terrain, Memo["_Drainage"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Upstream:
    shape: shapely.Geometry
    lon: float
    lat: float
    """With `lon`, the outlet: the point, moved onto its stream."""
    km2: float
    cells: int
    cut_off: bool
    """Whether it reaches the terrain's edge, so that more of it may lie beyond."""
    cell_km: float

    @property
    def name(self) -> str:
        north, east = "NS"[self.lat < 0], "EW"[self.lon < 0]
        return f"Upstream of {abs(self.lat):.2f}°{north} {abs(self.lon):.2f}°{east}"

    @property
    def faults(self) -> list[str]:
        """Reasons to doubt this outline more than any other that is traced."""
        faults = []
        if self.cell_km > COARSE_KM:
            faults.append(
                f"With cells of {self.cell_km:.0f} km, a large catchment can lose a third of its area."
            )
        if self.cut_off:
            faults.append("It runs off the edge of the terrain, so some of the catchment is left out.")
        if self.cells < FEW_CELLS:
            faults.append("It is only a few cells wide; for a river, choose a point on the valley's floor.")
        return faults

    @property
    def caveat(self) -> str:
        """How far to trust the outline."""
        usual = (
            f"Its {self.km2:,.0f} km² were traced on the terrain, which can miss a gorge or a closed basin."
        )
        return " ".join([usual, *self.faults])


def upstream(terrain: Terrain, lon: float, lat: float) -> Upstream:
    """The catchment of the largest stream near a point. The first call for a terrain takes some seconds."""
    if not terrain.bounds.contains(lon, lat):
        cause = f"longitude {lon:g}, latitude {lat:g} lies outside the terrain"
        raise InputError(cause, remedy=f"Stay within {terrain.bounds}.")
    drainage = _drainages.setdefault(terrain, Memo(1)).get(None, lambda: _Drainage.of(terrain))
    flow, (row, column) = drainage.flow, drainage.outlet(lon, lat)
    inside = flow.basins(idxs=np.array([row * flow.shape[1] + column])) > 0
    rows, columns = ndimage.find_objects(inside.astype(np.uint8))[0]
    corner = windows.transform(windows.Window.from_slices(rows, columns), flow.transform)
    window = inside[rows, columns]
    pieces = features.shapes(window.astype(np.uint8), window, transform=corner)
    shape = shapely.union_all([shapely.geometry.shape(piece) for piece, _ in pieces])
    # The outlet itself may lie at the edge, and be no loss.
    inside[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3] = False
    cut_off = any(edge.any() for edge in (inside[:2], inside[-2:], inside[:, :2], inside[:, -2:]))
    east, north = transform.xy(flow.transform, row, column)
    return Upstream(
        shape,
        float(east),
        float(north),
        float(drainage.km2[row, column]),
        int(window.sum()),
        cut_off,
        -flow.transform.e * KM_PER_DEGREE,
    )


@dataclass(frozen=True, eq=False)
class _Drainage:
    """North is up."""

    flow: "FlwdirRaster"
    km2: np.ndarray
    """The area that drains through each cell."""

    @classmethod
    def of(cls, terrain: Terrain) -> Self:
        flow = flow_directions(terrain.window(terrain.bounds, max_cells=MAX_CELLS))
        return cls(flow, flow.upstream_area("km2").astype(np.float32))

    def outlet(self, lon: float, lat: float) -> tuple[int, int]:
        """The nearest cell of the largest stream nearby."""
        grid = self.flow.transform
        row, column = transform.rowcol(grid, lon, lat)
        reach = max(2, round(SNAP_KM / KM_PER_DEGREE / -grid.e))
        top, left = max(row - reach, 0), max(column - reach, 0)
        nearby = self.km2[top : row + reach + 1, left : column + reach + 1]
        if not (nearby > 0).any():
            raise InputError(
                f"longitude {lon:g}, latitude {lat:g} is not on land", remedy="Choose a point on a river."
            )
        rows, columns = np.nonzero(nearby >= 0.95 * nearby.max())
        nearest = np.hypot(rows + top - row, columns + left - column).argmin()
        return int(rows[nearest] + top), int(columns[nearest] + left)


def flow_directions(elevation: xr.DataArray) -> "FlwdirRaster":
    """Where each cell drains, with north up.

    Gorges narrower than a cell look like dams, so the mapped rivers are cut into the terrain. The wide hollows that
    then remain on a plateau are closed basins, which must not spill into the rivers.
    """
    import pyflwdir

    grid = transform.from_bounds(*Box.of(elevation), *elevation.shape[::-1])
    height = elevation.values[::-1].astype(np.float32)
    sea = np.isnan(height)
    height[sea] = np.inf
    channel = (
        features.rasterize(landmarks.rivers().geometry, height.shape, transform=grid).astype(bool) & ~sea
    )
    height[channel] = ndimage.minimum_filter(height, 5)[channel] - 100
    height[sea] = NO_DATA
    filled, directions = pyflwdir.dem.fill_depressions(height, nodata=NO_DATA)

    hollows, _ = ndimage.label((filled - height > CLOSED_DEPTH) & (filled > CLOSED_HEIGHT))
    cell_km2 = (cell_size(elevation) * KM_PER_DEGREE) ** 2 * np.cos(
        np.radians(float(elevation["lat"].mean()))
    )
    draining = channel | FALSE_HOLLOW.contains(elevation["lon"].values, elevation["lat"].values[::-1, None])
    wide = np.flatnonzero(np.bincount(hollows.ravel())[1:] * cell_km2 > CLOSED_KM2) + 1
    closed, extents = np.setdiff1d(wide, hollows[draining]), ndimage.find_objects(hollows)
    for label in closed:
        window = extents[label - 1]
        height[window][ndimage.minimum_position(height[window], hollows[window] == label)] = NO_DATA
    if len(closed):
        directions = pyflwdir.dem.fill_depressions(height, nodata=NO_DATA)[1]
    return pyflwdir.from_array(directions, ftype="d8", check_ftype=False, transform=grid, latlon=True)
