"""`best` for months: each place's lasting mean, shared among the months as the weather says."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.families import BoxCoxNormal, Distribution, Gamma, LogNormal, Scaled
from rainshadow.analysis.models.best.climate import Climate
from rainshadow.analysis.models.best.mesh import Mesh
from rainshadow.analysis.models.best.remarks import fit_remarks
from rainshadow.analysis.models.best.weather import Weather
from rainshadow.analysis.models.selection import Selective
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import GridProduct, Product
from rainshadow.data.steps import even_parts
from rainshadow.data.studies.study import Study

# Degrees between the nodes from which the weather on a fine grid is interpolated, unless a product is finer.
MESH = 1 / 16
# The weather's long mean needs every month of the record, so it is found for this many place-months at a time.
BATCH_VALUES = 250_000
# Lasting means are remembered for up to this many places: for a map, but not for a tile of an export.
KEPT_PLACES = 30_000

T = TypeVar("T")


class MonthlyBest(Selective):
    probabilistic = True
    needs_background = False
    min_gauges = 4
    map_budget = 300_000
    climate: Climate

    def _fit(self, study: Study, progress: Progress) -> None:
        without = self.options.without
        self.climate = Climate(study, without, stage(progress, 0, 0.4))
        self.check_without(self.climate.offered)
        self.predictors = tuple(name for name in self.climate.offered if name not in without)
        self._weather = Weather(self.climate, without).fit(study, stage(progress, 0.4, 1))
        # A map or a region asks about the same places for each period.
        self._mean_rates: Memo[tuple[Floats, Floats]] = Memo(16)
        self._long_means: Memo[Floats] = Memo(16)
        self.set_aside = (*self.climate.set_aside, *self._weather.set_aside)
        self.parameter_count = self.climate.parameter_count + (self._weather.parameter_count or 0)
        inputs = (*study.products.values(), *study.fields.values())
        used = [each for each in inputs if each is self.background or each.name in self.predictors]
        self._spacing = min([MESH, *(each.resolution / 2 for each in used if isinstance(each, GridProduct))])

    @property
    def background(self) -> Product | None:
        return self.climate.guess.background

    @property
    def remarks(self) -> str:
        return fit_remarks(self.study, self.climate, self.set_aside)

    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        places, transform = self.study.on_the_ground(places), self._weather.transform
        mean, variance = (part.astype(np.float32) for part in self.climate.mean_rate(places))
        centre, spread, ratio = self._months(places, times)
        # In Box-Cox space, a small change in the logarithm moves an amount by that times (1 + power · centre).
        lasting = variance * np.maximum(1 + transform.power * centre, 0) ** 2
        shape = BoxCoxNormal(centre, np.sqrt(spread**2 + lasting), transform)
        return Scaled.to_mean(shape, ratio * mean * self._caught(places, times))

    def expected(self, places: Places, times: pd.DatetimeIndex) -> Floats:
        return self._weather.expected(places, times) * self._factor(places) * self._caught(places, times)

    def draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        factors = self.climate.factor_draws(places, count, seed)
        return self.weather_draws(places, times, count, seed) * factors[:, None]

    def weather_draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        draws = self._weather.draws(places, times, count, seed)
        draws *= self._factor(places) * self._caught(places, times)
        return draws

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> Distribution:
        weather, (mean, variance) = self._weather.average(places, times, calendar), self._mean_rate(places)
        assert isinstance(weather, Gamma)
        if not times.equals(self.study.times) or (calendar and len(even_parts(times, "month")) > 1):
            mean = mean * weather.mean() / self._kept_long_mean(places)
        if self.quantity == "gauge":
            months = self._weather.expected(places, times) + 1e-9
            caught = months * self._caught(places, times)
            mean = mean * (self.time_mean(caught, times, calendar) / self.time_mean(months, times, calendar))
        return LogNormal.with_mean(mean, variance + np.log1p(1 / weather.shape))

    def covariance_of_means(
        self, places: Places, times: pd.DatetimeIndex, calendar: bool = False
    ) -> Floats | None:
        if (weather := self._weather.covariance_of_means(places, times, calendar)) is None:
            return None
        factor, mean = self._factor(places), self.average(places, times, calendar).mean()
        return weather * np.outer(factor, factor) + np.outer(mean, mean) * self.climate.log_covariance(places)

    def _factor(self, places: Places) -> Floats:
        """What brings the weather's amounts to each place's own lasting mean."""
        return self._mean_rate(places)[0] / self._kept_long_mean(places)

    def _mean_rate(self, places: Places) -> tuple[Floats, Floats]:
        return _remembered(self._mean_rates, self.climate.mean_rate, places)

    def _kept_long_mean(self, places: Places) -> Floats:
        return _remembered(self._long_means, self._long_mean, places)

    def _long_mean(self, places: Places) -> Floats:
        size = max(BATCH_VALUES // len(self.study.times), 500)
        parts = [
            self._weather.long_mean(places[start : start + size]) for start in range(0, len(places), size)
        ]
        return np.concatenate([np.empty(0), *parts])

    def _caught(self, places: Places, times: pd.DatetimeIndex) -> Floats | float:
        if self.quantity == "land":
            return 1.0
        return self.climate.catch(self.study.on_the_ground(places)).astype(np.float32)[times.month - 1]

    def _months(self, places: Places, times: pd.DatetimeIndex) -> Floats:
        """The weather's centre and spread in Box-Cox space, and its mean over its long mean, on (3, time, place)."""

        def exactly(places: Places) -> Floats:
            months = self._weather.predict(places, times)
            return np.array(
                [months.centre, months.spread, months.mean() / self._long_mean(places)], np.float32
            )

        if (mesh := Mesh.under(places, self._spacing)) is None:
            return exactly(places)
        at_nodes = exactly(mesh.nodes)
        months = mesh.spread(at_nodes)
        # At the edge of an input, some of a place's nodes have no value.
        known = mesh.spread(np.isfinite(at_nodes[0]).all(axis=0))
        if (edge := (known > 0) & np.isnan(months[0]).any(axis=0)).any():
            months[..., edge] = exactly(places[edge])
        return months


def _remembered(memo: Memo[T], compute: Callable[[Places], T], places: Places) -> T:
    return compute(places) if len(places) > KEPT_PLACES else memo.get(places.key, lambda: compute(places))
