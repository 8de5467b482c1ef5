"""Monthly means and mean seasonal cycles, of products and of gauges, and climates told apart by them."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.cluster import KMeans

from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product, TableProduct
from rainshadow.data.steps import COMPLETENESS

CALENDAR = pd.date_range("2001-01-01", periods=12, freq="MS", name="time")
"""The times under which normals are kept; the year means nothing."""
# Added to both sides of a ratio of mean rates, in mm/day, so that it stays tame where it hardly rains.
DRIZZLE = 0.1

_derived: WeakKeyDictionary[Product, Memo[Product]] = WeakKeyDictionary()


def normals(product: Product, times: pd.DatetimeIndex) -> Product:
    """Each calendar month's mean over those of the times that the product has, at the times of `CALENDAR`."""

    def compute(values: xr.DataArray) -> xr.DataArray:
        means = values.groupby("time.month").mean().reindex(month=CALENDAR.month.to_numpy())
        return means.rename(month="time").assign_coords(time=CALENDAR.values)

    return _derive(product, times, "normals", compute)


def monthly(product: Product, times: pd.DatetimeIndex) -> Product:
    """Each month's mean over those of the times that fall in it; NaN where the product lacks too many."""

    def compute(values: xr.DataArray) -> xr.DataArray:
        months = values.reindex(time=times.values).resample(time="MS")
        steps = xr.DataArray(np.ones(len(times)), {"time": times.values}).resample(time="MS").count()
        return months.mean().where(months.count() >= COMPLETENESS * steps)

    return product if product.step == "month" else _derive(product, times, "monthly", compute)


def _derive(
    product: Product, times: pd.DatetimeIndex, kind: Hashable, compute: Callable[[xr.DataArray], xr.DataArray]
) -> Product:
    """A monthly product computed from another, and cached: no gauge informs it, so folds and retraining share it."""

    def build() -> Product:
        if not isinstance(product, GridProduct | TableProduct):
            raise TypeError(f"{product.name} is neither a grid nor a table")
        values = product.cells if isinstance(product, GridProduct) else product.values
        result = compute(values.isel(time=product.times.isin(times))).transpose("time", ...)
        return replace(product, reading=replace(product.reading, values=result, step="month"))

    return _derived.setdefault(product, Memo(4)).get((kind, times.values.tobytes()), build)


def month_starts(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.to_period("M").to_timestamp()


def gauge_normals(observed: Floats, background: Floats, times: pd.DatetimeIndex) -> Floats:
    """Each gauge's normals on (calendar month, gauge), as if it had read at all the times.

    The mean of what it did read is scaled by how the background's normal compares with the background at those
    same times, so a short record from wet years does not pass for a wet place. Jiang et al. (2023), Eq. 1.
    """

    def means(values: Floats) -> Floats:
        return pd.DataFrame(values).groupby(times.month).mean().reindex(CALENDAR.month).to_numpy()

    paired = np.where(np.isfinite(observed + background), 1.0, np.nan)
    return means(observed * paired) * (means(background) + DRIZZLE) / (means(background * paired) + DRIZZLE)


class Climates:
    """Kinds of seasonal cycle, found by k-means and numbered by how much falls from June to September."""

    def __init__(self, cycles: Product, gauges: Places, count: int) -> None:
        """`cycles` are a product's `normals`. There may be fewer kinds than asked for."""
        self._cycles = cycles
        shapes = self._shapes(gauges)
        shapes = shapes[np.isfinite(shapes).all(axis=1)]
        count = min(count, len(np.unique(shapes.round(4), axis=0)))
        centres = KMeans(count, n_init=4, random_state=0).fit(shapes).cluster_centers_
        self._centres = centres[np.argsort(centres[:, 5:9].sum(axis=1), kind="stable")]

    def __len__(self) -> int:
        return len(self._centres)

    def labels(self, places: Places) -> Floats:
        """The nearest kind to each place's cycle; NaN where the product has none."""
        distances = self._distances(places)
        return np.where(np.isnan(distances[:, 0]), np.nan, distances.argmin(axis=1))

    def shares(self, places: Places) -> Floats:
        """On (place, kind): nearly all for the nearest kind, but passing smoothly from one to the next."""
        distances = self._distances(places)
        closeness = (distances.min(axis=1, keepdims=True) / distances) ** 4
        return closeness / closeness.sum(axis=1, keepdims=True)

    def _distances(self, places: Places) -> Floats:
        shapes = self._shapes(places)
        return np.column_stack([((shapes - centre) ** 2).sum(axis=1) for centre in self._centres]) + 1e-12

    def _shapes(self, places: Places) -> Floats:
        """Each month's share of the year, on (place, month)."""
        cycles = self._cycles.at(places, CALENDAR).values.T
        amounts = np.nan_to_num(cycles) + 1e-6
        return np.where(np.isnan(cycles).all(axis=1)[:, None], np.nan, amounts / amounts.sum(axis=1)[:, None])
