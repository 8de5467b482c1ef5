"""The exact likelihood of a field that is part lasting, part new each month, read at gauges with gaps.

    y[t, s] = Σ_h basis[t, h] · lasting_h(s) + monthly_t(s)

Given the lasting fields, months are independent, so the covariance is a masked block for each month plus a
term of rank (basis functions × gauges). Woodbury's identity inverts that at a cost linear in months.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rainshadow.analysis.gp.kernels import invert
from rainshadow.data.places import Floats


@dataclass(frozen=True, eq=False)
class Gaps:
    """Which gauges read in which months. Months with the same gaps share their algebra."""

    patterns: np.ndarray
    """(pattern, gauge), true where it read"""
    index: np.ndarray
    """The pattern of each month."""

    @classmethod
    def of(cls, present: np.ndarray) -> "Gaps":
        patterns, index = np.unique(present, axis=0, return_inverse=True)
        return cls(patterns, index.ravel())

    @cached_property
    def membership(self) -> Floats:
        """(pattern, month), one where the month has the pattern"""
        return (self.index == np.arange(len(self.patterns))[:, None]).astype(float)


class Factorisation:
    """The inverse of the covariance of all the readings, held in pieces of gauge-sized blocks."""

    def __init__(self, lasting: list[Floats], monthly: Floats, basis: Floats, gaps: Gaps) -> None:
        """`lasting` has a (gauge, gauge) covariance for each column of `basis`; `monthly` includes the noise."""
        self.basis, self.gaps = basis, gaps
        terms, gauges = basis.shape[1], len(monthly)
        self.monthly_inverse, whole = invert(monthly)
        self.masked, masked_logs = _masked_inverses(monthly, self.monthly_inverse, whole, gaps.patterns)

        # The lasting fields' posterior precision has a block for each pair of terms h and g:
        #     Σₜ basis[t, h] · basis[t, g] · masked inverse of month t,  plus the prior's inverse if h = g.
        self._products = gaps.membership @ (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
        blocks = self._products.T @ self.masked.reshape(len(self.masked), -1)
        blocks = blocks.reshape(terms, terms, gauges, gauges)
        distinct = {id(matrix): matrix for matrix in lasting}  # the seasonal terms share one matrix
        inverted = {key: invert(matrix) for key, matrix in distinct.items()}
        self.lasting_inverses = [inverted[id(matrix)][0] for matrix in lasting]
        for term, inverse in enumerate(self.lasting_inverses):
            blocks[term, term] += inverse
        self.posterior, precision_log = invert(blocks.transpose(0, 2, 1, 3).reshape(terms * gauges, -1))
        """The covariance of the lasting fields at the gauges, given the readings."""
        lasting_log = sum(inverted[id(matrix)][1] for matrix in lasting)
        self.log_determinant = float(masked_logs[gaps.index].sum() + lasting_log + precision_log)

    def within_months(self, values: Floats) -> Floats:
        """Each month's masked inverse applied to values on (month, gauge, column). Gaps give zero."""
        return np.stack(
            [self.masked[pattern] @ month for pattern, month in zip(self.gaps.index, values, strict=True)]
        )

    def solve(self, values: Floats) -> Floats:
        """The whole inverse applied to values on (month, gauge, column).

        By Woodbury, C⁻¹ = M - M B P Bᵀ M, with M the masked inverses, B the basis and P the `posterior`.
        """
        first = self.within_months(values)
        projected = np.tensordot(self.basis.T, first, 1)
        lasting = (self.posterior @ projected.reshape(len(self.posterior), -1)).reshape(projected.shape)
        return first - self.within_months(np.tensordot(self.basis, lasting, 1))

    def gradients(self, weights: Floats) -> tuple[list[Floats], Floats]:
        """The negative log likelihood's gradients with respect to each lasting covariance and the monthly one.

        `weights` is `solve(y)`, on (month, gauge). Each is a block sum of ½ (C⁻¹ − weights weightsᵀ).
        """
        terms, gauges = self.basis.shape[1], weights.shape[1]
        blocks = self.posterior.reshape(terms, gauges, terms, gauges).transpose(0, 2, 1, 3)
        lasting = [
            (inverse - inverse @ blocks[term, term] @ inverse - np.outer(summed, summed)) / 2
            for term, (inverse, summed) in enumerate(
                zip(self.lasting_inverses, self.basis.T @ weights, strict=True)
            )
        ]
        # This small correction is most of the work, and only steers the search: single precision will do.
        precision: type[np.floating] = np.float32 if gauges > 40 else np.float64
        masked, products = self.masked.astype(precision), self._products.astype(precision)
        seen = (products @ blocks.astype(precision, order="C").reshape(terms**2, -1)).reshape(masked.shape)
        explained = masked.reshape(-1, gauges).T @ (seen @ masked).reshape(-1, gauges)
        monthly = (
            np.tensordot(self.gaps.membership.sum(axis=1), self.masked, 1) - explained - weights.T @ weights
        )
        return lasting, monthly / 2


@dataclass(frozen=True, eq=False)
class LinearMean:
    """A linear mean under the factorised covariance, by generalised least squares."""

    coefficients: Floats
    weights: Floats
    """The inverse covariance times the residual, on (month, gauge)."""
    negative_log_likelihood: float

    @classmethod
    def of(
        cls, factors: Factorisation, target: Floats, design: Floats, prior_variance: Floats
    ) -> "LinearMean":
        """`design` is on (month, gauge, column); each coefficient has a Gaussian prior about zero."""
        present = factors.gaps.patterns[factors.gaps.index]
        columns = np.where(present[..., None], np.dstack([design, target]), 0)
        solved = factors.solve(columns)
        products = np.tensordot(columns, solved, ([0, 1], [0, 1]))
        coefficients = np.linalg.solve(products[:-1, :-1] + np.diag(1 / prior_variance), products[:-1, -1])
        misfit = products[-1, -1] - coefficients @ products[:-1, -1]
        loss = (misfit + factors.log_determinant + present.sum() * np.log(2 * np.pi)) / 2
        return cls(coefficients, solved[..., -1] - solved[..., :-1] @ coefficients, float(loss))


def _masked_inverses(
    covariance: Floats, inverse: Floats, log_determinant: float, patterns: np.ndarray
) -> tuple[Floats, Floats]:
    """For each pattern, the inverse of the present gauges' block padded with zeros, and its log-determinant."""
    size, gaps = len(inverse), (~patterns).sum(axis=1)
    masked, logs = np.empty((len(patterns), size, size)), np.zeros(len(patterns))
    few = 2 * gaps < size
    for index in np.flatnonzero(~few):
        masked[index], block = 0, np.ix_(patterns[index], patterns[index])
        if patterns[index].any():
            masked[index][block], logs[index] = invert(covariance[block])

    # With few gaps, a Schur complement of the whole inverse is far cheaper than a new one. Patterns with
    # about as many gaps are solved in one stack, padded to that many with rows of the identity.
    absent_first, widths = np.argsort(patterns, axis=1, kind="stable"), np.minimum(-(-gaps // 4) * 4, size)
    for width in np.unique(widths[few]):
        stack = np.flatnonzero(few & (widths == width))
        absent, real = absent_first[stack, :width], np.arange(width) < gaps[stack, None]
        rows = inverse[absent] * real[..., None]
        corner = np.take_along_axis(rows, absent[:, None], axis=2)
        corner = np.where(real[:, None] & real[..., None], corner, np.eye(width))
        masked[stack] = inverse - rows.mT @ (np.linalg.inv(corner) @ rows)
        logs[stack] = log_determinant + np.linalg.slogdet(corner).logabsdet
    pattern, gauge = np.nonzero(~patterns)
    masked[pattern, gauge] = masked[pattern, :, gauge] = 0
    return masked, logs
