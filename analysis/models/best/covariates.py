"""What a study can tell a monthly model besides its background: landforms, other products and fields."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rainshadow.analysis.models.inputs import may_inform, values_at
from rainshadow.analysis.topography import barrier
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.studies.study import Study

RIDGE_KM, RANGE_KM = 10.0, 30.0
BARRIER_REACH_KM = 150.0


def barriers(terrain: Terrain, places: Places) -> list[Floats]:
    """A study does not say where the rain comes from, so each quarter of the compass has its own."""
    return [
        np.sqrt(barrier(terrain, places, (wind - 30, wind, wind + 30), scale, BARRIER_REACH_KM))
        for scale in (RIDGE_KM, RANGE_KM)
        for wind in (0, 90, 180, 270)
    ]


class SeriesWithMean:
    """A product or field, with its mean over some months."""

    def __init__(self, product: Product, times: pd.DatetimeIndex) -> None:
        self._product, self._times = product, times
        self._mean = product.average(product.bounds, times) if isinstance(product, GridProduct) else None

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """That mean on (place,), and the values on (time, place)."""
        values = values_at(self._product, places, times)
        if self._mean is None:
            return self._product.at(places, self._times).mean("time").values, values
        return sample(self._mean, places), values


@dataclass(frozen=True, eq=False)
class FieldPredictor:
    """A field such as humidity, in units of its spread at the gauges."""

    record: SeriesWithMean
    centre: float
    spread: float

    # Of its two coefficients. The normal's rests on one value a gauge, and competes with other fields'.
    prior_variance = (0.02, 0.25)

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> list[Floats]:
        """Its normal on (place,), and the departures from that on (time, place)."""
        normal, values = self.record(places, times)
        return [(normal - self.centre) / self.spread, (values - normal) / self.spread]


def other_products(study: Study) -> dict[str, tuple[Product, pd.DatetimeIndex]]:
    """The products that may inform a model beside its background, each with the steps that it has in the study."""
    background = study.products.get(study.background_name or "")
    shared = {name: study.times.intersection(product.times) for name, product in study.products.items()}
    return {
        name: (product, shared[name])
        for name, product in study.products.items()
        if may_inform(product, background) and len(shared[name])
    }


def fields_of(study: Study, taken: Collection[str]) -> dict[str, FieldPredictor]:
    """The fields that vary at the gauges. One whose name is `taken` is called "NAME (field)"."""
    background, places = study.products.get(study.background_name or ""), study.require_gauges().places
    found = {}
    for name, field in study.fields.items():
        if may_inform(field, background) and len(shared := study.times.intersection(field.times)):
            values = field.at(places, shared).values
            if len(values := values[np.isfinite(values)]) and np.ptp(values) > 0:
                label = f"{name} (field)" if name in taken else name
                found[label] = FieldPredictor(SeriesWithMean(field, shared), values.mean(), values.std())
    return found
