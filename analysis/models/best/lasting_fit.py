"""Fitting the lasting factor to gauges and rivers together.

Each gauge and each river is one observation. Both have heavy tails: one that disagrees with the rest is given a
larger error, so that it hardly moves its surroundings. For a gauge that error is its own departure, so the
estimate at the gauge itself still follows the record.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rainshadow.analysis.gp.averages import (
    AveragedGP,
    Points,
    Sizes,
    correlation,
    learn_sizes,
    own_correlation,
    prior_covariance,
    term_covariances,
)
from rainshadow.analysis.gp.kernels import invert
from rainshadow.analysis.gp.screening import FAULTY_FACTOR, FAULTY_ONE_IN
from rainshadow.analysis.models.best.evidence import SNOW_DOUBT, GaugeTotals, RiverBalances
from rainshadow.analysis.models.best.predictors import REGION_KM, Predictors
from rainshadow.analysis.progress import Progress
from rainshadow.analysis.rivers.sampling import USUAL_ERRORS
from rainshadow.data.places import Floats

# Guesses at the errors that are learned, as standard deviations of a logarithm: a place's own departure, one month
# of a gauge's record, and a river's three. They follow the terms in `Sizes`.
ERRORS = (0.1, 0.5, *USUAL_ERRORS)
OWN, RECORD, OF_RIVERS = -5, -4, slice(-3, None)
# The error in evaporation that rivers share over `REGION_KM`. It cannot be told from precipitation, so it is assumed.
EVAPORATION_ERROR = 0.05
# The assumed standard deviations of `LastingFit.gauge_slopes`.
GAUGE_SLOPES = np.array([SNOW_DOUBT, 0.25, 0.25])
# What no length of record removes from a gauge's total.
INSTRUMENT_ERROR = 0.02
# The degrees of freedom of the Student distribution of each observation's own error.
DEGREES = 4.0
# A gauge is faulty if it is this many deviations from what the others imply, and out by `FAULTY_FACTOR`.
FAULTY_SCORE = 4.0
# Sizes are learned from no more than this many observations.
MAX_LEARNED = 500
# So that a few rivers cannot widen the ranges much, this many imaginary ones that fit them perfectly are counted too.
SURE_RIVERS = 10
ROUNDS = 2


@dataclass(frozen=True, eq=False)
class LastingFit:
    process: AveragedGP
    sizes: Sizes
    gauge_slopes: Floats
    """How the logarithm of a gauge's reading departs from the land's, beyond the assumed under-catch: the slope
    on the share of snow, and those on `Predictors.siting`."""
    faulty: np.ndarray
    """True for each gauge that was set aside."""
    distrust: Floats
    """For each river, how many times the usual variance its error was given."""
    widening: float
    """How many times larger an area's variance must be for the ranges to hold in a river system that was left out."""
    shared_evaporation: tuple[Floats, Floats]
    """Each observation's position, and how far a shared error in evaporation moves it; zero for a gauge."""


def fit_lasting(
    predictors: Predictors, gauges: GaugeTotals, rivers: RiverBalances | None, progress: Progress
) -> LastingFit:
    faulty = _faulty(_Observations(predictors, gauges, None))
    seen = _Observations(predictors, gauges[~faulty], rivers)
    chosen = np.sort(np.random.default_rng(0).permutation(len(seen.values))[:MAX_LEARNED])
    pairs = np.ix_(chosen, chosen)
    parts = seen.parts(chosen)
    logs: Floats = np.log(seen.guesses)
    extra: Floats = np.zeros(len(seen.values))
    for done in range(ROUNDS):
        progress(done / ROUNDS, "Weighing gauges and rivers" if rivers else "Weighing the gauges' totals")
        sizes = learn_sizes(
            parts, (seen.fixed + np.diag(extra))[pairs], seen.values[chosen], seen.guesses, logs
        )
        logs, usual = sizes.logs, seen.own_errors(sizes.variances)
        covariance = seen.covariance(sizes.variances, parts)
        extra = _outlying(covariance, seen.values, usual, extra)
        process = seen.process(sizes.variances, covariance, extra)
        seen.close_balances(process, sizes.variances)
    return LastingFit(
        replace(process, values=seen.values),
        sizes,
        GAUGE_SLOPES**2 * (seen.of_gauges @ process.inverse @ seen.values),
        faulty,
        (1 + extra / usual)[seen.is_river],
        _widening(process, seen.values, extra, seen.is_river, rivers.systems) if rivers else 1.0,
        (seen.positions, seen.evaporation),
    )


class _Observations:
    """The gauges, then the rivers."""

    def __init__(self, predictors: Predictors, gauges: GaugeTotals, rivers: RiverBalances | None) -> None:
        self.terms, self.rivers, self.gauge_weights = predictors.terms, rivers, gauges.weights()
        self.guesses = np.array([*(term.size for term in self.terms), *ERRORS])
        self.points, self.weights = predictors(predictors.land(gauges.places), 1.0), self.gauge_weights
        if rivers is not None:
            self.land = predictors(predictors.land(rivers.catchments.land), 1.0, long_term=True)
            self.groups = rivers.gathered(self.land)
            self.points = Points.joined([self.points, self.groups])
            self.weights = sparse.block_diag([self.gauge_weights, rivers.weights], "csr")
        self.is_river = np.arange(self.weights.shape[0]) >= self.gauge_weights.shape[0]
        self.positions = self.weights @ self.points.positions

        self.values = self._of(self.gauge_weights @ gauges.log_ratio, rivers.shortfall(1.0) if rivers else 0)
        of_gauges = self.gauge_weights @ np.column_stack([gauges.snow, predictors.siting(gauges.places)])
        self.of_gauges = np.array([self._of(column, 0) for column in of_gauges.T])
        self.evaporation = self._of(0, rivers.sensitivities[1] if rivers else 0)
        own = own_correlation(self.points.positions, self.points.positions) * np.sqrt(self.points.own)
        self._errors = [
            self.weights @ (own.T * np.sqrt(self.points.own)) @ self.weights.T,
            sparse.diags_array(self._of(self.gauge_weights**2 @ (1 / gauges.months.clip(min=1)), 0)),
            *(
                sparse.diags_array(self._of(0, each**2))
                for each in (rivers.sensitivities if rivers else np.zeros(3))
            ),
        ]
        # These errors cannot be told from precipitation itself, so their sizes are assumed.
        shared = np.outer(self.evaporation, self.evaporation) * correlation(
            self.positions, self.positions, REGION_KM
        )
        self.fixed = EVAPORATION_ERROR**2 * shared + (self.of_gauges.T * GAUGE_SLOPES**2) @ self.of_gauges
        self.fixed += INSTRUMENT_ERROR**2 * np.eye(len(self.values))

    def parts(self, chosen: np.ndarray) -> Floats:
        """The covariance of some observations from each term and each error, if its size were one."""
        weights = self.weights[chosen]
        needed = np.unique(weights.indices)
        errors = [error.tocsr()[chosen][:, chosen].toarray() for error in self._errors]
        return np.concatenate([term_covariances(self.terms, self.points[needed], weights[:, needed]), errors])

    def covariance(self, variances: Floats, parts: Floats | None = None) -> Floats:
        """Of all the observations. `parts` save work if they are of all the observations too."""
        if parts is not None and parts.shape[1] == len(self.values):
            return self.fixed + np.tensordot(variances, parts, 1)
        errors = sum(variance * error for variance, error in zip(variances[OWN:], self._errors, strict=True))
        return self.fixed + errors + prior_covariance(self.terms, variances[:OWN], self.points, self.weights)

    def own_errors(self, variances: Floats) -> Floats:
        """The variance of the part of each observation that has heavy tails."""
        errors = [error for error in range(OWN, 0) if error != RECORD]
        return variances[errors] @ [self._errors[error].diagonal() for error in errors]

    def process(self, variances: Floats, covariance: Floats, extra: Floats) -> AveragedGP:
        """`extra` is the variance that `_outlying` adds to each observation. A group of gauges shares its own."""
        outlying = (self.weights > 0).T @ (extra * ~self.is_river / (self.weights**2).sum(axis=1))
        # An outlying gauge's departure reaches any other that stands beside it.
        near = self.weights @ own_correlation(self.points.positions, self.points.positions)
        near = near * (~self.is_river)[:, None]
        covariance = covariance + (near * outlying) @ near.T + np.diag(extra * self.is_river)
        points = replace(self.points, own=self.points.own * variances[OWN])
        return AveragedGP(
            self.terms, variances[:OWN], points, self.weights, covariance, self.values, outlying
        )

    def close_balances(self, process: AveragedGP, variances: Floats) -> None:
        """One step of Gauss and Newton: what each river still asks for, given the pattern learned within it."""
        if (rivers := self.rivers) is None:
            return
        # A point takes the slopes and the variance of its group. The mean of a log-normal factor exceeds its median,
        # and it is the mean that fills a river.
        membership, slopes = (rivers.gathering > 0).T.astype(float), process.slopes(self.groups.positions)
        median = np.einsum("pj,pj->p", self.land.predictors, membership @ slopes.T)
        variance = membership @ process.smooth_variances([self.groups])[0] + variances[OWN] * self.land.own
        at_groups = np.einsum("pj,jp->p", self.groups.predictors, slopes)
        asked = rivers.weights @ at_groups + rivers.shortfall(np.exp(median + variance / 2))
        self.values = self._of(self.values[~self.is_river], asked)

    def _of(self, gauges: Floats | float, rivers: Floats | float) -> Floats:
        values = np.empty(len(self.is_river))
        values[~self.is_river], values[self.is_river] = gauges, rivers
        return values


def _outlying(covariance: Floats, values: Floats, usual: Floats, extra: Floats) -> Floats:
    """The variance to add to each observation's usual error, as a Student distribution would, by EM."""
    for _ in range(3):
        inverse, _ = invert(covariance + np.diag(extra))
        variance = usual + extra
        square = (variance * (inverse @ values)) ** 2 + variance - variance**2 * inverse.diagonal()
        extra = np.maximum((DEGREES * usual + square) / (DEGREES + 1) - usual, 0)
    return extra


def _widening(
    process: AveragedGP, values: Floats, extra: Floats, is_river: np.ndarray, systems: np.ndarray
) -> float:
    """The mean square of the rivers' scores, when each system is predicted from all else. It is at least one.

    A block of the inverse covariance is the precision of those observations given the others.
    """
    solved, squares = process.inverse @ values, [1.0] * SURE_RIVERS
    for system in np.unique(systems):
        members = np.flatnonzero(is_river)[systems == system]
        covariance, _ = invert(process.inverse[np.ix_(members, members)])
        squares += list((covariance @ solved[members]) ** 2 / (covariance.diagonal() - extra[members]))
    return max(float(np.minimum(squares, FAULTY_SCORE**2).mean()), 1.0)


def _faulty(seen: _Observations) -> np.ndarray:
    """Gauges whose totals are absurd beside the others', as with wrong units. Few gauges cannot outvote one."""
    inverse, _ = invert(seen.covariance(seen.guesses**2))
    kept = np.ones(len(inverse), bool)
    # One at a time, as a faulty gauge makes its neighbours look faulty too.
    for _ in range(len(kept) // FAULTY_ONE_IN):
        precision = np.where(kept, inverse.diagonal(), 1)
        misses = np.abs(inverse @ seen.values) / precision * kept
        scores = misses * np.sqrt(precision)
        absurd = (misses > np.log(FAULTY_FACTOR)) & (scores > FAULTY_SCORE * np.median(scores[kept]) / 0.675)
        if not absurd.any():
            break
        kept[worst := (scores * absurd).argmax()] = False
        inverse = inverse - np.outer(inverse[worst], inverse[worst]) / inverse[worst, worst]
    return seen.gauge_weights.T @ ~kept > 0
