"""The two models that any other has to beat."""

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import Distribution, Ensemble, PointMass
from rainshadow.analysis.models.contract import Model
from rainshadow.analysis.progress import Progress
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

MEMBERS = 200


class Scaling(Model):
    """The background times the ratio of the gauges' total to its own."""

    min_gauges = 1
    parameter_count = 1

    def _fit(self, study: Study, progress: Progress) -> None:
        observed, background = study.require_gauges().values.values, study.background_at_gauges.values
        both = np.isfinite(observed + background)
        if background[both].sum() <= 0:
            raise InputError(
                f"{study.background_name} is dry at every gauge, so no factor can scale it",
                remedy="Choose other gauges or a longer period.",
            )
        self.factor = float(observed[both].sum() / background[both].sum())

    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        return PointMass(self.factor * self.study.background.at(places, times).values)


class Climatology(Model):
    """The distribution of all the gauges' readings in the same calendar month; the same everywhere."""

    probabilistic = True
    needs_background = False
    min_gauges = 1

    def _fit(self, study: Study, progress: Progress) -> None:
        values = study.require_gauges().values.values
        self._records = values[:, np.isfinite(values).any(axis=0)]
        self._members = np.full((MEMBERS, 12), np.nan)
        for month in range(12):
            pool = values[study.times.month == month + 1]
            if np.isfinite(pool).any():
                self._members[:, month] = np.nanquantile(pool, (np.arange(MEMBERS) + 0.5) / MEMBERS)

    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        members = self._members[:, times.month - 1, None]
        return Ensemble(np.broadcast_to(members, (MEMBERS, len(times), len(places))))

    def draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        """Each draw is one gauge's record, everywhere; its gaps are drawn from the calendar month."""
        rng = np.random.default_rng(seed)
        records = pd.DataFrame(self._records, self.study.times).reindex(times).to_numpy()
        series = records[:, rng.integers(records.shape[1], size=count)].T
        filling = self._members[rng.integers(MEMBERS, size=series.shape), times.month - 1]
        series = np.where(np.isnan(series), filling, series)
        return np.broadcast_to(series[..., None], (*series.shape, len(places)))

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> Distribution:
        anywhere = self.study.require_gauges().places[:1]
        series = self.draws(anywhere, times, 5 * MEMBERS)
        members = np.sort(self.time_weights(times, calendar) @ series, axis=0)[2::5]
        return Ensemble(np.broadcast_to(members, (MEMBERS, len(places))))

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.study.times[np.isfinite(self._members[0, self.study.times.month - 1])]
