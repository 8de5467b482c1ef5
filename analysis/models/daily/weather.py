"""How each day departs from a place's lasting mean, told from whatever there is for that place and day."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.models.daily.neighbours import Neighbours
from rainshadow.analysis.models.daily.network import Recipe
from rainshadow.analysis.models.daily.predictors import MIN_COVER, joined
from rainshadow.analysis.models.daily.regression import MIN_WET_READINGS, VGLM, Regressor
from rainshadow.analysis.models.inputs import Columns
from rainshadow.analysis.progress import Progress, silent, stage
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats, Places

RECIPES = (Recipe(hidden=(), learning_rate=0.02), Recipe(hidden=(32, 32), learning_rate=0.005, members=2))
# Two predictors that the climate supplies.
LEVEL, SEASONS = "lasting mean", "usual seasons"
# How a place differs from the gauges around it in these says how its day differs from theirs.
CONTRASTED = (LEVEL, SEASONS, "elevation", "relief", "barrier", "background")
OF_BACKGROUND = ("background", "adjacent days")
# Without the background a wet day's amount is this much less sure again, even if the background seemed to tell nothing.
WIDENING = 1.1


class Sources(NamedTuple):
    """What a regressor is told of the day itself."""

    nearby: bool
    background: bool


PREFERRED = (Sources(True, True), Sources(True, False), Sources(False, True), Sources(False, False))


class Weather:
    """A regressor for each choice of `Sources`. Most studies need only the first, so the rest wait until needed."""

    def __init__(
        self,
        gauges: Places,
        times: pd.DatetimeIndex,
        groups: dict[str, Columns],
        readings: Floats,
        covered: np.ndarray,
        nearby: bool,
    ) -> None:
        """`readings` are on (time, gauge), as is `covered`, which is true where the background has a value."""
        self._gauges, self._times, self._groups = gauges, times, groups
        self._readings, self._covered, self.uses_neighbours = readings, covered, nearby
        self._others: Memo[Regressor] = Memo(len(PREFERRED))
        # A field that is missing whenever the background is cannot stand in for it.
        lacking = np.isfinite(readings) & ~covered
        self._beside_background = [
            name
            for name, (column, *_) in groups.items()
            if name not in OF_BACKGROUND
            and (np.isfinite(column) & lacking).sum() >= MIN_COVER * lacking.sum()
        ]

    def fit(self, progress: Progress) -> np.ndarray:
        """Returns the held-out outputs."""
        if self.uses_neighbours:
            context, tuning = _context(self._groups), stage(progress, 0, 0.1)
            self._neighbours = Neighbours.tuned(self._gauges, self._times, self._readings, context, tuning)
        nearby = self._nearby_at_gauges()
        wet = {each: (self._readings > 0) & _served(each, nearby, self._covered) for each in PREFERRED}
        self._usable = [
            each
            for each in PREFERRED[:-1]
            if wet[each].sum() >= MIN_WET_READINGS and wet[each].any(0).sum() > 1
        ] + [PREFERRED[-1]]
        self.uses_neighbours = self._usable[0].nearby
        self._first, held_out = self._train(self._usable[0], nearby, stage(progress, 0.1, 1))
        self.parameter_count = self._first.parameter_count
        return held_out

    def __call__(
        self, groups: dict[str, Columns], places: Places, times: pd.DatetimeIndex, covered: np.ndarray
    ) -> np.ndarray:
        """The networks' outputs on (time, place, 3)."""
        nearby = self._neighbours.columns(places, times, _context(groups)) if self.uses_neighbours else []
        outputs, waiting = np.empty((*covered.shape, 3), np.float32), np.ones(covered.shape, bool)
        for sources in self._usable:
            served, columns = (
                waiting & _served(sources, nearby, covered),
                self._columns(sources, groups, nearby),
            )
            if served.all():
                outputs = self._regressor(sources)(columns, covered.shape)
            elif served.any():
                rows = [np.broadcast_to(column, served.shape)[served] for column in columns]
                outputs[served] = self._regressor(sources)(rows, (int(served.sum()),))
            waiting &= ~served
        if self._covered.any():
            outputs[~covered, 2] -= 2 * np.log(
                WIDENING
            )  # a gamma's variance is its mean squared over its shape
        return outputs

    def _regressor(self, sources: Sources) -> Regressor:
        if sources == self._usable[0]:
            return self._first
        return self._others.get(sources, lambda: self._train(sources, self._nearby_at_gauges(), silent)[0])

    def _train(self, sources: Sources, nearby: Columns, progress: Progress) -> tuple[Regressor, np.ndarray]:
        readings = np.where(_served(sources, nearby, self._covered), self._readings, np.nan)
        recipes = RECIPES if sources.nearby or sources == self._usable[0] else VGLM.recipes
        return Regressor.fit(recipes, self._columns(sources, self._groups, nearby), readings, progress)

    def _columns(self, sources: Sources, groups: dict[str, Columns], nearby: Columns) -> Columns:
        if not sources.background and "background" in groups:
            nearby = nearby[:-1]  # the last is the contrast in the background
        return (
            joined(groups, groups if sources.background else self._beside_background)
            + nearby * sources.nearby
        )

    def _nearby_at_gauges(self) -> Columns:
        """No gauge is its own neighbour."""
        if not self.uses_neighbours:
            return []
        used = np.isfinite(self._readings).any(axis=0)
        own = np.where(used, np.cumsum(used) - 1, -1)
        return self._neighbours.columns(self._gauges, self._times, _context(self._groups), own)


def _served(sources: Sources, nearby: Columns, covered: np.ndarray) -> np.ndarray:
    """The place-days that have all these sources."""
    reported = np.isfinite(nearby[0]) if nearby else False
    return (reported | (not sources.nearby)) & (covered | (not sources.background))


def _context(groups: dict[str, Columns]) -> Columns:
    return [groups[name][0] for name in CONTRASTED if name in groups]
