"""Which cells and steps of a product go into its spectrum, so that the wait is bounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import distance_transform_cdt

from rainshadow.analysis.compare.spectra import MIN_CELLS
from rainshadow.analysis.estimate import Estimate
from rainshadow.data.errors import InputError
from rainshadow.data.places import Box, cell_size
from rainshadow.data.products import MappedProduct

GOLDEN = (np.sqrt(5) - 1) / 2
FEWEST_STEPS = 6
# A box with values is sought on cells no larger than this, and at least this many a side.
SEARCH_DEGREES, SEARCH_CELLS = 0.1, 40
# The box of Tazi et al. (2024), Figure 6: the upper Beas and Sutlej.
BEAS_SUTLEJ = Box(77.0, 31.0, 79.0, 33.0)


@dataclass(frozen=True)
class Effort:
    """The most that is read of each product."""

    steps: int
    cells: int
    model_cells: int
    model_values: int
    """Cells times steps."""


QUICK = Effort(steps=24, cells=256**2, model_cells=64**2, model_values=20_000)
THOROUGH = Effort(steps=60, cells=384**2, model_cells=256**2, model_values=400_000)


@dataclass(frozen=True, eq=False)
class SpectralSample:
    fields: xr.DataArray
    """On (time, lat, lon), in memory."""
    cells: Literal["own", "coarsened", "interpolated"]


def default_box(area: Box) -> Box:
    """The paper's box if the area holds it, else one of that size, or what fits, in the middle."""
    if area.overlap(BEAS_SUTLEJ) == BEAS_SUTLEJ:
        return BEAS_SUTLEJ
    lon, lat = (area.west + area.east) / 2, (area.south + area.north) / 2
    half = min(1.0, 0.45 * (area.east - area.west), 0.45 * (area.north - area.south))
    return Box(*(round(edge, 3) for edge in Box(lon, lat, lon, lat).padded(half)))


def box_with_values(products: Sequence[MappedProduct], times: pd.DatetimeIndex, area: Box) -> Box | None:
    """The largest square of up to the paper's size in which all have values, as near the area's middle as may be."""
    step = min(
        SEARCH_DEGREES, (area.east - area.west) / SEARCH_CELLS, (area.north - area.south) / SEARCH_CELLS
    )
    lat, lon = area.axes(step)
    known = np.ones((len(lat), len(lon)), bool)
    for product in products:
        if area.overlap(product.bounds) and (mean := product.average(area, times)).notnull().any():
            known &= mean.notnull().sel(lat=lat, lon=lon, method="nearest").values
    # How many cells each lies from the nearest gap or edge.
    room = distance_transform_cdt(np.pad(known, 1))[1:-1, 1:-1]
    halves = np.minimum((room - 1) * step, 1.0)
    if halves.max() <= 0:
        return None
    rows, columns = np.nonzero(halves == halves.max())
    best = np.hypot(lat[rows] - lat.mean(), lon[columns] - lon.mean()).argmin()
    x, y = lon[columns[best]], lat[rows[best]]
    return Box(*(round(float(edge), 3) for edge in Box(x, y, x, y).padded(halves.max())))


def sample_steps(
    products: Sequence[MappedProduct], times: pd.DatetimeIndex, box: Box, effort: Effort
) -> pd.DatetimeIndex:
    """The same steps for all: spread evenly over the calendar, and scattered over the years."""
    count = effort.steps
    for model in (product for product in products if isinstance(product, Estimate)):
        cells = min(effort.model_cells, _area(box) / model.resolution**2)
        count = min(count, max(FEWEST_STEPS, int(effort.model_values / cells)))
    if len(times) <= count:
        return times
    parts = np.array_split(np.argsort(times.month, kind="stable"), count)
    return times[sorted(part[int(len(part) * ((n + 1) * GOLDEN % 1))] for n, part in enumerate(parts))]


def sample_cells(product: MappedProduct, times: pd.DatetimeIndex, box: Box, effort: Effort) -> SpectralSample:
    """The product's own cells, unless they are too many or too few. A model is evaluated at every one."""
    if product.bounds.padded(product.resolution / 2).overlap(box) != box:
        raise InputError("the box reaches beyond it", remedy=f"It covers {product.bounds}.")
    side = min(box.east - box.west, box.north - box.south)
    most = effort.model_cells if isinstance(product, Estimate) else effort.cells
    finest = float(np.sqrt(_area(box) / most))
    if side / finest < MIN_CELLS:
        raise InputError("the box is too narrow for its length", remedy="Draw one nearer a square.")
    if finest > 1.001 * product.resolution:
        return SpectralSample(product.grid(box, times, finest).compute(), "coarsened")
    if side < (MIN_CELLS - 0.01) * product.resolution:
        if isinstance(product, Estimate):
            raise InputError(f"the box is under {MIN_CELLS} cells across", remedy="Draw a larger one.")
        return SpectralSample(
            product.grid(box, times, max(finest, side / MIN_CELLS / 2)).compute(), "interpolated"
        )
    own = product.grid(box, times)
    widths = [np.diff(own[name].values) for name in ("lat", "lon")]
    if min(own.shape[1:]) < MIN_CELLS or any(np.ptp(width) > 0.05 * width.mean() for width in widths):
        own = product.grid(box, times, min(cell_size(own), side / MIN_CELLS))  # a transform needs even cells
    return SpectralSample(own.compute(), "own")


def _area(box: Box) -> float:
    return (box.east - box.west) * (box.north - box.south)
