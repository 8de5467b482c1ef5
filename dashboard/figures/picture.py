"""What a map shows, apart from how it is drawn."""

from dataclasses import dataclass
from dataclasses import field as default
from functools import cache
from weakref import WeakKeyDictionary

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from rainshadow.analysis.estimate import Estimate
from rainshadow.dashboard.figures.scales import Bivariate, Scale
from rainshadow.data.geometry import landmarks
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.memo import Memo
from rainshadow.data.places import KM_PER_DEGREE, Box, Floats, cell_size
from rainshadow.data.products import SCREEN_CELLS
from rainshadow.data.studies.study import Study


@dataclass(frozen=True, eq=False)
class Picture:
    """A grid or a set of polygons on one colour scale. Values are in the scale's units."""

    title: str
    scale: Scale | Bivariate
    field: xr.DataArray | None = None
    """On (lat, lon)."""
    regions: gpd.GeoDataFrame | None = None
    """Polygons indexed by label, with a `value` column and perhaps a `text` one for the tooltip."""
    gauges: pd.Series | None = None
    """A value for each station, to colour it on the same scale."""
    sites: pd.DataFrame | None = None
    """Places to mark with a star: `lon`, `lat` and `label`."""
    path: Floats | None = None
    """A line to draw over the map, as (point, 2) longitudes and latitudes."""
    path_label: str = "The chosen area"
    hatch: xr.DataArray | None = None
    """On (lat, lon), true where the map needs a warning."""
    hatch_label: str = ""
    note: str = ""
    hint: str = ""
    """A note for the screen only, such as what to click."""
    numbers: xr.Dataset | pd.DataFrame | None = None
    """What a download of the data holds, if not just the field or the regions. Variables carry `units`."""
    estimate: Estimate | None = None
    """The model behind it, for a download's provenance."""
    attributes: dict[str, str] = default(default_factory=dict)
    """Further provenance, such as the period."""

    def has_gaps(self, box: Box) -> bool:
        """Whether some of the box is left without a colour by a grid or by polygons."""
        if self.field is None or self.field.size == 0:
            return self.field is not None or self.regions is not None
        reach = Box.of(self.field).padded(0.005 * (box.east - box.west))
        return reach.overlap(box) != box or bool(np.isnan(self.field.values).any())


def proportions(box: Box) -> float:
    """Its width over its height, on the ground."""
    squeeze = np.cos(np.radians((box.south + box.north) / 2))
    return float(squeeze * (box.east - box.west) / (box.north - box.south))


_shadings: WeakKeyDictionary[Terrain, Memo[xr.DataArray]] = WeakKeyDictionary()
_outlines: WeakKeyDictionary[Study, Floats] = WeakKeyDictionary()


def hillshade(terrain: Terrain, box: Box) -> xr.DataArray:
    """Light from the north-west, from -1 in shadow through 0 on the flat to 1."""

    def shade() -> xr.DataArray:
        height = terrain.window(box, max_cells=SCREEN_CELLS)
        if min(height.shape) < 2:
            return xr.zeros_like(height)
        metres = 1000 * KM_PER_DEGREE * cell_size(height)
        north, east = np.gradient(np.nan_to_num(height.values), metres)
        # Coarse cells flatten the land, so slopes are exaggerated to look alike at every zoom.
        return height.copy(data=np.tanh((east - north) * 0.06 * np.sqrt(metres)).astype(np.float32))

    return _shadings.setdefault(terrain, Memo(8)).get(box, shade)


def outlines(study: Study) -> Floats:
    """The edges of the study's first set of regions."""
    if study not in _outlines:
        shapes = next(iter(study.regions.values())).boundary.values if study.regions else []
        _outlines[study] = _joined(shapes, study.bounds)
    return _outlines[study]


def edge(shape: shapely.Geometry, study: Study) -> Floats:
    """One region's outline, as a `path`."""
    return _joined([shape.boundary], study.bounds)


@cache
def rivers(bounds: Box) -> Floats:
    return _joined(landmarks.rivers().geometry.values, bounds)


def towns(box: Box, most: int) -> pd.DataFrame:
    """The most important towns in the box whose names would not collide."""
    table = landmarks.towns()
    width = box.east - box.west
    inner = box.padded(-0.02 * width)._replace(east=box.east - 0.08 * width)  # names stand to the right
    table = table[inner.contains(table["lon"], table["lat"])]
    room = np.array([width / 7, (box.north - box.south) / 12])
    kept: list[int] = []
    positions = table.sort_values("rank", kind="stable")[["lon", "lat"]]
    points = positions.to_numpy()
    for index, point in enumerate(points):
        if len(kept) < most and (np.abs(points[kept] - point) > room).any(axis=1).all():
            kept.append(index)
    return table.loc[positions.index[kept]]


def _joined(lines: object, bounds: Box) -> Floats:
    """Lines within the bounds as one (point, 2) array with NaN between them, which draws far faster."""
    inside = shapely.clip_by_rect(np.asarray(lines, dtype=object), *bounds)
    parts = shapely.get_parts(shapely.simplify(inside, (bounds.east - bounds.west) / 4000))
    points, part = shapely.get_coordinates(parts, return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(part)) + 1, np.nan, axis=0).astype(np.float32)
