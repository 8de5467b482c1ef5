"""What a daily model is told about a place and a day: whatever the study has."""

from collections.abc import Callable, Collection, Mapping
from functools import partial

import numpy as np
import pandas as pd

from rainshadow.analysis.models.inputs import Columns, may_inform, values_at
from rainshadow.analysis.topography import Landform, barrier, landform
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import Product
from rainshadow.data.steps import DAYS_PER_YEAR
from rainshadow.data.studies.study import Study

Predictor = Callable[[Places, pd.DatetimeIndex], Columns]

# A predictor is used if it has values for this share of the readings.
MIN_COVER = 0.9
SCALE_KM = 15.0
ALL_WINDS = tuple(range(0, 360, 45))
DAY = pd.Timedelta(days=1)


def predictors_of(study: Study) -> dict[str, Predictor]:
    """Everything that might help, by name."""
    background = study.background if study.background_name else None
    found: dict[str, Predictor] = {}
    if background is not None:
        found["background"] = partial(_precipitation, background)
        found["adjacent days"] = partial(_adjacent_days, background)
    found |= {"season": _season, "position": _position, "elevation": _elevation}
    if study.terrain is not None:
        found |= {
            "slope": partial(_landforms, study.terrain, ("slope",)),
            "aspect": partial(_landforms, study.terrain, ("east", "north")),
            "relief": partial(_landforms, study.terrain, ("relief",)),
            "exposure": partial(_landforms, study.terrain, ("exposure",)),
            "barrier": partial(_barrier, study.terrain),
        }
    for kind, read, products in (
        ("product", _precipitation, study.products),
        ("field", _field, study.fields),
    ):
        for name, product in products.items():
            if may_inform(product, background):
                found[f"{name} ({kind})" if name in found else name] = partial(read, product)
    return found


def informative(columns: Columns, read: np.ndarray) -> bool:
    """Whether a predictor is known for nearly all the readings, and is not the same for them all."""
    values = [np.broadcast_to(column, read.shape)[read] for column in columns]
    known = all(np.isfinite(column).mean() >= MIN_COVER for column in values)
    return known and any(np.nanmax(column) > np.nanmin(column) for column in values)


def adjacent(read: Callable[[pd.DatetimeIndex], Floats], times: pd.DatetimeIndex) -> Columns:
    """Values the day before and the day after; the day's own where those are missing."""
    span = times.union(times - DAY).union(times + DAY).unique()
    values = read(span)
    before, today, after = (values[span.get_indexer(times + shift * DAY)] for shift in (-1, 0, 1))
    return [np.where(np.isnan(other), today, other) for other in (before, after)]


def _precipitation(product: Product, places: Places, times: pd.DatetimeIndex) -> Columns:
    """The amount, and a soft step from dry to wet."""
    amount = np.maximum(values_at(product, places, times), 0)
    return [np.log1p(amount), amount / (amount + 0.3)]


def _adjacent_days(product: Product, places: Places, times: pd.DatetimeIndex) -> Columns:
    return adjacent(lambda span: np.log1p(values_at(product, places, span).clip(min=0)), times)


def _field(field: Product, places: Places, times: pd.DatetimeIndex) -> Columns:
    return [values_at(field, places, times)]


def _season(places: Places, times: pd.DatetimeIndex) -> Columns:
    angle = 2 * np.pi * times.day_of_year.to_numpy()[:, None] / DAYS_PER_YEAR
    return [np.cos(angle), np.sin(angle)]


def _position(places: Places, times: pd.DatetimeIndex) -> Columns:
    return [places.lon, places.lat]


def _elevation(places: Places, times: pd.DatetimeIndex) -> Columns:
    return [places.elevation]


def _landforms(
    terrain: Terrain, names: tuple[Landform, ...], places: Places, times: pd.DatetimeIndex
) -> Columns:
    return [landform(terrain, places, name, SCALE_KM) for name in names]


def _barrier(terrain: Terrain, places: Places, times: pd.DatetimeIndex) -> Columns:
    """A study does not say where the rain comes from, so this is the shelter from all sides."""
    return [barrier(terrain, places, ALL_WINDS, SCALE_KM)]


def joined(groups: Mapping[str, Columns], names: Collection[str]) -> Columns:
    return [column for name in names for column in groups[name]]
