"""Files of normals and of gauged catchments, with known values."""

import json

import numpy as np
import rasterio
import shapely
import xarray as xr

from tests.data.grids.files import LAT, LON, save, tiff

DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTHS = np.arange(1, 13)
# On 1,000 km², 1 m³/s is this many mm a year: 365.25 × 86,400 m³ over 10⁹ m².
MM_A_YEAR = 31.5576


def climatology(path, values, units, *, name="precipitation", axis=("month", MONTHS), **attrs):
    """One value for each position on the axis, the same in every cell."""
    dim, labels = axis[:2]
    cells = np.multiply.outer(np.asarray(values, "float32"), np.ones((len(LAT), len(LON)), "float32"))
    coords = {"lat": LAT, "lon": LON} | ({} if labels is None else {dim: axis})
    return save(xr.Dataset({name: ((dim, "lat", "lon"), cells, attrs | {"units": units})}, coords), path)


def monthly_tiffs(folder, name, values, dtype="float32", packing=None):
    """A file for each month; `name` has a place for its number."""
    paths = [
        tiff(folder / name.format(month), np.full((4, 4), value, dtype))
        for month, value in enumerate(values, 1)
    ]
    for path in paths if packing else ():
        with rasterio.open(path, "r+") as file:
            file.scales, file.offsets = packing[:1], packing[1:]
    return paths


def outlines(path, rows):
    """Each row is a box (west, south, east, north) and its columns."""
    features = [
        {"type": "Feature", "geometry": shapely.box(*box).__geo_interface__, "properties": columns}
        for box, columns in rows
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
