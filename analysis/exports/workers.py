"""What computes the tiles: this machine's cores, unless a cluster's address is given."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Protocol

import dask
import numpy as np
from dask.system import CPU_COUNT
from dask.threaded import get
from threadpoolctl import threadpool_limits

from rainshadow.analysis.exports.tiles import Tile, Tiling

# The graph is spelt out for this many tiles at a time, however many there are.
BATCH = 128

Keep = Callable[[Tile, list[np.ndarray]], None]
"""Takes a finished tile's values. It may be called from several threads."""


class Workers(Protocol):
    def compute(self, tiling: Tiling, tiles: Iterator[Tile], keep: Keep) -> None:
        """Hand every one of the tiles to `keep`, in any order, holding few of them at once."""


class LocalWorkers:
    """Dask's threaded scheduler."""

    def compute(self, tiling: Tiling, tiles: Iterator[Tile], keep: Keep) -> None:
        threads = dask.config.get("num_workers", None) or CPU_COUNT
        # Each thread has a tile to itself, so the linear algebra should not start more. Leaving the pool
        # waits for running tasks, so nothing is written after an error.
        with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
            while batch := list(islice(tiles, BATCH)):
                kept = {("keep", tile.number): (partial(keep, tile), tile.keys) for tile in batch}
                get(tiling.graph(batch) | kept, list(kept), pool=pool)


@contextmanager
def open_workers(address: str | None = None) -> Iterator[Workers]:
    """The workers of the dask.distributed scheduler at the address, or else this machine's cores."""
    if address is None:
        yield LocalWorkers()
        return
    from rainshadow.analysis.exports.cluster import Cluster, connect

    with connect(address) as client:
        yield Cluster(client, address)
