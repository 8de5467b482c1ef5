"""A lazy dataset as a list of tiles, each with no more of dask's graph than it needs."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

Graph = dict[Any, Any]

# Dask's graph is built for this many tiles at a time, so that its size does not grow with the export's.
BATCH = 128


@dataclass(frozen=True, slots=True)
class Tile:
    """One chunk of all the variables that are chunked alike."""

    number: int
    variables: tuple[str, ...]
    region: tuple[slice, ...]
    keys: list[tuple]
    """The task that gives each variable's values."""


Keep = Callable[[Tile, list[np.ndarray]], None]
"""Takes a finished tile's values. It may be called from several threads."""


class Tiling:
    def __init__(self, dataset: xr.Dataset) -> None:
        self.arrays: dict[str, da.Array] = {
            str(name): values.data
            for name, values in dataset.data_vars.items()
            if values.chunks and values.size and values.dtype.kind in "fiu"
        }
        """The variables that are streamed. Any others are written whole."""
        self._alike: dict[Hashable, tuple[str, ...]] = {}
        for name, array in self.arrays.items():
            layout = (dataset[name].dims, array.chunks)
            self._alike[layout] = (*self._alike.get(layout, ()), name)
        self._graph = HighLevelGraph.merge(*(array.dask for array in self.arrays.values()))

    def __len__(self) -> int:
        return sum(self.arrays[names[0]].npartitions for names in self._alike.values())

    def __iter__(self) -> Iterator[Tile]:
        """The first axis, time, runs fastest, so that successive tiles share what depends on place alone."""
        number = 0
        for names in self._alike.values():
            edges = (np.cumsum([0, *sizes]).tolist() for sizes in self.arrays[names[0]].chunks)
            cuts = [list(enumerate(slice(*ends) for ends in pairwise(axis))) for axis in edges]
            for backwards in product(*reversed(cuts)):
                index, region = zip(*reversed(backwards), strict=True)
                yield Tile(number, names, region, [(self.arrays[name].name, *index) for name in names])
                number += 1

    def graph(self, tiles: Sequence[Tile]) -> Graph:
        """The tasks behind these tiles. Those of other tiles are never built."""
        return dict(self._graph.cull({key for tile in tiles for key in tile.keys}))
