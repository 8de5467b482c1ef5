"""The deterministic baselines of Tazi et al. (2024), Appendix E.

Each regresses the readings on time, longitude, latitude, elevation and the background, with inputs standardised
and monthly amounts Box-Cox transformed. As in the paper, none is tuned.

Transforming a regression back gives the median. The mean is higher, and is found by smearing (Duan, 1983).
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

from rainshadow.analysis.distributions.boxcox import BoxCox
from rainshadow.analysis.distributions.families import Distribution, PointMass
from rainshadow.analysis.models.selection import Predictors, Selective, complete, position, stacked
from rainshadow.analysis.models.trees import shares
from rainshadow.analysis.progress import Progress
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import DAYS_PER_YEAR
from rainshadow.data.studies.study import Study

TREES, TREES_AT_ONCE = 100, 10
# The most readings that one tree, or the support vector machine, learns from.
MAX_READINGS = 4000
# The mean is tabulated at this many values of the regression, each from this many quantiles of its errors.
NODES, ERRORS = 256, 100


@dataclass(frozen=True, eq=False)
class MedianAndMean(PointMass):
    """No spread, but a median in `value` and a different mean."""

    expected: Floats

    def mean(self) -> Floats:
        return self.expected


class Regression(Selective):
    """A subclass supplies `_learn`, which returns the function from standardised inputs to transformed amounts."""

    @abstractmethod
    def _learn(self, inputs: Floats, target: Floats, progress: Progress) -> Callable[[Floats], Floats]: ...

    def _fit(self, study: Study, progress: Progress) -> None:
        progress(0.0, "Reading the background at the gauges")
        gauges = study.require_gauges()
        # Most days are dry, and a power that made them look Gaussian would lose most of the rain on the way back.
        self.transform = (
            BoxCox.fitted_to(study.background_at_gauges.values) if study.step == "month" else BoxCox(1)
        )
        at_gauges = self._predictors(gauges.places, study.times)
        self.select(at_gauges)
        target = self.transform.forward(gauges.values.values)
        inputs = stacked(at_gauges, self.predictors, target.shape).astype(float)
        usable = complete(inputs) & np.isfinite(target)
        self.require_rows(usable)
        self._scaler = StandardScaler().fit(inputs[usable])
        progress(0.1, "Learning from the gauges")
        inputs, target = self._scaler.transform(inputs[usable]), target[usable]
        self._function = self._learn(inputs, target, progress)
        rows = np.random.default_rng(1).permutation(len(target))[: 5 * MAX_READINGS]
        self._learn_mean(self._unbiased(inputs, rows), target[rows])

    def _unbiased(self, inputs: Floats, rows: np.ndarray) -> Floats:
        """What it gives at some training rows, with errors as large as it would make on new ones."""
        return self._function(inputs[rows])

    def _learn_mean(self, latent: Floats, target: Floats) -> None:
        """How far the mean lies above the median, and the factor that then gives the gauges' own total."""
        self._nodes, self._excess = np.linspace(latent.min() - 1, latent.max() + 1, NODES), np.zeros(NODES)
        # Days are not transformed, and smearing the errors of wet days over dry ones would make every day wet.
        if self.study.step == "month":
            errors = np.quantile(target - latent, (np.arange(ERRORS) + 0.5) / ERRORS)
            smeared = self.transform.inverse(self._nodes[:, None] + errors).mean(axis=1)
            self._excess = smeared - self.transform.inverse(self._nodes)
        total = self._smeared(latent, self.transform.inverse(latent)).sum()
        self._factor = self.transform.inverse(target).sum() / total if total > 0 else 1.0

    def _smeared(self, latent: Floats, median: Floats) -> Floats:
        return np.maximum(median + np.interp(latent, self._nodes, self._excess), 0)

    def predict(self, places: Places, times: pd.DatetimeIndex) -> Distribution:
        shape = (len(times), len(places))
        inputs = stacked(self._predictors(places, times), self.predictors, shape).astype(float)
        latent = np.full(shape, np.nan)
        if (known := complete(inputs)).any():
            latent[known] = self._function(self._scaler.transform(inputs[known]))
        median = self.transform.inverse(latent)
        return MedianAndMean(median, self._factor * self._smeared(latent, median))

    def _predictors(self, places: Places, times: pd.DatetimeIndex) -> Predictors:
        years = (times - self.study.times[0]).days.to_numpy() / DAYS_PER_YEAR
        background = self.transform.forward(self.study.background.at(places, times).values)
        return {"background": background[..., None], "time": years[:, None, None], **position(places)}


class Linear(Regression):
    map_budget = 1_200_000

    def _learn(self, inputs: Floats, target: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        self.parameter_count = inputs.shape[1] + 1
        return LinearRegression().fit(inputs, target).predict


class PlainForest(Regression):
    map_budget = 40_000

    def _learn(self, inputs: Floats, target: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        self._forest = RandomForestRegressor(
            max_samples=min(len(target), MAX_READINGS), warm_start=True, random_state=0
        )
        for count in range(TREES_AT_ONCE, TREES + 1, TREES_AT_ONCE):
            self._forest.set_params(n_estimators=count).fit(inputs, target)
            progress(0.1 + 0.9 * count / TREES, "Growing trees")
        return self._forest.predict

    def _unbiased(self, inputs: Floats, rows: np.ndarray) -> Floats:
        """Each row from the trees that did not see it."""
        unseen = np.array([~np.isin(rows, sample) for sample in self._forest.estimators_samples_])
        unseen[:, ~unseen.any(axis=0)] = True
        each = np.array([tree.predict(inputs[rows]) for tree in self._forest.estimators_])
        return np.average(each, axis=0, weights=unseen)

    def importance(self) -> pd.Series:
        return shares([self._forest.feature_importances_], self.predictors)


class SupportVectors(Regression):
    def _learn(self, inputs: Floats, target: Floats, progress: Progress) -> Callable[[Floats], Floats]:
        rows = np.random.default_rng(0).permutation(len(target))[:MAX_READINGS]
        self._machine = SVR(gamma=1 / inputs.shape[1], tol=1e-3)
        self._machine.random_state = 0  # it has no use for one, but would draw from NumPy's global generator
        self._machine.fit(inputs[rows], target[rows])
        self.map_budget = int(4e7 / max(len(self._machine.support_), 100))
        return self._expansion

    def _expansion(self, inputs: Floats) -> Floats:
        """The same as the machine's own `predict`, and several times faster as matrix products."""
        machine = self._machine
        result = np.full(len(inputs), machine.intercept_[0])
        for start in range(0, len(inputs) if len(machine.support_) else 0, 500):
            kernel = rbf_kernel(inputs[start : start + 500], machine.support_vectors_, machine.gamma)
            result[start : start + 500] += kernel @ machine.dual_coef_[0]
        return result
