"""What gauges and rivers say of the lasting factor: each observes its logarithm, averaged over some points."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse, special

from rainshadow.analysis.gp.averages import Points
from rainshadow.analysis.gp.kernels import neighbourhoods
from rainshadow.analysis.models.best.first_guess import DESERT, FirstGuess
from rainshadow.analysis.rivers import budyko
from rainshadow.analysis.rivers.sampling import POINTS, SampledCatchments
from rainshadow.data.places import Floats, Places
from rainshadow.data.steps import days_in
from rainshadow.data.studies.study import Study

# A gauge catches exp(-RAIN_LOSS - SNOW_LOSS · share of snow): 97% of rain, and 68% of snow. Sheltered gauges lose
# less and windy ones far more, so rivers may revise the second by about SNOW_DOUBT.
RAIN_LOSS, SNOW_LOSS, SNOW_DOUBT = 0.03, 0.35, 0.12
# A month is a slip if it is this many times what was expected, and this many of the gauge's deviations above it.
SLIP_FACTOR, SLIP_SCORE = 5.0, 6.0
# Beyond this many gauges, close neighbours are averaged.
MAX_GAUGES = 1200
# A catchment's points are gathered into this many km² each, or fewer groups if it is large.
GROUP_KM2, MAX_GROUPS = 500.0, 32


def snow_share(study: Study, places: Places) -> Floats:
    """The share of each calendar month's precipitation that falls as snow, on (12, place); zero if unknown.

    It is a half in a month whose mean is 0 °C, and changes slowly because days differ from that mean.
    """
    if study.temperature is None:
        return np.zeros((12, len(places)))
    return np.nan_to_num(special.expit(-study.temperature.monthly_at(places) / 2))


@dataclass(frozen=True, eq=False)
class GaugeTotals:
    """The gauges that have readings where there is a first guess."""

    places: Places
    log_ratio: Floats
    """Of what fell in the steps with readings, to the first guess for those steps."""
    months: Floats
    """The length of each record."""
    snow: Floats
    """The share of the total that fell as snow."""

    @classmethod
    def of(cls, study: Study, guess: FirstGuess, catch: Floats) -> Self:
        """`catch` is the share that each gauge catches, on (12, gauge)."""
        gauges, times = study.require_gauges(), study.times
        places, month = study.on_the_ground(gauges.places), times.month - 1
        usual, guessed = guess(places, times)
        guessed = np.where(np.isnan(guessed), usual, guessed)
        fell = gauges.values.values / catch[month]
        if study.step == "month":  # a single day can truly bring many times what was expected
            fell = _without_slips(fell, guessed)
        days = days_in(times, study.step)[:, None] * np.isfinite(fell + guessed)
        used = days.any(axis=0)
        shares = days[:, used] / days[:, used].sum(axis=0)
        fell, guessed = np.nan_to_num(fell[:, used]), np.nan_to_num(guessed[:, used])

        expected = np.maximum((shares * guessed).sum(axis=0), DESERT)
        mean = np.maximum((shares * fell).sum(axis=0), DESERT)
        snow = (shares * fell * snow_share(study, places[used])[month]).sum(axis=0) / mean
        return cls(places[used], np.log(mean / expected), days[:, used].sum(axis=0) / 30.4, snow)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(self.places[chosen], self.log_ratio[chosen], self.months[chosen], self.snow[chosen])

    def weights(self) -> sparse.csr_array:
        """On (observation, gauge): one observation for each gauge, unless there are very many."""
        count = len(self.places)
        if count <= MAX_GAUGES:
            return sparse.eye_array(count, format="csr")
        positions = np.column_stack([self.places.lon, self.places.lat])
        groups = neighbourhoods(positions, -(-count // MAX_GAUGES))
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        return _shares(owners, np.concatenate(groups), np.ones(count))


@dataclass(frozen=True, eq=False)
class RiverBalances:
    """Catchments whose water balances are linearised about the precipitation that closes them."""

    catchments: SampledCatchments
    guessed: Floats
    """The first guess in mm a year, on (catchment, point)."""
    gathering: sparse.csr_array
    """On (group, point). A group of nearby points acts as one, with their mean position and predictors."""
    weights: sparse.csr_array
    """On (catchment, group): where more precipitation would add most to the river."""
    sensitivities: Floats
    """As from `SampledCatchments.sensitivities`."""
    systems: np.ndarray
    """A number for each catchment, which nested ones share."""

    @classmethod
    def of(cls, catchments: SampledCatchments, guessed: Floats, closing: Floats, systems: np.ndarray) -> Self:
        """`closing` is the precipitation about which to linearise, shaped like `guessed`."""
        gains = budyko.runoff_gain(closing, catchments.potential).ravel() + 1e-9
        counts = np.clip(catchments.table["area_km2"].to_numpy() / GROUP_KM2, 2, MAX_GROUPS)
        groups = [
            start * POINTS + members
            for start, (land, count) in enumerate(zip(catchments.lands, counts, strict=True))
            for members in neighbourhoods(np.column_stack([land.lon, land.lat]), int(np.ceil(POINTS / count)))
        ]
        members = np.concatenate([np.empty(0, int), *groups])
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        catchment = np.array([group[0] // POINTS for group in groups], int)
        weights = _shares(
            catchment, np.arange(len(groups)), np.bincount(owners, gains[members]).astype(float)
        )
        return cls(
            catchments,
            guessed,
            _shares(owners, members, gains[members]),
            weights,
            catchments.sensitivities(closing),
            systems,
        )

    def gathered(self, land: Points) -> Points:
        """The groups. The points' own departures average out."""
        positions, predictors = (self.gathering @ part for part in (land.positions, land.predictors))
        return Points(positions, predictors, np.zeros(len(positions)))

    def shortfall(self, factor: Floats | float) -> Floats:
        """The logarithm of the further factor that each river asks for, given this one at every point."""
        precipitation = (self.guessed.ravel() * factor).reshape(self.guessed.shape)
        catchments = self.catchments
        return np.log(
            budyko.implied_factor(precipitation, catchments.potential, catchments.from_precipitation)
        )


def _without_slips(fell: Floats, guessed: Floats) -> Floats:
    """Both are on (time, gauge). Cube roots of monthly totals are nearly Gaussian."""
    roots, guesses = (
        pd.DataFrame(np.cbrt(np.where(np.isnan(fell), np.nan, each) + DESERT)) for each in (fell, guessed)
    )
    expected = guesses * (roots.mean() / guesses.mean())
    excess = roots - expected
    slips = (excess > SLIP_SCORE * 1.48 * excess.abs().median()) & (roots > np.cbrt(SLIP_FACTOR) * expected)
    return np.where(slips, np.nan, fell)


def _shares(rows: np.ndarray, columns: np.ndarray, amounts: Floats) -> sparse.csr_array:
    """A matrix of the amounts, in which each row sums to one."""
    shape = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    return sparse.csr_array((amounts / np.bincount(rows, amounts)[rows], (rows, columns)), shape)
