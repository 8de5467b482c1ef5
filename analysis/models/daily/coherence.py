"""The correlation between days and between places in a daily model's draws.

A model gives each place and day a distribution of its own. Draws from those are put in order by a Schaake
shuffle (Clark et al. 2004), whose normal scores have two parts:

    score = √lasting · an error that stays with the place + √(1 - lasting) · the background on other dates

A draw follows the background from day to day, and now and then jumps to another date of the same calendar
month, as often as it takes for its errors to persist like those at the validation gauges. Without a background,
a random field with the reach and memory of weather takes its place.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from rainshadow.analysis.distributions.bernoulli_gamma import BernoulliGamma
from rainshadow.analysis.distributions.families import LEVEL_WEIGHTS, LEVELS
from rainshadow.analysis.models.inputs import values_at
from rainshadow.data.places import Floats, Places
from rainshadow.data.products import Product
from rainshadow.data.steps import calendar_days

SEASON_DAYS = 91
LASTING_SHARES = np.geomspace(0.005, 0.8, 30)
LAGS = 5
MIN_MEMBERS = 100
TEMPLATE_DAYS = 310
"""The most dates of one calendar month that serve as templates."""
WAVES = 96
DRY_KM, DRY_PERSISTENCE = 150.0, 0.6
"""Dry days tie, and are ranked by a random field with roughly the reach and memory of weather."""
CALIBRATION_GAUGES = 400
SHUFFLED_PLACES = 5000
"""How many places' templates are held at once."""

# The axes of the table of Hermite coefficients: log odds of a wet day, and log shape.
_ODDS, _SHAPES = np.linspace(-12, 12, 241), np.linspace(-2.5, 4.5, 71)


@dataclass(frozen=True, eq=False)
class Coherence:
    background: Product | None
    dates: pd.DatetimeIndex
    """The dates that may serve as templates."""
    lasting: float
    """The correlation of a place's scores on days far apart."""
    lasting_km: float
    """The distance over which the lasting error's correlation falls to 1/e."""
    persistence: float
    """The correlation of the rest of the score from one day to the next."""
    template_persistence: float
    """The same for the background's own scores, which is the most that draws can have."""

    @classmethod
    def learn(
        cls,
        background: Product | None,
        places: Places,
        times: pd.DatetimeIndex,
        held_out: BernoulliGamma,
        read: Floats,
    ) -> Self:
        """From readings on `(time, gauge)` and predictions of them by networks that never saw those gauges."""
        dates = times[np.isfinite(_amounts(background, places[:CALIBRATION_GAUGES], times)).any(axis=1)]
        known = np.isfinite(read + held_out.wet)
        used = np.flatnonzero(known.any(axis=0))[:CALIBRATION_GAUGES]
        places, held_out, read, known = places[used], held_out[:, used], read[:, used], known[:, used]

        scores, information = (np.where(known, part, 0) for part in _expected_scores(held_out, read))
        next_day = (scores[1:] * scores[:-1]).sum() / max((information[1:] * information[:-1]).sum(), 1)
        template = _template(background, places, dates[: 3 * TEMPLATE_DAYS], np.random.default_rng(0))
        ceiling = max(float((template[1:] * template[:-1]).sum() / template.size), 1e-3)

        shape = cls(background, dates, 0.0, _reach(places, scores, information), 0.0, ceiling)
        candidates = [
            replace(shape, lasting=share, persistence=np.clip((next_day - share) / (1 - share), 0, ceiling))
            for share in LASTING_SHARES
        ]
        likelihood = np.zeros(len(candidates))
        for days in np.array_split(np.arange(len(times)), max(1, round(len(times) / SEASON_DAYS))):
            season = days[:, None], np.flatnonzero(known[days].any(axis=0))
            present = known[season]
            # A day without a reading is certainly dry, in the prediction and in the total.
            parts = zip((held_out.wet, held_out.shape, held_out.scale), (1e-12, 1, 1e-12), strict=True)
            filled = BernoulliGamma(*(np.where(present, part[season], blank) for part, blank in parts))
            moments, total = _Moments.of(filled, times[days]), np.where(present, read[season], 0).sum(axis=0)
            likelihood += [moments.total(each).log_density(total).sum() for each in candidates]
        return candidates[int(likelihood.argmax())]

    def average(
        self, days: BernoulliGamma, times: pd.DatetimeIndex, calendar: bool = False
    ) -> BernoulliGamma:
        """The mean over the days, with the mean and variance that shuffled draws would give it."""
        if calendar:
            weights = calendar_days(times, "day")
            days = replace(
                days, scale=days.scale * (weights / weights.mean()).astype(days.scale.dtype)[:, None]
            )
        total = _Moments.of(days, times).total(self)
        return replace(total, scale=total.scale / len(times))

    def shuffle(
        self, days: BernoulliGamma, places: Places, times: pd.DatetimeIndex, count: int, seed: int
    ) -> Floats:
        """Draws on `(draw, time, place)`. With one seed, draws for different sets of places belong together."""
        members, dates = max(count, MIN_MEMBERS), self._template_dates(times)
        draws = np.empty((count, len(times), len(places)))
        sampling = np.random.default_rng(seed).spawn(2)[1]
        for start in range(0, len(places), SHUFFLED_PLACES):
            part = slice(start, start + SHUFFLED_PLACES)
            ordering = np.random.default_rng(seed).spawn(1)[0]  # the same for every part, so none has a seam
            template = np.sqrt(1 - self.lasting) * _template(self.background, places[part], dates, ordering)
            lasting = np.sqrt(self.lasting) * _random_fields(places[part], self.lasting_km, members, ordering)
            shuffled = np.empty(lasting.shape)
            for day, rows in enumerate(self._walk(dates, times, members, ordering)):
                order = np.argsort(template[rows] + lasting, axis=0)
                amounts = np.sort(days[day, part].draws(members, sampling), axis=0)
                np.put_along_axis(shuffled, order, amounts, axis=0)
                draws[:, day, part] = shuffled[:count]
        return draws

    def _template_dates(self, times: pd.DatetimeIndex) -> pd.DatetimeIndex:
        months = self.dates.month.to_numpy()
        rows = [np.flatnonzero(months == month)[-TEMPLATE_DAYS:] for month in range(1, 13)]
        wanted = [part for month, part in enumerate(rows, start=1) if month in times.month]
        if not wanted or not all(map(len, wanted)):
            wanted = rows
        return self.dates[np.sort(np.concatenate(wanted))]

    def _walk(
        self, dates: pd.DatetimeIndex, times: pd.DatetimeIndex, members: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Which template date each member takes on each day, on `(time, member)`."""
        months, walk = dates.month.to_numpy(), np.zeros((len(times), members), int)
        follows = np.append(False, np.diff(times.values) == np.timedelta64(1, "D"))
        for day, month in enumerate(times.month):
            pool = np.flatnonzero(months == month) if month in months else np.arange(len(dates))
            stays = rng.random(members) < follows[day] * self.persistence / self.template_persistence
            walk[day] = np.where(stays, (walk[day - 1] + 1) % len(dates), rng.choice(pool, members))
        return walk


@dataclass(frozen=True, eq=False)
class _Moments:
    """The sums over days from which a total's variance follows, for any correlation of the scores.

    Two days whose scores have correlation r have covariance r a₁b₁ + r² a₂b₂ + ..., in their normalised
    Hermite coefficients a and b. Two terms are kept.
    """

    wet: Floats
    mean: Floats
    variance: Floats
    all_pairs: Floats
    """On `(term, place)`."""
    by_lag: Floats
    """On `(lag, term, place)`."""

    @classmethod
    def of(cls, days: BernoulliGamma, times: pd.DatetimeIndex) -> Self:
        variance = days.variance()
        row, column = (
            _nearest(_ODDS, np.log(days.wet / (1 - days.wet))),
            _nearest(_SHAPES, np.log(days.shape)),
        )
        terms = _hermite_table().take(row * len(_SHAPES) + column, axis=1) * np.sqrt(variance)
        all_pairs = terms.sum(axis=1) ** 2 - np.einsum("ktp,ktp->kp", terms, terms)
        by_lag = np.zeros((LAGS, *all_pairs.shape))
        breaks = np.flatnonzero(np.diff(times.values) != np.timedelta64(1, "D")) + 1
        for run in np.split(terms, breaks, axis=1):
            for lag in range(1, min(LAGS + 1, run.shape[1])):
                by_lag[lag - 1] += 2 * np.einsum("ktp,ktp->kp", run[:, lag:], run[:, :-lag])
        wet = 1 - np.prod(1 - days.wet, axis=0)
        return cls(wet, days.mean().sum(axis=0), variance.sum(axis=0), all_pairs, by_lag)

    def total(self, coherence: Coherence) -> BernoulliGamma:
        lasting, powers = coherence.lasting, np.array([1, 2])
        near = lasting + (1 - lasting) * coherence.persistence ** np.arange(1, LAGS + 1)
        shared = lasting**powers @ self.all_pairs
        shared += np.tensordot(near[:, None] ** powers - lasting**powers, self.by_lag, 2)
        return BernoulliGamma.with_moments(self.wet, self.mean, self.variance + shared)


@cache
def _hermite_table() -> Floats:
    """The first two coefficients of an amount in its normal score, as shares of its standard deviation."""
    wet, shape = special.expit(_ODDS)[:, None], np.exp(_SHAPES)
    amounts = special.gammaincinv(shape, LEVELS[:, None]) * LEVEL_WEIGHTS[:, None]
    scores = -special.ndtri(wet * (1 - LEVELS))
    deviation = np.sqrt(wet * shape * (1 + shape * (1 - wet)))
    terms = np.stack([scores, (scores**2 - 1) / np.sqrt(2)]) @ amounts * wet / deviation
    return terms.reshape(2, -1)


def _nearest(axis: Floats, values: Floats) -> np.ndarray:
    position = (values - axis[0]) / (axis[1] - axis[0]) + 0.5
    return np.fmin(np.fmax(position, 0), len(axis) - 1).astype(np.intp)


def _expected_scores(days: BernoulliGamma, read: Floats) -> tuple[Floats, Floats]:
    """Each reading's normal score, and the variance of such scores. A dry day has the mean of the dry range."""
    edge = -special.ndtri(days.wet)
    density = np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi)
    dry = -density / (1 - days.wet)
    scores = np.where(read > 0, -special.ndtri(days.exceedance(read)), dry).clip(-3.5, 3.5)
    return scores, days.wet + edge * density - dry * density


def _reach(places: Places, scores: Floats, information: Floats) -> float:
    """The lasting error's correlation length in km, from how each gauge's mean score follows its nearest neighbour's.

    It is no shorter than the gauges' spacing, as they cannot show anything finer.
    """
    distances = places.distances(places)
    np.fill_diagonal(distances, distances.max() + 1)
    errors = scores.sum(axis=0) / (information.sum(axis=0) + 10)
    likeness = errors @ errors[distances.argmin(axis=1)] / max(errors @ errors, 1e-12)
    spacing = max(float(np.median(distances.min(axis=1))), 1.0)
    return spacing / -float(np.log(np.clip(likeness, np.exp(-1), 0.95)))


def _amounts(background: Product | None, places: Places, dates: pd.DatetimeIndex) -> Floats:
    """With no background every day ties, so the random field that ranks dry days ranks them all."""
    return np.zeros((len(dates), len(places))) if background is None else values_at(background, places, dates)


def _template(
    background: Product | None, places: Places, dates: pd.DatetimeIndex, rng: np.random.Generator
) -> Floats:
    """The background's normal scores among the dates of the same calendar month, on `(date, place)`."""
    amounts = np.nan_to_num(_amounts(background, places, dates))
    ties = _random_fields(places, DRY_KM, len(dates), rng)
    for day in range(1, len(ties)):  # scipy.signal's filter would take a second to import
        ties[day] += DRY_PERSISTENCE * ties[day - 1]
    scores = np.empty(amounts.shape)
    for month in dates.month.unique():
        rows = dates.month == month
        ranks = np.lexsort((ties[rows], amounts[rows]), axis=0).argsort(axis=0)
        scores[rows] = special.ndtri((ranks + 0.5) / len(ranks))
    return scores


def _random_fields(places: Places, length_km: float, count: int, rng: np.random.Generator) -> Floats:
    """Standard normal fields on `(field, place)` with exponential correlation, as sums of random waves."""
    frequencies = rng.standard_normal((WAVES, 3)) / np.abs(rng.standard_normal((WAVES, 1))) / length_km
    phases = frequencies @ places.cartesian.T
    return (
        rng.standard_normal((count, 2 * WAVES)) @ np.vstack([np.cos(phases), np.sin(phases)]) / np.sqrt(WAVES)
    )
