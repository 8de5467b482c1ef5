"""The standardised precipitation index (SPI) and its classes. McKee et al. (1993); WMO (2012), No. 1090."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from rainshadow.analysis.regions.baseline import Baseline
from rainshadow.data.places import Floats
from rainshadow.data.steps import COMPLETENESS, Step, days_in

SCALES = (3, 6, 12)
CLASSES = (
    "extremely dry",
    "severely dry",
    "moderately dry",
    "near normal",
    "moderately wet",
    "very wet",
    "extremely wet",
)
NEAR_NORMAL = CLASSES.index("near normal")
# With fewer years than the first there is no index. With fewer than the second, its class is only a guide.
FEWEST_YEARS, FIRM_YEARS = 8, 30
# No record can tell chances of under one in a thousand apart.
LIMIT = 3.09
# A total below this many mm is no precipitation.
TRACE = 0.01
Z95 = float(special.ndtri(0.975))


class Index(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats
    """With `lower`, the 95% range."""
    years: np.ndarray
    """How many totals of the baseline it was judged against."""


def monthly_totals(rates: Floats, times: pd.DatetimeIndex, step: Step) -> tuple[pd.DatetimeIndex, Floats]:
    """Every month from the first to the last, and its mm on (month, ...); NaN if too little of it has a value."""
    months = pd.date_range(times[0].replace(day=1), times[-1], freq="MS", name="time")
    held, starts = np.unique(months.searchsorted(times, side="right") - 1, return_index=True)
    present, days = np.isfinite(rates).T, days_in(times, step)
    fell, covered = (
        np.add.reduceat(part * days, starts, axis=-1) for part in (np.nan_to_num(rates).T, present)
    )
    length = days_in(months[held], "month")
    totals = np.full((len(months), *rates.shape[1:]), np.nan)
    totals[held] = (fell * length / np.where(covered >= COMPLETENESS * length - 1e-9, covered, np.nan)).T
    return months, totals


def running_totals(totals: Floats, scale: int) -> Floats:
    """The sum of each month and those before it, `scale` in all."""
    lead_in = np.full((scale - 1, *totals.shape[1:]), np.nan)
    return sliding_window_view(np.concatenate([lead_in, totals]), scale, axis=0).sum(axis=-1)


def index_at(
    totals: Floats,
    months: pd.DatetimeIndex,
    ends: np.ndarray,
    scale: int,
    baseline: Baseline,
    error: Floats | float = 0.0,
) -> Index:
    """The SPI of the `scale` months up to each of `ends`, which are positions in `months` of one calendar month.

    `totals` are from `monthly_totals`, and `error` is the relative standard error of each sum's ratio to normal.
    """
    sums, (first, last) = running_totals(totals, scale), baseline.period
    alike = (months.month == months[ends[0]].month) & (months >= first) & (months <= last)
    return standardised(sums[ends], sums[alike], error)


def standardised(totals: Floats, sample: Floats, error: Floats | float = 0.0) -> Index:
    """The normal score of each total, on (year, ...), among the baseline's `sample`, on (year, ...).

    The sample's wet totals are fitted by a gamma distribution. A total of nothing gets the middle of the chance of
    nothing, so that a season that is always dry is near normal (Stagge et al. 2015).
    """
    years, wet = np.isfinite(sample).sum(axis=0), sample > TRACE
    dry = 1 - wet.sum(axis=0) / np.maximum(years, 1)
    shape, scale = _gamma_fit(sample, wet)

    def score(amounts: Floats) -> Floats:
        chance = dry + (1 - dry) * special.gammainc(shape, amounts / scale)
        chance = np.where(amounts <= TRACE, dry / 2, chance)
        return np.where(years >= FEWEST_YEARS, special.ndtri(chance).clip(-LIMIT, LIMIT), np.nan)

    value, factor = score(totals), np.exp(Z95 * np.minimum(np.nan_to_num(error), 2))
    # A mean and a spread found from n years leave a normal score z with a variance of (1 + z²/2) / n.
    of_fit = Z95 * np.sqrt((1 + value**2 / 2) / np.maximum(years, 1))
    below, above = (np.hypot(of_fit, score(end) - value) for end in (totals / factor, totals * factor))
    return Index(value, value - below, value + above, years)


def class_numbers(index: Floats) -> Floats:
    """Positions in `CLASSES`; NaN where there is no index. The limits are 1, 1.5 and 2 either way."""
    steps = np.searchsorted([1.0, 1.5, 2.0], np.abs(index), side="right")
    return np.asarray(NEAR_NORMAL + np.sign(index) * steps, float)


def class_names(index: Floats) -> list[str]:
    """Empty where there is no index."""
    return [CLASSES[int(number)] if np.isfinite(number) else "" for number in class_numbers(index)]


def _gamma_fit(sample: Floats, wet: np.ndarray) -> tuple[Floats, Floats]:
    """The shape and the scale of greatest likelihood; NaN with under three wet totals, or if they never vary."""
    count = np.where(wet.sum(axis=0) >= 3, wet.sum(axis=0), np.nan)
    mean = np.where(wet, sample, 0).sum(axis=0) / count
    skew = np.log(mean) - np.log(np.where(wet, sample, 1)).sum(axis=0) / count
    skew = np.where(skew > 1e-9, skew, np.nan)
    shape = (1 + np.sqrt(1 + 4 * skew / 3)) / (4 * skew)  # Thom (1958)
    for _ in range(3):  # Newton's method on log(shape) - digamma(shape) = skew
        shape = shape - (np.log(shape) - special.digamma(shape) - skew) / (1 / shape - special.zeta(2, shape))
    return shape, mean / shape
