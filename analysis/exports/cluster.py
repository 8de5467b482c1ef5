"""Computing tiles on a dask.distributed cluster. Values come back to the client, which alone writes."""

import logging
import pickle
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import cloudpickle
import dask
import numpy as np
from dask.optimization import cull
from distributed import CancelledError, Client, Future, KilledWorker, wait
from distributed.comm import CommClosedError
from threadpoolctl import threadpool_limits

from rainshadow.analysis.exports.tiles import BATCH, Graph, Keep, Tile, Tiling
from rainshadow.data.errors import InputError

CONNECT_SECONDS = 10
# How long a cluster may stand without workers. Batch queues can take minutes to start one.
PATIENCE_SECONDS = 300
# An input of this many bytes, such as the fitted model, goes to each worker once instead of with each tile.
SHARED_BYTES = 20_000
AGAIN = "Then run the same command again: finished tiles are kept."


def connect(address: str) -> Client:
    # A lost scheduler is reported below in one line, which the client's own tracebacks would bury.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        # Not the default client: fitting, and reading for it, stay on this machine.
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no dask scheduler answers at '{address}'",
            place="--scheduler",
            remedy="Give the address that `dask scheduler` printed, such as tcp://10.0.0.5:8786.",
        ) from error


class Cluster:
    """Each tile is one task. The scheduler holds its recipe, so a lost worker's tiles are done again."""

    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address

    def compute(self, tiling: Tiling, tiles: Iterator[Tile], keep: Keep) -> None:
        running: dict[Future, Tile] = {}
        submitted = self._submit(tiling, tiles)
        try:
            while True:
                running.update(islice(submitted, max(2 * self._threads() - len(running), 0)))
                if not running:
                    return
                for future in self._finished(list(running)):
                    keep(running.pop(future), future.result())
        except KilledWorker as error:
            raise self._error("workers keep dying on one tile", "Give each more memory.") from error
        except ImportError as error:
            raise self._error(f"a worker lacks a library ({error})", "Install Rainshadow on all.") from error
        except (CancelledError, CommClosedError) as error:
            raise self._error("the scheduler was lost", "Start it again.") from error

    def _submit(self, tiling: Tiling, tiles: Iterator[Tile]) -> Iterator[tuple[Future, Tile]]:
        """Submits a tile each time it is asked for one."""
        shared: dict[Any, Future] = {}
        while batch := list(islice(tiles, BATCH)):
            graph = tiling.graph(batch)
            for tile in batch:
                own, needs = cull(graph, tile.keys)
                for key in (key for key in own if not needs[key] and key not in shared):
                    if len(packed := cloudpickle.dumps({key: own[key]})) >= SHARED_BYTES:
                        shared[key] = self._task(pickle.loads, packed)
                inputs = [shared[key] for key in own if key in shared]
                rest = {key: task for key, task in own.items() if key not in shared}
                yield self._task(_compute, cloudpickle.dumps((rest, tile.keys)), *inputs), tile

    def _task(self, *call: Any) -> Future:
        if self._client.status != "running":
            raise CommClosedError
        with warnings.catch_warnings():
            # Dask advises scattering a large input, but scattered data dies with the workers that hold it.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, pure=False)

    def _threads(self) -> int:
        """How many threads the workers have in all. If there is no worker yet, it waits for one."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self._client.status == "running":
            if threads := sum(self._client.nthreads().values()):
                return threads
            if time.monotonic() > deadline:
                raise self._error("the scheduler has no workers", f"Run `dask worker {self._address}`.")
            time.sleep(0.2)
        raise CommClosedError

    def _finished(self, futures: list[Future]) -> set[Future]:
        try:
            with self._client.as_current():
                return wait(futures, timeout=5, return_when="FIRST_COMPLETED").done
        except TimeoutError:
            return set()

    def _error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, place=f"--scheduler {self._address}", remedy=f"{remedy} {AGAIN}")


def _compute(recipe: bytes, *inputs: Graph) -> list[np.ndarray]:
    graph, keys = pickle.loads(recipe)
    for shared in inputs:
        graph |= shared
    with _one_thread_each():
        return list(dask.get(graph, keys))


_settings, _settings_lock, _tiles_running = ExitStack(), threading.Lock(), 0


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Keeps a tile's work in its own thread, even where it reads a lazy grid, which dask would otherwise
    send back to the cluster. The settings are the whole worker's, so the last tile to end restores them."""
    global _tiles_running
    with _settings_lock:
        if _tiles_running == 0:
            _settings.enter_context(dask.config.set(scheduler="synchronous"))
            _settings.enter_context(threadpool_limits(1))
        _tiles_running += 1
    try:
        yield
    finally:
        with _settings_lock:
            _tiles_running -= 1
            if _tiles_running == 0:
                _settings.close()
