"""What the gauges around a place read, as predictors for that place."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from rainshadow.analysis.gp.kriging import local_weights
from rainshadow.analysis.models.daily.predictors import adjacent
from rainshadow.analysis.models.inputs import Columns
from rainshadow.analysis.progress import Progress
from rainshadow.data.places import Floats, Places

NEARBY = "nearby gauges"
CLOSE, WIDE = 12, 30
"""How many gauges are kriged, and how many give the wider picture."""
TUNING_GAUGES, TUNING_DAYS = 300, 1500


class Variogram(NamedTuple):
    """An exponential variogram. In its distance, a metre of height counts as `km_per_metre` km."""

    range_km: float
    nugget: float
    km_per_metre: float


class Weights(NamedTuple):
    """On `(place, gauge)`."""

    close: sparse.csr_array
    wide: sparse.csr_array
    remoteness: Floats
    """The kriging variance when every gauge reports."""


@dataclass(frozen=True, eq=False)
class Neighbours:
    gauges: Places
    times: pd.DatetimeIndex
    readings: np.ndarray
    """On `(time, gauge)`."""
    context: Columns
    """Other predictors at the gauges, such as elevation, to be compared with their values at a place."""
    variogram: Variogram

    @classmethod
    def tuned(
        cls, gauges: Places, times: pd.DatetimeIndex, readings: Floats, context: Columns, progress: Progress
    ) -> Self:
        """With the variogram under which the gauges best predict one another."""
        used = np.flatnonzero(np.isfinite(readings).any(axis=0))
        spacing = np.median(KDTree(gauges[used].cartesian).query(gauges[used].cartesian, k=2)[0][:, 1])
        ranges = max(spacing, 1.0) * np.array([2, 8])
        options = [Variogram(*option) for option in product(ranges, (0.01, 0.1, 0.4), (0, 0.01, 0.04))]
        context = [column[..., used] for column in context]
        untuned = cls(gauges[used], times, readings[:, used].astype(np.float32), context, options[0])

        rng = np.random.default_rng(0)
        targets = rng.permutation(len(used))[:TUNING_GAUGES]
        roots = np.sqrt(untuned.readings[rng.permutation(len(times))[:TUNING_DAYS]])
        errors = []
        for index, option in enumerate(options):
            progress(index / len(options), "Weighing nearby gauges")
            weights = replace(untuned, variogram=option).weights(untuned.gauges[targets], own=targets)
            errors.append(np.nansum((_Mean(weights.close, roots)(roots) - roots[:, targets]) ** 2))
        return replace(untuned, variogram=options[int(np.argmin(errors))])

    def weights(self, places: Places, own: np.ndarray | None = None) -> Weights:
        """`own` names for each place a gauge that it must not see, or -1 for none."""
        gauges, points = self._coordinates(self.gauges), self._coordinates(places)
        count = min(WIDE, len(gauges) - (own is not None))
        distance, index = KDTree(gauges).query(points, k=range(1, count + 1 + (own is not None)))
        if own is not None:
            others = np.argsort(index == own[:, None], axis=1, kind="stable")[:, :count]
            distance, index = (np.take_along_axis(part, others, axis=1) for part in (distance, index))

        wide = 1 / (distance + 0.05 * self.variogram.range_km) ** 2
        wide /= wide.sum(axis=1, keepdims=True)
        kriged, variance = self._krige(gauges[index[:, :CLOSE]], distance[:, :CLOSE])
        # Negative weights are dropped, so that the rest can be rescaled over the gauges that report each day.
        close = 0.02 * wide
        close[:, :CLOSE] += kriged.clip(min=0)

        def matrix(values: Floats) -> sparse.csr_array:
            layout = (values.ravel().astype(np.float32), index.ravel(), np.arange(0, index.size + 1, count))
            return sparse.csr_array(layout, shape=(len(places), len(gauges)))

        return Weights(matrix(close / close.sum(axis=1, keepdims=True)), matrix(wide), variance)

    def columns(
        self, places: Places, times: pd.DatetimeIndex, context: Columns, own: np.ndarray | None = None
    ) -> Columns:
        """The predictors. The first is NaN where no gauge nearby has a reading."""
        weights, readings = self.weights(places, own), self._on(self.readings, times)
        close, wide = _Mean(weights.close, readings), _Mean(weights.wide, readings)
        roots, wet = np.sqrt(readings), readings > 0
        amount, root, share = close(readings), close(roots), close(wet)
        scatter = np.sqrt(np.maximum(amount - root**2, 0))

        def logged(span: pd.DatetimeIndex) -> Floats:
            values = self._on(self.readings, span)
            return np.log1p(_Mean(weights.close, values)(values))

        return [
            np.log(amount + 0.1),
            np.log1p(amount),
            np.log1p(root**2),
            np.log1p(wide(readings)),
            share,
            np.sqrt(share),
            np.sqrt(wide(wet)),
            scatter / (root + 0.3),
            close.support,
            np.log(weights.remoteness)[None],
            *adjacent(logged, times),
            *(
                here - _Mean(weights.close, there[None])(there[None])
                if there.ndim == 1
                else here - close(np.nan_to_num(self._on(there, times), nan=float(np.nanmean(there))))
                for here, there in zip(context, self.context, strict=True)
            ),
        ]

    def _on(self, values: np.ndarray, times: pd.DatetimeIndex) -> np.ndarray:
        rows = self.times.get_indexer(times)
        return np.where(rows[:, None] >= 0, values[rows], np.nan)

    def _coordinates(self, places: Places) -> Floats:
        """In km. An unknown height counts as the gauges' usual one."""
        heights = self.gauges.elevation[np.isfinite(self.gauges.elevation)]
        if not len(heights):
            return places.cartesian
        height = np.nan_to_num(places.elevation, nan=float(np.median(heights)))
        return np.column_stack([places.cartesian, height * self.variogram.km_per_metre])

    def _krige(self, gauges: Floats, distance: Floats) -> tuple[Floats, Floats]:
        """Ordinary kriging's weights and variance, from each place's `(gauge, axis)` positions."""
        length, nugget, _ = self.variogram
        gauges = gauges - gauges[:, :1]
        squares = (gauges**2).sum(axis=2)
        apart = np.sqrt(np.maximum(squares[:, :, None] + squares[:, None] - 2 * gauges @ gauges.mT, 0))
        among = np.exp(-apart / length) + nugget * np.eye(apart.shape[1])
        return local_weights(among, np.exp(-distance / length), 1 + nugget)


class _Mean:
    """Weighted means on `(time, place)` over the gauges that have a reading at each time."""

    def __init__(self, weights: sparse.csr_array, readings: np.ndarray) -> None:
        self._weights, self._read = weights, np.isfinite(readings)
        self.support = self._sum(self._read)
        self._divisor = np.where(self.support > 0, self.support, np.nan)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._sum(values) / self._divisor

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return (self._weights @ np.where(self._read, values, 0).T.astype(np.float32, order="C")).T
