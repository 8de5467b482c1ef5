"""Normals, temperature and rivers to add to a synthetic study."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

from rainshadow.data.climate.months import MONTHS, MonthlyMaps
from rainshadow.data.climate.normals import Normals
from rainshadow.data.climate.temperature import Temperature
from rainshadow.data.rivers.rivers import Rivers, outline_areas
from tests.synthetic import BOX


def flat_months(value):
    lat, lon = BOX.axes(0.5)
    values = np.full((12, len(lat), len(lon)), float(value))
    return MonthlyMaps.of(xr.DataArray(values, {"month": MONTHS, "lat": lat, "lon": lon}))


def with_evidence(study, normal=3.0, runoff=1000.0):
    """Normals in mm/day, and three rivers in the north in mm a year. It is so cold that little evaporates."""
    shapes = gpd.GeoSeries([shapely.box(west, 32, west + 1, 33) for west in (76.5, 77.5, 78.5)], crs=4326)
    columns = {"runoff": runoff, "glacier_loss": 0.0, "fold": "", "years": 30.0}
    table = gpd.GeoDataFrame({"area_km2": outline_areas(shapes), **columns}, geometry=shapes)
    return replace(
        study,
        normals={"Flat": Normals("Flat", flat_months(normal), study.times, study.step)},
        temperature=Temperature(flat_months(-4)),
        rivers=Rivers(table.set_axis(["West", "Middle", "East"]), BOX),
    )
