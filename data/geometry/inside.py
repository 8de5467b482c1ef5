"""Which points lie within an outline."""

from copy import copy

import numpy as np
import shapely
from numpy.typing import ArrayLike


def inside(outline: shapely.Geometry, lon: ArrayLike, lat: ArrayLike, *, edge: bool = False) -> np.ndarray:
    """A point on the outline itself counts only with `edge`.

    Shapely keeps an index in the outline that it tests, and crashes if two threads build one at once. A study's
    outlines are shared, so it is given a copy.
    """
    shapely.prepare(own := copy(outline))
    return (shapely.intersects_xy if edge else shapely.contains_xy)(own, lon, lat)
