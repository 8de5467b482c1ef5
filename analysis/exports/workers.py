"""What computes the tiles: this machine's cores, unless a cluster's address is given."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Protocol

import dask
from dask.system import CPU_COUNT
from dask.threaded import get
from threadpoolctl import threadpool_limits

from rainshadow.analysis.exports.tiles import BATCH, Keep, Tile, Tiling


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
