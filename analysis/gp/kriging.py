"""Ordinary kriging: interpolation by weights that sum to one, for a field whose mean is unknown.

With C the covariance among the known points, k their covariance with a place, and y their values:

    ⎡C  1⎤ ⎡weights⎤   ⎡k⎤      estimate = weightsᵀy
    ⎣1ᵀ 0⎦ ⎣   μ   ⎦ = ⎣1⎦      variance = the place's prior variance - weightsᵀk - μ

`Patch` and `local_weights` solve that for each place. Where no variance is wanted, `DualKriging` is cheaper,
as it solves once for each field:

    estimate = mean + kᵀC⁻¹(y - mean),   where mean = 1ᵀC⁻¹y / 1ᵀC⁻¹1
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from rainshadow.analysis.gp.bulk import cache_sized_runs, covariance_writer, squared_norms
from rainshadow.analysis.gp.kernels import Matern, invert
from rainshadow.data.places import Floats

# From this many places in one patch, single precision is the faster.
MANY = 1000


class DualKriging:
    """Fields that are known at the same points. Their values are on (field, point)."""

    def __init__(self, covariance: Floats, values: Floats) -> None:
        self._inverse, _ = invert(covariance)
        self._solved_ones = self._inverse.sum(axis=0)
        self.means = values @ self._solved_ones / self._solved_ones.sum()
        self.weights = (values - self.means[:, None]) @ self._inverse
        """C⁻¹(y - mean). A field's estimate is its mean plus these times the place's covariances."""

    def leave_one_out_errors(self) -> Floats:
        """Each value less its estimate from all the other points."""
        return self.weights / (self._inverse.diagonal() - self._solved_ones**2 / self._solved_ones.sum())


def local_weights(covariances: Floats, cross: Floats, prior_variance: float) -> tuple[Floats, Floats]:
    """The weights on (place, point) and the variance, where each place has known points of its own.

    `covariances` are among those points, on (place, point, point); `cross` is with the place, on (place, point).
    """
    right_side = np.column_stack([cross, np.ones(len(cross))])
    solved = np.linalg.solve(_system(covariances), right_side[..., None])[..., 0]
    return _weights_and_variance(solved, cross, prior_variance)


class Patch:
    """Kriging from one small block of a grid's cells. A map visits a thousand, with a few places in each."""

    def __init__(self, kernel: Matern, cells: Floats) -> None:
        self._kernel, self._cells = kernel, cells
        self._inverse = np.linalg.inv(_system(kernel.among(cells)))

    def krige(self, fields: Floats, places: Floats) -> tuple[Floats, Floats]:
        """Estimates on (place, field) from fields on (cell, field), and the variance at each place."""
        if len(places) >= MANY:
            return self._krige_many(fields, places)
        cross = self._kernel.between(places, self._cells)
        solved = cross @ self._inverse[:-1] + self._inverse[-1]
        weights, variance = _weights_and_variance(solved, cross, self._kernel.total)
        return weights @ fields, variance

    def _krige_many(self, fields: Floats, places: Floats) -> tuple[Floats, Floats]:
        """The same in single precision, which is too coarse for C⁻¹ but not for W = L⁻¹, where C = L Lᵀ.

        estimate = mean + (Wk)ᵀ W(y - mean)
        variance = prior variance - |Wk|² + (1 - (Wk)ᵀ W1)² / 1ᵀC⁻¹1
        """
        # Variance that all places share cancels, as the weights sum to one.
        kernel, cells = replace(self._kernel, shared=0.0), self._cells
        whitening = solve_triangular(np.linalg.cholesky(kernel.among(cells)), np.eye(len(cells)), lower=True)
        ones = whitening.sum(axis=1)
        means = ones @ whitening @ fields / (ones @ ones)
        ones_and_fields = np.column_stack([ones, whitening @ (fields - means)])
        whitening, ones_and_fields = whitening.astype(np.float32), ones_and_fields.astype(np.float32)

        products, explained = np.empty((len(places), ones_and_fields.shape[1])), np.empty(len(places))
        write_cross = covariance_writer(kernel, cells, places)
        for run in cache_sized_runs(len(places), len(cells)):
            whitened = whitening @ write_cross(run, np.empty((len(cells), run.stop - run.start), np.float32))
            products[run], explained[run] = whitened.T @ ones_and_fields, squared_norms(whitened)
        from_unknown_mean = (1 - products[:, 0]) ** 2 / (ones @ ones)
        return means + products[:, 1:], kernel.total - explained + from_unknown_mean


def _system(covariance: Floats) -> Floats:
    """C with its border of ones, for one matrix or a stack of them."""
    system = np.pad(covariance, [(0, 0)] * (covariance.ndim - 2) + [(0, 1), (0, 1)], constant_values=1.0)
    system[..., -1, -1] = 0
    return system


def _weights_and_variance(solved: Floats, cross: Floats, prior_variance: float) -> tuple[Floats, Floats]:
    weights, multiplier = solved[:, :-1], solved[:, -1]
    return weights, prior_variance - np.vecdot(weights, cross) - multiplier
