"""The sentence above the map. It is read off the map's own cells, so it asks nothing more of the model."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import shapely
import xarray as xr

from rainshadow.dashboard.figures.picture import Picture
from rainshadow.dashboard.figures.scales import number
from rainshadow.dashboard.pictures import exceeds_gauges
from rainshadow.data.memo import Memo
from rainshadow.data.phrases import readable
from rainshadow.data.places import Box, Floats
from rainshadow.data.studies.study import Study

# A region is sampled on a mesh with this many points a side, and has an amount if the map covers this share.
MESH, COVERED = 64, 0.95
MOST_RANKED = 150

_meshes: WeakKeyDictionary[Study, Memo[Floats]] = WeakKeyDictionary()


class Headline(NamedTuple):
    finding: str
    caveat: str = ""


def headline(picture: Picture, study: Study, window: Box, region: tuple[str, str] | None = None) -> Headline:
    """The amount in a `region` (its set and label), or the wettest and driest regions or tenths in the window."""
    numbers = picture.numbers
    if not isinstance(numbers, xr.Dataset):
        return Headline("")
    field = numbers["mean" if "mean" in numbers else "precipitation"]
    if not np.isfinite(field.values).any():
        return Headline("")
    finding = _one_region(field, study, region) or _ranking(field, study) or _tenths(field, study, window)
    source = "In this simulation" if study.simulated else "By this estimate"
    return Headline(f"{source}, {finding}.", _caveat(picture, numbers))


def _one_region(field: xr.DataArray, study: Study, region: tuple[str, str] | None) -> str:
    if region is None or np.isnan(amount := _region_mean(field, study, *region)):
        return ""
    return f"{readable(region[1])} gets about {_rough(amount)} {field.attrs['units']} of rain and snow"


def _ranking(field: xr.DataArray, study: Study) -> str:
    name = next(iter(study.regions), None)
    if name is None or len(study.regions[name]) > MOST_RANKED:
        return ""
    means = {label: _region_mean(field, study, name, label) for label in study.regions[name].index}
    ranked = sorted((mean, readable(label)) for label, mean in means.items() if np.isfinite(mean))
    if len(ranked) < 2 or _rough(ranked[0][0]) == _rough(ranked[-1][0]):
        return ""
    (least, driest), (most, wettest) = ranked[0], ranked[-1]
    noun = "basins" if "basin" in name.lower() else "regions"
    whole = "" if len(ranked) == len(means) else " in full view"
    return (
        f"{wettest} is the wettest of {len(ranked)} {noun}{whole}, with about {_rough(most)} "
        f"{field.attrs['units']}; {driest} is the driest, with {_rough(least)}"
    )


def _tenths(field: xr.DataArray, study: Study, window: Box) -> str:
    known = np.isfinite(field.values)
    areas = np.broadcast_to(np.cos(np.radians(field["lat"].values))[:, None], field.shape)
    tenths = np.quantile(field.values[known], (0.1, 0.9), weights=areas[known], method="inverted_cdf")
    low, high = map(_rough, tenths)
    area, units = "the map" if window == study.bounds else "this view", field.attrs["units"]
    if low == high:
        return f"most of {area} gets about {high} {units} of rain and snow"
    return f"the wettest tenth of {area} gets {high} {units} or more, and the driest tenth {low} or less"


def _caveat(picture: Picture, numbers: xr.Dataset) -> str:
    if (estimate := picture.estimate) is None:
        return "This is a product as it was supplied, with no range of error."
    mean = numbers["mean"].values
    wet = (mean > 0) & np.isfinite(numbers["upper"].values)
    doubt = "This model gives no range of error."
    if estimate.model.probabilistic:
        ends = (np.median(numbers[end].values[wet] / mean[wet]) - 1 for end in ("lower", "upper"))
        doubt = "At a typical spot the 95% range is {:+.0%} to {:+.0%}.".format(*ends) if wet.any() else ""
    meaning = (
        "The estimate includes the snow that gauges miss."
        if exceeds_gauges(estimate)
        else "The estimate is of what gauges would read; mountains get more."
    )
    return f"{doubt.replace('-', '−')} {meaning}".strip()


def _region_mean(field: xr.DataArray, study: Study, regions: str, label: str) -> float:
    """Weighted by area; NaN unless the field covers nearly all of the region."""
    meshes = _meshes.setdefault(study, Memo(2 * MOST_RANKED))
    lon, lat = meshes.get((regions, label), lambda: _mesh(study.regions[regions].geometry[label]))
    if not len(lon) or min(field.shape) < 2:
        return np.nan
    box, (rows, columns) = Box.of(field), field.shape
    row = ((lat - box.south) / (box.north - box.south) * rows).astype(int).clip(0, rows - 1)
    column = ((lon - box.west) / (box.east - box.west) * columns).astype(int).clip(0, columns - 1)
    values = field.values[row, column]
    known = box.contains(lon, lat) & np.isfinite(values)
    if known.mean() < COVERED:
        return np.nan
    return float(np.average(values[known], weights=np.cos(np.radians(lat[known]))))


def _mesh(shape: shapely.Geometry) -> Floats:
    """Evenly spaced longitudes and latitudes within a shape, as (2, point)."""
    west, south, east, north = shape.bounds
    steps = (np.arange(MESH) + 0.5) / MESH
    points = np.reshape(np.meshgrid(west + steps * (east - west), south + steps * (north - south)), (2, -1))
    own = shapely.force_2d(shape)  # a copy, as a prepared shape is not safe to share between threads
    shapely.prepare(own)
    return points[:, shapely.contains_xy(own, *points)]


def _rough(amount: float) -> str:
    return number(float(f"{round(amount, 2):.2g}"))
