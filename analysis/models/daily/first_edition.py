"""`best-v1`: the daily model that runs saved in format 1 call `best`. Its numbers must never change.

It is the regression of Girona-Mata et al., told also what nearby gauges read that day.
"""

import numpy as np
import pandas as pd

from rainshadow.analysis.models.daily.neighbours import NEARBY, Neighbours
from rainshadow.analysis.models.daily.network import Recipe
from rainshadow.analysis.models.daily.predictors import joined
from rainshadow.analysis.models.daily.regression import MIN_WET_READINGS, VGLM, DailyRegression, Regressor
from rainshadow.analysis.models.inputs import Columns
from rainshadow.analysis.progress import Progress, stage
from rainshadow.data.places import Floats, Places

# How a place differs from the gauges around it in these says how its amount differs from theirs.
CONTRASTED = ("background", "elevation", "relief", "barrier")


class FirstDailyBest(DailyRegression):
    """Where no gauge nearby has a reading, it falls back on `vglm`."""

    recipes = (Recipe(hidden=(), learning_rate=0.02), Recipe(hidden=(32, 32), learning_rate=0.005, members=2))
    further_predictors = (NEARBY,)
    min_gauges = 4
    map_budget = 200_000

    def _train(self, groups: dict[str, Columns], readings: Floats, progress: Progress) -> np.ndarray:
        self._neighbours: Neighbours | None = None
        if NEARBY not in self.predictors:
            return super()._train(groups, readings, progress)

        gauges, times = self.study.on_the_ground(self.study.require_gauges().places), self.study.times
        plain, context = joined(groups, groups), _context(groups)
        self._regressor, held_out = Regressor.fit(VGLM.recipes, plain, readings, stage(progress, 0, 0.2))
        self.parameter_count = self._regressor.parameter_count

        neighbours = Neighbours.tuned(gauges, times, readings, context, stage(progress, 0.2, 0.3))
        used = np.isfinite(readings).any(axis=0)
        nearby = neighbours.columns(gauges, times, context, own=np.where(used, np.cumsum(used) - 1, -1))
        alone = np.isnan(nearby[0])
        readings = np.where(alone, np.nan, readings)
        if (readings > 0).sum() < MIN_WET_READINGS:  # the gauges' records hardly overlap
            self.predictors = tuple(groups)
            return held_out

        self._neighbours = neighbours
        self._informed, informed = Regressor.fit(
            self.recipes, plain + nearby, readings, stage(progress, 0.3, 1)
        )
        self.parameter_count += self._informed.parameter_count
        return np.where(alone[..., None], held_out, informed)

    def _outputs(self, groups: dict[str, Columns], places: Places, times: pd.DatetimeIndex) -> np.ndarray:
        if self._neighbours is None:
            return super()._outputs(groups, places, times)
        nearby = self._neighbours.columns(places, times, _context(groups))
        outputs = self._informed(joined(groups, groups) + nearby, (len(times), len(places)))
        if (alone := np.isnan(nearby[0])).any():
            outputs[alone] = super()._outputs(groups, places, times)[alone]
        return outputs


def _context(groups: dict[str, Columns]) -> Columns:
    return [groups[name][0] for name in CONTRASTED if name in groups]
