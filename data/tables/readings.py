"""Readings one by one, as every format gives them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rainshadow.data.places import Floats
from rainshadow.data.tables.dates import DAY, Dates
from rainshadow.data.tables.source import Source


@dataclass(frozen=True, eq=False)
class RawReadings:
    """The readings of one file or sheet, in its own units. The arrays are equally long."""

    source: Source
    format: str
    ids: list[str]
    station: NDArray[np.intp]
    """An index into `ids`."""
    time: NDArray[np.datetime64]
    offset: NDArray[np.int64]
    """Seconds by which `time` is ahead of UTC."""
    value: Floats
    line: NDArray[np.intp]
    monthly: bool
    """Whether the dates name months. Dates that name days may still be a month apart."""
    units: str | None = None
    units_fixed: bool = False
    """Whether the format defines the units, so that no key can change them."""
    stations: pd.DataFrame | None = field(default=None, repr=False)
    """Positions, if the file has them."""
    stamp: str | None = None
    """Which end of its interval a time marks, if the format says."""
    subjects: Sequence[str] = ()
    """For a user's own table, what may tell its quantity: the heading of its values, its titles, and its names."""

    def without(self, ids: Collection[str]) -> "RawReadings":
        if not ids:
            return self
        stay = ~np.isin(self.ids, list(ids))
        kept = stay[self.station]
        arrays = {name: getattr(self, name)[kept] for name in ("time", "offset", "value", "line")}
        left = [name for name in self.ids if name not in ids]
        return replace(self, ids=left, station=(np.cumsum(stay) - 1)[self.station[kept]], **arrays)


def gather(
    source: Source,
    format: str,
    station: ArrayLike,
    dates: Dates,
    value: Floats,
    line: ArrayLike,
    *,
    units: str | None,
    units_fixed: bool = False,
    stations: pd.DataFrame | None = None,
    padded: bool = False,
) -> RawReadings:
    """Readings from arrays that broadcast to the shape of `value`, without the dates that do not exist.

    In a layout that is `padded` to 31 days a month, a zero on such a date is only filling.
    """
    names = np.asarray(station, dtype=object)
    codes, ids = pd.factorize(names.ravel())
    if dates.clock is not None and (dates.clock == DAY).all():
        dates = dates._replace(clock=None)  # a daily total at 24:00 belongs to the day that it ends
    stamps = dates.stamps()
    real = np.broadcast_to(~np.isnat(stamps), value.shape)
    dates.report_impossible(source, ~real & ~np.isnan(value) & ~(padded & (value == 0)), np.asarray(line))

    def flat(part: ArrayLike) -> np.ndarray:
        return np.broadcast_to(part, value.shape)[real]

    return RawReadings(
        replace(source),  # a copy, which does not hold on to the file's text
        format,
        list(ids),
        flat(codes.reshape(names.shape).astype(np.int32)),
        flat(stamps),
        np.broadcast_to(0, real.sum()) if dates.offset is None else flat(dates.offset),
        flat(value),
        flat(np.asarray(line, dtype=np.int32)),
        dates.day is None,
        units,
        units_fixed,
        stations,
    )
