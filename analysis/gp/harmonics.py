"""Splitting a monthly series into what is constant, what repeats each year, and the rest.

Every list of kernels, variances and ρ holds these parts in that order: constant, seasonal and monthly.
The first two are called the lasting parts, as they do not average out over the years.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rainshadow.data.places import Floats


@dataclass(frozen=True)
class Harmonics:
    """A constant and `count` annual harmonics, scaled so that the harmonics' squares sum to one."""

    count: int

    @classmethod
    def for_record(cls, times: pd.DatetimeIndex) -> Self:
        """Two harmonics, unless the record is too short to tell a seasonal cycle from weather."""
        return cls(2 if len(times) >= 24 and times.month.nunique() >= 8 else 0)

    def __call__(self, times: pd.DatetimeIndex) -> Floats:
        """The basis, on (time, term)."""
        angles = 2 * np.pi * np.outer(times.month - 0.5, np.arange(1, self.count + 1)) / 12
        waves = np.hstack([np.cos(angles), np.sin(angles)]) / np.sqrt(max(self.count, 1))
        return np.column_stack([np.ones(len(times)), waves])

    @property
    def parts(self) -> list[int]:
        """For each term, the index of the part that it belongs to."""
        return [0] + [1] * (2 * self.count)

    @property
    def membership(self) -> Floats:
        """On (term, lasting part): one where the term belongs to the part."""
        return np.eye(2)[self.parts]

    def coefficients(self, values: Floats, times: pd.DatetimeIndex) -> Floats:
        """Least squares on (term, series) for values on (time, series), over each one's own valid times."""
        basis, valid = self(times), np.isfinite(values)
        terms = basis.shape[1]
        ridge = 1e-6 * np.eye(terms)
        moments = basis.T @ np.where(valid, values, 0)
        coefficients = np.linalg.solve(basis.T @ basis + ridge, moments)
        if (gappy := ~valid.all(axis=0)).any():
            products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
            normal = (valid[:, gappy].T @ products).reshape(-1, terms, terms) + ridge
            # A series with gaps may lack whole seasons; a little shrinkage keeps its harmonics tame.
            normal[:, 1:, 1:] += 0.1 * np.eye(terms - 1)
            coefficients[:, gappy] = np.linalg.solve(normal, moments[:, gappy].T[..., None])[..., 0].T
        return np.where(valid.any(axis=0), coefficients, np.nan)

    def split(self, values: Floats, coefficients: Floats, times: pd.DatetimeIndex) -> Floats:
        """The three parts on (time, series, part). They sum to the values."""
        constant = np.broadcast_to(coefficients[0], values.shape)
        seasonal = self(times)[:, 1:] @ coefficients[1:]
        return columns(constant, seasonal, values - constant - seasonal)


def columns(*arrays: Floats) -> Floats:
    """As `np.dstack`, but each array stays contiguous, which is several times faster to fill and to read."""
    return np.moveaxis(np.stack(arrays), 0, -1)
