"""`best` for days: each place's lasting mean, shared among the days as nearby gauges and the background say.

    what fell = lasting mean · weather
    what a gauge would read = what fell · catch

The weather is the regression of Girona-Mata et al., told also what nearby gauges read that day. It learns from
readings that have been brought to one level, by taking out each gauge's lasting mean and its catch.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.models.best.climate import Climate
from rainshadow.analysis.models.best.remarks import fit_remarks
from rainshadow.analysis.models.daily.coherence import Coherence
from rainshadow.analysis.models.daily.drift import Drift, sample_places
from rainshadow.analysis.models.daily.level import Level
from rainshadow.analysis.models.daily.neighbours import NEARBY
from rainshadow.analysis.models.daily.network import distribution
from rainshadow.analysis.models.daily.predictors import joined
from rainshadow.analysis.models.daily.regression import DailyRegression, batches
from rainshadow.analysis.models.daily.weather import LEVEL, SEASONS, Weather
from rainshadow.analysis.models.inputs import Columns, values_at
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import Product
from rainshadow.data.studies.study import Study


class DailyBest(DailyRegression):
    needs_background = False
    min_gauges = 4
    map_budget = 150_000
    climate: Climate

    def _fit(self, study: Study, progress: Progress) -> None:
        gauges, without = study.require_gauges(), self.options.without
        places, times = study.on_the_ground(gauges.places), study.times
        self._require_wet(gauges.values.values)
        self._level = Level(study, without, stage(progress, 0, 0.2))
        self.climate, self.further_predictors = self._level.climate, (NEARBY, *self._level.offered)

        means, _ = self._level(places)
        self._usual = float(np.median(means))
        readings = gauges.values.values / self.climate.catch(places)[times.month - 1] * self._usual / means
        readings[:, np.isin(gauges.ids, self.climate.set_aside)] = np.nan
        self._require_wet(readings)

        read, covered = np.isfinite(readings), self._covered({}, places, times)
        judged = read & covered if (read & covered).any() else read
        groups = self._choose_predictors(places, judged, stage(progress, 0.2, 0.3))
        groups |= self._of_climate(places, times, means)
        self._weather = Weather(places, times, groups, readings, covered, NEARBY not in without)
        held_out = self._weather.fit(stage(progress, 0.3, 0.85))
        if not self._weather.uses_neighbours:
            self.predictors = tuple(name for name in self.predictors if name != NEARBY)
        self.parameter_count = self.climate.parameter_count + self._weather.parameter_count

        progress(0.85, "Measuring how long errors last")
        template = self.background if covered.any() else None
        self.coherence = Coherence.learn(template, places, times, distribution(held_out), readings)
        self._drift = self._measure_drift(stage(progress, 0.9, 1))

    @property
    def background(self) -> Product | None:
        return self.study.background if self.study.background_name else None

    @property
    def remarks(self) -> str:
        return fit_remarks(self.study, self.climate, self.climate.set_aside)

    def predict(self, places: Places, times: pd.DatetimeIndex) -> BernoulliGamma:
        days, doubt = self._days(places, times)
        return days.times(1.0, doubt)

    def draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        factors = self._level.factor_draws(self.study.on_the_ground(places), count, seed)
        return self.weather_draws(places, times, count, seed) * factors[:, None]

    def weather_draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        return self.coherence.shuffle(self._days(places, times)[0], places, times, count, seed)

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> BernoulliGamma:
        parameters = np.full((3, len(places)), np.nan)
        for part, days, doubt in self._parts(places, times):
            mean = self.coherence.average(days, times, calendar).times(1.0, doubt)
            parameters[:, part] = mean.wet, mean.shape, mean.scale
        return BernoulliGamma(*parameters)

    def _days(self, places: Places, times: pd.DatetimeIndex) -> tuple[BernoulliGamma, Floats]:
        """The days if each place's lasting mean were known, and the variance of that mean's logarithm."""
        parameters, doubts = np.empty((3, len(times), len(places))), np.zeros(len(places))
        for part, days, doubt in self._parts(places, times):
            parameters[..., part], doubts[part] = (days.wet, days.shape, days.scale), doubt
        return BernoulliGamma(*parameters), doubts

    def _parts(
        self, places: Places, times: pd.DatetimeIndex
    ) -> Iterator[tuple[slice, BernoulliGamma, Floats]]:
        """`_days`, for some places at a time."""
        places = self.study.on_the_ground(places)
        for part in batches(places, times):
            some = places[part]
            means, doubt = self._level(some)
            days, lasting = self._levelled_days(some, times, means)
            factor = means / self._usual / self._drift(some.cartesian, lasting)
            if self.quantity == "gauge":
                factor = factor * self.climate.catch(some)[times.month - 1]
            yield part, days.times(factor), doubt

    def _levelled_days(
        self, places: Places, times: pd.DatetimeIndex, means: Floats
    ) -> tuple[BernoulliGamma, Columns]:
        """The weather at places with these lasting means, and those of its predictors that never change."""
        groups = {name: read(places, times) for name, read in self._readers.items()}
        groups |= self._of_climate(places, times, means)
        outputs = self._weather(groups, places, times, self._covered(groups, places, times))
        return distribution(outputs), [column for column in joined(groups, groups) if column.ndim == 1]

    def _of_climate(self, places: Places, times: pd.DatetimeIndex, means: Floats) -> dict[str, Columns]:
        """A dry place has fewer wet days, and the normals may know of a season that nearby gauges lack."""
        guess = self.climate.guess
        seasons = np.log(guess.seasons(places) / guess.mean(places) + 0.1)
        return {LEVEL: [np.log(means)], SEASONS: [seasons[times.month - 1]]}

    def _covered(self, groups: dict[str, Columns], places: Places, times: pd.DatetimeIndex) -> np.ndarray:
        """Where the background has a value, on (time, place)."""
        if self.background is None:
            return np.zeros((len(times), len(places)), bool)
        return np.isfinite((groups.get("background") or [values_at(self.background, places, times)])[0])

    def _measure_drift(self, progress: Progress) -> Drift:
        times, rows = self.study.times, []
        samples = [places[part] for places in sample_places(self.study) for part in batches(places, times)]
        for done, places in enumerate(samples):
            progress(done / len(samples), "Matching the days to the lasting mean")
            days, lasting = self._levelled_days(places, times, self._level(places)[0])
            rows.append(np.column_stack([days.mean().mean(axis=0) / self._usual, *lasting]))
        factors, *lasting = np.concatenate(rows).T
        return Drift(np.concatenate([places.cartesian for places in samples]), lasting, factors)
