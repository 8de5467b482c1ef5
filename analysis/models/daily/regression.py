"""Generalised probabilistic regression (Girona-Mata et al.): from predictors to a day's distribution."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.models.daily.coherence import Coherence
from rainshadow.analysis.models.daily.network import Examples, Networks, Recipe, distribution, train
from rainshadow.analysis.models.daily.predictors import informative, joined, predictors_of
from rainshadow.analysis.models.inputs import Columns, Scaler, values_at
from rainshadow.analysis.models.selection import Selective
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.errors import InputError
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

MIN_WET_READINGS = 10
# Place-days whose predictors are held at once, and those that pass through a network at once.
BATCH, ROWS = 500_000, 2048
# A predictor that is constant in time, such as elevation, identifies its gauge. This much noise on it, in standard
# deviations, stops a network from learning the gauges by heart.
BLUR = 0.3


@dataclass(frozen=True, eq=False)
class Regressor:
    """Trained networks, with the scaling of their inputs and the weights of their outputs."""

    scaler: Scaler
    stacks: tuple[tuple[float, Networks], ...]

    @classmethod
    def fit(
        cls, recipes: tuple[Recipe, ...], columns: Columns, readings: Floats, progress: Progress
    ) -> tuple["Regressor", np.ndarray]:
        """Also gives held-out outputs on `(time, gauge, 3)`, which are NaN where there are none."""
        read = np.isfinite(readings)
        scaler = Scaler.of(columns, read)
        rows = [np.broadcast_to(column, read.shape)[read] for column in columns]
        inputs = np.ascontiguousarray(scaler(rows, (int(read.sum()),)))
        blur = np.array([BLUR * (column.ndim == 1) for column in columns], np.float32)
        examples = Examples(inputs, readings[read], np.nonzero(read)[1], blur)
        trained = [
            train(recipe, examples, stage(progress, index / len(recipes), (index + 1) / len(recipes)))
            for index, recipe in enumerate(recipes)
        ]
        stacks, outputs = [stack for stack, _ in trained], np.stack([outputs for _, outputs in trained])
        shares = _best_blend(outputs, examples.amounts)
        held_out = np.full((*read.shape, 3), np.nan, np.float32)
        held_out[read] = np.tensordot(shares, outputs, 1)
        return cls(scaler, tuple(pair for pair in zip(shares, stacks, strict=True) if pair[0])), held_out

    def __call__(self, columns: Columns, shape: tuple[int, ...]) -> np.ndarray:
        inputs = self.scaler(columns, shape)
        outputs = np.zeros((len(inputs), 3), np.float32)
        for start in range(0, len(inputs), ROWS):
            for share, stack in self.stacks:
                outputs[start : start + ROWS] += share * stack(inputs[start : start + ROWS])
        return outputs.reshape(*shape, 3)

    @property
    def parameter_count(self) -> int:
        return sum(part.size for _, stack in self.stacks for part in stack.parameters)


def _best_blend(outputs: np.ndarray, amounts: Floats) -> tuple[float, ...]:
    """The shares, in quarters, of held-out outputs on `(recipe, row, 3)` that give the lowest CRPS."""
    blends = [shares for shares in product((0, 0.25, 0.5, 0.75, 1), repeat=len(outputs)) if sum(shares) == 1]
    if len(blends) == 1:
        return blends[0]
    held = np.isfinite(outputs[0, :, 0])
    outputs, amounts = outputs[:, held], amounts[held]
    return min(blends, key=lambda shares: distribution(np.tensordot(shares, outputs, 1)).crps(amounts).mean())


def batches(places: Places, times: pd.DatetimeIndex) -> list[slice]:
    """Runs of the places, each with so few place-days that their predictors fit in memory."""
    size = max(1, BATCH // max(len(times), 1))
    return [slice(start, start + size) for start in range(0, len(places) if len(times) else 0, size)]


class DailyRegression(Selective):
    """A subclass gives the recipes of its networks."""

    probabilistic = True
    recipes: ClassVar[tuple[Recipe, ...]]
    further_predictors: tuple[str, ...] = ()
    """Those that a subclass supplies itself."""
    coherence: Coherence

    def _fit(self, study: Study, progress: Progress) -> None:
        gauges = study.require_gauges()
        places = study.on_the_ground(gauges.places)
        readings = gauges.values.where(study.background_at_gauges.notnull().values).values
        self._require_wet(readings)
        groups = self._choose_predictors(places, np.isfinite(readings), stage(progress, 0, 0.15))
        held_out = self._train(groups, readings, stage(progress, 0.15, 0.95))
        progress(0.95, "Measuring how long errors last")
        self.coherence = Coherence.learn(
            study.background, places, study.times, distribution(held_out), readings
        )

    def _require_wet(self, readings: Floats) -> None:
        if (count := int((readings > 0).sum())) < MIN_WET_READINGS:
            raise InputError(
                f"{self.name} needs at least {MIN_WET_READINGS} wet readings, and these gauges have {count}",
                remedy="Choose more gauges or a longer period.",
            )

    def _choose_predictors(self, places: Places, read: np.ndarray, progress: Progress) -> dict[str, Columns]:
        offered, without = predictors_of(self.study), self.options.without
        self.check_without([*offered, *self.further_predictors])
        groups = {}
        for index, (name, predictor) in enumerate(offered.items()):
            progress(index / len(offered), f"Reading {name} at the gauges")
            if name not in without and informative(columns := predictor(places, self.study.times), read):
                groups[name] = columns
        self._readers = {name: offered[name] for name in groups}
        further = (name for name in self.further_predictors if name not in without and name not in groups)
        self.predictors = (*groups, *further)
        return groups

    @property
    def inputs(self) -> list[str]:
        """The predictors that are read from the study and given to the networks."""
        return list(self._readers)

    def holding(self, name: str) -> Self:
        """The same fit, with one of its `inputs` held at its mean over the training readings."""
        if (read := self._readers.get(name)) is None:
            return self
        gauges = self.study.require_gauges()
        known = gauges.values.notnull().values
        columns = read(self.study.on_the_ground(gauges.places), self.study.times)
        means = [np.nanmean(np.broadcast_to(column, known.shape)[known]) for column in columns]

        def constant(places: Places, times: pd.DatetimeIndex) -> Columns:
            columns = zip(read(places, times), means, strict=True)
            return [np.where(np.isnan(column), np.nan, mean) for column, mean in columns]

        twin = copy(self)
        twin._readers = self._readers | {name: constant}
        return twin

    def _train(self, groups: dict[str, Columns], readings: Floats, progress: Progress) -> np.ndarray:
        """Returns the held-out outputs."""
        self._regressor, held_out = Regressor.fit(self.recipes, joined(groups, groups), readings, progress)
        self.parameter_count = self._regressor.parameter_count
        return held_out

    def _outputs(self, groups: dict[str, Columns], places: Places, times: pd.DatetimeIndex) -> np.ndarray:
        return self._regressor(joined(groups, groups), (len(times), len(places)))

    def _batches(self, places: Places, times: pd.DatetimeIndex) -> Iterator[tuple[slice, np.ndarray]]:
        """The networks' outputs, for some places at a time."""
        places = self.study.on_the_ground(places)
        for part in batches(places, times):
            groups = {name: read(places[part], times) for name, read in self._readers.items()}
            outputs = self._outputs(groups, places[part], times)
            background = groups.get("background") or [values_at(self.study.background, places[part], times)]
            outputs[np.isnan(background[0])] = np.nan
            yield part, outputs

    def predict(self, places: Places, times: pd.DatetimeIndex) -> BernoulliGamma:
        outputs = np.empty((len(times), len(places), 3), np.float32)
        for part, values in self._batches(places, times):
            outputs[:, part] = values
        return distribution(outputs)

    def draws(self, places: Places, times: pd.DatetimeIndex, count: int, seed: int = 0) -> Floats:
        return self.coherence.shuffle(self.predict(places, times), places, times, count, seed)

    def average(self, places: Places, times: pd.DatetimeIndex, calendar: bool = False) -> BernoulliGamma:
        parameters = np.full((3, len(places)), np.nan)
        for part, outputs in self._batches(places, times):
            mean = self.coherence.average(distribution(outputs), times, calendar)
            parameters[:, part] = mean.wet, mean.shape, mean.scale
        return BernoulliGamma(*parameters)


class VGLM(DailyRegression):
    recipes = (Recipe(hidden=(), learning_rate=0.02),)
    map_budget = 600_000


class SmallMLP(DailyRegression):
    recipes = (Recipe(hidden=(10,), learning_rate=0.01),)
    map_budget = 500_000


class LargeMLP(DailyRegression):
    recipes = (Recipe(hidden=(50, 50), learning_rate=0.003),)
    map_budget = 300_000
