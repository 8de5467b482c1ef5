"""Whether gauges came and went, so that a run's trend could be the network's rather than the climate's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rainshadow.data.gauges.network import Gauges
from rainshadow.data.places import Floats
from rainshadow.data.steps import mean_rate

# A network has changed if this share of its reporting differs between the first and the last third of the years.
CHANGED = 0.15
# A gauge's bearing on a region falls by a factor of e over this distance.
REACH_KM = 150.0
# A steady gauge has a total in this share of the years, at both ends too. So many of them can check a trend.
STEADY, FEWEST_STEADY = 0.8, 3


@dataclass(frozen=True, eq=False)
class Network:
    reported: Floats
    """On (year, gauge): the share of the steps with a reading."""
    totals: Floats
    """On (year, gauge): the mean rate; NaN if a month is missing."""

    @classmethod
    def of(cls, gauges: Gauges, years: Sequence[pd.DatetimeIndex]) -> Self:
        readings = [gauges.values.values[gauges.times.get_indexer(times)] for times in years]
        totals = [
            mean_rate(rates, times, gauges.step, calendar=True)
            for rates, times in zip(readings, years, strict=True)
        ]
        return cls(np.array([np.isfinite(rates).mean(axis=0) for rates in readings]), np.array(totals))

    def change(self, gauge_km: Floats | None = None) -> float:
        """From 0 for the same gauges throughout, to 1 if the early years and the late share none.

        Given each gauge's distance from a region, it is the greater of the change nearby and that of the whole
        network, since some models carry a gauge's influence everywhere.
        """
        early, late = _ends(self.reported)
        differing, either = np.abs(early - late), np.maximum(early, late)
        bearings = [np.ones(len(early))]
        if gauge_km is not None and np.isfinite(gauge_km).all():
            bearings.append(np.exp((gauge_km.min() - gauge_km.astype(float)) / REACH_KM))
        return max(float(differing @ bearing) / max(float(either @ bearing), 1e-300) for bearing in bearings)

    def steady_series(self, gauge_km: Floats) -> Floats | None:
        """Each year's total over the usual, at nearby gauges that reported throughout; None if they are too few."""
        known = np.isfinite(self.totals)
        throughout = np.minimum.reduce([known.mean(axis=0), *_ends(known)]) >= STEADY
        if (steady := throughout & (gauge_km <= REACH_KM)).sum() < FEWEST_STEADY:
            return None
        totals, bearing = self.totals[:, steady], np.exp(-gauge_km[steady] / REACH_KM)
        usual = known[:, steady] * np.nanmean(totals, axis=0) @ bearing
        return np.nan_to_num(totals) @ bearing / np.where(usual > 0, usual, np.nan)


def _ends(values: np.ndarray) -> tuple[Floats, Floats]:
    """The means of the first and the last third of the years."""
    third = max(len(values) // 3, 1)
    return values[:third].mean(axis=0), values[-third:].mean(axis=0)
