"""Where the names of basins stand on a map, clear of each other and of the towns'."""

import textwrap
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import shapely

from rainshadow.data.phrases import readable
from rainshadow.data.places import Box, Floats
from rainshadow.data.studies.study import Study

# In pixels: the room that a letter and a line take, and the side of the smallest square that earns a name.
LETTER, LINE, SMALLEST = 6.6, 14, 15
MOST = 30

_shapes: WeakKeyDictionary[Study, pd.Series] = WeakKeyDictionary()


def region_names(study: Study, window: Box, pixel: Floats) -> pd.DataFrame:
    """The `lon`, `lat` and `name` of regions in the study's first set; the largest in the window come first.

    `pixel` is the width and the height of one pixel in degrees.
    """
    rows: list[tuple[float, float, str]] = []
    boxes: list[Floats] = []
    if study.regions:
        if study not in _shapes:
            shapes = next(iter(study.regions.values())).geometry
            _shapes[study] = pd.Series(shapes.simplify((study.bounds.east - study.bounds.west) / 1000))
        labels = _shapes[study].index
        parts = shapely.intersection(_shapes[study].to_numpy(), shapely.box(*window))
        areas = shapely.area(parts) / pixel.prod()
        for index in np.argsort(-areas)[: min(MOST, (areas > SMALLEST**2).sum())]:
            polygon = max(shapely.get_parts(parts[index]), key=shapely.area)
            centre = shapely.get_coordinates(shapely.maximum_inscribed_circle(polygon, 2 * pixel[1]))[0]
            name = textwrap.fill(
                readable(labels[index]), 14, break_long_words=False, max_lines=3, placeholder="…"
            )
            half = _half_size(name) * pixel
            centre = np.clip(centre, np.array(window[:2]) + half, np.array(window[2:]) - half)
            if not _collides(box := np.array([centre, half]), boxes):
                boxes.append(box)
                rows.append((centre[0], centre[1], name))
    return pd.DataFrame(rows, columns=["lon", "lat", "name"])


def clear_of(towns: pd.DataFrame, names: pd.DataFrame, pixel: Floats) -> pd.DataFrame:
    """The towns whose names, which stand above and to the right, touch no region's and no earlier town's."""
    boxes = [np.array([(lon, lat), _half_size(name) * pixel]) for lon, lat, name in names.to_numpy()]
    kept = []
    for label, lon, lat, name in towns[["lon", "lat", "name"]].itertuples():
        half = _half_size(name) * pixel
        if not _collides(box := np.array([np.add((lon, lat), half), half]), boxes):
            boxes.append(box)
            kept.append(label)
    return towns.loc[kept]


def _half_size(text: str) -> Floats:
    lines = text.split("\n")
    return np.array([LETTER * max(map(len, lines)) + 4, LINE * len(lines)]) / 2


def _collides(box: Floats, others: list[Floats]) -> bool:
    """Each box is its centre and half its size."""
    return any((np.abs(box[0] - other[0]) < box[1] + other[1]).all() for other in others)
