"""A Gaussian process that is observed through weighted averages, as a river observes its catchment.

    f(place) = Σⱼ predictorⱼ(place) · slopeⱼ(position)

Each slope is a sum of Matérn 3/2 fields of fixed reach, so only their variances are learned. The covariance of the
observations is linear in those, which makes learning quick.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.spatial import KDTree

from rainshadow.analysis.gp.kernels import invert
from rainshadow.analysis.gp.sequential import correlate
from rainshadow.data.memo import Memo
from rainshadow.data.places import Floats

# Places are taken so that their covariances with the observed points, this many, stay in the processor's cache.
RUN_VALUES = 100_000
# The slopes at up to this many positions are remembered.
KEPT_POSITIONS = 10_000
# A point's own departure fades to nothing at this distance.
OWN_KM = 8.0
# The standard deviation of the prior on the logarithm of each size.
SIZE_DOUBT = 0.6


class Term(NamedTuple):
    """Independent slopes, of one size and reach, on some of the predictors."""

    columns: Sequence[int]
    km: float
    """The length scale: infinite for a slope that is the same everywhere."""
    size: float
    """The prior's guess at the slopes' standard deviation."""


@dataclass(frozen=True, eq=False)
class Points:
    positions: Floats
    """On the sphere in km, (point, 3)."""
    predictors: Floats
    """(point, predictor)"""
    own: Floats
    """The variance of each point's own departure, which it shares only with points within `OWN_KM`."""

    def __len__(self) -> int:
        return len(self.positions)

    def __getitem__(self, index: slice | np.ndarray) -> "Points":
        return Points(self.positions[index], self.predictors[index], self.own[index])

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__))


def correlation(a: Floats, b: Floats, km: float) -> Floats:
    """Matérn 3/2 between two sets of positions."""
    return _matern(_distances(a, b), km)


def own_correlation(a: Floats, b: Floats) -> sparse.csr_array:
    """Wendland's function of the distance, which is one at zero and zero from `OWN_KM` on."""
    pairs = KDTree(a).sparse_distance_matrix(KDTree(b), OWN_KM, output_type="ndarray")
    share = pairs["v"] / OWN_KM
    return sparse.csr_array(((1 - share) ** 4 * (1 + 4 * share), (pairs["i"], pairs["j"])), (len(a), len(b)))


def term_covariances(terms: Sequence[Term], points: Points, weights: sparse.csr_array) -> Floats:
    """The covariance of the averages `weights @ f(points)` from each term, for slopes of size one."""
    correlations = _correlations({term.km for term in terms}, points.positions, points.positions)
    covariances = np.zeros((len(terms), weights.shape[0], weights.shape[0]))
    for covariance, term in zip(covariances, terms, strict=True):
        for predictor in points.predictors.T[list(term.columns)]:
            loadings = (weights * predictor).tocsr()
            if np.isinf(term.km):
                covariance += np.outer(loadings.sum(axis=1), loadings.sum(axis=1))
            else:
                covariance += loadings @ (loadings.astype(np.float32) @ correlations[term.km]).T
    return (covariances + covariances.mT) / 2


def prior_covariance(
    terms: Sequence[Term], variances: Floats, points: Points, weights: sparse.csr_array
) -> Floats:
    """The sum of `term_covariances`, each times its variance, without holding all pairs of points at once."""
    by_reach, columns = _by_reach(terms, variances, points), weights.tocsc()
    covariance = np.zeros((weights.shape[0],) * 2)
    for start in range(0, len(points), 500):
        run = slice(start, start + 500)
        covariance += columns[:, run] @ (weights @ _smooth_covariance(by_reach, points, points[run])).T
    return (covariance + covariance.T) / 2


class Sizes(NamedTuple):
    """The posterior of some standard deviations, as independent log-normal distributions."""

    logs: Floats
    doubts: Floats
    """The variance of each logarithm."""

    @property
    def variances(self) -> Floats:
        """The mean of each size's square. It exceeds the likeliest value where the evidence is thin."""
        return np.exp(2 * (self.logs + self.doubts))

    @property
    def assumed(self) -> Floats:
        """How far each still rests on its prior, from 0 to 1."""
        return self.doubts / SIZE_DOUBT**2


def learn_sizes(parts: Floats, fixed: Floats, values: Floats, guesses: Floats, start: Floats) -> Sizes:
    """For values with mean zero and covariance `fixed` + Σ size² · part, by Laplace's approximation.

    `guesses` are the priors' medians, and the search begins at the logarithms in `start`.
    """

    def loss(logs: Floats) -> tuple[float, Floats]:
        variances, strayed = np.exp(2 * logs), (logs - np.log(guesses)) / SIZE_DOUBT
        inverse, log_determinant = invert(fixed + np.tensordot(variances, parts, 1))
        solved = inverse @ values
        gradient = variances * np.tensordot(parts, inverse - np.outer(solved, solved), 2)
        return float(
            solved @ values + log_determinant + strayed @ strayed
        ) / 2, gradient + strayed / SIZE_DOUBT

    from scipy import optimize  # slow to import, and a first map needs no fit

    limits = optimize.Bounds(np.log(guesses) - 4, np.log(guesses) + 4)
    logs = optimize.minimize(loss, start, jac=True, bounds=limits, options={"gtol": 0.05, "ftol": 0}).x

    # Fisher's information on each logarithm, given the others, is 2 tr((C⁻¹ size² part)²).
    variances = np.exp(2 * logs)
    inverse, _ = invert(fixed + np.tensordot(variances, parts, 1))
    shares = inverse.astype(np.float32) @ parts.astype(np.float32)
    information = 2 * variances**2 * np.einsum("kij,kji->k", shares, shares)
    return Sizes(logs, 1 / (information + SIZE_DOUBT**-2))


@dataclass(frozen=True, eq=False)
class AveragedGP:
    """The posterior of f, given `values` = `weights` @ f(`points`) + errors."""

    terms: Sequence[Term]
    variances: Floats
    """Of each term's slopes."""
    points: Points
    weights: sparse.csr_array
    """(observation, point)"""
    covariance: Floats
    """Of the observations, errors included."""
    values: Floats
    outlying: Floats
    """Further variance at each observed point, for one that is unlike its surroundings."""

    def mean(self, places: Points, slopes: Floats | None = None) -> Floats:
        """`slopes` may be given if they are known already."""
        slopes = self.slopes(places.positions) if slopes is None else slopes
        mean, near = np.einsum("pj,jp->p", places.predictors, slopes).astype(float), self.is_near(places)
        mean[near] += self._own_covariance(places[near]) @ (self.weights.T @ self.solved)
        return mean

    def is_near(self, places: Points) -> np.ndarray:
        """Which places share part of an observed point's own departure."""
        owners = self.points.positions[self.points.own > 0]
        low, high = (
            places.positions.min(axis=0, initial=np.inf),
            places.positions.max(axis=0, initial=-np.inf),
        )
        owners = owners[((owners > low - OWN_KM) & (owners < high + OWN_KM)).all(axis=1)]
        if len(owners) == 0:
            return np.zeros(len(places), bool)
        return np.isfinite(KDTree(owners).query(places.positions, distance_upper_bound=OWN_KM)[0])

    def slopes(self, positions: Floats) -> Floats:
        """The posterior mean of the slope on each predictor, on (predictor, position)."""
        if len(positions) > KEPT_POSITIONS:
            return self._slopes(positions)
        return self._latest_slopes.get(positions.tobytes(), lambda: self._slopes(positions))

    @cached_property
    def _latest_slopes(self) -> Memo[Floats]:
        """A map asks several times about the same positions."""
        return Memo(2)

    def _slopes(self, positions: Floats) -> Floats:
        loadings = self.points.predictors * (self.weights.T @ self.solved)[:, None]
        slopes = np.zeros((len(positions), loadings.shape[1]))
        for run in self._runs(len(positions)):
            distances = _distances(positions[run], self.points.positions)
            for km, variances in self._by_reach.items():
                scaled = (loadings * variances).astype(np.float32)
                slopes[run] += scaled.sum(axis=0) if np.isinf(km) else _matern(distances, km) @ scaled
        return slopes.T

    def variance(self, places: Points) -> Floats:
        variance, near = places.own.copy(), self.is_near(places)
        variance[~near] += self.smooth_variances([places[~near]])[0]
        for run in np.array_split(np.flatnonzero(near), near.sum() // 500 + 1):
            explained = self._whitened(here := places[run])
            outlying = own_correlation(here.positions, self.points.positions) ** 2 @ self.outlying
            variance[run] = self._prior_variance(here) + here.own + outlying - (explained**2).sum(axis=1)
        return np.maximum(variance, 1e-6)

    def smooth_variances(self, levels: Sequence[Points]) -> Floats:
        """The variance without any own departure, on (level, place). The levels share positions, and so most work."""
        variances = np.array([self._prior_variance(level) for level in levels])
        weights = self.weights.astype(np.float32)
        for run in self._runs(len(levels[0])):
            correlations = _correlations(self._by_reach, self.points.positions, levels[0].positions[run])
            for level, variance in zip(levels, variances, strict=True):
                between = _smooth_covariance(self._by_reach, self.points, level[run], correlations)
                explained = self._whitening @ (weights @ between)
                variance[run] -= np.einsum("op,op->p", explained, explained)
        return variances

    def covariance_among(self, places: Points) -> Floats:
        near = own_correlation(places.positions, self.points.positions)
        own = own_correlation(places.positions, places.positions) * np.sqrt(np.outer(places.own, places.own))
        prior = _smooth_covariance(self._by_reach, places, places) + own + (near * self.outlying) @ near.T
        explained = self._whitened(places)
        covariance = prior - explained @ explained.T
        # Single precision leaves errors of about this size, which could make it indefinite.
        return covariance + 2e-5 * np.sqrt(len(places)) * np.diag(prior.diagonal())

    def departures(self, places: Points, count: int, rng: np.random.Generator) -> Floats:
        """Joint draws of f less its mean, on (draw, place)."""
        scores = rng.standard_normal((count, len(places)))
        return correlate(scores, lambda rows: self.covariance_among(places[rows]), places.positions)

    def _with_observations(self, places: Points, shares: Floats) -> Floats:
        """The prior covariance of `shares` @ f(`places`) with each observation."""
        return self.weights @ (shares @ _smooth_covariance(self._by_reach, places, self.points))

    def variance_by_term(self, places: Points, shares: Floats) -> Floats:
        """How much each term adds to the posterior variance of `shares` @ f(`places`).

        The error of that average is the average itself less a weighted sum of the observations, and each term adds
        its own variance of that difference.
        """
        taken = self.weights.T @ (self.inverse @ self._with_observations(places, shares))
        both = Points.joined([places, self.points])
        loadings = (both.predictors * np.concatenate([shares, -taken])[:, None]).astype(np.float32)
        distances = _distances(both.positions, both.positions)
        by_predictor = {
            km: (_matern(distances, km) @ loadings * loadings).sum(axis=0) for km in self._by_reach
        }
        return self.variances * [by_predictor[term.km][list(term.columns)].sum() for term in self.terms]

    def variance_of_mean(
        self, places: Points, shares: Floats, error: float = 0.0, shared: Floats | float = 0.0
    ) -> float:
        """The posterior variance of `shares` @ f(`places`), over an area in which own departures average out.

        An error may be added to that mean, with variance `error` and covariance `shared` with each observation.
        """
        between = self._with_observations(places, shares) + shared
        prior = shares @ _smooth_covariance(self._by_reach, places, places) @ shares + error
        return max(float(prior - between @ self.inverse @ between), 1e-6)

    @cached_property
    def inverse(self) -> Floats:
        return invert(self.covariance)[0]

    @cached_property
    def solved(self) -> Floats:
        return self.inverse @ self.values

    def _prior_variance(self, places: Points) -> Floats:
        return places.predictors**2 @ sum(self._by_reach.values())

    @cached_property
    def _by_reach(self) -> dict[float, Floats]:
        return _by_reach(self.terms, self.variances, self.points)

    @cached_property
    def _whitening(self) -> Floats:
        identity = np.eye(len(self.covariance))
        return solve_triangular(np.linalg.cholesky(self.covariance), identity, lower=True).astype(np.float32)

    def _own_covariance(self, places: Points) -> sparse.csr_array:
        near = own_correlation(places.positions, self.points.positions)
        usual = near * np.sqrt(places.own)[:, None] * np.sqrt(self.points.own)
        return (usual + (near * self.outlying) @ self._beside).tocsr()

    @cached_property
    def _beside(self) -> sparse.csr_array:
        """How much of an outlying point's departure each other point shares, if it has a departure of its own."""
        return (own_correlation(self.points.positions, self.points.positions) * (self.points.own > 0)).tocsr()

    def _whitened(self, places: Points) -> Floats:
        """Rows, on (place, observation), whose products are the covariance that the observations explain."""
        between = _smooth_covariance(self._by_reach, places, self.points) + self._own_covariance(places)
        return (between @ self.weights.T) @ self._whitening.T

    def _runs(self, count: int) -> list[slice]:
        size = max(RUN_VALUES // len(self.points), 128)
        return [slice(start, start + size) for start in range(0, count, size)]


def _by_reach(terms: Sequence[Term], variances: Floats, points: Points) -> dict[float, Floats]:
    """For each length scale, the variance of the slope on each predictor."""
    found: dict[float, Floats] = {term.km: np.zeros(points.predictors.shape[1]) for term in terms}
    for term, variance in zip(terms, variances, strict=True):
        found[term.km][list(term.columns)] += variance
    return found


def _correlations(reaches: Iterable[float], a: Floats, b: Floats) -> dict[float, Floats]:
    distances = _distances(a, b)
    return {km: _matern(distances, km) for km in reaches if np.isfinite(km)}


def _smooth_covariance(
    by_reach: dict[float, Floats], a: Points, b: Points, correlations: dict[float, Floats] | None = None
) -> Floats:
    """The prior covariance without the own departures. `correlations` may be given if they are known already."""
    correlations = correlations or _correlations(by_reach, a.positions, b.positions)
    covariance = np.zeros((len(a), len(b)), np.float32)
    for km, variances in by_reach.items():
        used = variances > 0
        left = a.predictors[:, used] * variances[used].astype(np.float32)
        products = np.matmul(left, b.predictors[:, used].T, dtype=np.float32)
        covariance += products if np.isinf(km) else np.multiply(products, correlations[km], out=products)
    return covariance


def _distances(a: Floats, b: Floats) -> Floats:
    """In single precision, from differences that are taken in double."""
    squares = (a @ (-2 * b.T) + (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1)).astype(np.float32)
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _matern(distances: Floats, km: float) -> Floats:
    scaled = distances * np.float32(-np.sqrt(3) / km)
    decay = np.exp(scaled)
    return np.multiply(np.subtract(1, scaled, out=scaled), decay, out=decay)
