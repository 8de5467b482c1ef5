"""How each month departs from a place's lasting mean.

The gauges' records are first brought to one smooth level, by removing what `Climate` knows of each site. What is
left varies smoothly with position, and is fitted as in `mfgp`: seasonal and monthly fields about the first guess.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.gp.harmonics import Harmonics, columns
from rainshadow.analysis.gp.kernels import Frame
from rainshadow.analysis.gp.structured import Sites
from rainshadow.analysis.models.best.climate import Climate
from rainshadow.analysis.models.best.covariates import fields_of, other_products
from rainshadow.analysis.models.best.first_guess import DESERT, Seasons, days_of_months
from rainshadow.analysis.models.best.screened import ScreenedModel
from rainshadow.analysis.models.inputs import values_at
from rainshadow.analysis.progress import Progress
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import days_in
from rainshadow.data.studies.study import Study

# Of the intercept, and of the coefficient on each other column of the design.
INTERCEPT_VARIANCE, SLOPE_VARIANCE = 1.0, 0.25
# A month without a background is at least this much less sure, even if the background seemed to tell nothing.
LEAST_WIDENING = 1.1


class Weather(ScreenedModel):
    """Only its ratios to `long_mean` are used, so its own level does not matter."""

    needs_background = False
    _widening = 1.0

    def __init__(self, climate: Climate, without: Collection[str]) -> None:
        super().__init__("weather")
        self._climate, self._guess, self._without = climate, climate.guess, without
        self._slopes: Memo[tuple[Places, Floats]] = Memo(4)

    def _fit(self, study: Study, progress: Progress) -> None:
        climate, gauges, without = self._climate, study.require_gauges(), self._without
        places = study.on_the_ground(gauges.places)
        slopes, factor = climate.on_slopes(places)
        levelled = factor / climate.median_factor(places)
        self._readings = gauges.values.values / climate.catch(places)[study.times.month - 1] * levelled
        self._readings[:, np.isin(gauges.ids, climate.set_aside)] = np.nan
        self.transform = BoxCox.fitted_to(self._readings)

        products = other_products(study)
        self._products = [
            (product, Seasons.of(product, times), days_of_months(times))
            for name, (product, times) in products.items()
            if name not in without
        ]
        self._fields = [field for name, field in fields_of(study, products).items() if name not in without]
        self._frame = Frame.around(slopes)
        self._axes = ~np.isin(("position", "position", "elevation"), list(without))
        self._middle = float(np.nanmean(self.transform.forward(np.nanmean(self._readings))))

        sites, target = self.training_data()
        self._widening = _widening(sites.design, target)
        prior = np.r_[INTERCEPT_VARIANCE, np.full(sites.design.shape[-1] - 1, SLOPE_VARIANCE)]
        self._fit_process(Harmonics.for_record(sites.times), prior, progress)

    def readings(self) -> Floats:
        return self._readings

    def sites(self, places: Places, times: pd.DatetimeIndex) -> tuple[Sites, Floats]:
        guess, forward = self._guess, self.transform.forward
        # A prediction asks for the same places twice: for its own months, and for the long mean.
        slopes, factor = self._slopes.get(places.key, lambda: self._climate.on_slopes(places))
        mean = guess.mean(places)
        usual, rates = guess(places, times)
        lacking = np.isnan(rates) & (guess.background is not None)
        level, seasonal = forward(factor * mean), forward(factor * usual)
        offset = np.where(np.isnan(rates), seasonal, forward(factor * rates))

        # Each column is a departure that the gauges may trust more or less than the first guess does.
        planes = [offset - seasonal, lacking, seasonal - level, level - self._middle]
        if guess.normals and (background := guess.background_seasons):
            cycle = background(places) * mean / np.maximum(background.mean(places, guess.days), DESERT)
            planes.append(forward(factor * cycle)[times.month - 1] - seasonal)
        for product, seasons, days in self._products:
            alike = factor * guess.mean(places, days) / np.maximum(seasons.mean(places, days), DESERT)
            planes.append(forward(alike * values_at(product, places, times)) - offset)
        planes += [field(places, times)[1] for field in self._fields]
        design = columns(
            *(np.broadcast_to(np.nan_to_num(plane), offset.shape) for plane in (np.ones(1), *planes))
        )

        inputs = self._frame(slopes) * self._axes
        return self._scaled_sites(
            inputs, times, design, offset, np.where(lacking, self._widening, 1.0)
        ), offset

    def long_mean(self, places: Places) -> Floats:
        """The mean over the study's period."""
        days = days_in(self.study.times, self.study.step)
        return np.maximum(days / days.sum() @ self.expected(places, self.study.times), 1e-6)


def _widening(design: Floats, target: Floats) -> float:
    """How much larger the errors are in a month that the background lacks, from what it explains in the others."""
    covered = np.isfinite(target) & (design[..., 2] == 0)
    if covered.sum() < 3 or not design[..., 1].any():
        return LEAST_WIDENING
    anomaly, residual = design[..., 1][covered], target[covered]
    slope = (anomaly @ residual) / max(anomaly @ anomaly, 1e-12)
    return float(
        np.clip(np.std(residual + anomaly) / max(np.std(residual - slope * anomaly), 1e-9), LEAST_WIDENING, 5)
    )
