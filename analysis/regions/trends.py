"""A straight line through yearly totals, with an interval that allows for wet and dry years coming in runs."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from rainshadow.data.places import Floats

FEWEST_YEARS = 5
# The correlations between one year and the next that are allowed for. A short record cannot tell them apart, and
# plugging in its own estimate would find trends in mere runs of wet years.
PERSISTENCE = np.linspace(0, 0.8, 9)


@dataclass(frozen=True, eq=False)
class Line:
    """Least-squares lines through several series. Each array is on (series,), and NaN if the series is too short."""

    slope: Floats
    """In the series' units a decade."""
    level: Floats
    """The mean of the series."""
    years: np.ndarray
    weights: Floats
    """On (year, series): what each year is multiplied by to give `slope`."""
    errors: Floats
    """On (persistence, series): the slope's standard error, given each of `PERSISTENCE`."""
    odds: Floats
    """On (persistence, series): the chance of each, given the series."""

    @classmethod
    def through(cls, years: np.ndarray, totals: Floats) -> Self:
        """`totals` is on (year, series), with NaN for gaps."""
        present, count = np.isfinite(totals), totals.shape[1]
        level, weights = np.full(count, np.nan), np.full(totals.shape, np.nan)
        errors, odds = np.full((2, len(PERSISTENCE), count), np.nan)
        enough = present.sum(axis=0) >= FEWEST_YEARS
        for held in np.unique(present[:, enough], axis=1).T if enough.any() else ():
            alike = (held == present.T).all(axis=1)
            series, centred = totals[held][:, alike], years[held] - years[held].mean()
            contrast = 10 * centred / (centred @ centred)
            weights[:, alike] = 0
            weights[np.ix_(held, alike)], level[alike] = contrast[:, None], series.mean(axis=0)
            errors[:, alike], odds[:, alike] = _given_persistence(centred, contrast, series)
        slope = np.where(enough, (weights * np.nan_to_num(totals)).sum(axis=0), np.nan)
        return cls(slope, level, present.sum(axis=0), weights, errors, odds)

    def chance(self, size: Floats, variance: Floats | float = 0.0) -> Floats:
        """The chance that the slope is wrong by this much or more, either way, given a further `variance`."""
        errors = np.sqrt(self.errors**2 + np.nan_to_num(variance))
        tails = 2 * special.stdtr(np.maximum(self.years - 2, 1), -np.abs(size) / errors)
        return (self.odds * tails).sum(axis=0)

    def margin(self, variance: Floats | float = 0.0) -> Floats:
        """Half the width of the slope's 95% interval."""
        freedom = np.maximum(self.years - 2, 1)
        critical = special.stdtrit(freedom, 0.975)
        margin = critical * np.sqrt((self.odds * self.errors**2).sum(axis=0) + np.nan_to_num(variance))
        for _ in range(5):  # each step would be exact for a single Student distribution
            margin = margin * critical / special.stdtrit(freedom, 1 - self.chance(margin, variance) / 2)
        return margin


def discoveries(chances: Floats, rate: float = 0.1) -> np.ndarray:
    """Which of many tests stand, if at most `rate` of those may be false. Benjamini and Hochberg (1995).

    One cell in twenty would pass a lone test by luck. Wilks (2016) advises this rate for maps.
    """
    ordered = np.sort(chances[np.isfinite(chances)])
    passing = ordered[ordered <= rate * np.arange(1, len(ordered) + 1) / max(len(ordered), 1)]
    return chances <= min(passing.max(initial=-1), 0.05)


def _given_persistence(years: Floats, contrast: Floats, series: Floats) -> tuple[Floats, Floats]:
    """The slope's standard error under each first-order autoregression, and the chance of each.

    The chances come from the restricted likelihood, which allows for the line having been fitted, and a prior that
    falls as √(1 - persistence), since yearly precipitation seldom persists strongly.
    """
    design, freedom = np.column_stack([np.ones(len(years)), years]), len(years) - 2
    errors, likelihood = np.empty((2, len(PERSISTENCE), series.shape[1]))
    for row, persistence in enumerate(PERSISTENCE):
        correlation = persistence ** np.abs(years[:, None] - years).round()
        root = np.linalg.cholesky(correlation)
        basis, triangle = np.linalg.qr(np.linalg.solve(root, design))
        whitened = np.linalg.solve(root, series)
        scatter = ((whitened - basis @ (basis.T @ whitened)) ** 2).sum(axis=0) / freedom + 1e-12
        errors[row] = np.sqrt(scatter * (contrast @ correlation @ contrast))
        determinants = np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(triangle))).sum()
        likelihood[row] = np.log(1 - persistence) / 2 - determinants - freedom / 2 * np.log(scatter)
    return errors, special.softmax(likelihood, axis=0)
