"""Products and fields as a model's inputs: which may serve, reading them, and standardising them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rainshadow.data.places import Floats, Places
from rainshadow.data.products import Product, TableProduct

Columns = list[Floats]
"""Values on `(time, place)`; on `(place,)` if they never change; on `(time, 1)` if the same everywhere."""


def may_inform(product: Product, background: Product | None) -> bool:
    """Whether a product may serve as a predictor beside the background.

    One built from gauges may not, as it may have seen the held-out ones. Nor may a table beside a gridded
    background: it has values only at the stations, so the model could not be mapped.
    """
    reaches = isinstance(background, TableProduct) or not isinstance(product, TableProduct)
    return reaches and product is not background and not product.uses_gauges


def values_at(product: Product, places: Places, times: pd.DatetimeIndex) -> np.ndarray:
    """Values on (time, place). A grid is read once for each position, which a map repeats at several heights."""
    if isinstance(product, TableProduct):
        return product.at(places, times).values
    _, first, position = np.unique(places.lon + 1j * places.lat, return_index=True, return_inverse=True)
    return product.at(places[first], times).values.astype(np.float32).take(position, axis=1)


@dataclass(frozen=True, eq=False)
class Scaler:
    """Standardises columns, clipped to the range seen in training, beyond which exponential links would explode."""

    centre: Floats
    spread: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, columns: Columns, read: np.ndarray) -> Self:
        summary = np.zeros((4, len(columns)))
        for index, column in enumerate(columns):
            values = np.broadcast_to(column, read.shape)[read]
            if len(values := values[np.isfinite(values)].astype(float)):
                summary[:, index] = values.mean(), values.std(), values.min(), values.max()
        scaler = cls(*summary)
        return replace(scaler, spread=np.where(scaler.high > scaler.low, scaler.spread, 1))

    def __call__(self, columns: Columns, shape: tuple[int, ...]) -> np.ndarray:
        """A row for each time and place. A missing value counts as average."""
        inputs = np.empty((len(columns), *shape), np.float32)
        limits = np.array([self.centre, self.spread, self.low, self.high], np.float32).T
        for row, column, (centre, spread, low, high) in zip(inputs, columns, limits, strict=True):
            values = (column.clip(low, high) - centre) / spread
            values[np.isnan(values)] = 0
            row[:] = values
        return inputs.reshape(len(columns), int(np.prod(shape))).T
