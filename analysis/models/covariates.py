"""What a study can tell a monthly model besides its background: landforms, other products and fields."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.models.inputs import may_inform, values_at
from rainshadow.analysis.topography import Landform, barrier, landform
from rainshadow.data.geometry.regrid import sample
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.studies.study import Study

RIDGE_KM, RANGE_KM = 10.0, 30.0
BARRIER_REACH_KM = 150.0


def landforms_of(study: Study) -> dict[str, Callable[[Places], list[Floats]]]:
    """Measures of the land by name, each giving columns on (place,). Their long tails are compressed."""
    if (terrain := study.terrain) is None:
        return {}
    return {
        "barrier": partial(_barriers, terrain),
        "aspect": partial(_compressed, terrain, 5.0, [("east", RANGE_KM), ("north", RANGE_KM)]),
        "exposure": partial(_compressed, terrain, 100.0, [("exposure", RIDGE_KM), ("exposure", RANGE_KM)]),
        "relief": partial(_compressed, terrain, 200.0, [("relief", RIDGE_KM)]),
    }


def _barriers(terrain: Terrain, places: Places) -> list[Floats]:
    """A study does not say where the rain comes from, so each quarter of the compass has its own."""
    return [
        np.sqrt(barrier(terrain, places, (wind - 30, wind, wind + 30), scale, BARRIER_REACH_KM))
        for scale in (RIDGE_KM, RANGE_KM)
        for wind in (0, 90, 180, 270)
    ]


def _compressed(
    terrain: Terrain, typical: float, measures: list[tuple[Landform, float]], places: Places
) -> list[Floats]:
    return [np.arcsinh(landform(terrain, places, *measure) / typical) for measure in measures]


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


@dataclass(frozen=True, eq=False)
class SecondOpinion:
    """How another product differs from the background. Its normal also serves in months that it lacks."""

    record: SeriesWithMean
    background: SeriesWithMean
    transform: BoxCox

    prior_variance = (0.25, 0.25)

    def __call__(self, places: Places, times: pd.DatetimeIndex) -> list[Floats]:
        """The difference of the normals on (place,), and the departures from that on (time, place)."""
        pairs = zip(self.record(places, times), self.background(places, times), strict=True)
        normal, values = (self.transform.forward(own) - self.transform.forward(other) for own, other in pairs)
        return [normal, values - normal]


def covariates_of(study: Study, transform: BoxCox) -> dict[str, FieldPredictor | SecondOpinion]:
    background, places = study.background, study.require_gauges().places
    found: dict[str, FieldPredictor | SecondOpinion] = {}
    for name, product in study.products.items():
        shared = study.times.intersection(background.times).intersection(product.times)
        if may_inform(product, background) and len(shared):
            found[name] = SecondOpinion(
                SeriesWithMean(product, shared), SeriesWithMean(background, shared), transform
            )
    for name, field in study.fields.items():
        if may_inform(field, background) and len(shared := study.times.intersection(field.times)):
            values = field.at(places, shared).values
            if len(values := values[np.isfinite(values)]) and np.ptp(values) > 0:
                label = f"{name} (field)" if name in found else name
                found[label] = FieldPredictor(SeriesWithMean(field, shared), values.mean(), values.std())
    return found
