"""Rivers for the synthetic study, in a climate so cold that nothing evaporates: runoff is what fell."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from rainshadow.data.climate.months import MonthlyMaps
from rainshadow.data.climate.normals import Normals
from rainshadow.data.climate.temperature import Temperature
from rainshadow.data.rivers.rivers import Rivers, outline_areas
from tests.synthetic import BOX

# Each catchment's box, its runoff in mm a year, and its fold. Inner lies in Outer, and Flood is implausible.
CATCHMENTS = {
    "Inner": ((76.4, 30.4, 76.8, 30.8), 1000, "a"),
    "Outer": ((76.2, 30.2, 77.4, 31.4), 750, "a"),
    "North": ((77.0, 32.0, 77.6, 32.6), 400, "b"),
    "East": ((79.0, 30.4, 79.6, 31.0), 625, "b"),
    "Flood": ((79.0, 32.0, 79.5, 32.5), 20_000, "b"),
}
NORMAL = 500


def everywhere(value):
    lat, lon = BOX.axes(0.5)
    cells = np.full((12, len(lat), len(lon)), value, "float32")
    return MonthlyMaps.of(xr.DataArray(cells, {"lat": lat, "lon": lon}, ("month", "lat", "lon")))


def with_rivers(study):
    """Its normals, "Even", are `NORMAL` mm a year everywhere."""
    boxes, runoff, folds = zip(*CATCHMENTS.values(), strict=True)
    columns = {"runoff": np.array(runoff, float), "fold": folds, "glacier_loss": 0.0, "years": np.nan}
    table = gpd.GeoDataFrame(columns, list(CATCHMENTS), geometry=[shapely.box(*box) for box in boxes])
    return replace(
        study,
        rivers=Rivers(table.assign(area_km2=outline_areas(table.geometry)).rename_axis("catchment")),
        normals={"Even": Normals("Even", everywhere(NORMAL / 365.25), study.times)},
        temperature=Temperature(everywhere(-20)),
        model="best",
    )
