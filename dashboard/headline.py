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

# A region is sampled on a mesh with this many points a side, and has an amount if the map covers this share
# of its part within the study.
MESH, COVERED = 64, 0.95
# A region is ranked if this share of it lies within the study.
MOST_RANKED, SLIVER = 150, 0.1
# Amounts within this share of each other could come in either order in the Regions tab, which is more exact.
TIE = 0.1


class _Mesh(NamedTuple):
    """Evenly spaced points in the part of a region that lies within the study, and that part's share of it."""

    lon: Floats
    lat: Floats
    share: float


_meshes: WeakKeyDictionary[Study, Memo[_Mesh]] = WeakKeyDictionary()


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
    if field.attrs["units"] == "mm":
        field = field.assign_attrs(units="mm in this period")
    finding = _one_region(field, study, region) or _ranking(field, study) or _tenths(field, study, window)
    source = "In this simulation" if study.simulated else "By this estimate"
    return Headline(f"{source}, {finding}.", _caveat(picture, numbers))


def _one_region(field: xr.DataArray, study: Study, region: tuple[str, str] | None) -> str:
    if region is None or np.isnan(amount := _mean(field, mesh := _mesh(study, *region))):
        return ""
    return f"{_name(region[1], mesh)} gets about {_rough(amount)} {field.attrs['units']}"


def _ranking(field: xr.DataArray, study: Study) -> str:
    name = next(iter(study.regions), None)
    if name is None or len(study.regions[name]) > MOST_RANKED:
        return ""
    meshes = {label: _mesh(study, name, label) for label in study.regions[name].index}
    means = {label: _mean(field, mesh) for label, mesh in meshes.items() if mesh.share >= SLIVER}
    ranked = sorted((mean, _name(label, meshes[label])) for label, mean in means.items() if np.isfinite(mean))
    # The extremes of a few regions out of many would pass for those of the whole map.
    if len(ranked) < max(2, len(means) / 2) or _rough(ranked[0][0]) == _rough(ranked[-1][0]):
        return ""
    noun = "basins" if "basin" in name.lower() else "regions"
    whole = "" if len(ranked) == len(means) else " in full view"
    return (
        f"{_leading(ranked[::-1])} the wettest of {len(ranked)} {noun}{whole}, with about {_rough(ranked[-1][0])} "
        f"{field.attrs['units']}; {_leading(ranked)} the driest, with {_rough(ranked[0][0])}"
    )


def _leading(ranked: list[tuple[float, str]]) -> str:
    """The first region; or the first two, if the map is too rough to tell their order."""
    (first, leader), (second, runner_up) = ranked[:2]
    tied = len(ranked) > 3 and abs(second - first) < TIE * first
    return f"{leader} and {runner_up} are" if tied else f"{leader} is"


def _name(label: str, mesh: _Mesh) -> str:
    return readable(label) + " (mapped part)" * (mesh.share < COVERED)


def _tenths(field: xr.DataArray, study: Study, window: Box) -> str:
    known = np.isfinite(field.values)
    areas = np.broadcast_to(np.cos(np.radians(field["lat"].values))[:, None], field.shape)
    tenths = np.quantile(field.values[known], (0.1, 0.9), weights=areas[known], method="inverted_cdf")
    low, high = map(_rough, tenths)
    area, units = "the map" if window == study.bounds else "this view", field.attrs["units"]
    if low == high:
        return f"most of {area} gets about {high} {units}"
    return f"the wettest tenth of {area} gets at least {high} {units}, and the driest tenth at most {low}"


def _caveat(picture: Picture, numbers: xr.Dataset) -> str:
    if (estimate := picture.estimate) is None:
        return "This is a product as it was supplied, with no range of error."
    mean = numbers["mean"].values
    wet = (mean > 0) & np.isfinite(numbers["upper"].values)
    doubt = "This model gives no range of error."
    if estimate.model.probabilistic:
        shares = (numbers[end].values[wet] / mean[wet] for end in ("lower", "upper"))
        lower, upper = (np.median(share) - 1 if wet.any() else -1 for share in shares)
        doubt = f"At a typical spot the 95% range is {lower:+.0%} to {upper:+.0%}."
        if upper < -0.99:
            doubt = "A typical spot was very likely dry."
    meaning = (
        "The estimate includes the snow that gauges miss."
        if exceeds_gauges(estimate)
        else "The estimate is of what gauges would read; mountains get more."
    )
    return f"{doubt.replace('-', '−')} {meaning}".strip()


def _mean(field: xr.DataArray, mesh: _Mesh) -> float:
    """Weighted by area; NaN unless the field covers nearly all of the mesh."""
    lon, lat, _ = mesh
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


def _mesh(study: Study, regions: str, label: str) -> _Mesh:
    def make() -> _Mesh:
        shape = study.regions[regions].geometry[label]
        part = shape & shapely.box(*study.bounds)
        if part.area == 0:
            return _Mesh(np.empty(0), np.empty(0), 0.0)
        west, south, east, north = part.bounds
        steps = (np.arange(MESH) + 0.5) / MESH
        lon, lat = np.meshgrid(west + steps * (east - west), south + steps * (north - south))
        shapely.prepare(part)
        inside = shapely.contains_xy(part, lon, lat)
        return _Mesh(lon[inside], lat[inside], part.area / shape.area)

    return _meshes.setdefault(study, Memo(2 * MOST_RANKED)).get((regions, label), make)


def _rough(amount: float) -> str:
    return number(float(f"{round(amount, 2):.2g}"))
