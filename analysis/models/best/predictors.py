"""What may explain the first guess's lasting error, and how large and far-reaching each effect is likely to be.

Predictors are in fixed units, about one in high mountains and zero on a plain, so that a few gauges cannot make
a small difference look large. All but height vary smoothly with position.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from rainshadow.analysis.gp.averages import Points, Term
from rainshadow.analysis.models.best.covariates import RIDGE_KM, barriers, fields_of, other_products
from rainshadow.analysis.models.best.first_guess import DESERT, FirstGuess, Seasons
from rainshadow.analysis.topography import landform, ruggedness
from rainshadow.data.climate.months import MONTH_DAYS
from rainshadow.data.geometry.terrain import Terrain
from rainshadow.data.places import Floats, Places
from rainshadow.data.studies.study import Study

EVERYWHERE, CLIMATE_KM, REGION_KM, RANGE_KM, VALLEY_KM = np.inf, 1000.0, 400.0, 120.0, 25.0
# Height acts through overlapping bands, so its effect may bend, and fades above the highest gauge or catchment.
BAND_M = 700.0
BANDS = np.arange(0, 6001, BAND_M)
# The scale at which a whole range has an aspect.
WIDE_KM = 30.0
# Metres above the land round about that count as one unit of exposure.
EXPOSURE_M = 500.0
NOVEMBER_TO_APRIL = MONTH_DAYS * np.isin(np.arange(1, 13), (11, 12, 1, 2, 3, 4))
LEVEL, RUGGED = 0, 1
"""The first two columns of predictors: ones, and `ruggedness`."""


class Predictor(NamedTuple):
    read: Callable[[Places], list[Floats]]
    """Its columns, each on (place,)."""
    everywhere: float
    """The likely size of its effect on the logarithm, for the part that holds in the whole study."""
    regional: float
    """The same for the part that varies from region to region."""


class Predictors:
    def __init__(self, study: Study, guess: FirstGuess, without: Collection[str]) -> None:
        self._terrain, self._guess = study.terrain, guess
        gauges = study.on_the_ground(study.require_gauges().places)
        offered = _of_the_land(study, guess) | _of_other_records(study, guess)
        at_gauges = {name: np.array(each.read(gauges)) for name, each in offered.items()}
        self.offered = ("position", *(name for name in offered if np.isfinite(at_gauges[name]).any()))
        self._used = [offered[name] for name in self.offered[1:] if name not in without]
        self._middle = float(np.nanmean(np.log(guess.mean(gauges))))

        # The less the first guess knows of the land, the more there is to explain.
        doubt = 1.0 if guess.normals else 3.0 if guess.uniform else 1.5
        self.terms = [
            Term([LEVEL], EVERYWHERE, 0.03 if guess.normals else 0.4),
            Term([LEVEL], REGION_KM, 0.06 * doubt),
            Term([LEVEL], RANGE_KM, 0.04 * doubt),
            Term([LEVEL], VALLEY_KM, 0.02 * doubt),
            Term([RUGGED], REGION_KM, 0.06 * doubt),
            Term([RUGGED], RANGE_KM, 0.07 * doubt),
            Term([RUGGED], VALLEY_KM, 0.16),
        ]
        start = 2
        for name in (name for name in self.offered[1:] if name not in without):
            columns, start = range(start, start + len(at_gauges[name])), start + len(at_gauges[name])
            self.terms += [
                Term(columns, EVERYWHERE, offered[name].everywhere),
                Term(columns, REGION_KM if guess.normals else CLIMATE_KM, offered[name].regional),
            ]
        if not guess.normals and not guess.uniform:
            # The last column: a background's contrast between wet and dry places may be too strong, or too weak.
            self.terms.append(Term([start], EVERYWHERE, 0.2))
        self.terms = [
            term for term in self.terms if term.size and ("position" not in without or np.isinf(term.km))
        ]

    def __call__(self, places: Places, own_variance: float) -> Points:
        """A predictor that is unknown at a place counts as zero. A place's own departure is larger in mountains."""
        rugged = ruggedness(self._terrain, places)
        columns = [
            np.ones(len(places)),
            rugged,
            *(column for each in self._used for column in each.read(places)),
        ]
        if not self._guess.normals:
            columns.append(np.log(self._guess.mean(places)) - self._middle)
        return Points(places.cartesian, np.nan_to_num(columns).T, own_variance * (0.35 + 0.65 * rugged) ** 2)

    def siting(self, places: Places) -> Floats:
        """What may set a gauge's site apart from the land around it, on (place, 2): mountains, in summer and in winter.

        Gauges stand in towns, on sheltered ground that the terrain is too coarse to show. Only beside normals can
        that be told from an error of the first guess, so without them it is zero.
        """
        if self._terrain is None or not self._guess.normals:
            return np.zeros((len(places), 2))
        winter = np.nan_to_num(_winter_share(self._guess, places), nan=0.5)
        return (ruggedness(self._terrain, places) * np.array([1 - winter, winter])).T


def exposure(terrain: Terrain, places: Places) -> Floats:
    """Positive on ridges and negative in valleys."""
    return np.arcsinh(landform(terrain, places, "exposure", RIDGE_KM) / EXPOSURE_M)


def with_exposure(terrain: Terrain | None, places: Places, value: float) -> Places:
    """The places, raised or lowered to have this `exposure`. Without terrain they stay as they are."""
    if terrain is None:
        return places
    height = landform(terrain, places, "elevation", RIDGE_KM) + EXPOSURE_M * np.sinh(value)
    return Places(places.lon, places.lat, height, places.station)


def _of_the_land(study: Study, guess: FirstGuess) -> dict[str, Predictor]:
    # Normals know the large-scale effects of the land already. What is learned of those must fade with distance,
    # since one climate's errors say little of another's.
    everywhere = 0.0 if guess.normals else 1.0
    found = {"elevation": Predictor(_bands, 0.15 * everywhere, 0.11)}
    if (terrain := study.terrain) is None:
        return found
    found |= {
        "barrier": Predictor(partial(_barriers, terrain), 0.025 * everywhere, 0.03),
        "aspect": Predictor(partial(_aspect, terrain), 0.07, 0.08),
        "exposure": Predictor(partial(_exposure, terrain), 0.16, 0.12),
        "relief": Predictor(partial(_relief, terrain), 0.1 * everywhere, 0.03 + 0.04 * everywhere),
    }
    if guess.spans_the_year and not guess.uniform:
        found["winter share"] = Predictor(partial(_winter_contrast, terrain, guess), 0.12 * everywhere, 0.08)
    return found


def _of_other_records(study: Study, guess: FirstGuess) -> dict[str, Predictor]:
    found = {}
    if guess.normals and guess.background_seasons:
        ratio = partial(_log_ratio, guess.background_seasons, guess, guess.days)
        found["background"] = Predictor(partial(_on_plains, study.terrain, ratio), 0.25, 0.2)
    for name, normals in study.normals.items():
        if normals is not guess.normals and not normals.uses_gauges:
            found[name] = Predictor(
                partial(_log_ratio, Seasons.of(normals, study.times), guess, guess.days), 0.3, 0.1
            )
    for name, (product, times) in other_products(study).items():
        days = MONTH_DAYS * np.isin(np.arange(1, 13), times.month)
        found[name] = Predictor(partial(_log_ratio, Seasons.of(product, times), guess, days), 0.4, 0.1)
    for name, field in fields_of(study, found).items():
        found[name] = Predictor(field.lasting, 0.1, 0.04)
    return found


def _bands(places: Places) -> list[Floats]:
    """The squares sum to about one at every height."""
    return list(0.893 * np.exp(-np.square((places.elevation - BANDS[:, None]) / BAND_M, dtype=np.float32)))


def _barriers(terrain: Terrain, places: Places) -> list[Floats]:
    return [column / 25 for column in barriers(terrain, places)]


def _aspect(terrain: Terrain, places: Places) -> list[Floats]:
    """The rise of the land to the east and to the north, over a ridge and over a range."""
    return [
        np.arcsinh(landform(terrain, places, axis, km) / steep)
        for km, steep in ((RIDGE_KM, 20), (WIDE_KM, 10))
        for axis in ("east", "north")
    ]


def _exposure(terrain: Terrain, places: Places) -> list[Floats]:
    """Valleys and ridges apart, so that a dry valley floor says little of the slopes above it."""
    height = exposure(terrain, places)
    return [np.minimum(height, 0), np.maximum(height, 0)]


def _relief(terrain: Terrain, places: Places) -> list[Floats]:
    return [np.tanh(landform(terrain, places, "relief", RIDGE_KM) / 400)]


def _winter_contrast(terrain: Terrain, guess: FirstGuess, places: Places) -> list[Floats]:
    """From -1 in mountains with only summer rain to 1 in those with only winter snow."""
    return [(2 * _winter_share(guess, places) - 1) * ruggedness(terrain, places)]


def _winter_share(guess: FirstGuess, places: Places) -> Floats:
    return guess.mean(places, NOVEMBER_TO_APRIL) * NOVEMBER_TO_APRIL.sum() / guess.yearly(places)


def _on_plains(
    terrain: Terrain | None, read: Callable[[Places], list[Floats]], places: Places
) -> list[Floats]:
    """Beside finer normals, a background's own mean tells something of the plains, and nothing of the mountains."""
    return [column * (1 - ruggedness(terrain, places)) for column in read(places)]


def _log_ratio(other: Seasons, guess: FirstGuess, days: Floats, places: Places) -> list[Floats]:
    return [np.log(np.maximum(other.mean(places, days), DESERT) / guess.mean(places, days)).clip(-2.5, 2.5)]
