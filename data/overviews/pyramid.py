"""Sums of a long record over months, years and seasons, on its own cells and on blocks of 2, 4, 8... of them.

A mean over any steps is put together from the largest stored spans that lie within them, and the rest is read
from the source. Spans are stored by the first wide map that has to read them anyway.
"""

import logging
import tempfile
import threading
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rainshadow.data.overviews.disk_cache import CELL_BYTES, DiskCache, cache_bytes, read_window, write_rows
from rainshadow.data.overviews.sums import Sums
from rainshadow.data.overviews.window_reader import WindowReader, in_threads
from rainshadow.data.steps import SEASONS

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Span:
    name: str
    steps: np.ndarray
    days: float
    factors: tuple[int, ...]
    """The sides of the blocks on which it is stored."""


class Pyramid:
    def __init__(self, reader: WindowReader, cache: DiskCache, screen_cells: int) -> None:
        self._reader, self._cache = reader, cache
        self._building, self._writable = threading.Lock(), True
        times = reader.times
        months = _groups(times.strftime("%Y-%m"))
        seasons = {name: np.flatnonzero(times.month.isin(m)) for name, m in SEASONS.items() if len(m) < 12}
        longer = {
            name: steps
            for name, steps in (_groups(times.strftime("%Y")) | seasons).items()
            if times[steps].to_period("M").nunique() > 1
        }
        self.factors, for_months, for_longer = self._plan(len(months), len(longer), screen_cells)
        self._months, self._longer = (
            [Span(name, steps, float(reader.days[steps].sum()), factors) for name, steps in spans.items()]
            for spans, factors in ((months, for_months), (longer, for_longer))
        )

    def shape(self, factor: int) -> tuple[int, int]:
        return -(-self._reader.shape[1] // factor), -(-self._reader.shape[2] // factor)

    def mean(self, wanted: np.ndarray, days: float, factor: int, rows: slice, columns: slice) -> np.ndarray:
        """The mean over the `wanted` steps in a window of blocks; NaN where too few of `days` days have a value."""
        left, stored = wanted.copy(), Sums()
        for span in self._longer + self._months:
            if factor in span.factors and left[span.steps].all():
                file = self._cache.folder / _name(span, factor)
                if sums := read_window(file, self.shape(factor), rows, columns, span.days):
                    stored.add(sums)
                    left[span.steps] = False
        shape = rows.stop - rows.start, columns.stop - columns.start
        if not left.any():
            return np.broadcast_to(stored.mean(days), shape)

        own_rows, own_columns = (
            slice(cut.start * factor, min(cut.stop * factor, size))
            for cut, size in zip((rows, columns), self._reader.shape[1:], strict=True)
        )

        def strip_mean(strip: slice) -> np.ndarray:
            sums = self._reader.sums(np.flatnonzero(left), strip, own_columns).coarsened(factor)
            here = slice(strip.start // factor - rows.start, -(-strip.stop // factor) - rows.start)
            parts = (
                part[here] if isinstance(part, np.ndarray) else part
                for part in (stored.total, stored.covered)
            )
            return sums.add(Sums(*parts)).mean(days)

        return np.vstack(in_threads(strip_mean, self._reader.strips(own_rows, shape[1] * factor, factor)))

    def store(self, wanted: np.ndarray) -> None:
        """Store the spans within the wanted steps, unless all of their months are stored already."""
        if not self._missing(wanted):
            return
        with self._building:
            try:
                if spans := self._missing(wanted):
                    self._build(spans)
            except OSError as error:
                self._writable = False
                log.warning("Maps will be slower, as %s cannot be written: %s", self._cache.folder, error)

    def _missing(self, wanted: np.ndarray) -> list[Span]:
        if not self._writable:
            return []
        held = {file.name for file in self._cache.folder.glob("*.sums")}

        def lacking(span: Span) -> bool:
            return bool(wanted[span.steps].all()) and any(_name(span, f) not in held for f in span.factors)

        months, unread = [span for span in self._months if lacking(span)], np.zeros_like(wanted)
        for month in months:
            unread[month.steps] = True
        return months + [span for span in self._longer if lacking(span) and unread[span.steps].any()]

    def _build(self, spans: list[Span]) -> None:
        if not self._cache.make_room(sum(self._bytes(f) for span in spans for f in span.factors)):
            return
        _, height, width = self._reader.shape
        with tempfile.TemporaryDirectory(dir=self._cache.folder) as staging:
            strips = self._reader.strips(slice(0, height), width, self.factors[-1])
            in_threads(partial(self._build_strip, spans, Path(staging)), strips)
            for file in Path(staging).iterdir():
                file.replace(self._cache.folder / file.name)

    def _build_strip(self, spans: list[Span], staging: Path, rows: slice) -> None:
        """One pass through time. A span is held only from its first step to its last."""
        reader, sums = self._reader, defaultdict[Span, Sums](Sums)
        holding = defaultdict(list)
        for span in spans:
            for step in span.steps:
                holding[step].append(span)
        month = reader.times.month.to_numpy() + 12 * reader.times.year.to_numpy()
        for run, values in reader.blocks(np.array(sorted(holding)), rows, slice(None)):
            cuts = np.flatnonzero(np.diff(month[run])) + 1
            for steps, grids in zip(np.split(run, cuts), np.split(values, cuts), strict=True):
                part = Sums.of(grids, reader.days[steps])
                for span in holding[steps[0]]:
                    alone = len(steps) == len(span.steps)
                    so_far = part if alone else sums[span].add(part)
                    if steps[-1] == span.steps[-1]:
                        self._write(span, so_far, staging, rows.start)
                        sums.pop(span, None)

    def _write(self, span: Span, sums: Sums, staging: Path, row: int) -> None:
        for finer, factor in zip((1, *span.factors), span.factors, strict=False):
            sums = sums.coarsened(factor // finer)
            write_rows(staging / _name(span, factor), self.shape(factor), row // factor, sums, span.days)

    def _plan(self, months: int, longer: int, screen_cells: int) -> tuple[tuple[int, ...], ...]:
        """Which block sizes to store within half of the cache: all the sizes, the months', and the longer spans'.

        Room goes first to the months on the coarsest blocks, then the longer spans, then months on finer blocks.
        """
        room, factors = cache_bytes() / 2, [1]
        while min(self.shape(factors[-1])) >= 64 and (
            np.prod(self.shape(factors[-1])) > screen_cells or months * self._bytes(factors[-1]) > room
        ):
            factors.append(2 * factors[-1])
        coarsest, *finer = reversed(factors)
        chosen: tuple[list[int], list[int]] = [], []
        for kind, factor in [(0, coarsest), *((1, f) for f in (coarsest, *finer)), *((0, f) for f in finer)]:
            if (size := (months, longer)[kind] * self._bytes(factor)) <= room:
                chosen[kind].insert(0, factor)
                room -= size
        return tuple(factors), *map(tuple, chosen)

    def _bytes(self, factor: int) -> int:
        return CELL_BYTES * int(np.prod(self.shape(factor)))


def _groups(labels: pd.Index) -> dict[str, np.ndarray]:
    return dict(pd.Series(labels).groupby(labels).indices)


def _name(span: Span, factor: int) -> str:
    return f"{span.name}.x{factor}.sums"
