"""Fitting the runoff model to a river, and finding how far the river pins down the precipitation."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from rainshadow.analysis.progress import Progress, silent
from rainshadow.analysis.runoff.model import Balance, CatchmentModel
from rainshadow.analysis.runoff.parameters import RANGES, Parameters, parameters_at
from rainshadow.analysis.runoff.skill import as_gauged
from rainshadow.data.catchments.catchment import Catchment
from rainshadow.data.places import Floats
from rainshadow.data.steps import DAYS_PER_YEAR

SCREENED, STARTS = 256, 4
TOLERANCE = 0.02
"""Fits whose loss is within this of the best are taken to be as good. It is on the scale of the NSE."""
FACTOR_STEP = 0.05
"""The step by which the precipitation factor is varied, as a share of its range. It makes steps of 15%."""
# The weights of the glaciers' balance beyond its limits, and of each parameter's pull to the middle of its range.
BALANCE_WEIGHT, PRIOR_WEIGHT = 0.1, 0.055
# In shares of its range: a parameter this near an end is at that limit, and is then tried this far beyond it.
AT_LIMIT, BEYOND = 0.02, 0.5
DECISIVE = 1.05
"""An assumption decides the precipitation factor if the factor moves by this ratio without it."""


class Assumption(NamedTuple):
    """Something other than the river that holds the best fit where it is."""

    name: str
    """Either `glacier_balance`, or the parameter that is at a limit of its range."""
    factor: float
    """The precipitation factor of the best fit without it."""


@dataclass(frozen=True, eq=False)
class Calibration:
    catchment: Catchment
    best: Parameters
    driest: Parameters
    """The parameters with the least precipitation that fits about as well, once the rest are refitted."""
    wettest: Parameters
    assumptions: tuple[Assumption, ...] = ()

    @cached_property
    def model(self) -> CatchmentModel:
        return CatchmentModel(self.catchment)

    @property
    def fits(self) -> tuple[Parameters, Parameters, Parameters]:
        return self.best, self.driest, self.wettest

    @property
    def bounded(self) -> bool:
        """Whether the factor's range ends because the fit gets worse, rather than at the limits of the search."""
        limits = RANGES["precipitation_factor"]
        low, high = self.driest.precipitation_factor, self.wettest.precipitation_factor
        return low > 1.01 * limits.low and high < 0.99 * limits.high

    @property
    def decisive(self) -> list[Assumption]:
        best = self.best.precipitation_factor
        return [each for each in self.assumptions if max(each.factor / best, best / each.factor) > DECISIVE]


def calibrate(catchment: Catchment, progress: Progress = silent, seed: int = 0) -> Calibration:
    """Least squares from the best few of many scattered points. It sees no discharge of the test years."""
    progress(0.0, "Preparing the runoff model")
    loss = _Loss(catchment)
    scattered = 0.1 + 0.8 * qmc.Sobol(len(RANGES), seed=seed).random(SCREENED)
    fits = []
    for index, start in enumerate(sorted(scattered, key=loss.at)[:STARTS]):
        progress(0.1 + 0.6 * index / STARTS, f"Calibrating: search {index + 1} of {STARTS}")
        fits.append(loss.descend(start, steps=25))
    first = min(fits, key=lambda fit: fit.loss)
    progress(0.7, "Trying less precipitation")
    drier = _walk(loss, first, -FACTOR_STEP)
    progress(0.85, "Trying more precipitation")
    profile = [*drier[::-1], first, *_walk(loss, first, FACTOR_STEP)]
    best = min(profile, key=lambda fit: fit.loss)
    ends = (_crossing(fits, best.loss + TOLERANCE) for fits in (profile, profile[::-1]))
    progress(0.95, "Testing the assumptions")
    fitted, driest, wettest = map(parameters_at, (best.position, *ends))
    return Calibration(catchment, fitted, driest, wettest, _assumptions(loss, best))


def at_limit(name: str, value: float) -> bool:
    """Whether a parameter is at an end of its range. A share of zero is not: nothing lies beyond that."""
    limits = RANGES[name]
    return bool(value >= limits.at(1 - AT_LIMIT) or (limits.low != 0 and value <= limits.at(AT_LIMIT)))


def beyond_balance(catchment: Catchment, balance: Balance) -> float:
    """How far the glaciers' balance is outside its assumed range, in halves of that range; zero if it is inside."""
    low, high = catchment.glacier_balance
    return float(np.fmax(abs(2 * glacier_balance(catchment, balance) - low - high) / (high - low) - 1, 0))


def glacier_balance(catchment: Catchment, balance: Balance) -> float:
    """What the glaciers gained over the calibration years, in metres of water a year; NaN if there are none."""
    if not (share := catchment.bands.glacier_share):
        return np.nan
    first, last = np.flatnonzero(catchment.within("calibration"))[[0, -1]]
    return float((balance.ice[last] - balance.ice[first]) / share / (last - first) * DAYS_PER_YEAR / 1000)


class _Fit(NamedTuple):
    position: Floats
    """In the unit cube of `parameters_at`. The precipitation factor comes first."""
    loss: float


class _Loss:
    """The mean of 1 - NSE for the flow and for its square root, plus the squared relative bias.

    Two weak terms are added. One keeps the glaciers from wasting away to stand in for missing precipitation;
    the other settles the parameters that the river says nothing about.
    """

    def __init__(self, catchment: Catchment, balance_weight: float = BALANCE_WEIGHT) -> None:
        self.catchment, self.balance_weight = catchment, balance_weight
        self.days = np.flatnonzero(catchment.gauged("calibration"))
        self.model = CatchmentModel(catchment, int(np.flatnonzero(catchment.within("calibration"))[-1]) + 1)
        observed = catchment.discharge[self.days]
        self.total, self.observed = observed.sum(), np.stack([observed, np.sqrt(observed)])
        self.scale = self.observed.std(axis=1, keepdims=True) * np.sqrt(self.observed.size)

    def residuals(self, position: Floats) -> Floats:
        catchment = self.catchment
        balance = self.model.run(parameters_at(position))
        flow = as_gauged(catchment, catchment.to_flow(balance.runoff.sum(axis=0)))[self.days]
        misses = (np.stack([flow, np.sqrt(flow)]) - self.observed) / self.scale
        whole = [flow.sum() / self.total - 1, self.balance_weight * beyond_balance(catchment, balance)]
        return np.concatenate([*misses, whole, PRIOR_WEIGHT * (position[1:] - 0.5)])

    def at(self, position: Floats) -> float:
        return float(np.sum(self.residuals(position) ** 2))

    def descend(self, start: Floats, steps: int, held: int = 0, room: Floats | float = 0.0) -> _Fit:
        """To the nearest minimum, leaving the first `held` parameters as they are, with `room` beyond the ranges."""
        result = least_squares(
            lambda free: self.residuals(np.r_[start[:held], free]),
            np.clip(start[held:], 0.02, 0.98),  # it is slow to leave a bound that it starts on
            bounds=(0 - room, 1 + room),
            ftol=2e-3,
            max_nfev=steps,
        )
        return _Fit(np.r_[start[:held], result.x], 2 * result.cost)


def _assumptions(loss: _Loss, best: _Fit) -> tuple[Assumption, ...]:
    """Refit without each assumption that the best fit presses against."""
    parameters, fits = parameters_at(best.position), {}
    if beyond_balance(loss.catchment, loss.model.run(parameters)):
        fits["glacier_balance"] = _Loss(loss.catchment, 0.0).descend(best.position, steps=15)
    for index, (name, value) in enumerate(parameters._asdict().items()):
        # The factor's own limits are reported by `bounded`, and a share has little room beyond its range.
        if index and at_limit(name, value) and RANGES[name].low != 0:
            fits[name] = loss.descend(best.position, steps=15, room=BEYOND * np.eye(len(RANGES))[index])
    return tuple(Assumption(name, parameters_at(fit.position)[0]) for name, fit in fits.items())


def _walk(loss: _Loss, start: _Fit, step: float) -> list[_Fit]:
    """Fits with the factor held ever farther from the start's, until one is plainly worse."""
    fits = [start]
    while fits[-1].loss <= start.loss + TOLERANCE and fits[-1].position[0] != float(step > 0):
        factor, *others = fits[-1].position
        fits.append(loss.descend(np.array([np.clip(factor + step, 0, 1), *others]), steps=8, held=1))
    return fits[1:]


def _crossing(profile: list[_Fit], limit: float) -> Floats:
    """The position at which the loss first falls to the limit."""
    index = next(index for index, fit in enumerate(profile) if fit.loss <= limit)
    if index == 0:
        return profile[0].position
    outside, inside = profile[index - 1], profile[index]
    share = (limit - inside.loss) / (outside.loss - inside.loss)
    return inside.position + share * (outside.position - inside.position)
