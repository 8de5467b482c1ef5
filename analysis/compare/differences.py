"""Products against each other, over the time and the land that they share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from rainshadow.analysis.compare.mutual_information import class_count, normalised_mutual_information
from rainshadow.analysis.estimate import Estimate
from rainshadow.analysis.timespan import Timespan
from rainshadow.data.errors import InputError
from rainshadow.data.geometry.regrid import area_mean, regrid
from rainshadow.data.places import Box, cell_edges, cell_size
from rainshadow.data.products import MappedProduct, Product
from rainshadow.data.steps import describe_span

# The benchmarks of Tazi et al. (2024) and Jiang et al. (2023), in order of preference.
REFERENCES = ("aphrodite", "tphipr")
# A coarse cell counts only if every finer product covers this share of it.
MIN_COVER = 0.9
# Below this rate, in mm/day, a percentage says nothing.
NEARLY_DRY = 0.02


def references(names: Iterable[str]) -> list[str]:
    """Those that are named after a benchmark product, the preferred first."""
    by_length = sorted(names, key=len)
    return list(dict.fromkeys(name for known in REFERENCES for name in by_length if known in name.lower()))


def shared_time(products: Sequence[Product], timespan: Timespan) -> Timespan:
    """The part of the timespan that all have."""
    if timespan.times.empty:
        raise InputError("the chosen period has none of the season's months", remedy="Widen one of them.")
    for product in products:
        timespan = timespan.within(product.times)
    if timespan.times.empty:
        spans = "; ".join(
            f"{p.name} covers {describe_span(p.times, p.step)}" for p in products if len(p.times)
        )
        raise InputError("the products share no time in the chosen period and season", remedy=f"{spans}.")
    return timespan


def shared_area(products: Sequence[MappedProduct], box: Box) -> Box:
    """The part of the box that all reach."""
    shared: Box | None = box
    for product in products:
        shared = shared and shared.overlap(product.bounds)
    if shared is None:
        areas = "; ".join(f"{product.name} covers {product.bounds}" for product in products)
        raise InputError(f"the products share no area within {box}", remedy=f"{areas}.")
    return shared


@dataclass(frozen=True, eq=False)
class Comparison:
    """Mean rates of several products over the same steps, on the same cells. The second is the reference."""

    products: Sequence[MappedProduct]
    timespan: Timespan
    area: Box
    rates: xr.DataArray
    """On (product, lat, lon); a cell that one product lacks is NaN for all."""
    model: Estimate | None
    """The first of the products that has an interval."""
    interval: xr.Dataset | None
    """Its `lower` and `upper` for what a gauge would read, averaged over each cell."""
    exact: bool
    """False if a model is drawn from its interpolated overview."""

    @property
    def resolution(self) -> float:
        return cell_size(self.rates)

    @cached_property
    def means(self) -> list[float]:
        """Each product's mean over the shared area."""
        return area_mean(self.rates).values.tolist()

    @property
    def difference(self) -> xr.DataArray:
        return self.rates[0] - self.rates[1]

    @property
    def relative_difference(self) -> xr.DataArray:
        """As a share of the reference, after Figure 8 of Jiang et al. (2023)."""
        return self.difference / self.rates[1].where(self.rates[1] >= NEARLY_DRY)

    @property
    def spread(self) -> xr.DataArray:
        """The sample standard deviation across the products."""
        return self.rates.std("product", ddof=1, skipna=False)

    @property
    def relative_spread(self) -> xr.DataArray:
        mean = self.rates.mean("product", skipna=False)
        return self.spread / mean.where(mean >= NEARLY_DRY)

    @property
    def outside(self) -> xr.DataArray | None:
        """Of a pair with a model in it: 1 where the other lies outside the model's 95% interval, else 0."""
        if self.interval is None:
            return None
        other = self.rates[1 if self.model is self.products[0] else 0]
        return ((other < self.interval["lower"]) | (other > self.interval["upper"])).where(other.notnull())

    @property
    def cell_count(self) -> int:
        return int(self.rates[0].count())

    @property
    def classes(self) -> int:
        return class_count(self.cell_count)

    @cached_property
    def information(self) -> float:
        """The normalised mutual information of a pair."""
        return normalised_mutual_information(self.rates[0], self.rates[1], classes=self.classes)

    @cached_property
    def correlation(self) -> float:
        """Of a pair across the cells, weighted by their area."""
        first, second = (self.rates[index].astype(float) - self.means[index] for index in (0, 1))
        scale = float(np.sqrt(area_mean(first**2) * area_mean(second**2)))
        return float(area_mean(first * second)) / scale if scale > 0 else np.nan


def compare(products: Sequence[MappedProduct], timespan: Timespan, box: Box) -> Comparison:
    """Average each over the shared steps, then conservatively onto the cells of the coarsest."""
    timespan, area = shared_time(products, timespan), shared_area(products, box)
    coarsest = max(products, key=lambda product: product.resolution)
    if min(area.east - area.west, area.north - area.south) < 2 * coarsest.resolution:
        box = area.padded(coarsest.resolution)  # a lone cell has no known width
    cells = coarsest.average(box, timespan.times, calendar=timespan.totals)
    windows = [box if p is coarsest else _around(Box.of(cells), box, p) for p in products]
    fields = [
        product.average(window, timespan.times, calendar=timespan.totals)
        for product, window in zip(products, windows, strict=True)
    ]
    target = max(fields, key=cell_size)  # a model's overview may be coarser than the model

    rates = np.stack([_onto(field, target) for field in fields])
    missing = np.isnan(rates).any(axis=0)
    if missing.all():
        raise InputError(
            f"no whole cell within {area} has a value in all the products for {timespan.label}",
            remedy="Choose another period, area or product.",
        )
    axes = {name: target[name].values for name in ("lat", "lon")}
    model = next((p for p in products if isinstance(p, Estimate) and p.model.probabilistic), None)
    interval = None
    if model is not None:
        summary = model.summary(windows[products.index(model)], timespan.times, calendar=timespan.totals)
        interval = xr.Dataset(
            {end: (tuple(axes), _onto(summary[end], target)) for end in ("lower", "upper")}, axes
        )
    shared = xr.DataArray(np.where(missing, np.nan, rates), axes, ("product", *axes))
    exact = all(field.attrs.get("exact", True) for field in fields)
    return Comparison(products, timespan, area, shared, model, interval, exact)


def _around(cells: Box, box: Box, product: MappedProduct) -> Box:
    """The area to read to cover the coarse `cells`: `box` itself if it will do, as its mean may be cached already."""
    needed, inside = cells.overlap(product.bounds), box.padded(product.resolution / 2)
    return box if needed is None or needed.overlap(inside) == needed else needed


def _onto(field: xr.DataArray, target: xr.DataArray) -> np.ndarray:
    """NaN in cells that the field does not nearly fill."""
    if field is target:
        return field.values
    if min(field.size, target.size) == 0:
        return np.full(target.shape, np.nan)
    lat, lon = target["lat"].values, target["lon"].values
    cover = np.outer(_within(lat, field["lat"].values), _within(lon, field["lon"].values))
    if field.isnull().any():
        cover = cover * regrid(field.notnull().astype(np.float32), lat, lon).values
    return np.where(cover >= MIN_COVER, regrid(field, lat, lon).values, np.nan)


def _within(target: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The share of each target cell that lies along the source's axis."""
    edges, reach = cell_edges(target), cell_edges(source)
    widths = np.diff(edges)
    inside = np.diff(edges.clip(reach[0], reach[-1]))
    return np.divide(inside, widths, out=np.zeros_like(widths), where=widths > 0)
