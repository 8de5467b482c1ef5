"""A Gaussian process in space and time whose algebra never exceeds a few times the number of gauges.

It is a linear mean plus three independent Matérn fields: one constant in time, one on the annual harmonics,
and one drawn afresh each month. See `likelihood` for the algebra and `training` for the hyperparameters.
`bulk` and `sums` derive further posteriors from the same pieces.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rainshadow.analysis.gp.harmonics import Harmonics
from rainshadow.analysis.gp.kernels import Kernel, root
from rainshadow.analysis.gp.likelihood import Factorisation, Gaps, LinearMean
from rainshadow.analysis.gp.sequential import correlate
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats


@dataclass(frozen=True, eq=False)
class Sites:
    """Places and times as the process sees them."""

    inputs: Floats
    """(place, dimension)"""
    times: pd.DatetimeIndex
    design: Floats
    """The columns of the linear mean, on (time, place, column)."""
    extra: Floats
    """Further variance on (part, place), independent between places, such as that of the interpolated background."""
    scale: Floats | float = 1.0
    """How much the model magnifies the process, on (time, place). The design is already divided by it."""

    def __len__(self) -> int:
        return len(self.inputs)

    def __getitem__(self, places: slice | np.ndarray) -> "Sites":
        scale = self.scale[:, places] if isinstance(self.scale, np.ndarray) else self.scale
        return Sites(self.inputs[places], self.times, self.design[:, places], self.extra[:, places], scale)


class StructuredGP:
    """The exact posterior, given kernels and readings with gaps. It predicts what a new gauge would read."""

    def __init__(
        self,
        kernels: Sequence[Kernel],
        harmonics: Harmonics,
        gauges: Sites,
        target: Floats,
        prior_variance: Floats,
    ) -> None:
        """`target` is on (time, gauge), NaN in gaps. `prior_variance` is that of each coefficient of the mean."""
        self.kernels, self.harmonics, self.gauges = kernels, harmonics, gauges
        self._covariances = [
            k.among(gauges.inputs, extra) for k, extra in zip(kernels, gauges.extra, strict=True)
        ]
        lasting = [self._covariances[part] for part in harmonics.parts]
        gaps = Gaps.of(np.isfinite(target))
        self.factors = Factorisation(lasting, self._covariances[2], harmonics(gauges.times), gaps)
        regression = LinearMean.of(self.factors, target, gauges.design, prior_variance)
        self.coefficients, self.weights = regression.coefficients, regression.weights
        self.lasting_weights = self.factors.basis.T @ self.weights
        self._gauge_draws: Memo[tuple[Floats, Floats]] = Memo(1)
        self._given = (kernels, harmonics, gauges, target, prior_variance)

    def __reduce__(self) -> tuple[object, ...]:
        """It travels to dask workers without its matrices, which are far larger than the readings."""
        return type(self), self._given

    def mean(self, sites: Sites) -> Floats:
        """On (time, place)."""
        return self._mean(sites, self.cross(sites))

    def marginals(self, sites: Sites) -> tuple[Floats, Floats]:
        """The mean and the variance, on (time, place). The variance is the sum of:

        - what the two lasting fields leave open between the gauges;
        - the monthly field's prior variance, less what that month's readings explain;
        - sᵀ P s, where P is the lasting fields' posterior covariance at the gauges, and s the estimate's
          sensitivity to them: their kriging weights less those of the monthly field.
        """
        cross = self.cross(sites)
        kriged, unexplained = self.krige_lasting(sites, cross)
        basis = self.harmonics(sites.times)
        variance = (basis**2 @ self.harmonics.membership) @ unexplained + self.prior(2, sites)
        patterns, months = self.patterns(sites.times), sites.times.month.to_numpy()
        for month in np.unique(months):
            at_gauges = self.lasting_covariance(basis[np.argmax(months == month)])
            for pattern in np.unique(patterns[months == month]):
                monthly = cross[2] @ self.factors.masked[pattern] if pattern >= 0 else np.zeros_like(cross[2])
                sensitivity = np.hstack([weights - monthly for weights in kriged])
                change = _rowwise(sensitivity @ at_gauges, sensitivity) - _rowwise(monthly, cross[2])
                variance[(months == month) & (patterns == pattern)] += change
        return self._mean(sites, cross), variance

    def lasting_covariance(self, terms: Floats) -> Floats:
        """The posterior covariance of the constant and the seasonal part at the gauges, in one calendar month.

        `terms` is that month's row of the harmonic basis. The result is on (2 × gauge, 2 × gauge).
        """
        size, by_part = len(self.gauges), self.harmonics.membership.T * terms
        blocks = self.factors.posterior.reshape(len(terms), size, len(terms), size)
        return np.einsum("ah,hsgr,bg->asbr", by_part, blocks, by_part, optimize=True).reshape(2 * size, -1)

    def over_time(self, sites: Sites) -> tuple[Floats, Floats, Floats]:
        """The mean, and each place's covariance between its own times: basis · lasting · basisᵀ + fresh.

        `lasting` is on (place, term, term) and `fresh` on (place,). It is exact for a record without gaps.
        With gaps, every month is given the average of the months' kriging weights.
        """
        cross = self.cross(sites)
        kriged, unexplained = self.krige_lasting(sites, cross)
        parts, size = self.harmonics.parts, len(self.gauges)
        patterns = self.patterns(sites.times)
        shares = np.bincount(patterns[patterns >= 0], minlength=len(self.factors.masked)) / len(patterns)
        monthly = cross[2] @ np.tensordot(shares, self.factors.masked, 1)
        # The products for each pair of terms are most of a map's cost, and a map has no use for double precision.
        precision: type[np.floating] = np.float32 if len(sites) >= 500 else np.float64
        sensitivity = [(weights - monthly).astype(precision) for weights in kriged]
        blocks = self.factors.posterior.astype(precision).reshape(len(parts), size, len(parts), size)
        lasting = np.empty((len(sites), len(parts), len(parts)))
        for row, column in zip(*np.tril_indices(len(parts)), strict=True):
            from_gauges = _rowwise(
                sensitivity[parts[row]] @ blocks[row, :, column], sensitivity[parts[column]]
            )
            between_gauges = (row == column) * unexplained[parts[row]]
            lasting[:, row, column] = lasting[:, column, row] = from_gauges + between_gauges
        fresh = self.prior(2, sites) - _rowwise(monthly, cross[2])
        return self._mean(sites, cross), lasting, fresh

    def draws(self, sites: Sites, count: int, seed: int) -> Floats:
        """Draws from the joint posterior, on (draw, time, place), in single precision."""
        key = (sites.times.values.tobytes(), count, seed)
        at_gauges = self._gauge_draws.get(key, lambda: self._draw_at_gauges(sites.times, count, seed))
        rng = np.random.default_rng([seed, 1])
        cross = self.cross(sites)
        inverses = [*self.part_inverses, self.factors.monthly_inverse]

        def at_sites(part: int, weights: Floats) -> Floats:
            def remaining(rows: np.ndarray) -> Floats:
                prior = self.kernels[part].among(sites.inputs[rows], sites.extra[part, rows])
                return prior - cross[part][rows] @ inverses[part] @ cross[part][rows].T

            flat = weights.reshape(-1, weights.shape[-1])
            values = flat @ cross[part].T.astype(np.float32)
            scores = rng.standard_normal((len(flat), len(sites))).astype(np.float32)
            values += correlate(scores, remaining, sites.inputs[:, :2])
            return values.reshape(*weights.shape[:-1], len(sites))

        lasting = np.hstack([at_sites(0, at_gauges[0][:, :1]), at_sites(1, at_gauges[0][:, 1:])])
        draws = at_sites(2, at_gauges[1])
        draws += self.harmonics(sites.times).astype(np.float32) @ lasting
        draws += self._mean(sites, cross)
        return draws

    def _draw_at_gauges(self, times: pd.DatetimeIndex, count: int, seed: int) -> tuple[Floats, Floats]:
        """Each field's departure from its posterior mean at the gauges, times its inverse covariance.

        A month's field is drawn from the prior, then moved to agree with the gauges that read (Matheron's rule).
        """
        rng, factors, size = np.random.default_rng([seed, 0]), self.factors, len(self.gauges)
        lasting = rng.standard_normal((count, len(factors.posterior))) @ root(factors.posterior).T
        lasting = lasting.reshape(count, -1, size)
        monthly, monthly_root = np.empty((count, len(times), size)), root(self._covariances[2])
        for step, (pattern, terms) in enumerate(
            zip(self.patterns(times), self.harmonics(times), strict=True)
        ):
            prior = rng.standard_normal((count, size)) @ monthly_root.T
            monthly[:, step] = prior @ factors.monthly_inverse
            if pattern >= 0:
                monthly[:, step] -= (prior + terms @ lasting) @ factors.masked[pattern]
        weights = [lasting[:, h] @ inverse for h, inverse in enumerate(factors.lasting_inverses)]
        return np.stack(weights, 1, dtype=np.float32), monthly.astype(np.float32)

    def prior(self, part: int, sites: Sites) -> Floats:
        """One part's variance at each place, before any reading."""
        return self.kernels[part].diagonal(sites.inputs) + sites.extra[part]

    def cross(self, sites: Sites) -> list[Floats]:
        """Each part's covariance, on (place, gauge)."""
        return [kernel.between(sites.inputs, self.gauges.inputs) for kernel in self.kernels]

    def _mean(self, sites: Sites, cross: list[Floats]) -> Floats:
        lasting = np.vstack([self.lasting_weights[:1] @ cross[0].T, self.lasting_weights[1:] @ cross[1].T])
        steps = self.gauges.times.get_indexer(sites.times)
        monthly = (self.weights[steps] * (steps >= 0)[:, None]) @ cross[2].T
        trend = np.einsum("tpc,c->tp", sites.design, self.coefficients)
        return trend + self.harmonics(sites.times) @ lasting + monthly

    def krige_lasting(self, sites: Sites, cross: list[Floats]) -> tuple[list[Floats], Floats]:
        """For the two lasting parts: the kriging weights from the gauges, and the variance that they leave."""
        weights: list[Floats] = [cross[part] @ inverse for part, inverse in enumerate(self.part_inverses)]
        left = [self.prior(p, sites) - _rowwise(weights[p], cross[p]) for p in (0, 1)]
        return weights, np.array(left)

    @cached_property
    def part_inverses(self) -> list[Floats]:
        """The inverse prior covariance among the gauges, for each of the two lasting parts."""
        return [np.linalg.inv(covariance) for covariance in self._covariances[:2]]

    def patterns(self, times: pd.DatetimeIndex) -> np.ndarray:
        """The pattern of gaps at each time; -1 outside the gauges' record."""
        steps = self.gauges.times.get_indexer(times)
        return np.where(steps >= 0, self.factors.gaps.index[steps], -1)


def _rowwise(a: Floats, b: Floats) -> Floats:
    return np.einsum("ps,ps->p", a, b)
