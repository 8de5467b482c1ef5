"""Every stored step of a set of files, in order of time."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from rainshadow.data.errors import InputError
from rainshadow.data.grids.layers import Layer
from rainshadow.data.grids.lazy_series import read_cells
from rainshadow.data.grids.quirks import Quirks
from rainshadow.data.io import limits

# The side of the window that is read to judge what the values mean.
_SAMPLE_SIDE = 200


@dataclass(frozen=True, eq=False)
class StoredSteps:
    layers: list[Layer]
    layer: np.ndarray
    """For each step, the position of its file in `layers`."""
    index: np.ndarray
    """For each step, its position in that file."""
    stamp: np.ndarray

    @classmethod
    def of(cls, layers: list[Layer]) -> Self:
        counts = [len(layer.dates.stamps) for layer in layers]
        limits.check_count(sum(counts), limits.TIME_STEPS, "steps", path=layers[0].path)
        stamp = np.concatenate([layer.dates.stamps for layer in layers])
        order = np.argsort(stamp, kind="stable")[: np.count_nonzero(~np.isnat(stamp))]
        if not len(order):
            raise InputError("none of its dates exist", path=layers[0].path, remedy="Check its calendar.")
        index = np.concatenate([np.arange(count) for count in counts])
        return cls(layers, np.repeat(np.arange(len(layers)), counts)[order], index[order], stamp[order])

    def __len__(self) -> int:
        return len(self.stamp)

    @property
    def first(self) -> Layer:
        return self.layers[0]

    @cached_property
    def lengths(self) -> np.ndarray | None:
        """Each step's length from the files' time bounds, if all have them."""
        lengths = [layer.dates.lengths for layer in self.layers if layer.dates.lengths is not None]
        if len(lengths) < len(self.layers):
            return None
        return np.concatenate(lengths)[np.cumsum([0, *map(len, lengths)])[self.layer] + self.index]

    @cached_property
    def _flips(self) -> list[tuple[bool, bool] | None]:
        """For each file, whether its rows and columns run against the first file's."""
        return [self.first.axes.flips(layer.axes) for layer in self.layers]

    def with_quirks(self, change: Callable[[Quirks], Quirks]) -> Self:
        return replace(self, layers=[replace(layer, quirks=change(layer.quirks)) for layer in self.layers])

    def check_one_grid(self) -> None:
        if None in self._flips:
            raise InputError(
                f"is not on the same grid as {self.first.path.name}",
                path=self.layers[self._flips.index(None)].path,
                remedy="Make `path` match files of one grid, and add the others as another product.",
            )

    def read(self, chosen: np.ndarray, rows: slice, columns: slice) -> np.ndarray:
        """Values in the files' own units, for steps in any order."""
        parts, places = [], []
        for number in np.unique(self.layer[chosen]):
            places.append(np.flatnonzero(self.layer[chosen] == number))
            steps, which = np.unique(self.index[chosen[places[-1]]], return_inverse=True)
            layer, flips = self.layers[number], self._flips[number] or (False, False)
            cells = [
                np.arange(size)[:: -1 if flip else 1][cut]
                for size, flip, cut in zip(layer.axes.shape, flips, (rows, columns), strict=True)
            ]
            parts.append(_taken(read_cells(layer.read, steps, *cells), which))
        return _taken(
            parts[0] if len(parts) == 1 else np.concatenate(parts), np.argsort(np.concatenate(places))
        )

    def path(self, step: int) -> Path:
        return self.layers[self.layer[step]].path

    def sample(self, chosen: np.ndarray) -> np.ndarray:
        return self.read(chosen, *window(self.first.axes.shape, _SAMPLE_SIDE))


def window(shape: tuple[int, ...], side: int) -> list[slice]:
    """Rows and columns to sample. They end at the grid's middle, as stored chunks often do, so few chunks are read."""
    starts = [max(size // 2 - side, 0) for size in shape]
    return [slice(start, min(start + side, size)) for start, size in zip(starts, shape, strict=True)]


def spread(count: int, most: int) -> np.ndarray:
    """Up to `most` positions among `count`, spaced by the golden ratio to follow no daily or yearly cycle."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(1, most + 1) * (5**0.5 - 1) / 2 % 1 * count).astype(int))


def _taken(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    return values if np.array_equal(order, np.arange(len(values))) else values[order]
