"""What a benchmark reports, and what most of them need."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

REAL_DATA = Path(
    os.environ.get("RAINSHADOW_TEST_DATA", Path(__file__).parents[1] / "../shared/data")
).resolve()
MOUNTAINS = REAL_DATA / "mountains/study.toml"


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self) -> bool:
        below = self.at_most is None or self.value <= self.at_most
        return below and (self.at_least is None or self.value >= self.at_least)

    def __str__(self) -> str:
        limits = (("at least", self.at_least), ("at most", self.at_most))
        target = " and ".join(f"{words} {limit:g}" for words, limit in limits if limit is not None)
        verdict = f"{target}: {'met' if self.met else 'MISSED'}" if target else ""
        return f"{self.name:<66} {self.value:>9.4g} {self.unit:<7} {verdict}".rstrip()


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start
