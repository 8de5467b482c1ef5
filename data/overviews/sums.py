"""Sums over time that can be added together, coarsened, and turned into a mean rate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rainshadow.data.geometry.regrid import MIN_COVER
from rainshadow.data.steps import COMPLETENESS

# Steps are summed this many values at a time, which bounds the memory for masking gaps.
BLOCK_VALUES = 1_000_000


@dataclass(eq=False)
class Sums:
    total: np.ndarray | float = 0.0
    """Each cell's rates times their days."""
    covered: np.ndarray | float = 0.0
    """The days for which each cell has a value: one number as long as there has been no gap."""

    @classmethod
    def of(cls, grids: np.ndarray, days: np.ndarray) -> Self:
        """Of values on (step, row, column)."""
        sums, size = cls(), max(1, BLOCK_VALUES // max(grids[:1].size, 1))
        for start in range(0, len(grids), size):
            block, weights = grids[start : start + size], days[start : start + size].astype(np.float32)
            part = cls(_weighted(block, weights), float(weights.sum()))
            if np.isnan(np.sum(part.total)):
                valid = ~np.isnan(block)
                part = cls(_weighted(np.where(valid, block, 0), weights), _weighted(valid, weights))
            sums = part if start == 0 else sums.add(part)
        return sums

    def add(self, other: "Sums") -> Self:
        self.total += other.total
        self.covered += other.covered
        return self

    def coarsened(self, factor: int) -> "Sums":
        """Means over square blocks, whose side is a power of two, of those cells that have any value."""
        if factor == 1:
            return self
        if np.ndim(self.covered) == 0:
            return Sums(_halved(np.asarray(self.total)), self.covered).coarsened(factor // 2)
        share = _halved((np.asarray(self.covered) > 0).astype(np.float32))
        share[share < MIN_COVER] = np.inf
        total, covered = (_halved(np.asarray(part)) / share for part in (self.total, self.covered))
        return Sums(total, covered).coarsened(factor // 2)

    def mean(self, days: float) -> np.ndarray:
        """The mean rate over a period of `days` days, by the rule of `steps.time_mean`."""
        enough = (np.asarray(self.covered) > 0) & (self.covered >= np.float32(COMPLETENESS * days))
        return self.total / np.where(enough, self.covered, np.nan).astype(np.float32)


def _weighted(grids: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return grids[0] * weights[0] if len(grids) == 1 else np.tensordot(weights, grids, 1)


def _halved(grid: np.ndarray) -> np.ndarray:
    if any(odd := [size % 2 for size in grid.shape]):
        grid = np.pad(grid, [(0, extra) for extra in odd], mode="edge")
    rows = grid[::2] + grid[1::2]
    blocks = rows[:, ::2] + rows[:, 1::2]
    blocks *= 0.25
    return blocks
