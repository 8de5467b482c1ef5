"""A region's land as points that each stand for the same area, and small samples that represent them."""

from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from rainshadow.data.errors import InputError, nearest
from rainshadow.data.places import EARTH_RADIUS_KM, Floats, Places
from rainshadow.data.studies.study import Study

WHOLE_AREA = "The whole area"
POINTS, MAX_MESH = 4096, 250_000


@dataclass(frozen=True, eq=False)
class Area:
    land: Places
    """A mesh over the part that has terrain and lies within the study."""
    km2: float
    """The area of the whole region."""
    covered: float
    """The share of the region that `land` stands for."""

    @classmethod
    def of(cls, shape: shapely.Geometry, study: Study) -> Self:
        """Without terrain, the land's elevations are unknown."""
        terrain = study.terrain
        box = terrain.bounds.overlap(study.bounds) or terrain.bounds if terrain else study.bounds
        whole, inside = _flattened(shape), _flattened(shape & shapely.box(*box))
        if inside.area == 0:
            return cls(Places(np.empty(0), np.empty(0), np.empty(0)), whole.area, 0.0)
        x, y = _mesh(inside)
        lon, lat = np.degrees(x / EARTH_RADIUS_KM), np.degrees(np.arcsin(y / EARTH_RADIUS_KM))
        places = terrain.places(lon, lat) if terrain else Places(lon, lat, np.full(len(lon), np.nan))
        ashore = np.isfinite(places.elevation) | (terrain is None)
        return cls(places[ashore], whole.area, float(ashore.mean() * inside.area / whole.area))


def stratified(land: Places, strata: int, each: int = 1, seed: int = 0) -> Places:
    """A sample of `each` random points from every one of `strata` equal areas, in the order (repeat, stratum).

    The land is halved again and again, across or by height, whichever varies most; so `strata` is a power
    of two. The repeats are independent, and their disagreement measures the sampling error.
    """
    rng = np.random.default_rng(seed)
    east = land.lon * np.cos(np.radians(land.lat.mean()))
    across = max(np.hypot(east.std(), land.lat.std()), 1e-9)
    height = np.nan_to_num(land.elevation)
    axes = np.column_stack([east / across, land.lat / across, height / max(height.std(), 100)])
    groups = np.resize(rng.permutation(len(land)), (1, strata * max(len(land) // strata, 1)))
    while len(groups) < strata:
        widest = axes[groups].std(axis=1).argmax(axis=1)
        order = axes[groups, widest[:, None]].argsort(axis=1)
        groups = np.take_along_axis(groups, order, axis=1).reshape(2 * len(groups), -1)
    return land[groups[np.arange(strata), rng.integers(groups.shape[1], size=(each, strata))].ravel()]


def with_heights(land: Places, study: Study) -> Places:
    """For a model in a study without terrain, the land is taken to lie as high as the gauges around it."""
    if study.terrain is not None or not len(land):
        return land
    gauges = study.require_gauges().places
    if not len(gauges := gauges[np.isfinite(gauges.elevation)]):
        return land
    nearness = 1 / (land.distances(gauges) + 1) ** 3
    return Places(land.lon, land.lat, nearness @ gauges.elevation / nearness.sum(axis=1))


def joined(samples: list[Places]) -> Places:
    return Places(*np.hstack([[sample.lon, sample.lat, sample.elevation] for sample in samples]))


def region_set(study: Study, name: str) -> gpd.GeoDataFrame:
    """One of the study's sets of regions, or `WHOLE_AREA` as a set of one."""
    if name in study.regions:
        return study.regions[name]
    if name != WHOLE_AREA:
        remedy = nearest(name, study.regions) if study.regions else "Add a [regions.NAME] table."
        raise InputError(f"the study has no set of regions '{name}'", remedy=remedy)
    labels = pd.Index([WHOLE_AREA], name="region")
    return gpd.GeoDataFrame(geometry=[shapely.box(*study.bounds)], index=labels, crs="EPSG:4326")


def region_at(regions: gpd.GeoDataFrame, lon: float, lat: float) -> str | None:
    """The region that holds a point; the smallest, where they overlap."""
    shapes = regions.geometry.to_numpy()
    holding = np.flatnonzero(shapely.contains_xy(shapes, lon, lat))
    return regions.index[holding[shapely.area(shapes[holding]).argmin()]] if len(holding) else None


def _flattened(shape: shapely.Geometry) -> shapely.Geometry:
    """In Lambert's cylindrical equal-area projection, in km."""

    def project(points: Floats) -> Floats:
        lon, lat = np.radians(points).T
        return EARTH_RADIUS_KM * np.column_stack([lon, np.sin(lat)])

    return shapely.transform(shapely.segmentize(shape, 0.25), project)


def _mesh(shape: shapely.Geometry) -> tuple[Floats, Floats]:
    west, south, east, north = shape.bounds
    spacing = np.sqrt(max(shape.area / POINTS, (east - west) * (north - south) / MAX_MESH))
    x, y = np.meshgrid(
        np.arange(west + spacing / 2, east, spacing), np.arange(south + spacing / 2, north, spacing)
    )
    shapely.prepare(shape)
    inside = shapely.contains_xy(shape, x, y)
    if not inside.any():  # a sliver that the mesh misses
        x, y = shapely.get_coordinates(shape.representative_point()).T
        return x, y
    return x[inside], y[inside]
