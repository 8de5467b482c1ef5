"""Rivers and towns of High Mountain Asia (60-110°E, 20-48°N), by which readers find their way on a map.

They are extracts of Natural Earth that ship with the package, so maps draw without a network.
Each table is read once and shared: copy it before changing it.
"""

from functools import cache
from typing import TYPE_CHECKING

import pandas as pd

from rainshadow.data.demo import ASSETS

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


@cache
def rivers() -> "GeoDataFrame":
    """`name` (empty if unknown), `rank` and lines simplified to about 1 km. Great rivers rank lowest."""
    import geopandas

    return geopandas.read_file(ASSETS / "rivers.geojson")[["name", "rank", "geometry"]]


@cache
def towns() -> pd.DataFrame:
    """`name`, `lon`, `lat` and `rank`, from the most important (the lowest rank) to the least."""
    return pd.read_csv(ASSETS / "towns.csv")
