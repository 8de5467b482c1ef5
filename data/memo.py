"""A small cache that threads can share."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from threading import Lock
from typing import Generic, TypeVar

T = TypeVar("T")


class Memo(Generic[T]):
    """Keeps the results used most recently. Threads that want the same one wait for a single computation."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lock = Lock()
        self._results: OrderedDict[Hashable, Future[T]] = OrderedDict()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        mine: Future[T] | None = None
        with self._lock:
            if key not in self._results:
                self._results[key] = mine = Future()
            result = self._results[key]
            self._results.move_to_end(key)
            if len(self._results) > self._size:
                self._results.popitem(last=False)
        if mine is not None:
            try:
                mine.set_result(compute())
            except BaseException as error:
                with self._lock:
                    self._results.pop(key, None)
                mine.set_exception(error)
                raise
        return result.result()

    def ready(self, key: Hashable) -> bool:
        """Whether `get` would answer at once."""
        result = self._results.get(key)
        return result is not None and result.done()

    def copy(self) -> "Memo[T]":
        """Another, which starts with the results that are ready."""
        twin: Memo[T] = Memo(self._size)
        with self._lock:
            twin._results.update((key, result) for key, result in self._results.items() if result.done())
        return twin

    def __reduce__(self) -> tuple[object, ...]:
        """It is pickled empty, so that cached results are not sent to dask workers."""
        return type(self), (self._size,)
