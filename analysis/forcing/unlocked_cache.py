"""A cached property for objects that one thread owns."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class unlocked_cached_property(Generic[T]):
    """Python 3.11's `cached_property` has one lock for all instances, so tiles would wait for each other."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute

    def __get__(self, owner: object, kind: type | None = None) -> T:
        value = owner.__dict__[self._compute.__name__] = self._compute(owner)
        return value
