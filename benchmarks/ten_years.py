"""The largest export that is promised. It needs about 12 GB of free disk."""

from benchmarks.figures import MOUNTAINS, Figure
from benchmarks.scale import apart, full_grid


def measure() -> list[Figure]:
    taken, memory = apart(full_grid, MOUNTAINS, "best", "2011-01:2020-12")
    return [
        Figure("best on 2100×3500 cells for ten years: time", taken / 60, "min", at_most=10),
        Figure("best on 2100×3500 cells for ten years: peak memory", memory, "GB", at_most=2),
    ]
