"""Covariances over longitude, latitude and elevation, once their hyperparameters are known."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy.linalg import lapack

from rainshadow.data.places import KM_PER_DEGREE, Floats, Places

# The prior's guess at how far one must climb, in km, for precipitation to behave differently.
VERTICAL_SCALE = 2.0
# A large network is learned from, and screened, in `neighbourhoods` of this many gauges.
GROUP_GAUGES = 64


@dataclass(frozen=True)
class Frame:
    """Turns places into kernel inputs: east, north and up, in units where one is a typical length scale."""

    lon: float
    lat: float
    elevation: float
    horizontal_km: float

    @classmethod
    def around(cls, places: Places, horizontal_km: float | None = None) -> Self:
        """By default the horizontal unit is the spread of the places."""
        known = places.elevation[np.isfinite(places.elevation)]
        centre = (places.lon.mean(), places.lat.mean(), known.mean() if len(known) else np.nan)
        if horizontal_km is None:
            horizontal_km = max(float(cls(*centre, 1.0)(places)[:, :2].std()), 1.0)
        return cls(*centre, horizontal_km)

    def __call__(self, places: Places) -> Floats:
        """On (place, 3). Where an elevation is unknown, the place stands at the mean height."""
        degree = KM_PER_DEGREE / self.horizontal_km
        east = (places.lon - self.lon) * np.cos(np.radians(self.lat)) * degree
        up = np.nan_to_num(places.elevation - self.elevation) / 1000 / VERTICAL_SCALE
        return np.column_stack([east, (places.lat - self.lat) * degree, up])


class Kernel(Protocol):
    """What a process asks of a covariance; see `Matern`."""

    def between(self, a: Floats, b: Floats) -> Floats: ...

    def among(self, x: Floats, extra: Floats | float = 0.0) -> Floats: ...

    def diagonal(self, x: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Matern:
    """Matérn 5/2 with a length scale for each input, plus a variance `shared` by all places, plus a `nugget`."""

    lengthscales: Floats
    variance: float
    shared: float
    nugget: float

    def between(self, a: Floats, b: Floats) -> Floats:
        """The covariance of two sets of places. Even at one spot, two gauges do not share a nugget.

        k = variance · (1 + d + d²/3) exp(-d) + shared, where d is √5 times the distance in length scales.
        It is computed in place, as these are the largest arrays of a map.
        """
        a, b = (np.sqrt(5) * x / self.lengthscales for x in (a, b))
        square = a @ (-2 * b.T)
        square += (a * a).sum(axis=1)[:, None]
        square += (b * b).sum(axis=1)
        distance = np.sqrt(np.abs(square, out=square))
        square *= 1 / 3
        square += distance
        square += 1
        square *= np.exp(np.subtract(np.log(self.variance), distance, out=distance), out=distance)
        square += self.shared
        return square

    def among(self, x: Floats, extra: Floats | float = 0.0) -> Floats:
        """The covariance within one set of places, with the nugget and any `extra` variance on its diagonal."""
        covariance = self.between(x, x)
        covariance[np.diag_indices(len(x))] += self.nugget + extra
        return covariance

    def diagonal(self, x: Floats) -> Floats:
        """The variance at each place."""
        return np.full(len(x), self.total)

    @property
    def total(self) -> float:
        """The variance at any one place."""
        return self.variance + self.shared + self.nugget


def invert(matrix: Floats) -> tuple[Floats, float]:
    """The inverse and the log-determinant of a positive definite matrix."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed:
        raise np.linalg.LinAlgError("a covariance matrix is not positive definite")
    log_determinant = 2 * float(np.log(factor.diagonal()).sum())
    triangle, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
    inverse = triangle + triangle.T
    np.fill_diagonal(inverse, triangle.diagonal())
    return inverse, log_determinant


def root(covariance: Floats) -> Floats:
    """A lower triangle R with R Rᵀ = covariance, allowing for rounding in a nearly singular one."""
    return np.linalg.cholesky(covariance + 1e-9 * covariance.diagonal().mean() * np.eye(len(covariance)))


def neighbourhoods(positions: Floats, size: int) -> list[np.ndarray]:
    """Indices in compact groups of at most `size`, by halving along the longer side again and again."""

    def split(members: np.ndarray) -> list[np.ndarray]:
        if (count := int(np.ceil(len(members) / size))) <= 1:
            return [members]
        longer = np.ptp(positions[members], axis=0).argmax()
        ordered = members[np.argsort(positions[members, longer], kind="stable")]
        cut = len(members) * (count // 2) // count
        return split(ordered[:cut]) + split(ordered[cut:])

    return split(np.arange(len(positions)))
