"""What may explain the first guess's lasting error, and how large and far-reaching each effect is likely to be."""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rainshadow.analysis.gp.averages import Points, Term
from rainshadow.analysis.models.best.covariates import FieldPredictor, fields_of, other_products
from rainshadow.analysis.models.best.first_guess import DESERT, FirstGuess, Seasons, days_of_months
from rainshadow.analysis.models.best.land import Land
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import DAYS_PER_YEAR
from rainshadow.data.studies.study import Study

RIVERS = "rivers"
# How far an effect reaches.
EVERYWHERE, CLIMATE_KM, REGION_KM, MASSIF_KM, VALLEY_KM = np.inf, 1000.0, 400.0, 120.0, 25.0
# The first columns of predictors: ones; ruggedness; and one in the study's own period, but zero in the long term.
LEVEL, RUGGED, PERIOD = 0, 1, 2
# How far one year's total strays from the long-term mean, and the years after which a period is taken to match it.
YEARLY_SPREAD, TYPICAL_YEARS = 0.2, 10


class Predictor(NamedTuple):
    read: Callable[[Land], Floats]
    """On (column, place)."""
    everywhere: float
    """The likely size of its effect on the logarithm, for the part that holds in the whole study."""
    regional: float
    """The same for the part that varies from region to region."""


class Predictors:
    def __init__(self, study: Study, guess: FirstGuess, without: Collection[str]) -> None:
        self._study, self._guess = study, guess
        gauges = self.land(study.require_gauges().places)
        known = {
            name: each
            for name, each in (_of_the_land(study, guess) | _of_other_records(study, guess)).items()
            if np.isfinite(each.read(gauges)).any()
        }
        self.offered = ("position", *known)
        self._used = [each for name, each in known.items() if name not in without]
        if not guess.normals and not guess.uniform:
            middle = float(np.nanmean(np.log(gauges.guessed)))
            self._used.append(Predictor(partial(_wetness, middle), 0.2, 0.0))

        # The less the first guess knows of the land, the more there is to explain.
        doubt = 1.0 if guess.normals else 3.0 if guess.uniform else 1.5
        terms = [
            Term([LEVEL], EVERYWHERE, 0.03 if guess.normals else 0.4),
            Term([LEVEL], REGION_KM, 0.06 * doubt),
            Term([LEVEL], MASSIF_KM, 0.04 * doubt),
            Term([LEVEL], VALLEY_KM, 0.02 * doubt),
            Term([RUGGED], REGION_KM, 0.06 * doubt),
            Term([RUGGED], MASSIF_KM, 0.07 * doubt),
            Term([RUGGED], VALLEY_KM, 0.16),
        ]
        if guess.normals or (study.rivers and RIVERS not in without):
            # Normals and rivers tell of the long term, and only the gauges of how wet these particular years were.
            size = YEARLY_SPREAD * np.sqrt(max(DAYS_PER_YEAR / guess.days.sum() - 1 / TYPICAL_YEARS, 0))
            terms += [Term([PERIOD], CLIMATE_KM, size), Term([PERIOD], REGION_KM, size)] * bool(size > 0.01)
        columns = range(3)
        for each in self._used:
            columns = range(columns.stop, columns.stop + len(each.read(gauges)))
            terms += [
                Term(columns, EVERYWHERE, each.everywhere),
                Term(columns, REGION_KM if guess.normals else CLIMATE_KM, each.regional),
            ]
        self.terms = [
            term for term in terms if term.size and ("position" not in without or np.isinf(term.km))
        ]

    def land(self, places: Places) -> Land:
        return Land(self._study.terrain, self._guess, self._study.on_the_ground(places))

    def __call__(self, land: Land, own_variance: float, *, long_term: bool = False) -> Points:
        """A predictor that is unknown at a place counts as zero. A place's own departure is larger in mountains."""
        rugged, ones = land.rugged(), np.ones(len(land.places))
        columns = np.vstack(
            [ones, rugged, ones * (not long_term), *(each.read(land) for each in self._used)],
            dtype=np.float32,
        )
        columns[np.isnan(columns)] = 0
        return Points(land.places.cartesian, columns.T, own_variance * (0.35 + 0.65 * rugged) ** 2)

    def siting(self, places: Places) -> Floats:
        """What may set a gauge's site apart from the land around it, on (place, 2): mountains, in summer and in winter.

        Gauges stand in towns, on sheltered ground that the terrain is too coarse to show. Only beside normals can
        that be told from an error of the first guess, so without them it is zero.
        """
        if self._study.terrain is None or not self._guess.normals:
            return np.zeros((len(places), 2))
        land = self.land(places)
        winter = np.nan_to_num(land.winter_share, nan=0.5)
        return (land.rugged() * np.array([1 - winter, winter])).T


def _of_the_land(study: Study, guess: FirstGuess) -> dict[str, Predictor]:
    # Normals know the large-scale effects of the land already. What is learned of those must fade with distance,
    # since one climate's errors say little of another's.
    everywhere = 0.0 if guess.normals else 1.0
    found = {
        "elevation": Predictor(Land.bands, 0.15 * everywhere, 0.11),
        "barrier": Predictor(Land.barriers, 0.025 * everywhere, 0.03),
        "aspect": Predictor(Land.aspect, 0.07, 0.08),
        "exposure": Predictor(Land.valley_and_ridge, 0.16, 0.12),
        "relief": Predictor(Land.relief, 0.1 * everywhere, 0.03 + 0.04 * everywhere),
    }
    if study.terrain is not None and guess.spans_the_year and not guess.uniform:
        found["winter share"] = Predictor(Land.winter_contrast, 0.12 * everywhere, 0.08)
    return found


def _of_other_records(study: Study, guess: FirstGuess) -> dict[str, Predictor]:
    found = {}
    if guess.normals and guess.background_seasons:
        found["background"] = Predictor(partial(_ratio_on_plains, guess.background_seasons), 0.25, 0.2)
    for name, normals in study.normals.items():
        if normals is not guess.normals and not normals.uses_gauges:
            found[name] = Predictor(
                partial(_log_ratio, Seasons.of(normals, study.times), guess.days), 0.3, 0.1
            )
    for name, (product, times) in other_products(study).items():
        found[name] = Predictor(
            partial(_log_ratio, Seasons.of(product, times), days_of_months(times)), 0.4, 0.1
        )
    for name, field in fields_of(study, other_products(study)).items():
        found[name] = Predictor(partial(_field_mean, field), 0.1, 0.04)
    return found


def _wetness(middle: float, land: Land) -> Floats:
    """A background's contrast between wet and dry places may be too strong, or too weak."""
    return np.log(land.guessed)[None] - middle


def _log_ratio(other: Seasons, days: Floats, land: Land) -> Floats:
    guessed = land.guessed if days is land.guess.days else land.guess.mean(land.places, days)
    ratio = np.maximum(other.mean(land.places, days), DESERT) / guessed
    return np.log(ratio).clip(-2.5, 2.5)[None]


def _ratio_on_plains(background: Seasons, land: Land) -> Floats:
    """Beside finer normals, a background's own mean tells something of the plains, and nothing of the mountains."""
    return _log_ratio(background, land.guess.days, land) * (1 - land.rugged())


def _field_mean(field: FieldPredictor, land: Land) -> Floats:
    return field(land.places, pd.DatetimeIndex([]))[0][None]
